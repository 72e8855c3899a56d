"""Where on the floor the roadmap's nodes go."""

import math
import sys
from collections.abc import Callable

import numpy as np
from scipy import spatial

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.lattice import floor_box
from slap_planner.settings import Settings
from slap_planner.world.site import Site

_SPACING = 1.1  # m between spots, unless a number of nodes is asked for
_PITCH = 0.1  # m between the positions that are considered
_NUDGES = (np.indices((11, 11)).reshape(2, -1).T - 5) * _PITCH / 10  # m, within one pitch
_TURNING_ROOM = 0.08  # m around a robot that turns at a node
_ROOMY = 0.6  # m; more margin than this makes a spot no better
_DOORWAY = 0.6  # m from the robot's edge to a doorway
_BATCH = 128  # spots that are worked out together; more would only take more memory


def sample_nodes(
    site: Site,
    space: FreeSpace,
    settings: Settings,
    make: Callable[[Array, Array], list[list[Belief]]],
    axis_only: bool = False,
) -> list[list[Belief]]:
    """Evenly spread spots, each with the nodes that ``make(positions, traffic)`` puts there.

    Doorways and the medial axis are tried first. If a number of nodes is asked for, the spacing
    shrinks in rounds until there are that many.
    """
    positions = _candidates(site, space, settings.roadmap.seed, axis_only)
    if not len(positions):
        return []
    wanted = settings.roadmap.nodes
    area = len(positions) * _PITCH**2
    spacing = 1.3 * math.sqrt(area / wanted) if wanted else _SPACING
    index = spatial.cKDTree(positions, balanced_tree=False, compact_nodes=False)
    blind, gaps = np.zeros(len(positions), bool), np.full(len(positions), math.inf)  # to a spot
    spots: list[list[Belief]] = []
    left = wanted or sys.maxsize
    while True:
        while picks := _spread_out(index, (gaps <= spacing) | blind, spacing, min(left, _BATCH)):
            centres = _centred(space, positions[list(picks)])
            for row, nodes in zip(picks, make(centres, _traffic(space, centres)), strict=True):
                if not nodes:
                    blind[index.query_ball_point(positions[row], 2.5 * _PITCH)] = True
                    continue
                near, distances = picks[row]
                gaps[near] = np.minimum(gaps[near], distances)
                spots.append(nodes[:left])
                if not (left := left - len(spots[-1])):
                    return spots
        spacing *= 0.85
        if not (wanted and spots) or spacing < 1.5 * _PITCH:
            return spots


def _spread_out(
    index: spatial.cKDTree, closed: Array, spacing: float, most: int
) -> dict[int, tuple[Array, Array]]:
    """The first open rows that lie ``spacing`` apart: for each, the nearer rows, and how near."""
    picks: dict[int, tuple[Array, Array]] = {}
    points = index.data.view(complex)[:, 0]
    while len(picks) < most and not closed[row := int(closed.argmin())]:
        near = np.array(index.query_ball_point(index.data[row], spacing), np.intp)
        picks[row], closed[near] = (near, np.abs(points[near] - points[row])), True
    return picks


def _candidates(site: Site, space: FreeSpace, seed: int, axis_only: bool) -> Array:
    """Positions (n, 2) at which the robot can turn, best first."""
    rng = np.random.default_rng(seed)
    low, high = floor_box(space)
    counts = np.ceil((high - low) / _PITCH).astype(int)
    points = np.indices(counts).reshape(2, -1).T * _PITCH + low + rng.uniform(0, _PITCH, 2)
    points = points[space.margins(points) >= _TURNING_ROOM]
    margins = space.margins(points)
    on_axis = np.zeros(len(points), bool)  # on a ridge of the distance field
    for step in _PITCH * np.array([(1, 0), (0, 1), (0.7, 0.7), (0.7, -0.7)]):
        sides = np.array([space.margins(points + step), space.margins(points - step)])
        on_axis |= (margins >= sides.max(axis=0)) & (margins - sides.mean(axis=0) > _PITCH / 4)
    merit = np.minimum(margins, _ROOMY) + 0.3 * on_axis + rng.uniform(0, 0.05, len(points))
    order = np.argsort(-merit)
    if axis_only:
        return points[order[on_axis[order]]]
    doorways = np.array(
        [door.middle + side * door.normal * (space.radius + _DOORWAY)
         for door in site.doors for side in (1, -1)]
    ).reshape(-1, 2)  # fmt: skip
    return np.vstack([doorways[space.margins(doorways) >= _TURNING_ROOM], points[order]])


def _centred(space: FreeSpace, positions: Array) -> Array:
    """The roomiest point close to each. In a tight spot, half a pitch is much of the margin."""
    margins = space.margins((positions[:, None] + _NUDGES).reshape(-1, 2)).reshape(-1, len(_NUDGES))
    merit = np.minimum(margins, _ROOMY) - 0.1 * np.hypot(*_NUDGES.T)
    return np.asarray(positions + _NUDGES[np.argmax(merit, axis=1)])


def _traffic(space: FreeSpace, positions: Array) -> Array:
    """The direction, either way, along which the floor stays most open from each."""
    angles = np.arange(24) * math.tau / 24
    reaches = np.arange(1, 9) * 0.25
    rays = np.column_stack([np.cos(angles), np.sin(angles)])[:, None] * reaches[:, None]
    points = (positions[:, None, None] + rays).reshape(-1, 2)
    margins = space.margins(points).reshape(-1, 2, 12, len(reaches))
    openness = np.maximum(np.minimum.accumulate(margins, axis=3), 0.0).sum(axis=(1, 3))
    return np.asarray(angles[np.argmax(openness, axis=1)])
