"""Rollout against belief-space iLQG in the forest: homotopy classes, and time against distance."""

import time
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

from benchmarks import textbook
from benchmarks.common import half_width, mean
from benchmarks.paper import worlds
from benchmarks.paper.experiment import COLOURS, Options, column, floors
from benchmarks.paper.ilqg import SPACING, Problem, optimize
from benchmarks.paper.rrt import rrt_route
from slap_planner.models.belief import Belief
from slap_planner.models.custom_sensor import LandmarkView
from slap_planner.models.geometry import Array, distance, wrap
from slap_planner.models.motion import STEP, MotionModel
from slap_planner.models.sensor import SensorModel
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.routes import resampled, route_length
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings.loading import load_settings
from slap_planner.simulation.robot import SimulatedCreate
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.simulation.sight import Sight
from slap_planner.simulation.world import World
from slap_planner.world.grid import FREE
from slap_planner.world.site import Site

_START = np.full(2, 0.6 + worlds.POLE_PITCH / 2)  # between the first four poles
_START_STD = (0.03, 0.03, 1e-4)  # the heading is known, as in the paper
_SIZES = (3, 5, 9, 13, 18)  # poles along a side
_VAGUE = 1e6  # σ of what a beacon does not tell


class Drive(NamedTuple):
    """One run. For both planners it ends at the first contact, and is judged by the true pose."""

    path: Array
    replans: list[float]  # s
    trace: float  # summed
    hit: bool
    near: bool  # it ended within ``goal.accuracy``


class Forest:
    """A world, and each planner's way through it to one goal."""

    def __init__(self, site: Site, goal: Array) -> None:
        self.site, self.goal = site, np.append(goal, 0.0)
        self.settings = s = load_settings([Path(__file__).with_suffix(".yaml")])
        self.space, self.sensor = FreeSpace.of(site.floor, s.robot.radius), SensorModel.of(s)
        information = self.sensor.noise_std(np.arange(0, s.sensor.max_range, SPACING), 0.0)[0] ** -2
        given = site.landmarks.positions.copy(), s.motion.speed_noise, information, goal.copy()
        self.problem = Problem(self.space.field, s.robot.radius, *given)
        self.ilqg(np.array([goal - (0.3, 0.0), goal]))  # compiles it
        labels, count = ndimage.label(self.site.floor.cells != FREE)
        cells = ndimage.center_of_mass(labels > 0, labels, range(2, count + 1))  # 1 is the fence
        self.poles = self.site.floor.to_map(np.reshape(cells, (-1, 2))[:, ::-1] + 0.5)

    @cached_property
    def server(self) -> RoadmapServer:
        """With the paper's one node to a square metre."""
        nodes = round(self.site.floor.cells.size * self.site.floor.resolution**2)
        return RoadmapServer(self.site, self.settings.changed({"roadmap.nodes": nodes}))

    def route(self, start: Array, seed: int) -> Array:
        """The RRT's, from which iLQG starts."""
        return rrt_route(self.space, start, self.goal[:2], np.random.default_rng(seed))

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
        world = World(self.site, self.settings, robot)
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
                beacon = beacons.positions[beacons.row_of[each.id]]
                view = LandmarkView(distance(belief.mean, beacon), 0.0, 0.0)
                reach, std = self.sensor.custom.fused_range(view, each.range, each.signal)
                ranged, stds = each._replace(range=reach, bearing=0.0), [min(std, _VAGUE), _VAGUE]
                belief = textbook.update(belief, ranged, beacon, np.array(stds))
            path.append(robot.pose[:2])
            trace += belief.covariance.trace()
        near = distance(robot.pose, self.goal) <= self.settings.goal.accuracy
        return Drive(np.array(path), seconds, trace, robot.collisions > 0, near)

    def rollout(self, start: Array, seed: int) -> Drive:
        """Our planner."""
        scenario = Scenario(self.site, np.append(start, 0.0), (self.goal,), start_std=_START_STD)
        run = Simulation(scenario, self.settings, self.server, seed, keep_steps=True).run()
        path = column(run, "x", "y").T.copy()
        near = distance(path[-1], self.goal) <= self.settings.goal.accuracy
        return Drive(path, run.replan_seconds[1:], run.uncertainty, run.collisions > 0, near)


def one_optimum(options: Options) -> None:
    """Where there is one local optimum, iLQG finds it: a bend towards the beacon."""
    world, start = Forest(worlds.two_blocks(), np.array([7.0, 1.0])), np.array([1.0, 7.0])
    figure, [axes] = floors(world.site, ["iLQG from several RRT routes"], 4.5)
    for seed in range(options.runs(5)):
        plan, _ = world.ilqg(route := world.route(start, seed))
        axes.plot(*route.T, "k:", linewidth=1)
        axes.plot(*plan[:, :2].T, "r-", linewidth=1)
        nearest = [np.hypot(*(path - (1, 1)).T).min() for path in (resampled(route), plan[:, :2])]
        print("Nearest to the beacon: the RRT {:.2f} m, iLQG {:.2f} m".format(*nearest))
    options.save(figure, "one_optimum")


def homotopy(options: Options) -> None:
    """iLQG keeps to the RRT's way round the poles, and rollout chooses its own."""
    world = Forest(worlds.forest(9, options.authors), _START + 7 * worlds.POLE_PITCH)
    figure, [axes] = floors(world.site, [""], 5.5)
    drives: dict[str, list[Drive]] = {"iLQG": [], "rollout": []}
    kept, count = 0, options.runs(20)
    for seed in range(count):
        plan, _ = world.ilqg(route := world.route(_START, seed))
        drives["iLQG"].append(world.receding(plan, seed))
        drives["rollout"].append(world.rollout(_START, seed))
        kept += world.same_class(route, plan[:, :2])
        styles = {"RRT": "k:", "iLQG": "r-", "rollout": COLOURS["rollout"]}
        paths = route, *(each[-1].path for each in drives.values())
        for (name, style), path in zip(styles.items(), paths if seed < 4 else (), strict=False):
            axes.plot(*path.T, style, linewidth=1.2, label=None if seed else name)
    print(f"iLQG stays in the RRT's homotopy class in {kept} of {count} runs")
    for name, runs in drives.items():
        whole = [run for run in runs if run.near and not run.hit] or runs
        print(
            f"{name}: {sum(run.hit for run in runs)} of {count} collide, and "
            f"{sum(run.near and not run.hit for run in runs)} arrive. Those drive "
            f"{mean([route_length(run.path) for run in whole])} m, with a summed trace of "
            f"{mean([run.trace for run in whole], 3)}"
        )
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncol=3, frameon=False)
    options.save(figure, "forest_paths")


def replanning_time(options: Options) -> None:
    """As the forest grows. iLQG's time leaves out the RRT's."""
    distances, times = [], {"iLQG": [], "rollout": []}
    for poles in _SIZES[: 2 if options.quick else None]:
        world = Forest(worlds.forest(poles), _START + (poles - 2) * worlds.POLE_PITCH)
        seeds = range(options.runs(5))
        times["iLQG"].append([1e3 * world.ilqg(world.route(_START, k))[1] for k in seeds])
        times["rollout"].append([1e3 * np.mean(world.rollout(_START, k).replans) for k in seeds])
        distances.append(distance(_START, world.goal))
        figures = "; ".join(f"{name} {mean(ms[-1])} ms" for name, ms in times.items())
        print(f"{distances[-1]:.0f} m to the goal: {figures}", flush=True)
    figure = Figure(figsize=(5, 4), constrained_layout=True)
    axes = figure.add_subplot(xlabel="distance to the goal (m)", ylabel="time to replan (ms)")
    for (name, series), colour in zip(times.items(), ("red", COLOURS["rollout"]), strict=True):
        shown = distances, np.mean(series, axis=1), list(map(half_width, series))
        axes.errorbar(*shown, marker="o", capsize=3, color=colour, label=name)
    axes.legend()
    options.save(figure, "forest_times")
