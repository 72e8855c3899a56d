"""The cost and the transition probability of an edge, by Monte Carlo."""

import math
from typing import NamedTuple

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array
from slap_planner.models.motion import MotionModel
from slap_planner.models.sensor import Landmarks, SensorModel
from slap_planner.planning import kernel
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.compiled import f32
from slap_planner.planning.controller import Ball, Gains, step_limit
from slap_planner.planning.particles import LANES, PARTICLES, MotionNoise, Optics
from slap_planner.planning.routes import resampled
from slap_planner.planning.visibility import sightlines
from slap_planner.settings import Settings
from slap_planner.world.site import Site

_AT_REST = np.zeros(3)
_TAIL = 0.25  # share of the particles, those that came nearest to failing, that shape the tail
_COUNTABLE = 4  # failures; from here on their count is the better estimate
_RECKLESS = 0.75  # chance of a collision at which an edge is no way at all


class Outcome(NamedTuple):
    """What running an edge controller comes to."""

    cost: float  # C(b, μ); infinite where the edge cannot be driven
    success: float  # P(B^j | b, μ); the rest goes to the failure state
    particle_steps: int = 0

    @property
    def drivable(self) -> bool:
        """Whether a policy may use the edge."""
        return self.cost < math.inf


SHUT = Outcome(math.inf, 0.0)


def failure_probability(margins: Array) -> float:
    """The chance of a negative margin, judged also by how near the survivors came to one.

    No failure in 64 runs does not prove an edge safe, and a fixed penalty for each edge would
    punish routes for their number of edges. So when failures are too few to count, an exponential
    tail is fitted to the smallest margins (peaks over threshold). It errs on the side of caution
    for Gaussian errors, and it vanishes on open floor.
    """
    ordered = np.sort(margins)
    failures = int(np.searchsorted(ordered, 0.0))
    if failures >= _COUNTABLE:
        return failures / len(ordered)
    tail = int(_TAIL * len(ordered))
    threshold = float(ordered[tail])
    if threshold == math.inf:
        return failures / len(ordered)
    scale = threshold - float(ordered[:tail].sum()) / tail
    return _TAIL * math.exp(-threshold / max(scale, 1e-6))


class EdgeSimulator:
    """Runs edge controllers on particles, on one site. It may be shared between threads."""

    def __init__(self, floor: FreeSpace, landmarks: Landmarks, settings: Settings) -> None:
        self.floor = floor
        sensor, cost = SensorModel.of(settings), settings.cost
        self.gains = Gains.of(settings.robot)
        self._model = kernel.Model(
            self.gains,
            MotionNoise.of(MotionModel.of(settings)),
            Optics.of(sensor),
            *map(f32, (floor.radius, cost.uncertainty, cost.effort, cost.time)),
        )
        self._lines = sightlines(floor, landmarks, sensor)
        normals = np.nan_to_num(np.column_stack([np.cos(landmarks.yaws), np.sin(landmarks.yaws)]))
        # float32 keeps millimetres only near zero, so the kernel works from the field's corner.
        self._zero = np.array([floor.field.x, floor.field.y, 0.0])
        positions = landmarks.positions - self._zero[:2]
        self._landmarks = np.ascontiguousarray(np.hstack([positions, normals]), np.float32)
        draws = np.random.default_rng(settings.roadmap.seed).standard_normal(kernel.NOISE_SIZE)
        self._noise = ((draws - draws.mean()) / draws.std()).astype(np.float32)
        self._batches = -(-settings.roadmap.particles // LANES)

    @classmethod
    def of(cls, site: Site, settings: Settings) -> "EdgeSimulator":
        """The simulator for a site's floor plan."""
        return cls(FreeSpace.of(site.floor, settings.robot.radius), site.landmarks, settings)

    def particles(
        self,
        space: FreeSpace,
        start: Belief,
        route: Array,
        ball: Ball,
        seed: int = 0,
        command: Array = _AT_REST,
    ) -> Array:
        """The particles, as ``PARTICLES`` records, once each has arrived, hit or timed out."""
        x, y, yaw = (ball.pose - self._zero).tolist()
        limits = (ball.position_tolerance, math.cos(ball.heading_tolerance), ball.trace_limit)
        target = kernel.Target(*map(f32, (x, y, math.cos(yaw), math.sin(yaw), *limits)))
        field = space.field._replace(x=0.0, y=0.0)
        state = np.concatenate([start.mean - self._zero, command])
        covariance = np.array(start.covariance, dtype=float, order="C")
        points = (resampled(route) - self._zero[:2]).astype(np.float32)
        records = np.zeros(self._batches, PARTICLES)
        for batch in range(self._batches):
            kernel.simulate(
                records[batch:],
                self._model,
                field,
                self._lines,
                self._landmarks,
                self._noise,
                seed * self._batches + batch,
                state,
                covariance,
                points,
                target,
                step_limit(self.gains, route),
            )
        return records

    def outcome(
        self,
        space: FreeSpace,
        start: Belief,
        route: Array,
        ball: Ball,
        seed: int = 0,
        command: Array = _AT_REST,
    ) -> Outcome:
        """Summarize ``particles``. A collision, a time-out and a missed goal are all failures."""
        particles = self.particles(space, start, route, ball, seed, command)
        margins, steps = particles["margin"].ravel(), int(particles["steps"].sum())
        collision = failure_probability(margins)
        if collision >= _RECKLESS:
            return SHUT._replace(particle_steps=steps)
        unhurt = margins >= 0
        success = (1 - collision) * (1 - float(particles["live"].sum()) / unhurt.sum())
        if ball.accuracy < math.inf:
            success *= 1 - failure_probability(ball.accuracy - particles["miss"].ravel()[unhurt])
        cost = float(particles["cost"].ravel()[unhurt].sum()) / unhurt.sum()
        return Outcome(float(cost), float(success), steps)
