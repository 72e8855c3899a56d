"""The camera's inverse model: occupied at the foot of what stands up, and free on bare floor."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, distance
from slap_planner.models.ground import PATCH, Ground, placed
from slap_planner.world.grid import Grid
from slap_planner.world.log_odds import CERTAIN, LIKELY, Evidence
from slap_planner.world.obstacle_scans import near_walls
from slap_planner.world.obstacle_store import ObstacleStore

# Frames from one spot share their errors, so evidence is counted by the metre that is driven.
_HIT, _MISS = LIKELY / 0.08, -LIKELY / 0.1  # 1/m
_STEP = 0.035  # m that one frame speaks for, at most
_REACH = 1.3  # m; farther off, a distance is too vague to be mapped
_RANGING = 0.05  # 1/m; σ of a distance, over its square
_PATCH_REACH = PATCH * math.sqrt(0.5)  # m from a patch's middle to its corners
_BODY = (-0.03, 0.13), (-0.03, 0.03)  # m behind its face and aside, that a thing reaches at least
_IN_THE_WAY = 0.3  # m to either side, within which a new thing is mapped with no delay
_WAKE = 0.5  # m round something that moves, in which parallax tells nothing
_LINGER = 1.0  # s for which it counts as near after it was seen to move


class CameraModel:
    """Maps what stands on the floor and is not in its plan. It never clears a cliff."""

    def __init__(self, floor: Grid, store: ObstacleStore) -> None:
        self._floor, self._store = floor, store
        self._moved_at, self._movers = -math.inf, np.empty((0, 2))
        self._mapped = True  # where those were last
        counts = (math.ceil(1.5 * (high - low) / floor.resolution) + 1 for low, high in _BODY)
        behind, aside = (np.linspace(*ends, n) for ends, n in zip(_BODY, counts, strict=True))
        self._body = (behind[:, None] + 1j * aside).ravel()  # as complex numbers, to be turned
        self._pose, self._stirring = np.zeros(3), self._movers

    def passers(self, now: float) -> Array:
        """Where (n, 2) something has just moved."""
        return self._movers if abs(now - self._moved_at) <= _LINGER else self._movers[:0]

    def add_ground(self, ground: Ground, belief: Belief) -> None:
        """Take what a frame showed, with the belief at its time."""
        pose, seen = belief.mean, self._store.layers["seen"]
        driven, self._pose = min(distance(pose, self._pose), _STEP), pose
        stirred, self._stirring = self._stirring, placed(ground.movers, pose)
        # The outline of a near thing hides something new in each frame, and so may seem to move.
        if len(movers := self._stirring[_gaps(self._stirring, stirred) < _WAKE]):
            self._moved_at, self._movers, self._mapped = ground.time, movers, False
        elif not self._mapped and abs(ground.time - self._moved_at) > _LINGER / 2:
            # It may have stopped there, and a standing robot cannot see that.
            near = np.hypot(*(self._movers - pose[:2]).T) < _REACH
            self._map(self._movers[near], CERTAIN, ground.time, pose)
            self._mapped = True
        feet, bare = placed(ground.obstacles, pose), placed(ground.floor, pose)
        bare = bare[_gaps(bare, feet) > 2 * PATCH]
        for layer in (seen, self._store.layers["bump"]):
            centres = self._floor.centres(cells := layer.cells["index"])
            near = _gaps(centres, pose[None, :2]) < 2 * _REACH
            cleared = cells[near][_gaps(centres[near], bare) < _PATCH_REACH]
            layer.add(Evidence(cleared, _MISS * driven, 0.0), ground.time, pose[:2])
        feet = self._unexplained(feet[_gaps(feet, self.passers(ground.time)) > _WAKE], belief)
        self._map(feet, _HIT * driven, ground.time, pose)

    def _map(self, feet: Array, log_odds: float, time: float, pose: Array) -> None:
        seen, rays = self._store.layers["seen"], (feet - pose[:2]) @ (1, 1j)
        solid = (feet @ (1, 1j))[:, None] + (rays / np.abs(rays))[:, None] * self._body
        hit = self._floor.indices_at(np.stack([solid.real, solid.imag], axis=-1))
        seen.add(Evidence(hit, log_odds, CERTAIN), time, pose[:2])
        aside = (feet - pose[:2]) @ (-math.sin(pose[2]), math.cos(pose[2]))
        ahead = self._floor.indices_at(feet[np.abs(aside) < _IN_THE_WAY])
        if len(ahead) and not np.isin(ahead, seen.cells["index"][seen.occupied]).any():
            seen.threshold(time)

    def _unexplained(self, feet: Array, belief: Belief) -> Array:
        ranges = np.hypot(*(feet - belief.mean[:2]).T)
        feet, ranges = feet[ranges < _REACH], ranges[ranges < _REACH]
        errors = belief.spread + math.sqrt(belief.covariance[2, 2]) * ranges + _RANGING * ranges**2
        return np.asarray(feet[~near_walls(self._floor, feet, PATCH + 2 * errors)])


def _gaps(points: Array, others: Array) -> Array:
    return np.asarray(cdist(points, others).min(axis=1, initial=math.inf))
