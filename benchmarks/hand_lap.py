"""A person who drives a simulated robot once round a floor, by its true pose."""

import math
from collections.abc import Iterator
from dataclasses import replace

import networkx as nx
import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.flaws import Floor
from slap_planner.models.geometry import Array, between, compose, wrap
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.lattice import Lattice
from slap_planner.simulation.run import Simulation
from slap_planner.world.grid import OCCUPIED

_STOPS, _AREA = 9, 30.0  # at least, as far apart as can be; and m² for each on a large floor
_ROOM = 0.3  # m round the robot at each
_SPEED, _TURN_RATE = 0.3, 0.6  # m/s, rad/s
_PASSED, _FACED = 0.15, 0.1  # m from a corner of the way; rad from a marker
_BEFORE = 1.5  # m from a marker, where the robot is shown it
_PATIENCE = 600  # steps for one corner


def stops_of(floor: Floor, rng: np.random.Generator) -> list[Array]:
    """Points in the order of a short tour, which ends where it began."""
    spots = np.array([floor.random_pose(rng, _ROOM)[:2] for _ in range(200)])
    stops = [spots[0]]
    plan = floor.site.floor
    while len(stops) < max(_STOPS, plan.drivable.sum() * plan.resolution**2 / _AREA):
        stops.append(spots[cdist(spots, stops).min(axis=1).argmax()])
    return _tour(stops)


def past_markers(floor: Floor, stops: list[Array], rng: np.random.Generator) -> list[Array]:
    """That tour as the manual asks for it. It faces every marker, and begins and ends at one."""
    markers, poses = floor.site.landmarks, []
    spots = np.array([floor.random_pose(rng, _ROOM)[:2] for _ in range(200 * len(markers))])
    for position, yaw in zip(markers.positions, markers.yaws, strict=True):
        before = compose(np.append(position, yaw), np.array([_BEFORE, 0.0, 0.0]))
        clear = np.array([each for each in spots if floor.site.floor.sees(each, position[None])[0]])
        dx, dy = position - (spot := clear[cdist(clear, before[None, :2]).argmin()])
        poses.append(np.append(spot, math.atan2(dy, dx)))
    return _tour(poses + stops[1:])


def _tour(stops: list[Array]) -> list[Array]:
    points = [each[:2] for each in stops]
    tour = nx.approximation.christofides(nx.from_numpy_array(cdist(points, points)))
    return [stops[k] for k in tour]


def drive_by_hand(simulation: Simulation, floor: Floor, stops: list[Array]) -> Iterator[None]:
    """Step by step, through those of the ``stops`` that can be reached. Some have a heading.

    A person sees the furniture that the floor plan lacks.
    """
    world, plan = simulation.world, floor.site.floor
    cells = plan.cells.copy()
    cells.ravel()[plan.indices_at(world.walls)] = OCCUPIED
    lattice = Lattice(FreeSpace.of(replace(plan, cells=cells), floor.settings.robot.radius))

    def steer(speed: float, bearing: float) -> None:
        turn = np.clip(2 * bearing, -_TURN_RATE, _TURN_RATE)
        world.operator.command = np.array([speed * max(1 - 2 * abs(bearing), 0), 0, turn])
        world.operator.drives_until = simulation.now + 0.15
        simulation.step()

    for stop in stops:
        for corner in next(lattice.routes(world.robot.pose[:2], stop[None, :2]), (0, ()))[1]:
            for _ in range(_PATIENCE):
                ahead, left, _ = between(world.robot.pose, np.append(corner, 0.0))
                if math.hypot(ahead, left) < _PASSED:
                    break
                steer(_SPEED, math.atan2(left, ahead))
                yield
        for _ in range(_PATIENCE if len(stop) > 2 else 0):
            if abs(bearing := wrap(stop[2] - world.robot.pose[2])) < _FACED:
                break
            steer(0.0, bearing)
            yield
