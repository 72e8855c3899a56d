"""A working week: ``python -m benchmarks.week [--goals N] [--robots N] [--seed K]``.

Robots with typical flaws drive looping routes. Doors shut, people pass, a robot is carried off,
nodes are killed, and the battery drains. Each stop is judged by the true pose.
"""

import argparse
import gc
import math
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import OFFICE, proportion, random_pose
from slap_planner.models.geometry import distance, point_at
from slap_planner.models.motion import STEP
from slap_planner.navigation.behaviour import Done, Result
from slap_planner.navigation.behaviours.route import Route
from slap_planner.navigation.itinerary import Milestone
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.batch import in_parallel
from slap_planner.simulation.onboard import NODES
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.world.site import Site, Stop
from slap_planner.world.site_file import read_site

_SHIFT = {"round": 9, "post": 1}  # laps of each route, in turn
# The robot is told that its battery lasts 5,400 s. The charger is quick, to save computing, but
# slow enough for a Create 2 to fall asleep on it.
_BATTERY = {"runtime": 4500.0, "charge_time": 600.0}
_STAIRWELL = [(4.3, 0.28), (4.8, 0.28), (5.3, 0.28)]  # holes of radius 0.3 m, inside the zone
_PERSON = 700
_DOWNTIME = 5.0  # s for which a killed node is away


class Week:
    """One robot's share of the goals."""

    def __init__(
        self, site: Site, server: RoadmapServer, seed: tuple[int, ...], state: Path
    ) -> None:
        assert site.dock is not None
        flaws = {"dock_miss_rate": 0.15}
        scenario = Scenario(site, site.dock, (), (), "typical", flaws, battery=_BATTERY)
        self.simulation = Simulation(scenario, Settings(), server, seed, state=state)
        self.tally: Counter[str] = Counter()
        self.failures: list[str] = []
        self.memory: list[tuple[float, int]] = []  # MB and Python objects
        self.lowest_charge = 1.0
        self._site, self._floor = site, server.simulator.floor
        self._rng = np.random.default_rng((1, *seed))
        self._stack, self._world = self.simulation.stack, self.simulation.world
        self._stops = [s for name, laps in _SHIFT.items() for s in site.routes[name] * laps]
        self._due: list[tuple[float, Callable[[], object]]] = []
        self._contacts, self._down = 0, ""
        # Mean seconds between two of each.
        self._upsets = {
            self._door: 900.0,
            self._person: 240.0,
            self._carry: 1800.0,
            self._kill: 1800.0,
        }
        for centre in _STAIRWELL:
            self._world.add_cliff(np.array(centre), 0.3)

    def run(self, goals: int) -> None:
        """As ``slap go`` does, it sends the rest of the route to a planner that has lost it."""
        simulation, firmware, docked = self.simulation, self._world.robot.firmware, False
        while self.tally["goals"] < goals and firmware.charge > 0 and not self._world.robot.falls:
            if not self._stack.navigator.agenda.goal:
                laps = math.ceil(goals / len(self._stops))
                lap, k = divmod(self.tally["goals"], len(self._stops))
                done = Milestone(self.tally["goals"], lap, [s.title for s in self._stops[:k]])
                planner, rest = self._stack.navigator.planner, (self._stops, laps, done)
                route = Route(planner, simulation.now, *rest, on_stop=self._judge)
                self._stack.navigator.begin(route)
            self._upset()
            simulation.step()
            self.lowest_charge = min(self.lowest_charge, firmware.charge)
            self.tally["dockings"] += firmware.seated and not docked
            self.tally["steps"], docked = self.tally["steps"] + 1, firmware.seated
        robot = self._world.robot
        self.tally.update(falls=robot.falls, trespasses=self._world.trespasses)
        self.tally.update(flat=int(firmware.charge <= 0), asleep=int(firmware.asleep))

    def _judge(self, stop: Stop, result: Result) -> None:
        robot, record = self._world.robot, self.simulation.record
        miss, touched = distance(robot.pose, stop.pose), len(robot.impacts) > self._contacts
        self._contacts = len(robot.impacts)
        self.tally["goals"] += 1
        if not isinstance(result, Done) or touched or miss > Settings().goal.accuracy:
            how = "a contact" if touched else f"{miss:.2f} m off, {result.reason}"
            self.failures.append(f"{self.simulation.now:.0f} s, {stop.title}: {how}")
            print(f"  failed at {self.failures[-1]}", flush=True)
        for notes in (record.nees, record.events, record.replan_seconds):  # not the stack's own
            notes.clear()
        if self.tally["goals"] % 500 == 0:
            gc.collect()
            self.memory.append((psutil.Process().memory_info().rss / 1e6, len(gc.get_objects())))
            print(
                "goal {}: {:.1f} MB, {} objects".format(self.tally["goals"], *self.memory[-1]),
                flush=True,
            )

    def _upset(self) -> None:
        now = self.simulation.now
        for entry in [each for each in self._due if each[0] <= now]:
            self._due.remove(entry)
            entry[1]()
        for (happen, period), draw in zip(self._upsets.items(), self._rng.random(4), strict=True):
            if draw < STEP / period and happen():
                self.tally[happen.__name__.strip("_")] += 1

    def _later(self, seconds: float, happen: Callable[[], object]) -> None:
        self._due.append((self.simulation.now + seconds, happen))

    def _door(self) -> bool:
        """One at a time, for one to five minutes, and never on the robot."""
        world, door = self._world, self._site.doors[self._rng.integers(len(self._site.doors))]
        if world.closed_doors or distance(door.middle, world.robot.pose) < 1.5:
            return False
        world.set_door(door, True)
        self._later(self._rng.uniform(60, 300), lambda: world.set_door(door, False))
        return True

    def _person(self) -> bool:
        """Somebody appears ahead, walks a few metres, stands, and leaves."""
        world, rng = self._world, self._rng
        start = point_at(world.robot.pose, rng.uniform(1.5, 3.0), rng.uniform(-0.4, 0.4))
        end = start + rng.uniform(-2, 2, 2)
        if world.things or self._floor.margins(np.linspace(start, end, 20)).min() < 0.1:
            return False
        world.put(_PERSON, 0.25, start, end, 0.8)
        self._later(rng.uniform(5, 20), lambda: world.remove(_PERSON))
        return True

    def _carry(self) -> bool:
        world = self._world
        pose = random_pose(self._floor, self._rng, 0.15, self._stops[0].pose)
        if world.obstruction(pose[:2], 0.5) and (world.things or world.closed_doors):
            return False
        world.robot.carry(pose, self.simulation.now, 2.0)
        return True

    def _kill(self) -> bool:
        if self._down:
            return False
        self._down = [*NODES][self._rng.integers(len(NODES))]
        self._stack.kill(self._down)
        self._later(_DOWNTIME, self._revive)
        return True

    def _revive(self) -> None:
        self._stack.start(self._down)
        self._down = ""


def main() -> None:
    """Run the week, and print its sums."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--goals", type=int, default=10_000, help="in all")
    parser.add_argument("--robots", type=int, default=2, help="that share them, each on a core")
    parser.add_argument("--seed", type=int, default=100, help="seeds below 100 were tuned on")
    options = parser.parse_args()
    site = read_site(OFFICE / "site_workday.yaml")
    server = RoadmapServer(site, Settings())

    def work(robot: int) -> tuple[Counter[str], list[str], list[tuple[float, int]], float]:
        with tempfile.TemporaryDirectory() as state:
            week = Week(site, server, (options.seed, robot), Path(state))
            week.run(options.goals // options.robots)
        return week.tally, week.failures, week.memory, week.lowest_charge

    tallies, failures, memories, charges = zip(
        *in_parallel(work, options.robots, False), strict=True
    )
    total: Counter[str] = Counter()
    for tally in tallies:
        total.update(tally)
    goals, failed = total.pop("goals"), sum(map(len, failures))
    print(f"Reached with no contact: {proportion(goals - failed, goals)}")
    print(f"In {total.pop('steps') * STEP / 3600:.1f} simulated hours: {dict(total)}")
    print(f"The lowest charge: {min(charges):.1%}")
    for memory in filter(None, memories):
        print(
            "Memory from {:.1f} MB and {} objects to {:.1f} MB and {}".format(
                *memory[0], *memory[-1]
            )
        )


if __name__ == "__main__":
    main()
