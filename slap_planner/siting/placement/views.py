"""What each of many markers would give each of many poses, by the planner's sensor model."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from slap_planner.models.compiled import compiled
from slap_planner.models.familiar import Familiar
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.landmarks import WALL, Landmarks
from slap_planner.models.sensor import SURE_SIGHT, SensorModel, View
from slap_planner.planning.clearance import Field, FreeSpace
from slap_planner.planning.visibility import Sightlines, sightlines, tile_at

_LASTING = 3.0  # times a marker's error, as noise: it repeats in about nine sightings
_WELL_FRAMED = 0.8  # share of the frame
_CHUNK = 10_000  # poses


class Views(NamedTuple):
    """The poses from which one marker is read, in order."""

    rows: Array
    values: Array  # one row for each


class Viewer:
    """Tabulates the views of some markers."""

    def __init__(self, space: FreeSpace, markers: Landmarks, sensor: SensorModel) -> None:
        self._field, self._markers, self._sensor = space.field, markers, sensor
        self._lines = lines = sightlines(space, markers, sensor)
        self._unhidden = sparse.csr_matrix(
            (np.ones(len(lines.rows), bool), lines.rows, lines.starts),
            shape=(len(lines.starts) - 1, len(markers)),
        )

    def headings(self, points: Array, headings: Array) -> list[Views]:
        """For a robot that turns on the spot at ``points``: the ``headings`` that show each."""
        found = self._readable(np.column_stack([points, np.zeros(len(points))]), turning=True)
        framed = partial(self._sensor.framed, headings=headings, share=_WELL_FRAMED)
        return self._by_marker([(rows, marks, framed(view)) for rows, marks, view, _ in found])

    def information(self, poses: Array) -> list[Views]:
        """The upper triangle of Hᵀ R⁻¹ H of each marker at ``poses``."""
        parts = []
        for rows, marks, view, angles in self._readable(poses, turning=False):
            range_std, bearing_std = self._sensor.view_noise(view)
            lasting = _LASTING * self._sensor.settings.marker_sigma
            range_std = np.hypot(range_std, lasting)
            bearing_std = np.hypot(bearing_std, lasting / view.ranges)
            cos, sin = np.cos(angles), np.sin(angles)
            by_range = np.array([-cos, -sin, 0 * cos]) / range_std
            by_bearing = np.array([sin, -cos, -view.ranges]) / (view.ranges * bearing_std)
            a, b = np.triu_indices(3)
            values = by_range[a] * by_range[b] + by_bearing[a] * by_bearing[b]
            by_side = np.array([sin, -cos, 0 * cos]) / np.hypot(
                _LASTING * self._sensor.slant_std(view.incidences) * view.ranges, lasting
            )
            values += by_side[a] * by_side[b] * (view.surfaces == WALL)
            parts.append((rows, marks, values.T.astype(np.float32)))
        return self._by_marker(parts)

    def _readable(self, poses: Array, turning: bool) -> Iterator[tuple[Array, Array, View, Array]]:
        """In chunks: pose rows, marker rows, their views, and their directions on the map."""
        tiles = _tiles(self._lines, self._field, np.ascontiguousarray(poses))
        for first in range(0, len(poses), _CHUNK):
            pairs = self._unhidden[tiles[first : first + _CHUNK]].tocoo()
            rows, marks = pairs.row + first, pairs.col
            dx, dy = (self._markers.positions[marks] - poses[rows, :2]).T
            angles = np.arctan2(dy, dx)
            view = View(
                np.hypot(dx, dy) + 1e-6,
                angles - poses[rows, 2],
                np.fmax(np.abs(wrap(angles + np.pi - self._markers.yaws[marks])), 0.0),
                self._markers.heights[marks],
                self._markers.sizes[marks],
                self._markers.surfaces[marks],
            )
            read = np.flatnonzero(self._sensor.readable(view, SURE_SIGHT, turning=turning))
            yield rows[read], marks[read], View(*(field[read] for field in view)), angles[read]

    def _by_marker(self, parts: list[tuple[Array, Array, Array]]) -> list[Views]:
        rows, marks, values = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(marks, kind="stable")
        cuts = np.searchsorted(marks[order], np.arange(1, len(self._markers)))
        rows, values = rows[order].astype(np.int32), np.ascontiguousarray(values[order])
        return list(map(Views, np.split(rows, cuts), np.split(values, cuts)))


def by_sight(familiar: Familiar, poses: Array) -> Views:
    """As ``Viewer.information``, of the views of the room that the robot has learned."""
    weights = (_LASTING * familiar.errors(poses)) ** -2.0
    rows = np.flatnonzero(weights[:, 0])
    values = weights[rows] @ [[1, 0, 0, 1, 0, 0], [0, 0, 0, 0, 0, 1]]
    return Views(rows.astype(np.int32), values.astype(np.float32))


@compiled
def _tiles(lines: Sightlines, field: Field, poses: Array) -> Array:
    return np.array([tile_at(lines, field, poses[k, 0], poses[k, 1]) for k in range(len(poses))])
