"""The cost and the transition probability of an edge, by Monte Carlo."""

import copy
import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief, Biases
from slap_planner.models.compiled import f32
from slap_planner.models.geometry import Array
from slap_planner.models.motion import MotionModel
from slap_planner.models.sensor import SensorModel
from slap_planner.planning import kernel
from slap_planner.planning.arrival import arrival_chance, look_information
from slap_planner.planning.clearance import Field, FreeSpace
from slap_planner.planning.controller import Ball, Gains
from slap_planner.planning.custom_cost import cost_address
from slap_planner.planning.noise_table import noise_table
from slap_planner.planning.outcomes import ERRORS, MARGIN, run_particles, summarize
from slap_planner.planning.particles import LANES, Errors, MotionNoise
from slap_planner.planning.sensing import Optics, landmark_table
from slap_planner.planning.speed_limits import SpeedLimits
from slap_planner.planning.visibility import sightlines
from slap_planner.settings import Settings
from slap_planner.world.site import Site

SLIGHT = 0.002  # chance of failure from which one particle's luck may sway a choice
CLOSER_LOOK = 4  # times the usual number of particles, for such a choice

_PLAIN = 0.25  # and from which an edge is taken only for want of any other
_DRAWN = [cal.DISTANCE, cal.TURN, cal.VEER, cal.YAW, cal.RANGE]  # the errors that particles have


class Trial(NamedTuple):
    """An edge controller to be run from a belief. Equal seeds meet equal luck."""

    start: Belief
    route: Array
    ball: Ball
    seed: int = 0
    command: Array = np.zeros(3)  # being executed at the start
    biases: Biases | None = None  # None for a robot that has calibrated itself


class Batch(NamedTuple):
    """Trials in the form that the kernel takes."""

    facts: Array  # in each row one of ``start_rows``, a ``target_row`` and a seed
    routes: Sequence[Array]
    balls: Sequence[Ball]

    def take(self, rows: list[int]) -> "Batch":
        """Some of the trials."""
        return Batch(
            self.facts[rows], [self.routes[k] for k in rows], [self.balls[k] for k in rows]
        )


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

    _looked: tuple[list[float], Array]  # the last position that ``look`` was given, and its answer

    def __init__(self, floor: FreeSpace, site: Site, settings: Settings) -> None:
        self.floor, self.gains, landmarks = floor, Gains.of(settings.robot), site.landmarks
        self._markers, self._settings = landmarks, settings
        self._least = cal.sizes("residual", settings)[_DRAWN].tolist()
        self._sensor = SensorModel.of(settings)
        self._lines = sightlines(floor, landmarks, self._sensor)
        self._table, self._layers = noise_table(landmarks, self._sensor)
        self.speed_limits = SpeedLimits(floor, self._lines, site.zones, settings)
        # float32 keeps millimetres only near zero, so the kernel works from the field's corner.
        self._zero = floor.field.x, floor.field.y
        self._frame = tuple(map(f32, floor.field._replace(x=0.0, y=0.0)[1:]))
        (spots, yaws), stds = np.hsplit(site.familiar.poses, [2]), site.familiar.stds
        views = np.hstack([spots - self._zero, np.cos(yaws), np.sin(yaws), stds])
        self._views = views.T.astype(np.float32, order="C")
        self._tabulate((), np.ones(len(cal.NOISES)))
        draws = np.random.default_rng(settings.roadmap.seed).standard_normal(kernel.NOISE_SIZE)
        self._noise = ((draws - draws.mean()) / draws.std()).astype(np.float32)
        self._rounds = -(-settings.roadmap.particles // LANES)

    @classmethod
    def of(cls, site: Site, settings: Settings) -> "EdgeSimulator":
        """The simulator for a site's floor plan."""
        return cls(FreeSpace.of(site.floor, settings.robot.radius), site, settings)

    def given(self, absent: Collection[int], levels: Array) -> "EdgeSimulator":
        """One that leaves the ``absent`` landmarks out, and has these levels of noise."""
        twin = copy.copy(self)
        twin._tabulate(absent, levels)
        return twin

    def ends(
        self, space: FreeSpace, trials: Sequence[Trial], repeats: int = 1, chained: bool = False
    ) -> Array:
        """How each particle of each trial ended: see ``run_particles``."""
        return self._ends(space, self._batch(trials), repeats, chained)

    def outcome(self, space: FreeSpace, trial: Trial, repeats: int = 1) -> EdgeOutcome:
        """The outcome of one trial, with ``repeats`` times the usual number of particles."""
        return self._outcomes(space, self._batch([trial]), repeats)[0]

    def outcomes(self, space: FreeSpace, trials: Sequence[Trial] | Batch) -> list[EdgeOutcome]:
        """The outcome of each trial. Several at once cost less than one at a time.

        One whose risk is neither slight nor plain gets more particles, as luck could sway a route.
        """
        batch = trials if isinstance(trials, Batch) else self._batch(trials)
        outcomes = self._outcomes(space, batch, 1)
        close = [k for k, each in enumerate(outcomes) if SLIGHT < 1 - each.success < _PLAIN]
        again = self._outcomes(space, batch.take(close), CLOSER_LOOK)
        for k, outcome in zip(close, again, strict=True):
            steps = outcome.particle_steps + outcomes[k].particle_steps
            outcomes[k] = outcome._replace(particle_steps=steps)
        return outcomes

    def look(self, position: Array) -> Array:
        """See ``look_information``. The last answer is kept, as it is asked for at every step."""
        asked, answer = self._looked
        if asked != position[:2].tolist():
            answer = look_information(position, *self._sight, self.floor.grid)
            self._looked = position[:2].tolist(), answer
        return answer

    def arrival(self, ends: Array, ball: Ball) -> float:
        """For the particles that are unhurt: see ``arrival_chance``."""
        if ball.accuracy == math.inf or not (errors := ends[ERRORS, ends[MARGIN] >= 0]).size:
            return 1.0
        return arrival_chance(errors, self.look(ball.pose), ball.accuracy)

    def start_rows(self, starts: Sequence[Belief], command: Array, biases: Biases | None) -> Array:
        """The fields of a ``kernel.Start``, for each belief."""
        rows = np.zeros((len(starts), 24))
        rows[:, :3], rows[:, 3:6] = np.reshape([each.mean for each in starts], (-1, 3)), command
        rows[:, :2] -= self._zero
        rows[:, 6:15] = np.reshape([each.covariance for each in starts], (-1, 9))
        passing = rows[:, 6:15:4].sum(axis=1) - [each.lasting for each in starts]
        if biases:
            rows[:, 15:18] = by_yaw = biases.with_yaw / (biases.stds[cal.YAW] or 1.0)
            rows[:, 6:15] -= (by_yaw[:, None] * by_yaw).ravel()
            rows[:, 19:] = np.maximum(biases.stds[_DRAWN] - self._least, 0.0)
        rows[:, 18] = passing / np.maximum(rows[:, 6:15:4].sum(axis=1), 1e-12)
        return rows

    def target_row(self, ball: Ball) -> tuple[float, ...]:
        """The fields of a ``kernel.Target``."""
        x, y, yaw = ball.pose.tolist()
        pose = (x - self._zero[0], y - self._zero[1], math.cos(yaw), math.sin(yaw))
        return (*pose, ball.position_tolerance, math.cos(ball.heading_tolerance), ball.trace_limit)

    def _batch(self, trials: Sequence[Trial]) -> Batch:
        starts: dict[tuple[int, int, int], list[float]] = {}  # most trials share theirs
        facts = []
        for start, _, ball, seed, command, biases in trials:
            if (key := (id(start), id(command), id(biases))) not in starts:
                starts[key] = self.start_rows([start], command, biases)[0].tolist()
            facts.append((*starts[key], *self.target_row(ball), seed))
        routes, balls = [each.route for each in trials], [each.ball for each in trials]
        return Batch(np.array(facts, float), routes, balls)

    def _ends(self, space: FreeSpace, batch: Batch, repeats: int, chained: bool = False) -> Array:
        placed, seen = (Field(each.metres, *self._frame) for each in (space.placed, space.seen))
        site = (self._model, placed, seen, self._lines, self._landmarks, self._noise)
        routes = np.concatenate(batch.routes, dtype=float) - self._zero
        corners = np.array([len(route) for route in batch.routes])
        return run_particles(site, self._rounds * repeats, batch.facts, routes, corners, chained)

    def _outcomes(self, space: FreeSpace, batch: Batch, repeats: int) -> list[EdgeOutcome]:
        if not batch.balls:
            return []
        ends = self._ends(space, batch, repeats)
        costs, chances, steps = summarize(ends).tolist()
        for k, ball in enumerate(batch.balls):
            if ball.accuracy < math.inf:
                chances[k] *= self.arrival(ends[k], ball)
        return list(map(EdgeOutcome, costs, chances, map(int, steps)))

    def _tabulate(self, absent: Collection[int], levels: Array) -> None:
        settings, markers, sensor = self._settings, self._markers, self._sensor
        cost, factors = settings.cost, np.sqrt(levels)
        sigma = settings.sensor.marker_sigma * factors[cal.MARKER_NOISE]
        markers = replace(markers, sigmas=np.nan_to_num(markers.sigmas, nan=sigma))
        self._model = kernel.Model(
            self.gains,
            MotionNoise.of(MotionModel.of(settings), levels),
            Optics.of(sensor, levels),
            self._table,
            Errors(*map(f32, self._least)),
            radius=f32(self.floor.radius),
            uncertainty_cost=f32(cost.uncertainty),
            effort_cost=f32(cost.effort),
            time_cost=f32(cost.time),
            extra_cost=cost_address(settings),
            zero=self._zero,
            speed_limits=self.speed_limits.tiles.ravel(),
            views=self._views,
        )
        gone = np.isin(markers.ids, list(absent))
        self._sight = markers.take(~gone), sensor, factors[[cal.RANGE_NOISE, cal.BEARING_NOISE]]
        self._looked = [], np.empty((0, 3, 3))
        self._landmarks = landmark_table(markers, sensor, self._layers, self._zero)
        self._landmarks["far"][gone] = -math.inf
