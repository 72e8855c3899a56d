"""A rendered room on another day: a fifth of its furniture has been moved, and it is evening."""

from dataclasses import replace

import cv2
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from slap_planner.models.geometry import RING, Array
from slap_planner.simulation.scene.interior import Interior
from slap_planner.world.grid import FREE, Grid

_SHARE, _SHIFT = 0.2, 0.3  # of the pieces; m
_LONGEST, _TALLEST = 2.6, 2.1  # m; anything larger is a part of the building
_SMALLEST, _LOWEST = 0.15, 0.2  # m² and m, of a piece that counts
_DUSK, _POOLS = 0.35, 2.0  # share of the light that is left; m between its bright and dim patches


def rearranged(room: Interior, plan: Grid, rng: np.random.Generator) -> Interior:
    """Each piece that is chosen goes the way in which the ``plan`` has most room for it."""
    triangles = np.concatenate([mesh.triangles for mesh in room.fixtures])
    pieces = _pieces(triangles)
    for k in rng.permutation(len(pieces))[: round(_SHARE * len(pieces))]:
        corners = triangles[pieces[k]].reshape(-1, 3)[:, :2]
        spots = rng.uniform(corners.min(axis=0), corners.max(axis=0), (300, 2))
        free = [(plan.values_at(spots + _SHIFT * way) == FREE).sum() for way in RING]
        triangles[pieces[k], :, :2] += _SHIFT * RING[np.argmax(free)]
    parts = np.split(triangles, np.cumsum([len(mesh.triangles) for mesh in room.fixtures])[:-1])
    fixtures = [replace(m, triangles=part) for m, part in zip(room.fixtures, parts, strict=True)]
    patches = rng.uniform(0.4, 1.3, np.ceil(np.ptp(room.extent, axis=0)[::-1] / _POOLS).astype(int))
    light = room.light.copy()
    light[..., 1] = 128 * cv2.resize(patches, light.shape[1::-1])
    return replace(room, fixtures=fixtures, light=light, brightness=_DUSK * room.brightness)


def _pieces(triangles: Array) -> list[Array]:
    """The rows of each piece of furniture, with whatever stands on it or under it."""
    _, corners = np.unique(triangles.reshape(-1, 3).round(3), axis=0, return_inverse=True)
    corners = corners.reshape(-1, 3)
    ends, count = (corners[:, :2].ravel(), corners[:, 1:].ravel()), corners.max() + 1
    edges = sparse.coo_matrix((np.ones(len(ends[0])), ends), (count, count))
    count, islands = csgraph.connected_components(edges, directed=False)
    islands, low, high = islands[corners[:, 0]], np.full((count, 3), 1e9), np.full((count, 3), -1e9)
    np.minimum.at(low, islands, triangles.min(axis=1))
    np.maximum.at(high, islands, triangles.max(axis=1))
    small = np.flatnonzero(
        ((high - low)[:, :2].max(axis=1) < _LONGEST) & (high[:, 2] < _TALLEST) & (high[:, 2] > 0.03)
    )
    low, high = low[small], high[small]
    before = (low[:, None, :2] <= high[:, :2]).all(axis=2)
    count, groups = csgraph.connected_components(before & before.T, directed=False)
    found = []
    for inside in (groups == k for k in range(count)):
        length, width, _ = high[inside].max(axis=0) - low[inside].min(axis=0)
        if length * width > _SMALLEST and high[inside, 2].max() > _LOWEST:
            found.append(np.flatnonzero(np.isin(islands, small[inside])))
    return found
