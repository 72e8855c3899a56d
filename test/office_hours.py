"""A simulated robot with places to go to, a disk, a wall clock, and people who send it jobs."""

import itertools
from dataclasses import replace
from datetime import datetime

from rooms import pose, room, simulation, step_for, step_until

from slap_planner.journal.database import read_trips
from slap_planner.navigation.itinerary import Itinerary
from slap_planner.world.schedules import Schedule
from slap_planner.world.site import Stop, Work

PLACES = {"a": pose(2, 1), "b": pose(3, 2, 1.0), "c": pose(2, 3, 2.0), "d": pose(1.2, 2, -2.0)}
_IDS = itertools.count(1)


def at(text):
    """A local time, on the wall clock."""
    return datetime.fromisoformat(text).timestamp()


def stop_at(name, **work):
    return Stop(PLACES[name], name, work=Work(**work))


class Office:
    def __init__(self, state, changes=None, clock="2026-03-04 12:00", cron=None, site=None, **more):
        routes = {"round": (stop_at("a"), stop_at("b")), **more.pop("routes", {})}
        site = site or replace(room(), places=PLACES, routes=routes)
        site = replace(site, schedules=(Schedule("round", cron),) if cron else ())
        self.sim = simulation(site, more.pop("start", pose(1, 1)), changes, state=state, **more)
        self.stack, self.journal = self.sim.stack, state / "journal"
        self.visited, self.answers = [], {}
        self.stack.connect(
            "people",
            {
                "board": lambda _, board: setattr(self, "board", board),
                "progress": lambda _, progress: self.answers.update({progress.id: progress}),
                "visit": lambda _, visit: self.visited.append(visit.stop),
            },
        )
        self.set_clock(at(clock))
        self.run(0.5)

    @property
    def planner(self):
        return self.stack.rollout_planner

    @property
    def trips(self):
        return read_trips(self.journal, details=True)

    @property
    def endings(self):
        return [(trip.target, trip.ending) for trip in self.trips]

    @property
    def waiting(self):
        return "".join(e.target.upper() if e.held else e.target for e in self.board.waiting)

    def set_clock(self, wall):
        self.stack.epoch = wall - self.sim.now

    def go(self, *targets, queued=True, source="Ann"):
        itinerary = Itinerary(next(_IDS), targets, queued=queued, source=source)
        self.ask(itinerary)
        return itinerary

    def ask(self, itinerary):
        self.stack.send("itinerary", itinerary)
        return self.answers[itinerary.id]

    def restart(self, away=5.0, cleanly=False):
        if cleanly:
            self.planner.close(self.sim.now)
        self.stack.kill("rollout_planner")
        self.stack.epoch += away
        self.stack.start("rollout_planner")
        self.run(0.5)

    def run(self, seconds):
        return step_for(self.sim, seconds)

    def until(self, condition, seconds=120):
        step_until(self.sim, condition, seconds)

    def finish(self):
        self.until(lambda: not self.board.running and not any(map(str.islower, self.waiting)), 400)

    def stands(self):
        self.run(1)
        return not self.run(3).any()
