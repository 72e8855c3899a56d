"""Choosing where markers hang.

A marker is worth what it takes off the risk of trips, between the site's places and at random,
which favours goals, narrow passages and busy routes. To that comes the floor on which it lets a
lost robot find itself. Markers are taken best first, and then each is moved to its best spot
given all the others.
"""

import heapq
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import spatial
from tqdm import tqdm

from slap_planner.errors import InputError
from slap_planner.models.familiar import Familiar
from slap_planner.models.geometry import Array
from slap_planner.models.sensor import SensorModel
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.lattice import Lattice
from slap_planner.settings import Settings
from slap_planner.siting.placement.trips import GROUPS, Trips, named_trips, random_trips
from slap_planner.siting.placement.views import Viewer, Views, by_sight
from slap_planner.siting.placement.walls import clear_of, hanging_spots, on_furniture
from slap_planner.world.grid import FREE
from slap_planner.world.site import Site

MAX_FLOOR = 10_000.0  # m²

# Worths are in markers: one is hung wherever it is worth 1 or more.
_RISK_WORTH = 3.0  # per m² of floor, for a certain failure
# Per m² that has none, one or more markers in sight. Two fix a pose; a third is for the day on
# which one of those is covered or has fallen off.
_COUNT_WORTH = np.array([0.0, 0.13, 0.26, 0.35])
_NODE_WORTH = 0.06  # per m² that has two in one view, and so can hold a belief node
_FURNITURE_TRUST = 0.6  # it may be moved one day
_HEADINGS = np.arange(24) * math.tau / 24  # rad; a fraction of any field of view apart
_SAMPLE = 6  # lattice points between samples of the floor
_SIDE_ROOM = 0.2  # share of the largest area from which a cut-off one gets markers too
_LEAST_POINTS = 100  # of the lattice: a quarter of a m²
_MOVE = 3.0  # m that a marker may move in one pass
_PASSES = 2  # of adding and moving; more change little


class Placement(NamedTuple):
    """New markers, and what they achieve together with the old ones."""

    poses: Array  # (n, 3), in order along the walls
    area: float  # m² that the robot can drive on
    covered: float  # share of it from which two markers are seen in a turn on the spot
    wanted_more: bool  # the budget ran out first


@dataclass(frozen=True, eq=False)
class Floor:
    """Where the robot can drive."""

    space: FreeSpace
    lattice: Lattice
    rows: Array  # of the lattice

    @classmethod
    def of(cls, site: Site, settings: Settings) -> "Floor":
        """The large areas, and those with a named place; not the insides of shelves."""
        grid = site.floor
        if (area := np.count_nonzero(grid.cells == FREE) * grid.resolution**2) > MAX_FLOOR:
            raise InputError(
                f"{site.path} has {area:,.0f} m² of free floor, over the limit of "
                f"{MAX_FLOOR:,.0f} m². Check resolution and free_thresh, or crop the map."
            )
        space = FreeSpace.of(grid, settings.robot.radius)
        lattice = Lattice(space)
        if len(lattice.points) < _LEAST_POINTS:
            raise InputError(
                f"{site.path}: the robot has no room. Check the map's resolution and negate."
            )
        labels = lattice.components
        sizes = np.bincount(labels)
        wanted = sizes >= _SIDE_ROOM * sizes.max()
        named = lattice.indices_at(np.array([*site.places.values()]).reshape(-1, 3)[:, :2])
        wanted[labels[named[named >= 0]]] = True
        return cls(space, lattice, np.flatnonzero(wanted[labels]))

    @cached_property
    def pitch(self) -> float:
        """Metres between lattice points."""
        return float(np.diff(np.unique(self.lattice.points[:, 0])).min(initial=1.0))

    @property
    def area(self) -> float:
        """In m², of the positions of the robot's centre."""
        return len(self.rows) * self.pitch**2

    def overhead(self) -> Array:
        """Evenly spread spots (n, 3) on the ceiling. They have no yaw."""
        return np.insert(self.samples(2 * _SAMPLE), 2, math.nan, axis=1)

    def samples(self, apart: int = _SAMPLE) -> Array:
        """Evenly spread points (n, 2), so many of the lattice's ``apart``."""
        points = self.lattice.points[self.rows]
        squares = np.rint(points / self.pitch).astype(int) // apart
        order = np.argsort(-self.lattice.margins[self.rows], kind="stable")
        keys = squares[order, 0] * 2**32 + squares[order, 1]
        return points[order[np.unique(keys, return_index=True)[1]]]


class Placer:
    """The spots of one site, of which some are chosen. The site's own markers come last."""

    def __init__(
        self, site: Site, settings: Settings, progress: bool = False, ceiling: float | None = None
    ) -> None:
        """With the height of a ``ceiling``, the spots are there and not on the walls."""
        old, size, sensor = site.landmarks, site.markers.size, SensorModel.of(settings)
        self.floor = floor = Floor.of(site, settings)
        self.style = replace(site.markers, height=ceiling) if ceiling else site.markers
        spots = floor.overhead() if ceiling else hanging_spots(site.floor, size)
        self.spots = clear_of(spots, old.positions, size)
        if not len(self.spots):
            raise InputError(
                f"{site.path}: no wall is flat and wide enough for a marker of {size:g} m. "
                "Check the map's resolution, or draw its walls in black."
            )
        movable = np.zeros(len(self.spots)) if ceiling else on_furniture(site.floor, self.spots)
        self._trust = np.where(movable, _FURNITURE_TRUST, 1.0)
        accuracy = settings.goal.accuracy
        trips = random_trips(floor.space, floor.lattice, floor.rows, floor.area, accuracy)
        bar = tqdm(trips, desc="Planning trips", unit="trip", disable=not progress)
        self._trips = Trips(
            floor.space, [*bar, *named_trips(site, floor.lattice, accuracy)], settings
        )
        markers = self.style.hung_at(self.spots).joined(old)
        viewer, samples = Viewer(floor.space, markers, sensor), floor.samples()
        self._information = [
            Views(rows[kept], values[kept])
            for row, (rows, values) in enumerate(viewer.information(self._trips.poses))
            for kept in [self._trips.lacks[rows] != row % GROUPS]
        ]
        self._headings = viewer.headings(samples, _HEADINGS)
        self._in_sight = np.zeros(len(samples), int)
        self._in_view = np.zeros((len(samples), len(_HEADINGS)), int)
        self._tree = spatial.cKDTree(self.spots[:, :2])
        self._chosen: set[int] = set()
        for row in range(len(self.spots), len(markers)):
            self._hang(row, 1)
        if site.familiar:
            self._count_on(site.familiar, samples)

    @property
    def facing_the_floor(self) -> Array:
        """The spots that can be read from somewhere."""
        return self.spots[[len(self._headings[row].rows) > 2 for row in range(len(self.spots))]]

    def choose(self, budget: int, progress: bool = False) -> Placement:
        """As many markers as are worth hanging, up to ``budget``."""
        for row in list(self._chosen):
            self._take_down(row)
        wanted_more = False
        for _ in tqdm(range(_PASSES), desc="Choosing spots", unit="pass", disable=not progress):
            wanted_more = self._add_the_best(budget)
            for row in sorted(self._chosen):
                self._move(row)
        covered = float((self._in_sight >= 2).mean())
        return Placement(self.spots[sorted(self._chosen)], self.floor.area, covered, wanted_more)

    def _count_on(self, familiar: Familiar, samples: Array) -> None:
        """A known view serves as two markers. A third is still of use: rooms change."""
        known = np.isfinite(familiar.errors(samples, turning=True)[:, 0])
        self._in_sight += 2 * known
        self._in_view += 2 * known[:, None]
        self._trips.add(*by_sight(familiar, self._trips.poses))

    def _add_the_best(self, budget: int) -> bool:
        """Greedy and lazy: a worth seldom rises, so an old one serves as a bound on it."""
        queue = [(-self._worth(row), row) for row in range(len(self.spots))]
        heapq.heapify(queue)
        while queue and -queue[0][0] >= 1:
            row = heapq.heappop(queue)[1]
            worth = self._worth(row)
            if worth < max(1, -queue[0][0] if queue else 0):
                heapq.heappush(queue, (-worth, row))
            elif len(self._chosen) >= budget:
                return True
            else:
                self._put_up(row)
        return False

    def _move(self, row: int) -> None:
        self._take_down(row)
        worth, best = max((self._worth(near), near) for near in self._near(row))
        if worth >= 1:
            self._put_up(best)

    def _near(self, row: int) -> list[int]:
        return list(self._tree.query_ball_point(self.spots[row, :2], _MOVE))

    def _worth(self, row: int) -> float:
        if row in self._chosen:
            return 0.0
        rows, headings = self._headings[row]
        in_view = self._in_view[rows]
        sights = np.diff(_COUNT_WORTH, append=_COUNT_WORTH[-1]).take(
            self._in_sight[rows], mode="clip"
        )
        nodes = ((in_view == 1) & headings).any(axis=1) & (in_view < 2).all(axis=1)
        standing = (sights.sum() + _NODE_WORTH * nodes.sum()) / len(self._in_sight)
        driving = _RISK_WORTH * self._trips.gain(*self._information[row])
        return float(self._trust[row] * self.floor.area * (standing + driving))

    def _put_up(self, row: int) -> None:
        self._chosen.add(row)
        self._hang(row, 1)

    def _take_down(self, row: int) -> None:
        self._chosen.remove(row)
        self._hang(row, -1)

    def _hang(self, row: int, sign: int) -> None:
        rows, headings = self._headings[row]
        self._in_sight[rows] += sign
        self._in_view[rows] += sign * headings
        steps, information = self._information[row]
        self._trips.add(steps, sign * information)
