"""The cost and the transition probability of an edge, by Monte Carlo."""

import copy
import math
from collections.abc import Collection, Sequence
from operator import sub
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
from slap_planner.planning.outcomes import ERRORS, MARGIN, run_particles, summarize
from slap_planner.planning.particles import LANES, Errors, MotionNoise, Optics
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
        self._lines = sightlines(floor, landmarks, SensorModel.of(settings))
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
        placed, seen = (Field(each.metres, *self._frame) for each in (space.placed, space.seen))
        site = (self._model, placed, seen, self._lines, self._landmarks, self._noise)
        routes = np.concatenate([trial.route for trial in trials], dtype=float) - self._zero
        starts: dict[tuple[int, int, int], tuple[float, ...]] = {}  # most trials share theirs
        facts: list[float] = []
        for start, route, ball, seed, command, biases in trials:
            if (key := (id(start), id(command), id(biases))) not in starts:
                starts[key] = self._start(start, command, biases)
            facts += (*starts[key], *self._target(ball), seed, len(route))
        table = np.array(facts, float).reshape(len(trials), -1)
        return run_particles(site, self._rounds * repeats, table, routes, chained)

    def outcome(self, space: FreeSpace, trial: Trial, repeats: int = 1) -> EdgeOutcome:
        """The outcome of one trial, with ``repeats`` times the usual number of particles."""
        return self._outcome_of(self.ends(space, [trial], repeats)[0], trial.ball)

    def outcomes(self, space: FreeSpace, trials: Sequence[Trial]) -> list[EdgeOutcome]:
        """The outcome of each trial. Several at once cost less than one at a time.

        One whose risk is neither slight nor plain gets more particles, as luck could sway a route.
        """
        outcomes = self._outcomes(space, trials, 1)
        close = [k for k, each in enumerate(outcomes) if SLIGHT < 1 - each.success < _PLAIN]
        again = self._outcomes(space, [trials[k] for k in close], CLOSER_LOOK)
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

    def _outcome_of(self, ends: Array, ball: Ball) -> EdgeOutcome:
        cost, unhurt, steps = summarize(ends)
        return EdgeOutcome(cost, unhurt * self.arrival(ends, ball), steps)

    def _outcomes(
        self, space: FreeSpace, trials: Sequence[Trial], repeats: int
    ) -> list[EdgeOutcome]:
        ends = self.ends(space, trials, repeats) if trials else ()
        return [
            self._outcome_of(each, trial.ball) for each, trial in zip(ends, trials, strict=True)
        ]

    def _start(self, start: Belief, command: Array, biases: Biases | None) -> tuple[float, ...]:
        """The fields of a ``kernel.Start``. Lists are quicker than arrays of this size."""
        (x, y, yaw), entries = start.mean.tolist(), start.covariance.ravel().tolist()
        trace, by_yaw, more = sum(entries[::4]), [0.0] * 3, [0.0] * len(_DRAWN)
        if biases:
            stds = biases.stds.tolist()
            by_yaw = [each / (stds[cal.YAW] or 1.0) for each in biases.with_yaw.tolist()]
            entries = list(map(sub, entries, (a * b for a in by_yaw for b in by_yaw)))
            more = [max(stds[k] - least, 0.0) for k, least in zip(_DRAWN, self._least, strict=True)]
        passing = (trace - start.lasting) / max(sum(entries[::4]), 1e-12)
        mean = (x - self._zero[0], y - self._zero[1], yaw)
        return (*mean, *command.tolist(), *entries, *by_yaw, passing, *more)

    def _target(self, ball: Ball) -> tuple[float, ...]:
        """The fields of a ``kernel.Target``."""
        x, y, yaw = ball.pose.tolist()
        pose = (x - self._zero[0], y - self._zero[1], math.cos(yaw), math.sin(yaw))
        return (*pose, ball.position_tolerance, math.cos(ball.heading_tolerance), ball.trace_limit)

    def _tabulate(self, absent: Collection[int], levels: Array) -> None:
        settings, markers = cal.with_levels(self._settings, levels), self._markers
        sensor, cost = SensorModel.of(settings), settings.cost
        self._model = kernel.Model(
            self.gains,
            MotionNoise.of(MotionModel.of(settings)),
            Optics.of(sensor),
            Errors(*map(f32, self._least)),
            radius=f32(self.floor.radius),
            uncertainty_cost=f32(cost.uncertainty),
            effort_cost=f32(cost.effort),
            time_cost=f32(cost.time),
            speed_limits=self.speed_limits.tiles.ravel(),
            views=self._views,
        )
        gone = np.isin(markers.ids, list(absent))
        self._sight = markers.take(~gone), sensor
        self._looked = [], np.empty((0, 3, 3))
        near, far, *_, lift = sensor.framing(markers.heights, markers.sizes, markers.surfaces)
        columns = (
            markers.positions - self._zero,
            *(np.nan_to_num(f(markers.yaws)) for f in (np.cos, np.sin)),
            *(markers.heights - sensor.height, markers.surfaces),
            *(near, np.where(gone, -math.inf, far), lift, markers.sizes),
            np.nan_to_num(markers.sigmas, nan=settings.sensor.marker_sigma),
        )
        self._landmarks = np.column_stack(columns).astype(np.float32, order="C")
