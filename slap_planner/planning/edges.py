"""The cost and the transition probability of an edge, by Monte Carlo."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array
from slap_planner.models.motion import MotionModel
from slap_planner.models.sensor import Landmarks, SensorModel
from slap_planner.planning import kernel
from slap_planner.planning.clearance import Field, FreeSpace
from slap_planner.planning.compiled import f32
from slap_planner.planning.controller import Ball, Gains
from slap_planner.planning.fates import fates_of, summarize
from slap_planner.planning.particles import LANES, MotionNoise, Optics
from slap_planner.planning.visibility import sightlines
from slap_planner.settings import Settings
from slap_planner.world.site import Site


class Trial(NamedTuple):
    """An edge controller to be run from a belief. Equal seeds meet equal luck."""

    start: Belief
    route: Array
    ball: Ball
    seed: int = 0
    command: Array = np.zeros(3)  # being executed at the start


class EdgeOutcome(NamedTuple):
    """What running an edge controller comes to."""

    cost: float  # C(b, μ); infinite where the edge cannot be driven
    success: float  # P(B^j | b, μ); the rest goes to the failure state
    particle_steps: int = 0

    @property
    def drivable(self) -> bool:
        """Whether a policy may use the edge."""
        return self.cost < math.inf


SHUT = EdgeOutcome(math.inf, 0.0)  # of an edge that cannot be driven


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
        self._zero = np.array([floor.field.x, floor.field.y])
        self._frame = tuple(map(f32, floor.field._replace(x=0.0, y=0.0)[1:]))
        positions = landmarks.positions - self._zero
        depths = sensor.depth_limits(landmarks.heights, landmarks.sizes)
        self._landmarks = np.column_stack([positions, normals, *depths]).astype(
            np.float32, order="C"
        )
        draws = np.random.default_rng(settings.roadmap.seed).standard_normal(kernel.NOISE_SIZE)
        self._noise = ((draws - draws.mean()) / draws.std()).astype(np.float32)
        self._rounds = -(-settings.roadmap.particles // LANES)

    @classmethod
    def of(cls, site: Site, settings: Settings) -> "EdgeSimulator":
        """The simulator for a site's floor plan."""
        return cls(FreeSpace.of(site.floor, settings.robot.radius), site.landmarks, settings)

    def fates(self, space: FreeSpace, trials: Sequence[Trial]) -> Array:
        """How each particle of each trial ended: see ``fates_of``."""
        facts = [
            (
                *start.mean.tolist(),
                *command.tolist(),
                *start.covariance.ravel().tolist(),
                *ball.pose.tolist(),
                *(ball.position_tolerance, ball.heading_tolerance, ball.trace_limit),
                *(seed, len(route)),
            )
            for start, route, ball, seed, command in trials
        ]
        field = Field(space.field.metres, *self._frame)
        site = (self._model, field, self._lines, self._landmarks, self._noise)
        routes = np.concatenate([trial.route for trial in trials], dtype=float)
        return fates_of(*site, self._rounds, self._zero, np.array(facts, float), routes)

    def outcome(self, space: FreeSpace, trial: Trial) -> EdgeOutcome:
        """The outcome of one trial."""
        return self.outcomes(space, [trial])[0]

    def outcomes(self, space: FreeSpace, trials: Sequence[Trial]) -> list[EdgeOutcome]:
        """The outcome of each trial. Several at once cost less than one at a time."""
        if not trials:
            return []
        fates = zip(self.fates(space, trials), trials, strict=True)
        return [EdgeOutcome(*summarize(each, trial.ball.accuracy)) for each, trial in fates]
