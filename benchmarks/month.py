"""A month alone: ``python -m benchmarks.month [--days N] [--seed K]``.

A robot with typical flaws has three rounds a day, and people's jobs. Doors have habits, people
pass, the power fails, and the disk fills. Each stop is judged by the true pose. The last week is
run twice more: with no habits learned, and by a robot that is told which door is shut.
"""

import argparse
import bisect
import gc
import os
import resource
import shutil
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import psutil

from benchmarks.common import proportion, random_pose
from benchmarks.office_days import ZONE, Happening, happenings, midnight, office
from slap_planner.jobs.board import Board
from slap_planner.jobs.idling import IDLING
from slap_planner.jobs.job import SCHEDULE
from slap_planner.models.geometry import distance, point_at
from slap_planner.models.motion import STEP
from slap_planner.navigation.itinerary import Itinerary, Visit
from slap_planner.navigation.reasons import Code
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.batch import in_parallel
from slap_planner.simulation.onboard import NODES
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.stack.topics import PLANNER
from slap_planner.world.site import Site

_BATTERY = {"runtime": 4500.0}  # the robot is told 5,400 s
_STAIRWELL = [(4.3, 0.28), (4.8, 0.28), (5.3, 0.28)]  # holes of radius 0.3 m, inside the zone
_PERSON, _PEOPLE_PERIOD = 700, 20.0  # a marker; mean s of driving until one comes, if there is room
_NEARLY_FULL, _FULL = range(9, 16), 12  # days: with 20 MB free; on which no file can grow
_QUOTA = 3.0  # MB; so small that a month fills the database's share
_CALM, _LEAP = 8.0, 30.0  # s at rest after which time leaps; s of one leap
_HELP = 600.0  # s until somebody comes
_DOCKED = "the dock"


class Month:
    """One robot's days."""

    def __init__(
        self, site: Site, server: RoadmapServer, kind: str, seed: int, state: Path
    ) -> None:
        """``kind`` says what it knows of doors: ``habits``, ``nothing`` or ``all``."""
        changes = {"journal.door_habits": kind == "habits", "journal.quota": _QUOTA}
        flaws = {"dock_miss_rate": 0.15}
        scenario = Scenario(site, site.dock, (), (), "typical", flaws, battery=_BATTERY)
        settings = Settings().changed(changes)
        self.simulation = Simulation(scenario, settings, server, seed, state=state)
        self.tally: Counter[str] = Counter()
        self.expected: dict[object, list[str]] = {}  # each job's stops
        self.reached: dict[object, list[str]] = defaultdict(list)
        self.faults: dict[object, str] = {}
        self.calls: list[str] = []  # for help
        self.days: list[tuple[float, float, int, float]] = []  # m so far, MB, objects, MB of disk
        self.lowest_charge = 1.0
        self._site, self._floor, self._kind, self._seed = site, server.simulator.floor, kind, seed
        self._stack, self._world, self._state = self.simulation.stack, self.simulation.world, state
        self._rng = np.random.default_rng((1, seed))
        self._due: list[Happening] = []
        self._stops = {s.title: s.pose for stops in site.targets.values() for s in stops}
        self._contacts, self._busy_at, self._help_is_coming = 0, 0.0, False
        self._clock_error = 0.0  # s by which the robot's wall clock is behind
        self._stack.connect("office", {"visit": self._judge, "board": self._watch})
        for centre in _STAIRWELL:
            self._world.add_cliff(np.array(centre), 0.3)

    @property
    def wall(self) -> float:
        """The true time."""
        return self.simulation.now + self._stack.epoch + self._clock_error

    def run(self, days: range) -> None:
        """A job that is left at the end of the last day is lost."""
        self._stack.epoch = midnight(days[0])
        for day in days:
            self._due = sorted([*self._due, *happenings(self._site, day, self._seed)])
            start = midnight(day)
            while (start := self._site.schedules[0].next_start(start)) < midnight(day + 1):
                self.expected[start] = [s.title for s in self._site.routes["round"]] + [_DOCKED]
            limits = resource.getrlimit(resource.RLIMIT_FSIZE)
            room = SimpleNamespace(free=20e6 if day in _NEARLY_FULL else 1e10)
            resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]) if day == _FULL else limits)
            try:
                with mock.patch.object(shutil, "disk_usage", lambda _, room=room: room):
                    while self.wall < midnight(day + 1):
                        self._step()
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            self._sum_up()
        robot = self._world.robot
        self.tally.update(falls=robot.falls, trespasses=self._world.trespasses)
        self.tally.update(contacts=len(robot.impacts))

    def send(self, target: str) -> None:
        """Somebody queues a job, as soon as the robot answers."""
        if PLANNER not in self._stack.components:
            self._later(10, "send", target)
            return
        number = self.tally["sent"] = self.tally["sent"] + 1
        self.expected[number] = [stop.title for stop in self._site.targets[target]]
        self._stack.send("itinerary", Itinerary(number, [target], queued=True, source="a person"))

    def set_door(self, name: str, shut: bool) -> None:
        """Never on the robot, and one at a time, so that every place can be reached."""
        world, door = self._world, next(each for each in self._site.doors if each.name == name)
        if shut and (world.closed_doors or distance(door.middle, world.robot.pose) < 1.5):
            if any(h.details == (name, False) and h.time > self.wall + 10 for h in self._due):
                self._later(10, "set_door", name, True)
        else:
            world.set_door(door, shut)

    def door(self, seed: int) -> None:
        """Any door shuts for some minutes, against all habit."""
        rng = np.random.default_rng(seed)
        if not self._world.closed_doors:
            name = self._site.doors[rng.integers(len(self._site.doors))].name
            self._later(rng.uniform(60, 300), "set_door", name, False)
            self.set_door(name, True)

    def carry(self, seed: int) -> None:
        """To anywhere."""
        world = self._world
        pose = random_pose(self._floor, np.random.default_rng(seed), 0.15, self._site.dock)
        if not (world.obstruction(pose[:2], 0.5) and (world.things or world.closed_doors)):
            world.robot.carry(pose, self.simulation.now, 2.0)

    def kill(self, seed: int) -> None:
        """One node dies."""
        self._stack.kill(name := [*NODES][seed % len(NODES)])
        self._later(5, "revive", name)

    def revive(self, name: str) -> None:
        """It is started again."""
        self._stack.start(name)

    def cut(self, seed: int) -> None:
        """The computer loses its power. It wakes with the old time, until a server tells it."""
        for name in NODES:
            self._stack.kill(name)
        self._later(away := np.random.default_rng(seed).uniform(45, 90), "boot", away)

    def boot(self, away: float) -> None:
        """The driver selects Full mode."""
        self._stack.epoch, self._clock_error = self._stack.epoch - away, self._clock_error + away
        self._stack.clock_is_set = False
        self._world.robot.firmware.obey("undock")
        for name in NODES:
            self._stack.start(name)
        self._later(20, "set_clock")

    def set_clock(self) -> None:
        """By a time server."""
        self._stack.epoch, self._clock_error = self._stack.epoch + self._clock_error, 0.0
        self._stack.clock_is_set = True

    def leave(self) -> None:
        """The passer-by goes."""
        self._world.remove(_PERSON)

    def help(self) -> None:
        """Somebody wakes the robot and resumes its queue, and if need be carries it home."""
        robot, self._help_is_coming = self._world.robot, False
        if robot.firmware.asleep or self._stack.rollout_planner.jobs.alerts.stuck:
            robot.firmware.asleep = robot.firmware.passive = False
            robot.carry(self._site.places["lobby"], self.simulation.now, 2.0)
        self._stack.rollout_planner.pause(False)

    def _later(self, seconds: float, what: str, *details: object) -> None:
        bisect.insort(self._due, Happening(self.wall + seconds, what, details))

    def _step(self) -> None:
        simulation, stack, robot = self.simulation, self._stack, self._world.robot
        while self._due and self._due[0].time <= self.wall:
            _, what, details = self._due.pop(0)
            getattr(self, what)(*details)
            self.tally[what], self._busy_at = self.tally[what] + 1, simulation.now
        if self._kind == "all" and stack.navigator.planner:
            shut = [(door.name, 1.0) for door in self._world.closed_doors]
            stack.navigator.planner.door_chances = lambda: shut
        if robot.velocity.any() and self._rng.random() < STEP / _PEOPLE_PERIOD:
            self._pass_by()
        simulation.step()
        self.lowest_charge = min(self.lowest_charge, robot.firmware.charge)
        navigator = stack.navigator
        waits = navigator.agenda.task is None or navigator.status.reason.code is Code.RECHARGING
        if not waits or robot.velocity.any() or len(stack.components) < len(NODES):
            self._busy_at = simulation.now
        waking = navigator.dock_watch.state == "docked" and not robot.firmware.passive
        if simulation.now - self._busy_at > _CALM and not waking:
            self._leap()

    def _leap(self) -> None:
        """A robot at rest gets one step in each half minute. Its battery misses none."""
        simulation = self.simulation
        seconds = min(_LEAP, self._due[0].time - self.wall if self._due else _LEAP)
        if (steps := int(seconds / STEP)) > 0:
            simulation.record.steps += steps
            simulation.now = simulation.record.steps * STEP
            self._world.advance(simulation.now, steps * STEP, self._rng)
            self.tally["leapt"] += steps

    def _pass_by(self) -> None:
        """Somebody appears ahead, walks a few metres, stands, and leaves."""
        world, rng = self._world, self._rng
        start = point_at(world.robot.pose, rng.uniform(1.5, 3.0), rng.uniform(-0.4, 0.4))
        end = start + rng.uniform(-2, 2, 2)
        if not world.things and self._floor.margins(np.linspace(start, end, 20)).min() >= 0.1:
            world.put(_PERSON, 0.25, start, end, 0.8)
            self._later(rng.uniform(5, 20), "leave")

    def _judge(self, _: float, visit: Visit) -> None:
        robot, job = self._world.robot, self._stack.rollout_planner.jobs.queue.running
        touched, self._contacts = len(robot.impacts) > self._contacts, len(robot.impacts)
        if job.source == IDLING:
            return
        scheduled = job.source == SCHEDULE
        key = self._site.schedules[0].last_start(self.wall) if scheduled else job.itinerary.id
        miss = distance(robot.pose, self._stops.get(visit.stop, self._site.dock))
        self.reached[key].append(visit.stop)
        if touched or visit.ending != "REACHED" or miss > Settings().goal.accuracy:
            how = "a contact" if touched else f"{miss:.2f} m off, {visit.reason}"
            self.faults[key] = f"{time.ctime(self.wall)}, {visit.stop}: {how}"

    def _watch(self, _: float, board: Board) -> None:
        held = self._stack.clock_is_set and any(each.held for each in board.waiting)
        if (board.stuck or held) and not self._help_is_coming:
            self._help_is_coming = True
            self.calls.append(f"{time.ctime(self.wall)}: {board.stuck or 'the queue is held'}")
            self._later(_HELP, "help")

    def _sum_up(self) -> None:
        record = self.simulation.record
        for notes in (record.nees, record.events, record.replan_seconds):  # not the stack's own
            notes.clear()
        gc.collect()
        memory = psutil.Process().memory_info().rss / 1e6, len(gc.get_objects())
        disk = sum(each.stat().st_size for each in self._state.rglob("*") if each.is_file())
        self.days.append((record.distance, *memory, disk / 1e6))

    def verdict(self) -> list[str]:
        """Its figures, and each thing that went wrong."""
        extra = {k: Counter(self.reached[k]) - Counter(v) for k, v in self.expected.items()}
        twice = [key for key in self.expected if extra[key]]
        short = [k for k, stops in self.expected.items() if len(self.reached[k]) < len(stops)]
        lost = [key for key in short if key not in self.faults]
        failed = {*self.faults, *short, *twice}
        stepped = (self.simulation.record.steps - self.tally.pop("leapt", 0)) * STEP / 3600
        count = len(self.expected)
        return [
            f"Jobs done untouched: {proportion(count - len(failed), count)}",
            f"Lost or left out: {len(lost)}. With a stop done twice: {len(twice)}",
            f"Calls for help: {len(self.calls)}. The lowest charge: {self.lowest_charge:.1%}",
            f"{stepped:.1f} hours in steps, {self.days[-1][0] / 1000:.1f} km: {dict(self.tally)}",
            *(
                "Day {}: {:.1f} MB of memory, {} objects, {:.1f} MB on the disk".format(
                    k + 1, *d[1:]
                )
                for k, d in enumerate(self.days)
                if k % 7 == 1 or k == len(self.days) - 1
            ),
            *(f"  failed: {text}" for text in self.faults.values()),
            *(f"  lost: {time.ctime(key) if key > 1e6 else key}" for key in lost),
            *(f"  twice: {dict(extra[key])}" for key in twice),
            *(f"  help: {text}" for text in self.calls),
        ]


def main() -> None:
    """Run the month, and print its sums."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--seed", type=int, default=100, help="seeds below 100 were tuned on")
    options = parser.parse_args()
    os.environ["TZ"] = ZONE
    time.tzset()
    site, week = office(), range(max(options.days - 7, 0), options.days)
    server = RoadmapServer(site, Settings())
    runs = [("habits", range(options.days)), ("nothing", week), ("all", week)]

    def live(k: int) -> tuple[list[str], float]:
        with tempfile.TemporaryDirectory() as state:
            month = Month(site, server, runs[k][0], options.seed, Path(state))
            month.run(runs[k][1])
        metres = [0.0, *(day[0] for day in month.days)]
        return month.verdict(), metres[-1] - metres[-1 - len(week)]

    (lines, learned), (_, ignorant), (_, told) = in_parallel(live, len(runs), False)
    print(*lines, sep="\n")
    print(
        f"The last week takes {told:.0f} m with the doors known. Shut doors waste "
        f"{ignorant - told:.0f} m more without habits, and {learned - told:.0f} m with them."
    )


if __name__ == "__main__":
    main()
