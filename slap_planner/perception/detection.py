"""One marker in one picture."""

import math
from typing import NamedTuple

from slap_planner.models.geometry import Array
from slap_planner.models.sensor import Sighting


class Detection(NamedTuple):
    """Where it is in the picture, and where that puts it."""

    id: int
    corners: Array  # (4, 2) pixels, clockwise from the marker's top left
    position: Array  # (3,) of its centre, in the base frame
    roll: float  # rad to add to the mount's for it to be upright; NaN if it is overhead
    slant: float | None = None  # see ``Sighting``

    @property
    def sighting(self) -> Sighting:
        """The measurement that the filter uses."""
        x, y, z = self.position.tolist()
        return Sighting(self.id, math.hypot(x, y), math.atan2(y, x), z, self.slant)
