"""The table of markers at known poses."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from slap_planner.models.geometry import Array

FLOOR, WALL, CEILING = -1, 0, 1  # what a marker is fixed to
LOWEST_CEILING = 1.9  # m


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Markers at known poses, one per row."""

    ids: Array  # (n,) int
    positions: Array  # (n, 2)
    yaws: Array  # (n,) the way each faces; NaN where it is seen from every side
    heights: Array  # (n,) of the centre
    sizes: Array  # (n,) side of the black square
    sigmas: Array = field(default_factory=lambda: np.empty(0))  # (n,) error along an axis, or NaN

    def __post_init__(self) -> None:
        """Markers beyond the end of ``sigmas`` have none stated."""
        if unstated := len(self.ids) - len(self.sigmas):
            object.__setattr__(self, "sigmas", np.append(self.sigmas, np.full(unstated, math.nan)))

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def row_of(self) -> dict[int, int]:
        """The row of each id."""
        return {marker: row for row, marker in enumerate(self.ids.tolist())}

    @cached_property
    def surfaces(self) -> Array:
        """What each is fixed to. One that lies flat has no yaw, and is very low or very high."""
        level = CEILING * (self.heights >= LOWEST_CEILING) + FLOOR * (self.heights < self.sizes / 4)
        return np.asarray(level * np.isnan(self.yaws))

    def equals(self, other: "Landmarks") -> bool:
        """In every column."""
        pairs = zip(self._columns, other._columns, strict=True)
        return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)

    def unchanged_in(self, other: "Landmarks") -> set[int]:
        """The ids that ``other`` has in the same places."""
        return {
            marker
            for marker, row in self.row_of.items()
            if marker in other.row_of
            and (self.positions[row] == other.positions[other.row_of[marker]]).all()
        }

    def take(self, rows: Array | list[int]) -> "Landmarks":
        """The landmarks that an index array or a mask selects."""
        return Landmarks(*(column[rows] for column in self._columns))

    def joined(self, more: "Landmarks") -> "Landmarks":
        """These landmarks, and then ``more``."""
        return Landmarks(*map(np.concatenate, zip(self._columns, more._columns, strict=True)))

    @property
    def _columns(self) -> tuple[Array, ...]:
        return self.ids, self.positions, self.yaws, self.heights, self.sizes, self.sigmas
