"""Rollout against belief-space iLQG in the forest: homotopy classes, and time against distance."""

import dataclasses
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

from benchmarks import textbook
from benchmarks.common import COLOURS, half_width, mean, publish, shared
from benchmarks.ilqg import Problem, optimize
from benchmarks.rrt import rrt_route
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, distance, wrap
from slap_planner.models.motion import STEP, MotionModel
from slap_planner.models.sensor import SensorModel
from slap_planner.pictures.floor import floor_figure
from slap_planner.planning.routes import resampled, route_length
from slap_planner.planning.server import RoadmapServer
from slap_planner.planning.warm_up import warm_up
from slap_planner.settings.loading import load_settings
from slap_planner.simulation.robot import SimulatedCreate
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.simulation.sight import Sight
from slap_planner.simulation.world import World
from slap_planner.world.grid import FREE
from slap_planner.world.landmark_file import read_landmarks
from slap_planner.world.map_file import read_map
from slap_planner.world.site import MarkerStyle, Site

_STARTS = 1.725 + 2.25 * np.arange(7)  # along the diagonal, as in the paper
_GOAL = np.array([17.0, 17.75, 0.0])
_START_STD = (0.03, 0.03, 1e-4)  # the heading is known, as in the paper
_SEEDS = 4


class Drive(NamedTuple):
    """One run. For both planners it ends at the first contact, and is judged by the true pose."""

    path: Array
    replans: list[float]  # s
    trace: float  # summed
    hit: bool
    near: bool  # it ended within ``goal.accuracy``


class Forest:
    """The world, and each planner's way through it."""

    def __init__(self) -> None:
        self.settings = s = load_settings([Path(__file__).with_suffix(".yaml")])
        beacons = read_landmarks(shared("forest/landmarks.csv"), MarkerStyle())
        beacons = dataclasses.replace(beacons, yaws=beacons.yaws * np.nan)
        self.site = Site(Path("forest"), read_map(shared("forest/map.yaml"))[0], beacons)
        self.server = RoadmapServer(self.site, s)
        self.space = self.server.simulator.floor
        self.problem = Problem(
            self.space.field,
            s.robot.radius,
            beacons.positions,
            s.motion.speed_noise,
            (s.sensor.range_noise, s.sensor.range_noise_gain),
            (s.sensor.bearing_noise, s.sensor.bearing_noise_gain),
            _GOAL[:2].copy(),
        )
        labels, count = ndimage.label(self.site.floor.cells != FREE)
        cells = ndimage.center_of_mass(labels > 0, labels, range(2, count + 1))  # 1 is the fence
        self.poles = self.site.floor.to_map(np.array(cells)[:, ::-1] + 0.5)

    def same_class(self, one: Array, other: Array) -> bool:
        """Whether two paths between the same ends wind alike around every pole."""
        loop = np.vstack([resampled(one.copy()), resampled(other.copy())[::-1], one[:1]])
        offsets = loop[:, None] - self.poles
        angles = np.arctan2(offsets[..., 1], offsets[..., 0])
        return bool(np.abs(wrap(np.diff(angles, axis=0)).sum(axis=0)).max() < np.pi)

    def ilqg(self, route: Array) -> tuple[Array, float]:
        """The optimum that starts from ``route``, and the seconds it took, the RRT's left out."""
        points = resampled(route)
        along = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
        stops = np.linspace(0, along[-1], int(along[-1] / (self.settings.robot.speed * STEP)) + 2)
        path = np.column_stack([np.interp(stops, along, column) for column in points.T])
        belief = np.array([*route[0], _START_STD[0], 0.0, _START_STD[1]])
        started = time.perf_counter()
        plan = optimize(self.problem, belief, np.diff(path, axis=0) / STEP)
        return plan, time.perf_counter() - started

    def receding(self, plan: Array, seed: int) -> Drive:
        """Algorithm 1, warm-started."""
        rng, motion = np.random.default_rng(seed), MotionModel.of(self.settings)
        belief = Belief(np.append(plan[0, :2], 0.0), np.diag(_START_STD) ** 2)
        start = rng.multivariate_normal(belief.mean, belief.covariance)
        robot = SimulatedCreate(self.settings, start)
        world, sensor = World(self.site, self.settings, robot), SensorModel.of(self.settings)
        sight, beacons = Sight(self.site, self.settings, world, rng), self.site.landmarks
        controls, path, seconds, trace = plan[:-1, 5:], [start[:2]], [], 0.0
        while len(controls) and not robot.collisions:
            factor = np.linalg.cholesky(belief.covariance[:2, :2])[np.tril_indices(2)]
            started = time.perf_counter()
            plan = optimize(self.problem, np.append(belief.mean[:2], factor), controls, False)
            seconds.append(time.perf_counter() - started)
            command, controls = np.append(plan[0, 5:], 0.0), plan[1:-1, 5:]
            robot.drive(0.0, command)
            world.advance(STEP, STEP, rng)
            noise = motion.process_covariance(belief.mean, command)
            belief = textbook.predict(belief, command * STEP, noise)
            for each in sight.modelled(0.0).sightings:
                stds = np.array(sensor.noise_std(each.range, 0.0))
                belief = textbook.update(
                    belief, each, beacons.positions[beacons.row_of[each.id]], stds
                )
            path.append(robot.pose[:2])
            trace += belief.covariance.trace()
        near = distance(robot.pose, _GOAL) <= self.settings.goal.accuracy
        return Drive(np.array(path), seconds, trace, robot.collisions > 0, near)

    def rollout(self, start: Array, seed: int) -> Drive:
        """Our planner."""
        scenario = Scenario(self.site, np.append(start, 0.0), (_GOAL,), start_std=_START_STD)
        run = Simulation(scenario, self.settings, self.server, seed, keep_moments=True).run()
        path = np.array([moment.pose[:2] for moment in run.moments])
        near = distance(path[-1], _GOAL) <= self.settings.goal.accuracy
        return Drive(path, run.replan_seconds[1:], run.uncertainty, run.collisions > 0, near)


def main() -> None:
    """Run both experiments."""
    warm_up()
    forest = Forest()
    plan, _ = forest.ilqg(np.array([_GOAL[:2] - (1, 0), _GOAL[:2]]))  # compile
    times: dict[str, list[list[float]]] = {"iLQG once": [], "iLQG, Algorithm 1": [], "rollout": []}
    kept = {"iLQG once": 0, "iLQG, Algorithm 1": 0}
    drives: dict[str, list[Drive]] = {"iLQG, Algorithm 1": [], "rollout": []}
    picture, floor = floor_figure(forest.site, inches=5.0)
    for offset in _STARTS:
        start, results = np.array([offset, offset]), {"iLQG, Algorithm 1": [], "rollout": []}
        for series in times.values():
            series.append([])
        for seed in range(_SEEDS):
            route = rrt_route(forest.space, start, _GOAL[:2], np.random.default_rng(seed))
            plan, seconds = forest.ilqg(route)
            times["iLQG once"][-1].append(1000 * seconds)
            results["iLQG, Algorithm 1"].append(forest.receding(plan, seed))
            results["rollout"].append(forest.rollout(start, seed))
            for name, runs in results.items():
                times[name][-1].append(1000 * float(np.mean(runs[-1][1][:10])))
            driven = results["iLQG, Algorithm 1"][-1][0]
            kept["iLQG once"] += forest.same_class(route, plan[:, :2])
            kept["iLQG, Algorithm 1"] += forest.same_class(route, driven)
            if offset == _STARTS[0]:
                drawn = {"RRT": (route, "k:"), "iLQG": (driven, "r-")}
                drawn["rollout"] = (results["rollout"][-1][0], COLOURS["rollout"])
                for name, (path, style) in drawn.items():
                    floor.plot(*path.T, style, linewidth=1.2, label=None if seed else name)
        print(f"{distance(start, _GOAL):.1f} m from the goal")
        print("  ms: " + "; ".join(f"{name} {mean(ms[-1])}" for name, ms in times.items()))
        for name, runs in results.items():
            drives[name] += runs
            whole = [run for run in runs if run.near and not run.hit]
            print(
                f"  {name}: {len(whole)} of {_SEEDS} arrive unhurt"
                + (f", summed trace {mean([run.trace for run in whole], 3)}" if whole else "")
            )
    for name, runs in drives.items():
        whole = [run for run in runs if run.near and not run.hit]
        crow = [distance(run.path[0], _GOAL) for run in whole]
        steps = sum(len(run.path) for run in whole) / sum(crow)
        print(
            f"{name}: {sum(run.hit for run in runs)} of {len(runs)} collide, {len(whole)} arrive; "
            f"those drive {sum(route_length(run.path) for run in whole) / sum(crow):.2f} times the "
            f"straight line, in {steps:.1f} steps a metre, with a summed "
            f"trace of {sum(run.trace for run in whole) / sum(crow):.4f} a metre"
        )
    for name, count in kept.items():
        print(
            f"{name} stays in the RRT's homotopy class in {count} of {_SEEDS * len(_STARTS)} runs"
        )
    floor.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncol=3, frameon=False)
    publish(picture, "forest_paths.png")
    _plot_times([distance(np.array([s, s]), _GOAL) for s in _STARTS], times)


def _plot_times(distances: list[float], times: dict[str, list[list[float]]]) -> None:
    figure = Figure(figsize=(5, 4), constrained_layout=True)
    axes = figure.add_subplot(xlabel="distance to the goal (m)", ylabel="time to replan (ms)")
    for name, series in times.items():
        errors = list(map(half_width, series))
        axes.errorbar(distances, np.mean(series, axis=1), errors, marker="o", capsize=3, label=name)
    axes.legend()
    publish(figure, "forest_times.png")


if __name__ == "__main__":
    main()
