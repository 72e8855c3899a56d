"""Corners with no pictures, for runs that are too long to render.

They lie on the walls of the floor plan, and look the same from every side. So they are easier to
match than rendered ones, but they carry the same lasting errors of the lens, mount and wheels.
"""

import numpy as np

from slap_planner.models.features import Features
from slap_planner.models.geometry import wrap
from slap_planner.simulation.run import Simulation

_DENSITY = 25.0  # corners for each metre of wall
_HEIGHTS = 0.05, 1.2  # m above the lens
_FIELD, _FARTHEST, _MOST = (0.52, 0.42), 6.0, 150  # rad and rise; m; corners in a frame
_RAY_STD, _FLIPPED = 0.002, 0.06  # rad; share of the bits


class DrawnCorners:
    """Those of one simulated robot's world."""

    def __init__(self, simulation: Simulation, rng: np.random.Generator) -> None:
        self._simulation, self._rng = simulation, rng
        walls, side = simulation.world.walls, simulation.world.grid.resolution
        count = round(_DENSITY * side * len(walls))
        self._points = rng.choice(walls, count) + rng.uniform(-side / 2, side / 2, (count, 2))
        self._heights = rng.uniform(*_HEIGHTS, count)
        self._looks = rng.integers(256, size=(count, 32), dtype=np.uint8)

    def in_view(self) -> Features:
        """As the detector would give them for the frame of this step."""
        world, rng = self._simulation.world, self._rng
        flaws = world.robot.flaws
        pose = world.robot.was(flaws.frame_delay)[0]
        dx, dy = (self._points - pose[:2]).T
        nearness = 1 / np.hypot(dx, dy)
        bearings = wrap(np.arctan2(dy, dx) - pose[2] - flaws.camera_yaw)
        rays = np.column_stack([bearings, self._heights * nearness + flaws.camera_pitch])
        rows = np.flatnonzero((np.abs(rays) < _FIELD).all(axis=1) & (nearness > 1 / _FARTHEST))
        rows = rows[world.grid.sees(pose, self._points[rows])][:_MOST]
        flips = np.packbits(rng.random((len(rows), 256)) < _FLIPPED, axis=1)
        rays = rng.normal(rays[rows] * flaws.focal_scale, _RAY_STD)
        return Features(self._simulation.now, rays, self._looks[rows] ^ flips)
