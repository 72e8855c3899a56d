"""The corners of the room in one frame. No picture can be made from them."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeVar

import cv2
import numpy as np

from slap_planner.models.geometry import Array

_UNRANGED = 0.3, 0.5  # 1/m; the nearness of a corner in a room, and its σ
_RANGED, _MOST_RANGED = 0.1, 150  # 1/m, σ; corners
_MOST_UNLIKE, _RIVALS = 75, 6  # bits of 256; corners that one is compared with
_DISTINCT = 0.85  # the most that a match may differ, over what the next best does
# One corner in a message, and in a file. Half precision leaves a tenth of a pixel.
CORNER = np.dtype([("rays", "<f2", 2), ("descriptors", "u1", 32)])
_RANGED_CORNER = np.dtype([("rays", "<f2", 2), ("nearness", "<f2", 2), ("descriptors", "u1", 32)])

_Kind = TypeVar("_Kind", bound="Features")


@dataclass(frozen=True, eq=False)
class Features:
    """In the axes of a level camera that looks ahead. The strongest corners come first."""

    time: float  # of capture
    rays: Array  # (n, 2) the bearing, and the rise for each metre of distance
    descriptors: Array  # (n, 32) ORB's bytes

    _layout: ClassVar[Any] = CORNER

    def __len__(self) -> int:
        return len(self.rays)

    def to_bytes(self) -> bytes:
        """One corner after another."""
        rows = np.empty(len(self), self._layout)
        for name in self._layout.names:
            rows[name] = getattr(self, name)
        return rows.tobytes()

    @classmethod
    def from_bytes(cls: type[_Kind], time: float, data: bytes) -> _Kind:
        """Raises ValueError unless ``data`` could have come from ``to_bytes``."""
        rows = np.frombuffer(data, cls._layout)
        numbers = {name: rows[name].astype(float) for name in cls._layout.names[:-1]}
        if not np.isfinite(list(numbers.values())).all():
            raise ValueError("a corner is no number")
        return cls(time, descriptors=rows["descriptors"].copy(), **numbers)


@dataclass(frozen=True, eq=False)
class RangedFeatures(Features):
    """With what other frames have told of their distances."""

    nearness: Array  # (n, 2) the mean and σ of 1 / the distance on the floor

    _layout: ClassVar[Any] = _RANGED_CORNER

    @classmethod
    def of(cls, seen: Features) -> "RangedFeatures":
        """Before any frame has."""
        return cls(seen.time, seen.rays, seen.descriptors, np.tile(_UNRANGED, (len(seen), 1)))

    @property
    def stable(self) -> "RangedFeatures":
        """Those that another frame showed too, unmoved, and from far enough aside."""
        k = np.flatnonzero(self.nearness[:, 1] < _RANGED)[:_MOST_RANGED]
        return RangedFeatures(self.time, self.rays[k], self.descriptors[k], self.nearness[k])


class Pairs(NamedTuple):
    """Corners of two frames that look alike. The most alike come first."""

    rows: Array  # of the first frame
    others: Array  # of the second
    unlike: Array  # bits

    @classmethod
    def of(cls, first: Features, second: Features) -> "Pairs":
        """A few for each corner of the ``first``."""
        if not (len(first) and len(second)):
            return cls(*np.zeros((3, 0), int))
        both = first.descriptors, second.descriptors
        unlike, others = cv2.batchDistance(*both, cv2.CV_32S, normType=cv2.NORM_HAMMING, K=_RIVALS)
        rows, ranks = np.nonzero(unlike <= _MOST_UNLIKE)
        pairs = cls(rows, others[rows, ranks], unlike[rows, ranks])
        return pairs.take(np.argsort(pairs.unlike, kind="stable"))

    def take(self, kept: Array) -> "Pairs":
        """By a mask, or by indices."""
        return Pairs(self.rows[kept], self.others[kept], self.unlike[kept])

    def distinct(self) -> "Pairs":
        """Each corner's best, unless its next best is nearly as good. No corner is used twice."""
        rivals = np.full(self.rows.max(initial=0) + 1, _MOST_UNLIKE + 1)
        later = np.ones(len(self.rows), bool)
        later[np.unique(self.rows, return_index=True)[1]] = False
        np.minimum.at(rivals, self.rows[later], self.unlike[later])
        best = self.take(~later & (self.unlike < _DISTINCT * rivals[self.rows]))
        return best.take(np.sort(np.unique(best.others, return_index=True)[1]))
