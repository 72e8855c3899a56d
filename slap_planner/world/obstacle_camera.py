"""The camera's inverse model: occupied at the foot of what stands up, and free on bare floor."""

import math
from collections import deque

import numpy as np
from scipy.spatial.distance import cdist

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, distance
from slap_planner.models.ground import PATCH, Ground, placed
from slap_planner.world.grid import Grid
from slap_planner.world.log_odds import CERTAIN, LIKELY, Evidence
from slap_planner.world.obstacle_scans import near_walls
from slap_planner.world.obstacle_shapes import Obstacle
from slap_planner.world.obstacle_store import ObstacleStore

# Frames from one spot share their errors, so evidence is counted by the metre that is driven.
_HIT, _MISS = LIKELY / 0.09, -LIKELY / 0.1  # 1/m
_STEP = 0.035  # m that one frame speaks for, at most
_REACH = 1.3  # m; farther off, a distance is too vague to be mapped
_RANGING = 0.05  # 1/m; σ of a distance, over its square
_PATCH_REACH = PATCH * math.sqrt(0.5)  # m from a patch's middle to its corners
_SLACK = 1.5  # σ by which the floor must seem to run on past a cell, to clear it
_BODY = (-0.025, 0.19), (-0.025, 0.025)  # m behind its face, and aside, that a thing may reach
_IN_THE_WAY = 0.3  # m to either side, within which a new thing is mapped with no delay
_WAKE = 0.5  # m round something that moves, in which parallax tells nothing
_LINGER = 1.0  # s for which it counts as near after it was seen to move
_TRACK = 20  # frames of its way that are kept; the last ones show only where it has been
_LEGS, _STANDS = 0.2, 10.0  # m round where it came nearest, and s for which it may stand there


class CameraModel:
    """Maps what stands on the floor and is not in its plan. It never clears a cliff."""

    def __init__(self, floor: Grid, store: ObstacleStore) -> None:
        self._floor, self._store = floor, store
        counts = (math.ceil(1.5 * (high - low) / floor.resolution) + 1 for low, high in _BODY)
        behind, aside = (np.linspace(*ends, n) for ends, n in zip(_BODY, counts, strict=True))
        self._body = (behind[:, None] + 1j * aside).ravel()  # as complex numbers, to be turned
        self._pose, self._stirring = np.zeros(3), np.empty((0, 2))
        self._track: deque[tuple[float, Array]] = deque(maxlen=_TRACK)  # of what moves

    def passers(self, now: float) -> Array:
        """Where (n, 2) something has just moved."""
        recent = (points for time, points in self._track if abs(now - time) <= _LINGER)
        return np.vstack([np.empty((0, 2)), *recent])

    def add_ground(self, ground: Ground, belief: Belief) -> None:
        """Take what a frame showed, with the belief at its time."""
        pose, seen = belief.mean, self._store.layers["seen"]
        driven, self._pose = min(distance(pose, self._pose), _STEP), pose
        self._follow(placed(ground.movers, pose), ground.time, pose[:2])
        feet, bare = placed(ground.obstacles, pose), placed(ground.floor, pose)
        self._clear(ground, bare[_gaps(bare, feet) > 2 * PATCH], pose, driven)
        feet = self._unexplained(feet[_gaps(feet, self.passers(ground.time)) > _WAKE], belief)
        seen.add(Evidence(self._solid(feet, pose), _HIT * driven, CERTAIN), ground.time, pose[:2])
        aside = (feet - pose[:2]) @ (-math.sin(pose[2]), math.cos(pose[2]))
        ahead = self._floor.indices_at(feet[np.abs(aside) < _IN_THE_WAY])
        if len(ahead) and not np.isin(ahead, seen.cells["index"][seen.occupied]).any():
            seen.threshold(ground.time)

    def _clear(self, ground: Ground, bare: Array, pose: Array, driven: float) -> None:
        """Bare floor clears a bump too. What is merely likely to be floor clears only sightings."""
        for kind in ("seen", "bump"):
            layer = self._store.layers[kind]
            centres = self._floor.centres(cells := layer.cells["index"])
            near = _gaps(centres, pose[None, :2]) < _REACH + _BODY[0][1]
            cells, centres = cells[near], centres[near]
            gone = _gaps(centres, bare) < _PATCH_REACH
            if kind == "seen":
                rays = placed(centres - pose[:2], pose * (0, 0, -1))
                beyond = rays * (1 + _SLACK * _RANGING * np.hypot(*rays.T))[:, None]
                gone |= ground.is_free(rays) & ground.is_free(beyond)
            layer.add(Evidence(cells[gone], _MISS * driven, 0.0), ground.time, pose[:2])

    def _solid(self, feet: Array, pose: Array) -> Array:
        rays = (feet - pose[:2]) @ (1, 1j)
        solid = (feet @ (1, 1j))[:, None] + (rays / np.abs(rays))[:, None] * self._body
        return self._floor.indices_at(np.stack([solid.real, solid.imag], axis=-1))

    def _follow(self, stirring: Array, time: float, eye: Array) -> None:
        """What has ceased to move may stand close by, where a robot at rest cannot see it."""
        stirred, self._stirring = self._stirring, stirring
        # The outline of a near thing hides something new in each frame, and so may seem to move.
        if len(movers := stirring[_gaps(stirring, stirred) < _WAKE]):
            by_range = movers[np.argsort(_gaps(movers, eye[None]))]
            self._track.append((time, by_range[:: len(movers) // 4 + 1]))
        elif self._track and abs(time - self._track[-1][0]) > _LINGER:
            way = np.vstack([points for _, points in self._track])
            self._track.clear()
            if distance(at := way[_gaps(way, eye[None]).argmin()], eye) < _REACH:
                self._store.put(Obstacle("", "seen", at, at, _LEGS, eye, time, time + _STANDS))

    def _unexplained(self, feet: Array, belief: Belief) -> Array:
        """Those near enough to be placed, and too far from any wall to be that wall."""
        feet = feet[_gaps(feet, belief.mean[None, :2]) < _REACH]
        (dx, dy), p = (feet - belief.mean[:2]).T, belief.covariance
        squares = dx * dx + dy * dy
        variances = belief.spread**2 + squares * p[2, 2] + 2 * (dx * p[1, 2] - dy * p[0, 2])
        errors = np.sqrt(variances / 2 + (_RANGING * squares) ** 2)  # along either axis
        return np.asarray(feet[~near_walls(self._floor, feet, PATCH + 3 * errors)])


def _gaps(points: Array, others: Array) -> Array:
    return np.asarray(cdist(points, others).min(axis=1, initial=math.inf))
