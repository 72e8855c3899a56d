"""A person who drives a simulated robot once round a floor, by its true pose."""

import math
from collections.abc import Iterator
from itertools import pairwise

import networkx as nx
import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.flaws import Floor
from slap_planner.models.geometry import Array, between
from slap_planner.planning.lattice import Lattice
from slap_planner.simulation.run import Simulation

_STOPS = 9  # as far apart as can be
_ROOM = 0.3  # m round the robot at each
_SPEED, _TURN_RATE = 0.3, 0.6  # m/s, rad/s
_PASSED = 0.15  # m from a corner of the way
_PATIENCE = 600  # steps for one corner


def stops_of(floor: Floor, rng: np.random.Generator) -> list[Array]:
    """Points in the order of a short tour, which ends where it began."""
    spots = np.array([floor.random_pose(rng, _ROOM)[:2] for _ in range(200)])
    stops = [spots[0]]
    while len(stops) < _STOPS:
        stops.append(spots[cdist(spots, stops).min(axis=1).argmax()])
    tour = nx.approximation.christofides(nx.from_numpy_array(cdist(stops, stops)))
    return [stops[k] for k in tour]


def drive_by_hand(simulation: Simulation, floor: Floor, stops: list[Array]) -> Iterator[None]:
    """Step by step, from the first of the ``stops`` through the others."""
    lattice, world = Lattice(floor.server.simulator.floor), simulation.world
    for start, end in pairwise(stops):
        for corner in next(lattice.routes(start, end[None]))[1]:
            for _ in range(_PATIENCE):
                ahead, left, _ = between(world.robot.pose, np.append(corner, 0.0))
                if math.hypot(ahead, left) < _PASSED:
                    break
                bearing = math.atan2(left, ahead)
                turn = np.clip(2 * bearing, -_TURN_RATE, _TURN_RATE)
                world.operator.command = np.array([_SPEED * max(1 - 2 * abs(bearing), 0), 0, turn])
                world.operator.drives_until = simulation.now + 0.15
                simulation.step()
                yield
