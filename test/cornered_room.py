"""A room whose walls have corners to be known by, and a robot that sees them."""

import math

import numpy as np
from marker_room import CIRCLE, STILL, Drive, room

from slap_planner.models.features import Features, RangedFeatures
from slap_planner.models.geometry import wrap
from slap_planner.settings import Settings

LEARNING = Settings().changed({"vision.learn_room": True})
EAST_WALL = [(6, y, math.pi) for y in (1.2, 2.0, 2.8)]  # the room's only markers


def decorated(seed=0, twins=False):
    """Points (n, 3) on the walls, and their looks. With ``twins`` a half turn changes nothing."""
    rng, count = np.random.default_rng(seed), 700
    along = rng.uniform(0, 20, count)
    x, y = (np.interp(along, (0, 6, 10, 16, 20), c) for c in ((0, 6, 6, 0, 0), (0, 0, 4, 4, 0)))
    points = np.column_stack([x, y, rng.uniform(0.3, 1.2, count)])
    looks = rng.integers(256, size=(count, 32), dtype=np.uint8)
    if twins:
        half = along < 10
        points = np.vstack([points[half], points[half] * (-1, -1, 1) + (6, 4, 0)])
        looks = np.vstack([looks[half]] * 2)
    return points, looks


def ranged_at(time, pose, decor, rng):
    """As a level camera 0.25 m up finds them, ranged to 5 %."""
    points, looks = decor
    dx, dy = (points[:, :2] - pose[:2]).T
    bearings, nearness = wrap(np.arctan2(dy, dx) - pose[2]), 1 / np.hypot(dx, dy)
    rays = np.column_stack([bearings, (points[:, 2] - 0.25) * nearness])
    seen = (np.abs(rays) < (0.52, 0.42)).all(axis=1)
    ranged = np.column_stack([rng.normal(nearness, 0.05 * nearness), 0.05 * nearness])
    flips = np.packbits(rng.random((seen.sum(), 256)) < 0.04, axis=1)
    return RangedFeatures(time, rng.normal(rays, 0.002)[seen], looks[seen] ^ flips, ranged[seen])


def features_at(time, pose, decor, rng):
    ranged = ranged_at(time, pose, decor, rng)
    return Features(time, ranged.rays, ranged.descriptors)


class SeeingDrive(Drive):
    """It gives its localizer the corners of every fourth frame."""

    def __init__(self, decor=None, seed=0, markers=EAST_WALL):
        super().__init__(room(markers), LEARNING, seed=seed)
        self.decor, self.features, self.was = decor or decorated(), [], {}

    def move(self, command):
        frame = super().move(command)
        if any(command) and len(self.log) % 4 == 0:
            self.features.append(features_at(self.time, self.pose, self.decor, self.rng))
            self.was[self.time] = self.pose.copy()
            self.localizer.add_features(self.features[-1])
        return frame

    def circle(self, laps):
        """Round the room's middle, steered by the true pose."""
        for _ in range(round(laps * math.tau / CIRCLE[2] / 0.1)):
            x, y, yaw = self.pose - (3, 2, 0)
            wanted = math.atan2(y, x) + math.pi / 2 + (math.hypot(x, y) - 1)
            self.run((0.3, 0.0, 0.3 + wrap(wanted - yaw)), 0.1)

    def learn(self):
        """Two laps, and a rest."""
        self.circle(2.1)
        self.run(STILL, 12)
        return self

    def carry(self, pose):
        self.localizer.wheel_dropped(self.time)
        self.pose = np.array(pose, float)
        self.run(STILL, 1)
