"""Six markers, with the room learned and without: ``python -m benchmarks.learned_room``.

On each floor, one rendered robot with typical flaws is driven round once by hand. Then it is sent
on trips between random poses, and carried to random spots of that lap. At last the room is
rearranged, for more trips. Both robots have the same flaws, and are given the same lap and tasks.
``--drawn`` does without pictures, for large floors and for hundreds of trips.
"""

import argparse
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import cv2
import numpy as np

from benchmarks.common import proportion
from benchmarks.data import data_file, floor_data, require
from benchmarks.drawn_corners import DrawnCorners
from benchmarks.flaws import FLOORS, Floor
from benchmarks.hand_lap import drive_by_hand, past_markers, stops_of
from benchmarks.homes import home
from benchmarks.rearranged import rearranged
from slap_planner.localization.localizer import Localizer
from slap_planner.localization.memory.memory import RoomMemory
from slap_planner.models.belief import KNOWN_POSE, Belief
from slap_planner.models.features import Features
from slap_planner.models.geometry import Array, distance, wrap
from slap_planner.perception.vision.corner_finder import CornerFinder
from slap_planner.settings import Settings
from slap_planner.simulation.batch import in_parallel
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.simulation.scene import renderer
from slap_planner.simulation.scene.interior import Decor
from slap_planner.siting.placement.placer import Placer
from slap_planner.world.site_file import read_site_or_map

_LONGEST, _SEARCH, _BETWEEN = 180.0, 30.0, 7.0  # s for a trip, for finding itself, and at rest
_ROOM = 0.3  # m from the middle of a start or a goal to any furniture
_WRONG = 0.5  # m or rad
_WILLOW = "maps/willow/willow-2010-02-18-0.10.yaml"
_LEARNING = (CornerFinder, "find"), (Localizer, "_take_features"), (RoomMemory, "tick")


@dataclass
class Outcome:
    """Of one robot."""

    trips: list[str] = field(default_factory=list)  # why each failed, or nothing
    predicted: list[float] = field(default_factory=list)
    doubts: list[float] = field(default_factory=list)  # the stated chance that a reached is false
    errors: list[float] = field(default_factory=list)  # m, while it drives
    nees: list[float] = field(default_factory=list)
    searches: list[str] = field(default_factory=list)  # found, wrong or lost

    def __str__(self) -> str:
        failures = Counter(each[:40].split(" at (")[0] for each in self.trips if each)
        lines = [f"carried: {dict(Counter(self.searches))}"] * bool(self.searches)
        if self.trips:
            median, worst = np.percentile(self.errors, [50, 95])
            lines += [
                f"untouched {proportion(self.trips.count(''), len(self.trips))}, predicted "
                f"{np.mean(self.predicted):.0%}; error {median:.2f} m, p95 {worst:.2f} m; "
                f"median NEES {np.median(self.nees):.1f} {dict(failures)}; "
                f"by its own word, {sum(self.doubts):.1f} reached are false"
            ]
        return "; ".join(lines)


class Resident:
    """A robot that lives on one floor."""

    def __init__(
        self, room: str, markers: int, learning: bool, drawn: bool, seed: tuple[int, ...]
    ) -> None:
        """``room`` is ``house``, ``willow``, or a home's seed and its floor, as in ``200:wood``."""
        settings = Settings().changed({"vision.learn_room": learning})
        if room == "house":
            bare, decor = read_site_or_map(FLOORS[room]()), Decor(file=data_file("house/house.glb"))
        elif room == "willow":
            bare, decor = read_site_or_map(data_file(_WILLOW)), Decor("wood")
        else:
            bare, decor = home(int(room.split(":")[0])), Decor(room.split(":")[1])
        placer = Placer(bare, settings)
        poses = placer.choose(markers).poses
        site = replace(bare, landmarks=bare.markers.hung_at(poses, np.arange(1, len(poses) + 1)))
        self.floor = Floor(site, settings, placer.floor.lattice.points[placer.floor.rows[0]])
        self.outcome, self._rng = Outcome(), np.random.default_rng((2, *seed))
        self._stops = past_markers(self.floor, stops_of(self.floor, self._rng), self._rng)
        start = self._stops[0]
        scenario = Scenario(
            site, start, (start,), flaw_level="typical", decor=None if drawn else decor
        )
        self.simulation = Simulation(scenario, settings, self.floor.server, seed, render=not drawn)
        corners = DrawnCorners(self.simulation, np.random.default_rng((3, *seed)))
        self._corners = corners if drawn and learning else None
        self._drawn: Features | None = None  # they follow their frame's odometry
        self._lap: list[Array] = []
        self._was: dict[float, Array] = {}  # the true pose at each frame's capture, by its stamp

    def lap(self) -> None:
        """Be driven round by hand."""
        robot = self.simulation.world.robot
        for _ in drive_by_hand(self.simulation, self.floor, self._stops[1:]):
            self._lap.append(robot.pose)
            self._after_step()
        self._rest(30.0)

    def trip(self) -> None:
        """From a random pose, which it is told, to another."""
        simulation, outcome = self.simulation, self.outcome
        stack, robot = simulation.stack, simulation.world.robot
        while True:
            start, goal = (self.floor.random_pose(self._rng, 0.15) for _ in range(2))
            taken = any(simulation.world.obstruction(at[:2], _ROOM) for at in (start, goal))
            if 3.0 < distance(start, goal) < 12.0 and not taken:
                break
        robot.carry(start, simulation.now, 0.0)
        told = self._rng.multivariate_normal(start, KNOWN_POSE)
        stack.localizer.set_pose(simulation.now, Belief(told, KNOWN_POSE))
        stack.obstacle_map.clear()
        self._rest(1.0)
        stack.navigator.set_goal(simulation.now, goal)
        contacts, predicted = robot.collisions, None
        for _ in self._steps(_LONGEST):
            navigator, belief = stack.navigator, stack.estimate.belief
            if predicted is None and navigator.follow and navigator.follow.under_way:
                predicted = navigator.status.success_probability
            if belief and robot.velocity.any():
                outcome.errors.append(distance(belief.mean, robot.pose))
                outcome.nees.append(belief.squared_error(robot.pose))
            if not navigator.agenda.goal or robot.collisions > contacts:
                break
        outcome.predicted.append(predicted or 0.0)
        outcome.trips.append("contact" if robot.collisions > contacts else self._fault(goal))
        stack.navigator.stop(simulation.now)
        self._rest(_BETWEEN)

    def carry(self) -> None:
        """To a spot of the lap, with any heading."""
        simulation, robot = self.simulation, self.simulation.world.robot
        spot = self._lap[int(self._rng.random() * len(self._lap))][:2]
        robot.carry(np.append(spot, self._rng.uniform(-math.pi, math.pi)), simulation.now, 1.0)
        self._rest(1.0)
        simulation.stack.localizer.relocalize(simulation.now)  # a robot with no goal waits for that
        beliefs = (simulation.stack.estimate.belief for _ in self._steps(_SEARCH))
        if (belief := next(filter(None, beliefs), None)) is None:
            self.outcome.searches.append("lost")
        else:
            off = max(distance(belief.mean, robot.pose), abs(wrap(belief.mean[2] - robot.pose[2])))
            self.outcome.searches.append("wrong" if off > _WRONG else "found")

    def rearrange(self) -> None:
        """Without telling the robot."""
        sight, self.outcome = self.simulation.script.sight, Outcome()
        sight.set_room(room := rearranged(sight.room, self.floor.site.floor, self._rng))
        self.simulation.world.set_fixtures(room.fixtures)

    def memory(self) -> str:
        """How far its views are from where they were truly learned."""
        if not (views := self.simulation.stack.localizer.views.all):
            return "no views"
        errors = np.array([distance(v.pose.mean, self._was[v.features.time]) for v in views])
        stated = np.array([view.pose.spread for view in views])
        return (
            f"{len(views)} views, a median of {np.median(errors):.2f} m off; stated "
            f"{np.median(stated):.2f} m, and {(errors > 2 * stated).sum()} are beyond twice theirs"
        )

    def _after_step(self) -> None:
        simulation, robot = self.simulation, self.simulation.world.robot
        self._was[simulation.now] = robot.was(robot.flaws.frame_delay)[0]
        if self._drawn is not None:
            simulation.stack.send("features", self._drawn)
        due = self._corners and robot.velocity.any() and simulation.record.steps % 4 == 0
        self._drawn = self._corners.in_view() if due else None

    def _fault(self, goal: Array) -> str:
        navigator = self.simulation.stack.navigator
        if navigator.status.state != "reached":
            return "too slow" if navigator.agenda.goal else navigator.status.reason
        self.outcome.doubts.append(1 - navigator.status.success_probability)
        miss = distance(self.simulation.world.robot.pose, goal)
        return "false reached" * (miss > self.floor.settings.goal.accuracy)

    def _rest(self, seconds: float) -> None:
        for _ in self._steps(seconds):
            pass

    def _steps(self, seconds: float) -> Iterator[None]:
        end = self.simulation.now + seconds
        while self.simulation.now < end:
            self.simulation.step()
            self._after_step()
            yield


def timed(spent: list[float], work: Callable) -> Callable:
    """``work``, which adds its processor time to ``spent[0]``."""

    def run(*arguments: Any) -> Any:
        started, result = time.process_time(), work(*arguments)
        spent[0] += time.process_time() - started
        return result

    return run


def main() -> None:
    """Print three lines for each robot."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", nargs="+", default=["house", "200:wood", "201:tile", "204:wood"])
    parser.add_argument("--markers", type=int, default=6)
    parser.add_argument("--trips", type=int, default=8)
    parser.add_argument("--carries", type=int, default=14)
    parser.add_argument("--rearranged", type=int, default=4, help="trips after the change")
    parser.add_argument("--learning", nargs="+", default=["off", "on"], choices=["off", "on"])
    parser.add_argument("--drawn", action="store_true", help="draw corners, and render nothing")
    parser.add_argument("--seed", type=int, default=201, help="lower ones were tuned on")
    options = parser.parse_args()
    require(*floor_data(options.rooms, rendered=True))
    if fault := renderer.missing():
        raise SystemExit(fault)
    cv2.setNumThreads(1)
    robots, spent = list(product(options.rooms, options.learning)), [0.0]
    for owner, name in _LEARNING:
        setattr(owner, name, timed(spent, getattr(owner, name)))

    def live(k: int) -> None:
        room, learning = robots[k]
        seed = options.seed, options.rooms.index(room)
        robot = Resident(room, options.markers, learning == "on", options.drawn, seed)
        title, spent[0] = f"{room}, learning {learning}", 0.0
        robot.lap()
        print(f"{title}, a lap of {robot.simulation.now:.0f} s: {robot.memory()}", flush=True)
        for work in [robot.trip] * options.trips + [robot.carry] * options.carries:
            work()
        cost = f"{1000 * spent[0] / robot.simulation.record.steps:.1f} ms a frame"
        print(f"{title}: {robot.outcome}; {robot.memory()}; {cost}", flush=True)
        if options.rearranged and not options.drawn:
            robot.rearrange()
            for _ in range(options.rearranged):
                robot.trip()
            print(f"{title}, rearranged: {robot.outcome}; {robot.memory()}", flush=True)

    in_parallel(live, len(robots), progress=False)


if __name__ == "__main__":
    main()
