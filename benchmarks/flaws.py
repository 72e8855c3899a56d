"""Trips in a world that is not the model: ``python -m benchmarks.flaws [PART ...]``.

Every robot starts uncalibrated, on floors with only the markers that ``slap place`` asks for. A
trip counts if it truly arrives and touches nothing.
"""

import argparse
import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.common import OFFICE, proportion, random_pose
from benchmarks.data import data_file, floor_data, require
from slap_planner.models.geometry import Array, distance, point_at
from slap_planner.models.motion import STEP
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.batch import in_parallel
from slap_planner.simulation.record import Run
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario, read_scenario
from slap_planner.siting.placement.placer import Placer
from slap_planner.world.site import Site
from slap_planner.world.site_file import read_site, read_site_or_map

FLOORS = {  # the stack was tuned on the first four only
    "office": lambda: OFFICE / "map.yaml",
    "hrbb": lambda: data_file("hrbb/map.yaml"),
    "house": lambda: data_file("maps/aws_small_house/map.yaml"),
    "depot": lambda: data_file("maps/nav2_depot/depot.yaml"),
    "sandbox": lambda: data_file("maps/nav2_tb3_sandbox/tb3_sandbox.yaml"),
    "track": lambda: data_file("maps/f1tenth_columbia_ascii/columbia.yaml"),
}
_SPAN = 3.0, 12.0  # m in a straight line from a start to its goal
_ROOM = 0.15  # m around the robot at both
_SHOVE, _SHOVE_EVERY, _SHOVE_ROOM = 0.3, 4.0, 0.4  # m and rad; m driven; m from centre to wall
_BINS = np.array([0.0, 0.5, 0.8, 0.9, 0.97, 1.01])  # of predicted success


@dataclasses.dataclass
class Floor:
    """A site, and its roadmap."""

    site: Site
    settings: Settings
    home: Array

    def __post_init__(self) -> None:
        self.server = RoadmapServer(self.site, self.settings)

    @classmethod
    def placed(
        cls, name: str, settings: Settings, share: float = 1.0, ceiling: float | None = None
    ) -> "Floor":
        """With that ``share`` of the markers that ``slap place`` asks for."""
        bare = read_site_or_map(FLOORS[name]())
        placer = Placer(bare, settings, ceiling=ceiling)
        poses = placer.choose(1000).poses
        poses = poses if share == 1 else placer.choose(round(share * len(poses))).poses
        landmarks = placer.style.hung_at(poses, np.arange(1, len(poses) + 1))
        home = placer.floor.lattice.points[placer.floor.rows[0]]
        return cls(dataclasses.replace(bare, landmarks=landmarks), settings, home)

    def trip(
        self, level: str, seed: tuple[int, ...], render: bool = False
    ) -> tuple[Simulation, Array]:
        """A robot at a random start, and a random goal for it."""
        rng = np.random.default_rng((1, *seed))
        while True:
            start, goal = (self.random_pose(rng, _ROOM) for _ in range(2))
            if _SPAN[0] < distance(start, goal) < _SPAN[1]:
                scenario = Scenario(self.site, start, (goal,), flaw_level=level)
                return Simulation(scenario, self.settings, self.server, seed, render=render), goal

    def random_pose(self, rng: np.random.Generator, margin: float) -> Array:
        """Anywhere that the robot can drive to."""
        return random_pose(self.server.simulator.floor, rng, margin, self.home)


def summary(runs: list[Run]) -> str:
    """One row of the table."""
    events = Counter(name for run in runs for _, name in run.events)
    nees = np.median([value for run in runs for value in run.nees])
    reasons = Counter(
        run.failure.partition(": ")[2][:40].split(" at (")[0] for run in runs if run.failure
    )
    return (
        f"{proportion(sum(run.succeeded for run in runs), len(runs))}, predicted "
        f"{np.mean([run.predicted_success for run in runs]):.1%}; {events['collision']} contacts, "
        f"{events['lost']} false kidnappings, {events['doubtful']} doubts; median NEES {nees:.1f}; "
        f"{np.mean([run.steps for run in runs]) * STEP:.1f} s a trip {dict(reasons) or ''}"
    )


def bins(runs: list[Run]) -> Iterator[str]:
    """Predicted against observed success."""
    predicted = np.array([run.predicted_success for run in runs])
    observed, which = np.array([run.succeeded for run in runs]), np.digitize(predicted, _BINS)
    for inside in (which == k for k in np.unique(which)):
        happened = proportion(observed[inside].sum(), inside.sum())
        yield f"  predicted {predicted[inside].mean():.1%}: {happened}"


def on_each(
    floors: dict[str, Floor], count: int, seed: int, work: Callable[[Floor, tuple[int, ...]], Run]
) -> dict[str, list[Run]]:
    """``count`` runs on each floor."""
    names = list(floors)

    def run(k: int) -> Run:
        name = names[k // count]
        return work(floors[name], (seed, list(FLOORS).index(name), k % count))

    runs = in_parallel(run, count * len(names), progress=False)
    return {name: runs[k * count : (k + 1) * count] for k, name in enumerate(names)}


def trips(floors: dict[str, Floor], options: argparse.Namespace) -> None:
    """Each level of flaws. One trip in ``--render-every`` is seen through the real detector."""
    everything = []
    for level in options.levels:

        def drive(floor: Floor, seed: tuple[int, ...], level: str = level) -> Run:
            return floor.trip(level, seed, seed[-1] % options.render_every == 0)[0].run()

        by_floor = on_each(floors, options.count, options.seed, drive)
        runs = [run for each in by_floor.values() for run in each]
        print(f"{level}: {summary(runs)}")
        for name, each in by_floor.items():
            failed = [k for k, run in enumerate(each) if run.failure]
            print(f"  {name}: {summary(each)} {failed or ''}", flush=True)
        rendered = [run for each in by_floor.values() for run in each[:: options.render_every]]
        print(f"  rendered: {summary(rendered)}")
        everything += runs if level != "none" else []
    print("With flaws:", *bins(everything), sep="\n")


def upset(floor: Floor, seed: tuple[int, ...], carry: bool) -> Run:
    """A trip with one carry, or with a shove every few metres, under typical flaws."""
    simulation, goal = floor.trip("typical", seed)
    rng, robot, record = (
        np.random.default_rng((2, *seed)),
        simulation.world.robot,
        simulation.record,
    )
    navigator, space = simulation.stack.navigator, floor.server.simulator.floor
    navigator.set_goal(0.0, goal)
    due = rng.uniform(0.5, 2.5) if carry else rng.uniform(0.5, _SHOVE_EVERY)
    while navigator.agenda.goal:
        simulation.step()
        if record.distance < due:
            continue
        shoved = np.append(
            point_at(robot.pose, _SHOVE, rng.uniform(0, math.tau)),
            robot.pose[2] + rng.choice([-1, 1]) * _SHOVE,
        )
        pose = floor.random_pose(rng, 0.05) if carry else shoved
        if carry or space.margin(pose) + space.radius >= _SHOVE_ROOM:
            robot.carry(pose, simulation.now, 0.0)
            record.events.append((simulation.now, "upset"))
            due = math.inf if carry else record.distance + _SHOVE_EVERY
    arrived = (
        navigator.status.state == "reached"
        and distance(robot.pose, goal) <= floor.settings.goal.accuracy
    )
    record.failure = "" if arrived else f"goal 1: {navigator.status.reason}"
    return record


def upsets(floors: dict[str, Floor], options: argparse.Namespace) -> None:
    """Shoves and carries with no wheel drop. Each is blamed for any contact before the next."""
    for carry in (False, True):
        by_floor = on_each(
            floors, options.count, options.seed, lambda *at, carry=carry: upset(*at, carry)
        )
        runs, hit = [run for each in by_floor.values() for run in each], []
        for run in runs:
            times = [time for time, name in run.events if name == "upset"]
            hit += [
                run.first("collision", a) < b
                for a, b in zip(times, [*times[1:], math.inf], strict=False)
            ]
        print(
            f"{'Carries' if carry else 'Shoves'}: a contact after {proportion(sum(hit), len(hit))}"
        )
        print(f"  arrivals: {summary(runs)}".replace("false kidnappings", "times lost"))
        for name, each in by_floor.items():
            if amiss := [k for k, run in enumerate(each) if run.collisions or run.failure]:
                print(f"  {name}, runs with a contact or a failure: {amiss}", flush=True)


def crooked(_: dict[str, Floor], options: argparse.Namespace) -> None:
    """The shipped floor with its blind passage, and a camera 3 degrees off either way."""
    plain, settings = read_scenario(OFFICE / "two_doors.yaml"), Settings()
    server = RoadmapServer(plain.site, settings)

    def drive(k: int) -> Run:
        scenario = dataclasses.replace(plain, flaws={"camera_yaw": math.radians(3) * (-1) ** k})
        return Simulation(scenario, settings, server, (options.seed, k)).run()

    print(f"two_doors: {summary(in_parallel(drive, options.count, False))}")


def unmarked(_: dict[str, Floor], options: argparse.Namespace) -> None:
    """A box in the hall, or a door without its markers shut, under typical flaws."""
    marked = read_site(OFFICE / "site_marked.yaml")
    site = dataclasses.replace(
        marked, doors=tuple(dataclasses.replace(d, markers=()) for d in marked.doors)
    )
    for light, door in ((False, False), (False, True), (True, False), (True, True)):
        settings = Settings().changed({"robot.light_bumper": light})
        server = RoadmapServer(site, settings)

        def drive(k: int, at: tuple = (settings, server, door)) -> Run:
            rng, start = np.random.default_rng((options.seed, k)), np.array([3.0, 0.9, 0.0])
            trip = (
                (site.places["hall"], (site.places["bench"],))
                if at[2]
                else (start, (np.array([10.0, 0.9, 0.0]),))
            )
            simulation = Simulation(
                Scenario(site, *trip, flaw_level="typical"), *at[:2], (options.seed, k)
            )
            if at[2]:
                simulation.world.set_door(site.doors[1], closed=True)
            else:
                simulation.world.add_box(
                    np.array([6.5, rng.uniform(0.65, 1.15)]), rng.uniform(0.1, 0.25)
                )
            return simulation.run(stop_at_collision=False)

        runs = in_parallel(drive, options.count, False)
        print(
            f"{'Door' if door else 'Box'}, {'with' if light else 'no'} light bumper: runs by bumps "
            f"{sorted(Counter(len(run.impacts) for run in runs).items())}, the hardest at "
            f"{max(speed for run in runs for speed in [0.0, *run.impacts]):.2f} m/s; "
            f"{sum(run.succeeded for run in runs)} of {len(runs)} arrive",
            flush=True,
        )


def main() -> None:
    """Run the experiments."""
    parts = {part.__name__: part for part in (trips, upsets, crooked, unmarked)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--floors", nargs="*", default=list(FLOORS), choices=FLOORS)
    parser.add_argument("--levels", nargs="+", default=["typical", "harsh", "odd"])
    parser.add_argument("--count", type=int, default=50, help="runs on each floor")
    parser.add_argument("--seed", type=int, default=101, help="lower ones were tuned on")
    parser.add_argument("--render-every", type=int, default=8)
    parser.add_argument(
        "--markers", type=float, default=1.0, help="share of those that are asked for"
    )
    parser.add_argument("--no-light-bumper", action="store_true")
    options = parser.parse_args()
    require(*floor_data(options.floors))
    settings = Settings().changed({"robot.light_bumper": not options.no_light_bumper})
    floors = {name: Floor.placed(name, settings, options.markers) for name in options.floors}
    print("Markers:", {name: len(floor.site.landmarks) for name, floor in floors.items()})
    for part in options.parts:
        parts[part](floors, options)


if __name__ == "__main__":
    main()
