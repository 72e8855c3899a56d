"""Few markers, upsets and clutter, in houses and shops: ``python -m benchmarks.lived_in [PART]``.

Every robot has typical flaws and starts uncalibrated. This file and ``homes.py`` also run in a
checkout of release e765790, on the same trips.
"""

import argparse
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.common import proportion
from benchmarks.flaws import Floor, summary
from benchmarks.homes import home
from slap_planner.models import calibration as cal
from slap_planner.models.geometry import Array, distance, point_at
from slap_planner.models.motion import STEP
from slap_planner.settings import Settings
from slap_planner.simulation.batch import in_parallel
from slap_planner.simulation.record import Run
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.siting.placement.placer import Placer
from slap_planner.world.site import Site

_MARKERS, _NOISES = (6, 10, 20, 60), (1, 2, 4, 8)
_BINS = np.array([0.35, 0.6, 0.8, 0.95])  # between those of predicted success
_SHOVE = 0.3  # m and rad
_UNLISTED = 9000  # the stack ignores this marker and those after it, so their bearers are unmarked


@cache
def _placed(seed: int, markers: int) -> Site:
    bare = home(seed)
    poses = Placer(bare, Settings()).choose(markers).poses
    return replace(bare, landmarks=bare.markers.hung_at(poses, np.arange(1, len(poses) + 1)))


def floor_of(seed: int, markers: int, noise: float = 1.0) -> Floor:
    """With the markers that ``slap place --budget`` chooses. The stack is told of the ``noise``."""
    factors = {"motion": noise, "sensor": math.sqrt(noise)}
    changes = {
        name: value * factors[name.split(".")[0]]
        for name, value, _ in Settings().entries()
        if name.split(".")[0] in factors and "noise" in name and noise != 1
    }
    site = _placed(seed, markers)
    return Floor(site, Settings().changed(changes), site.places["place1"])


def _each(floors: list[Floor], options: argparse.Namespace, count: int, work: Callable) -> list:
    def run(k: int) -> object:
        return work(floors[k // count], (options.seed, k // count, k % count))

    return in_parallel(run, count * len(floors), progress=False)


def round_of(floor: Floor, seed: tuple[int, ...]) -> Simulation:
    """From one of the five places to each of the others in a random order, and back."""
    places = np.random.default_rng((1, *seed)).permutation([*floor.site.places.values()])
    scenario = Scenario(floor.site, places[-1], tuple(places), flaw_level="typical")
    return Simulation(scenario, floor.settings, floor.server, seed)


def rounds(options: argparse.Namespace) -> None:
    """Rounds of five places with ten markers."""
    floors, count = [floor_of(seed, 10) for seed in options.homes], options.count or 30
    runs = _each(floors, options, count, lambda *at: round_of(*at).run())
    for k, (seed, floor) in enumerate(zip(options.homes, floors, strict=True)):
        each, nodes = runs[k * count : (k + 1) * count], len(floor.server.roadmap.nodes)
        failed = [k for k, run in enumerate(each) if run.failure]
        print(f"home {seed}, {nodes} nodes: {summary(each)} {failed}")


def first_prediction(floor: Floor, seed: tuple[int, ...]) -> float:
    """The chance that a random trip is given as it sets out."""
    simulation, goal = floor.trip("typical", seed)
    navigator = simulation.stack.navigator
    for _ in _drive(simulation, goal):
        if navigator.follow and navigator.follow.under_way:
            return navigator.status.success_probability
    return 0.0


def odds(options: argparse.Namespace) -> None:
    """The first prediction of random trips, against how they end.

    Few are given middling odds. So many are drawn, and only the first ones of each bin are driven.
    """
    homes, count = options.homes, options.count or 120
    floors = [
        floor_of(homes[(m + n) % len(homes)], markers, noise)
        for m, markers in enumerate(_MARKERS)
        for n, noise in enumerate(_NOISES)
    ]
    draws = [(f, (options.seed, k, n)) for n in range(count * 3 // 2) for k, f in enumerate(floors)]
    predicted = np.array(in_parallel(lambda k: first_prediction(*draws[k]), len(draws), False))
    which = np.digitize(predicted, _BINS)

    def succeeds(floor: Floor, seed: tuple[int, ...]) -> bool:
        return floor.trip("typical", seed)[0].run().succeeded

    for inside in (np.flatnonzero(which == k) for k in np.unique(which)):
        rows = inside[:count]
        arrived = in_parallel(lambda k, rows=rows: succeeds(*draws[rows[k]]), len(rows), False)
        print(
            f"predicted {predicted[rows].mean():.1%}: {proportion(sum(arrived), len(rows))}; "
            f"{len(inside) / len(draws):.0%} of trips are in this bin",
            flush=True,
        )


def _drive(simulation: Simulation, goal: Array) -> Iterator[None]:
    simulation.stack.navigator.set_goal(simulation.now, goal)
    while simulation.stack.navigator.agenda.goal:
        simulation.step()
        yield


def _hold(simulation: Simulation, seconds: float) -> Iterator[None]:
    """The wheels turn, and the body does not move."""
    robot, flaws = simulation.world.robot, simulation.world.robot.flaws
    robot.flaws = replace(flaws, distance_scale=1e9, rotation_scale=1e9)
    for _ in range(round(seconds / STEP)):
        simulation.step()
        yield
    robot.flaws = flaws


def upset_trip(floor: Floor, seed: tuple[int, ...]) -> tuple[str, str, Run]:
    """One shove, carry or slip. Every other trip has it in its last metre."""
    (simulation, goal), rng = floor.trip("typical", seed), np.random.default_rng((2, *seed))
    robot, space = simulation.world.robot, floor.server.simulator.floor
    kind, late = ("shove", "shove", "slip", "carry")[seed[-1] // 2 % 4], seed[-1] % 2
    due = rng.uniform(0.15, 1.0) if late else rng.uniform(1.0, distance(robot.pose, goal))
    for _ in _drive(simulation, goal):
        if distance(robot.pose, goal) > due:
            continue
        shoved = point_at(robot.pose, _SHOVE, rng.uniform(0, math.tau))
        if kind == "slip":
            for _ in _hold(simulation, rng.uniform(1, 4)):
                pass
        elif kind == "carry":
            robot.carry(floor.random_pose(rng, 0.05), simulation.now, 0.0)
        elif space.margin(shoved) > 0.05:
            turned = robot.pose[2] + rng.uniform(-1, 1) * _SHOVE
            robot.carry(np.append(shoved, turned), simulation.now, 0.0)
        else:
            continue
        due = -1.0
    there = distance(robot.pose, goal) <= floor.settings.goal.accuracy
    said = simulation.stack.navigator.status.state == "reached"
    return kind, "gave up" if not said else "arrived" if there else "false", simulation.record


def arrivals(options: argparse.Namespace) -> None:
    """False ``reached`` after an upset, with as many markers as ``slap place`` asks for."""
    floors = [floor_of(seed, options.markers) for seed in options.homes]
    results = _each(floors, options, options.count or 160, upset_trip)
    false = [k for k, (_, ending, _) in enumerate(results) if ending == "false"]
    print(f"False 'reached': {proportion(len(false), len(results))} {false}")
    for kind in ("shove", "slip", "carry"):
        endings = Counter(ending for its, ending, _ in results if its == kind)
        contacts = sum(bool(run.collisions) for its, _, run in results if its == kind)
        print(f"  {kind}: {dict(endings)}; {contacts} trips with a contact")


def held_trip(floor: Floor, seed: tuple[int, ...]) -> tuple[float, float, bool] | None:
    """Seconds until the wheels stop, the harm to the two scales, and whether it then arrives."""
    simulation, goal = floor.trip("typical", seed)
    robot, localizer = simulation.world.robot, simulation.stack.localizer
    trip = _drive(simulation, goal)
    for _ in trip:
        seen = simulation.script.sight.modelled(simulation.now).sightings
        if simulation.record.distance > 2 and robot.velocity[0] > 0.2 and seen:
            break
    else:
        return None
    before, since, stopped = localizer.calibration.mean, simulation.now, math.inf
    for _ in _hold(simulation, 10.0):
        if abs(robot.velocity[0]) < 0.02:
            stopped = min(stopped, simulation.now - since)
    harm = np.abs(localizer.calibration.mean - before)[[cal.DISTANCE, cal.TURN]].max()
    for _ in trip:
        pass
    arrived = distance(robot.pose, goal) <= floor.settings.goal.accuracy
    return stopped, harm, arrived and not robot.collisions


def held(options: argparse.Namespace) -> None:
    """The robot is held for 10 s while it drives with a marker in view."""
    floors = [floor_of(seed, options.markers) for seed in options.homes]
    results = _each(floors, options, options.count or 15, held_trip)
    stops, harms, arrived = np.transpose([each for each in results if each])
    print(
        f"Stopped within 2 s: {proportion(int((stops <= 2).sum()), len(stops))}; median "
        f"{np.median(stops):.1f} s, worst {stops.max():.1f} s. A scale moved by at most "
        f"{harms.max():.3f} (median {np.median(harms):.3f}). Then {arrived.sum():.0f} arrive."
    )


def cluttered_round(floor: Floor, seed: tuple[int, ...]) -> tuple[int, int, int, int]:
    """Trips; sound markers reported; markers that are truly gone, and those of them reported."""
    simulation, rng = round_of(floor, seed), np.random.default_rng((3, *seed))
    world, marks, space = simulation.world, floor.site.landmarks, floor.server.simulator.floor
    places, localizer = [*floor.site.places.values()], simulation.stack.localizer
    for row in np.flatnonzero(rng.random(len(marks)) < 0.25):  # a stool near one marker in four
        at = np.append(marks.positions[row], marks.yaws[row])
        stool = point_at(at, rng.uniform(0.3, 0.8), rng.uniform(-0.8, 0.8))
        if all(distance(stool, place) > 0.8 for place in places):
            world.put(_UNLISTED + 1 + row, 0.15, stool, stool, 0.0)
    reported: set[int] = set()
    for goal in [*places, *places]:
        for _ in _drive(simulation, goal):
            if rng.random() < STEP / 10:  # somebody crosses in front, and may linger
                pose = world.robot.pose
                ends = [point_at(pose, rng.uniform(1, 2.5), b * rng.uniform(0, 1)) for b in (1, -1)]
                if space.margins(np.array(ends)).min() > 0:
                    world.put(_UNLISTED, 0.2, *ends[:: rng.choice([1, -1])], rng.uniform(0.3, 1))
            walker = world.things.get(_UNLISTED)
            if walker and (
                rng.random() < STEP / 5 or distance(walker.position, world.robot.pose) < 0.7
            ):
                world.remove(_UNLISTED)
            reported |= {*localizer.missing, *localizer.moved}
    gone = set(marks.ids.tolist()) - set(world.landmarks.ids.tolist())
    return 2 * len(places), len(reported - gone), len(gone), len(reported & gone)


def clutter(options: argparse.Namespace) -> None:
    """Two rounds among unmarked stools and people."""
    floors = [floor_of(seed, options.markers) for seed in options.homes]
    trips, wrong, gone, found = np.sum(
        _each(floors, options, options.count or 6, cluttered_round), 0
    )
    print(f"{wrong} sound markers reported in {trips} trips; of {gone} that are gone, {found}")


def main() -> None:
    """Run the experiments."""
    parts = {part.__name__: part for part in (rounds, odds, arrivals, held, clutter)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument(
        "--homes",
        type=int,
        nargs="+",
        default=[200, 201, 202, 203],
        help="lower ones were tuned on",
    )
    parser.add_argument("--seed", type=int, default=201, help="likewise")
    parser.add_argument("--count", type=int, help="runs on each floor, or in each bin of the odds")
    parser.add_argument("--markers", type=int, default=1000, help="the most, for the last three")
    options = parser.parse_args()
    for part in options.parts:
        print(f"{part}:", flush=True)
        parts[part](options)


if __name__ == "__main__":
    main()
