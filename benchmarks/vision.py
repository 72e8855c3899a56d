"""Rendered trips among things, people and tricks of light: ``python -m benchmarks.vision [PART]``.

Every robot has typical flaws and no light bumper, and starts uncalibrated. A trip's baseline is the
same trip on the empty floor, with sightings from the model and no vision.
"""

import argparse
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import cv2
import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.common import proportion
from benchmarks.data import data_file, floor_data, require
from benchmarks.flaws import Floor
from benchmarks.lived_in import floor_of
from slap_planner.models.geometry import Array, distance, point_at
from slap_planner.models.motion import STEP
from slap_planner.planning.routes import route_length
from slap_planner.settings import Settings
from slap_planner.simulation.batch import in_parallel
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.simulation.scene import renderer
from slap_planner.simulation.scene.interior import Decor
from slap_planner.simulation.scene.props import PROPS
from slap_planner.simulation.world import PERSON

_SETTINGS = Settings().changed({"robot.light_bumper": False})
_THINGS, _APART = 3, 1.2  # in the way of a trip; m between them, and from its ends
_GAP = 0.75  # m from a thing's middle to a wall on one side at least, so that there is a way round
_LONGEST = 180.0  # s
_TOUCHING = 0.1  # m from a person, within which any contact counts as one with them
SEED = 203  # of every benchmark in rendered rooms
Seed = tuple[int, ...]


class Room(NamedTuple):
    """A floor, and what it looks like."""

    name: str
    floor: Floor
    decor: Decor


class Trip(NamedTuple):
    """A rendered trip that has not begun, and how it went on the empty floor."""

    simulation: Simulation
    goal: Array
    way: Array  # (n, 3) the true poses
    seconds: float

    def steps(self) -> Iterator[None]:
        """Drive it, whatever it touches."""
        simulation = self.simulation
        simulation.stack.navigator.set_goal(0.0, self.goal)
        while simulation.stack.navigator.agenda.goal and simulation.now < _LONGEST:
            simulation.step()
            yield

    @property
    def arrived(self) -> bool:
        """Truly, and by its own account."""
        there = distance(self.simulation.world.robot.pose, self.goal) <= _SETTINGS.goal.accuracy
        return there and self.simulation.stack.navigator.status.state == "reached"


def _trip(room: Room, seed: Seed, decor: Decor) -> Trip:
    floor, (plain, goal) = room.floor, room.floor.trip("typical", seed)
    start = plain.world.robot.pose
    baseline = Trip(plain, goal, start[None], 0.0)
    way = np.array([plain.world.robot.pose for _ in baseline.steps()])
    scenario = Scenario(floor.site, start, (goal,), flaw_level="typical", decor=decor)
    rendered = Simulation(scenario, floor.settings, floor.server, seed, render=True)
    return Trip(rendered, goal, way, plain.now)


def _open_spots(room: Room, way: Array, count: int, rng: np.random.Generator) -> list[Array]:
    space, spots = room.floor.server.simulator.floor, [way[0], way[-1]]
    for pose in rng.permutation(way):
        sides = (np.linspace(pose[:2], point_at(pose, _GAP, b * math.pi / 2), 8) for b in (-1, 1))
        passable = any(space.margins(side).min() > 0 for side in sides)
        if passable and all(distance(pose, other) > _APART for other in spots):
            spots.append(pose)
    return spots[2 : 2 + count]


def cluttered(room: Room, seed: Seed) -> Trip:
    """The first trip of that seed that has room for three things on its way."""
    for attempt in range(100):
        trip, rng = _trip(room, (*seed, attempt), room.decor), np.random.default_rng((4, *seed))
        if len(spots := _open_spots(room, trip.way, _THINGS, rng)) == _THINGS:
            break
    for spot in spots:
        shape = PROPS[rng.choice(list(PROPS))](rng)
        trip.simulation.world.drop(shape, rng.normal(spot, (0.05, 0.05, math.pi)))
    return trip


class Passage(NamedTuple):
    """How a trip among things went."""

    arrived: bool
    impacts: list[float]  # m/s
    time: float  # over that on the empty floor
    length: float  # likewise
    gaps: list[float]  # m; the least to each thing
    why: str  # it did not arrive


def _things_trip(room: Room, seed: Seed) -> Passage:
    simulation = (trip := cluttered(room, seed)).simulation
    way = np.array([simulation.world.robot.pose[:2] for _ in trip.steps()])
    gaps = [
        cdist(way, each.points).min() - _SETTINGS.robot.radius for each in simulation.world.props
    ]
    ratios = simulation.now / trip.seconds, route_length(way) / route_length(trip.way[:, :2].copy())
    why = "" if trip.arrived else simulation.stack.navigator.status.reason[:40] or "too slow"
    return Passage(trip.arrived, simulation.record.impacts, *ratios, gaps, why)


def things(rooms: list[Room], options: argparse.Namespace) -> None:
    """Three things in the way."""
    for room, results in _each(rooms, options, _things_trip):
        clean = [each.arrived and not each.impacts for each in results]
        speeds = [speed for each in results for speed in each.impacts]
        ratios = [(each.time, each.length) for each in results if each.arrived] or [(math.nan,) * 2]
        time_ratio, length_ratio = np.median(ratios, axis=0)
        gaps = np.concatenate([each.gaps for each in results])
        print(
            f"  {room.name}: untouched {proportion(sum(clean), len(clean))}; "
            f"{sum(bool(each[1]) for each in results)} touch, {sum(s > 0.1 for s in speeds)} of "
            f"{len(speeds)} contacts above 0.1 m/s; median {time_ratio:.2f} of the time and "
            f"{length_ratio:.2f} of the way; passes {(gaps < 0.3).sum()} of {len(gaps)} "
            "things within 0.3 m; "
            f"{dict(Counter(why for *_, why in results if why))} "
            f"{[k for k, each in enumerate(clean) if not each]}",
            flush=True,
        )


def _light_trip(room: Room, seed: Seed) -> tuple[bool, int, int, float, float, float]:
    trip = _trip(room, seed, replace(room.decor, rugs=6, shadows=8, sunlight=6))
    simulation, mapped, waits, waiting = trip.simulation, set(), 0, False
    for _ in trip.steps():
        mapped |= {each.name for each in simulation.stack.obstacle_map.obstacles}
        waited, waiting = waiting, simulation.stack.navigator.status.state in ("paused", "blocked")
        waits += waiting and not waited
    clean = trip.arrived and not simulation.record.impacts
    return clean, waits, len(mapped), simulation.record.distance, simulation.now, trip.seconds


def light(rooms: list[Room], options: argparse.Namespace) -> None:
    """Rugs, shadows and sunlight, with nothing in the way."""
    for room, results in _each(rooms, options, _light_trip):
        clean, waits, mapped, metres, seconds, usual = np.sum(results, axis=0)
        print(
            f"  {room.name}: {clean:.0f} of {len(results)} arrive untouched; {waits:.0f} stops and "
            f"{mapped:.0f} mapped obstacles in {metres:.0f} m; {seconds / usual:.2f} of the time",
            flush=True,
        )


def _person_trip(room: Room, seed: Seed) -> tuple[str, bool, bool, bool, float]:
    for attempt in range(100):
        trip, rng = _trip(room, (*seed, attempt), room.decor), np.random.default_rng((5, *seed))
        if spots := _open_spots(room, trip.way, 1, rng):
            break
    kind, spot, world = (
        ("stands", "crosses", "approaches")[seed[-1] % 3],
        spots[0],
        trip.simulation.world,
    )
    side, speed, nearest = rng.choice([-1, 1]) * math.pi / 2, rng.uniform(0.5, 1.0), math.inf
    impacts, counted, touched = trip.simulation.record.impacts, 0, False
    if kind == "stands":
        world.send_walking(spot[:2], spot[:2], speed)
    for _ in trip.steps():
        here = world.robot.pose
        if not world.things and distance(here, spot) < 1.3:
            across = point_at(spot, 1.0, side), point_at(spot, -1.5, side)
            past = point_at(spot, 1.5, 0.0), point_at(here, 0.8, math.pi + side / 2)
            world.send_walking(*(across if kind == "crosses" else past), speed)
        for person in world.things.values():
            towards = (person.position - here[:2]) @ (math.cos(here[2]), math.sin(here[2]))
            gap = distance(here, person.position) - PERSON - _SETTINGS.robot.radius
            touched |= len(impacts) > counted and gap < _TOUCHING
            if world.robot.velocity[0] * towards / distance(here, person.position) > 0.03:
                nearest = min(nearest, gap)
        counted = len(impacts)
    return kind, trip.arrived, touched, bool(impacts), nearest


def people(rooms: list[Room], options: argparse.Namespace) -> None:
    """Somebody with no marker, who stands, crosses or approaches."""
    results = [each for _, some in _each(rooms, options, _person_trip) for each in some]
    for kind in sorted({each[0] for each in results}):
        arrived, touched, hit, gaps = np.transpose([e[1:] for e in results if e[0] == kind])
        print(
            f"  {kind}: of {len(gaps)}, {arrived.sum():.0f} arrive, {touched.sum():.0f} touch the "
            f"person and {hit.sum():.0f} anything; "
            f"driven at within 0.3 m in {(gaps < 0.3).sum()}; the nearest is {gaps.min():.2f} m",
            flush=True,
        )


def _held_trip(room: Room, seed: Seed) -> float | None:
    trip = _trip(room, seed, room.decor)
    simulation, robot, since = trip.simulation, trip.simulation.world.robot, math.inf
    for _ in trip.steps():
        if since == math.inf and simulation.record.distance > 1.5 and robot.velocity[0] > 0.08:
            since, robot.held_until = simulation.now, math.inf
            simulation.world.landmarks = simulation.world.landmarks.take(np.zeros(0, int))
        if simulation.now > since and (abs(robot.velocity[0]) < 0.02 or simulation.now > since + 5):
            return simulation.now - since
    return None


def held(rooms: list[Room], options: argparse.Namespace) -> None:
    """The robot is held while it drives, and every marker is taken down."""
    for room, results in _each(rooms, options, _held_trip):
        stops = np.array([each for each in results if each])
        print(
            f"  {room.name}: {(stops < 1.55).sum()} of {len(stops)} stop within 1.5 s; median "
            f"{np.median(stops):.1f} s, worst {stops.max():.1f} s",
            flush=True,
        )


def cost(rooms: list[Room], options: argparse.Namespace) -> None:
    """Processor time for each frame, beside the marker detector's on the same frames."""
    simulation = (trip := cluttered(rooms[0], (options.seed, 0, 0))).simulation
    simulation.step()
    sight, times = simulation.script.sight, dict[str, list[float]]()

    def timed(name: str, work: Callable) -> Callable:
        def run(*arguments: Any) -> Any:
            started, result = time.process_time(), work(*arguments)
            state = "driving" if simulation.world.robot.velocity.any() else "standing"
            times.setdefault(f"{name}, {state}", []).append(1000 * (time.process_time() - started))
            return result

        return run

    sight.watch.see = timed("vision", sight.watch.see)
    sight._detector.detect = timed("markers", sight._detector.detect)
    for _ in trip.steps():
        pass
    for _ in range(round(10 / STEP)):
        simulation.step()
    for name, each in sorted(times.items()):
        print(f"  {name}: median {np.median(each):.1f} ms, p95 {np.percentile(each, 95):.1f} ms")


def _each(
    rooms: list[Room], options: argparse.Namespace, work: Callable[[Room, Seed], Any]
) -> Iterator[tuple[Room, list]]:
    for k, room in enumerate(rooms):
        runs = [(room, (options.seed, k, n)) for n in range(options.count)]
        yield room, in_parallel(lambda n, runs=runs: work(*runs[n]), len(runs), progress=False)


def room_of(name: str) -> Room:
    """``house``, or a generated home's seed and its floor, as in ``200:wood``."""
    if name == "house":
        return Room(name, Floor.placed(name, _SETTINGS), Decor(file=data_file("house/house.glb")))
    seed, texture = name.split(":")
    site = floor_of(int(seed), 1000).site
    return Room(name, Floor(site, _SETTINGS, site.places["place1"]), Decor(texture))


def main() -> None:
    """Run the experiments."""
    parts = {part.__name__: part for part in (things, light, people, held, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument(
        "--rooms",
        nargs="+",
        default=["200:wood", "201:tile", "house", "202:carpet", "203:gloss"],
        help="homes below 200, and the house, were tuned on",
    )
    parser.add_argument("--seed", type=int, default=SEED, help="lower ones were tuned on")
    parser.add_argument("--count", type=int, default=6, help="trips in each room")
    options = parser.parse_args()
    require(*floor_data(options.rooms, rendered=True))
    if fault := renderer.missing():
        raise SystemExit(fault)
    cv2.setNumThreads(1)  # so that costs are those of one core. After a fork, this would hang
    rooms = [room_of(name) for name in options.rooms]
    for part in options.parts:
        print(f"{part}:", flush=True)
        parts[part](rooms, options)


if __name__ == "__main__":
    main()
