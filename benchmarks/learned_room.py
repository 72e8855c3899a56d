"""Six markers, with the room learned and without: ``python -m benchmarks.learned_room``.

On each floor, one rendered robot with typical flaws is driven round once by hand. Then it is sent
on trips between random poses, and carried to random spots of that lap. At last the room is
rearranged, for more trips. Both robots have the same flaws, and are given the same lap and tasks.
"""

import argparse
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from benchmarks.common import proportion, shared
from benchmarks.flaws import FLOORS, Floor
from benchmarks.hand_lap import drive_by_hand, stops_of
from benchmarks.homes import home
from benchmarks.rearranged import rearranged
from slap_planner.models.belief import KNOWN_POSE, Belief
from slap_planner.models.geometry import Array, distance, wrap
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


@dataclass
class Outcome:
    """Of one robot."""

    trips: list[str] = field(default_factory=list)  # why each failed, or nothing
    predicted: list[float] = field(default_factory=list)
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
                f"median NEES {np.median(self.nees):.1f} {dict(failures)}"
            ]
        return "; ".join(lines)


class Resident:
    """A robot that lives on one floor."""

    def __init__(self, room: str, markers: int, learning: bool, seed: tuple[int, ...]) -> None:
        """``room`` is ``house``, or a generated home's seed and its floor, as in ``200:wood``."""
        settings = Settings().changed({"vision.learn_room": learning})
        if room == "house":
            bare, decor = read_site_or_map(FLOORS[room]()), Decor(file=shared("house/house.glb"))
        else:
            bare, decor = home(int(room.split(":")[0])), Decor(room.split(":")[1])
        placer = Placer(bare, settings)
        poses = placer.choose(markers).poses
        site = replace(bare, landmarks=bare.markers.hung_at(poses, np.arange(1, len(poses) + 1)))
        self.floor = Floor(site, settings, placer.floor.lattice.points[placer.floor.rows[0]])
        self.outcome, self._rng = Outcome(), np.random.default_rng((2, *seed))
        self._stops = stops_of(self.floor, self._rng)
        start = np.append(self._stops[0], 0.0)
        scenario = Scenario(site, start, (start,), flaw_level="typical", decor=decor)
        self.simulation = Simulation(scenario, settings, self.floor.server, seed, render=True)
        self._lap: list[Array] = []
        self._was: dict[
            float, Array
        ] = {}  # the true pose at the capture of each frame, by its stamp

    def lap(self) -> None:
        """Be driven round by hand."""
        robot = self.simulation.world.robot
        for _ in drive_by_hand(self.simulation, self.floor, self._stops[1:]):
            self._lap.append(robot.pose)
            self._note_truth()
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

    def _note_truth(self) -> None:
        robot = self.simulation.world.robot
        self._was[self.simulation.now] = robot.was(robot.flaws.frame_delay)[0]

    def _fault(self, goal: Array) -> str:
        navigator = self.simulation.stack.navigator
        if navigator.status.state != "reached":
            return "too slow" if navigator.agenda.goal else navigator.status.reason
        miss = distance(self.simulation.world.robot.pose, goal)
        return "false reached" * (miss > self.floor.settings.goal.accuracy)

    def _rest(self, seconds: float) -> None:
        for _ in self._steps(seconds):
            pass

    def _steps(self, seconds: float) -> Iterator[None]:
        end = self.simulation.now + seconds
        while self.simulation.now < end:
            self.simulation.step()
            self._note_truth()
            yield


def main() -> None:
    """Print two lines for each robot."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", nargs="+", default=["house", "200:wood", "201:tile", "204:wood"])
    parser.add_argument("--markers", type=int, default=6)
    parser.add_argument("--trips", type=int, default=12)
    parser.add_argument("--carries", type=int, default=12)
    parser.add_argument("--rearranged", type=int, default=6, help="trips after the change")
    parser.add_argument("--seed", type=int, default=201, help="lower ones were tuned on")
    options = parser.parse_args()
    if fault := renderer.missing():
        raise SystemExit(fault)
    cv2.setNumThreads(1)

    def live(k: int) -> None:
        room, learning = options.rooms[k // 2], bool(k % 2)
        robot = Resident(room, options.markers, learning, (options.seed, k // 2))
        robot.lap()
        for work in [robot.trip] * options.trips + [robot.carry] * options.carries:
            work()
        title = f"{room}, learning {'on' if learning else 'off'}"
        print(f"{title}: {robot.outcome}; {robot.memory()}", flush=True)
        if options.rearranged:
            robot.rearrange()
            for _ in range(options.rearranged):
                robot.trip()
            print(f"{title}, rearranged: {robot.outcome}; {robot.memory()}", flush=True)

    in_parallel(live, 2 * len(options.rooms), progress=False)


if __name__ == "__main__":
    main()
