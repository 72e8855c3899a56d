"""The corners of the room in one frame. No picture can be made from them."""

from dataclasses import dataclass

import cv2
import numpy as np

from slap_planner.models.geometry import Array

NEARNESS, NEARNESS_STD = 0.3, 0.5  # 1/m; of a corner in a room, before it has been ranged
_RANGED = 0.2  # 1/m; σ
_MOST_UNLIKE = 56  # bits of 256
_DISTINCT = 0.85  # the most that a match may differ, over what the next best does
_MOST_RANGED = 150
# One corner in a file or a message. Half precision leaves a tenth of a pixel.
CORNER = np.dtype([("ray", "<f2", 2), ("nearness", "<f2", 2), ("descriptor", "u1", 32)])


@dataclass(frozen=True, eq=False)
class Features:
    """In the axes of a level camera that looks ahead. The strongest corners come first."""

    time: float  # of capture
    rays: Array  # (n, 2) the bearing, and the rise for each metre of distance
    nearness: Array  # (n, 2) the mean and σ of 1 / the distance on the floor
    descriptors: Array  # (n, 32) ORB's bytes

    def __len__(self) -> int:
        return len(self.rays)

    @property
    def ranged(self) -> "Features":
        """Those that an earlier frame showed too, standing still, and from far enough aside."""
        kept = np.flatnonzero(self.nearness[:, 1] < _RANGED)[:_MOST_RANGED]
        return Features(self.time, self.rays[kept], self.nearness[kept], self.descriptors[kept])

    def to_bytes(self) -> bytes:
        """A ``CORNER`` for each."""
        rows = np.empty(len(self), CORNER)
        rows["ray"], rows["nearness"] = self.rays, self.nearness
        rows["descriptor"] = self.descriptors
        return rows.tobytes()

    @classmethod
    def from_bytes(cls, time: float, data: bytes) -> "Features":
        """Raises ValueError unless ``data`` could have come from ``to_bytes``."""
        rows = np.frombuffer(data, CORNER)
        rays, nearness = rows["ray"].astype(float), rows["nearness"].astype(float)
        if not np.isfinite([rays, nearness]).all():
            raise ValueError("a corner is no number")
        return cls(time, rays, nearness, rows["descriptor"].copy())


def matched(these: Features, those: Features) -> tuple[Array, Array]:
    """The rows of each that show the same corners, by their looks alone."""
    if min(len(these), len(those)) < 2:
        return np.zeros(0, int), np.zeros(0, int)
    pair = these.descriptors, those.descriptors
    unlike, rows = cv2.batchDistance(*pair, cv2.CV_32S, normType=cv2.NORM_HAMMING, K=2)
    kept = np.flatnonzero(
        (unlike[:, 0] <= _MOST_UNLIKE) & (unlike[:, 0] < _DISTINCT * unlike[:, 1])
    )
    kept = kept[np.argsort(unlike[kept, 0], kind="stable")]
    others, firsts = np.unique(rows[kept, 0], return_index=True)
    return kept[firsts], others
