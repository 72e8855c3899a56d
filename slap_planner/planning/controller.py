"""The edge controller μ: slide along a route, then stabilize at its node.

The steering law is compiled, so that the robot and the simulated particles run the same code.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.compiled import HALF, ONE, ZERO, atan2, clip, compiled, f32, norm
from slap_planner.models.geometry import Array, between, compose, distance, wrap
from slap_planner.models.motion import STEP
from slap_planner.planning.routes import SPACING, resampled, route_length
from slap_planner.settings.robot import RobotSettings

OPEN_LOOP_STEPS = 5  # the paper's l
_PIVOT = f32(0.8)  # rad; with its aim farther off than this, a unicycle turns on the spot
_ALIGNED, _CREEP = f32(0.03), f32(0.2)  # rad, rad/s; slower wheels than that may not turn at all
_PATIENCE = 15.0  # s allowed for the covariance to settle


class Gains(NamedTuple):
    """The robot's limits as the steering law uses them, in float32."""

    holonomic: bool
    speed: float
    turn_rate: float
    speed_step: float  # most change in one step
    turn_step: float
    wheel_speed: float
    half_axle: float
    approach: float  # 1/s; speed per metre still to go
    align: float  # 1/s; turn rate per radian still to turn
    lookahead: float  # m

    @classmethod
    def of(cls, robot: RobotSettings) -> "Gains":
        """Gains as stiff as the ramps allow without overshoot."""
        holonomic = robot.model == "holonomic"
        align = min(5.0, 0.73 * robot.turn_acceleration / robot.turn_rate)
        approach = min(5.0 if holonomic else 0.6 * align, 0.65 * robot.acceleration / robot.speed)
        values = (
            robot.speed,
            robot.turn_rate,
            robot.acceleration * STEP,
            robot.turn_acceleration * STEP,
            robot.wheel_speed,
            0.0 if holonomic else robot.axle / 2,
            approach,
            align,
            max(0.3, 1.4 * robot.speed / approach),
        )
        return cls(holonomic, *map(f32, values))


class Tolerance(NamedTuple):
    """How exactly a goal must be reached."""

    position: float  # m, of the mean
    heading: float  # rad; π is any
    accuracy: float  # m, of the true pose; infinite at a pose that is only passed


@dataclass(frozen=True, eq=False)
class Ball:
    """A FIRM node B: the beliefs that count as having arrived at ``pose``."""

    pose: Array
    position_tolerance: float
    heading_tolerance: float
    trace_limit: float  # infinite where nothing is in sight to wait for
    accuracy: float = math.inf  # m; how near the true pose must be; finite only at a goal

    def holds_mean(self, belief: Belief) -> bool:
        """Whether the mean has arrived, whatever the covariance."""
        return (
            distance(belief.mean, self.pose) <= self.position_tolerance
            and abs(wrap(belief.mean[2] - self.pose[2])) <= self.heading_tolerance
        )

    def holds(self, belief: Belief) -> bool:
        """Whether b ∈ B. The errors that repeat are left out: no waiting would remove them."""
        passing = belief.covariance.trace() - belief.lasting
        return self.holds_mean(belief) and passing <= self.trace_limit


@compiled
def parks(parked: bool, ahead: float, left: float, tolerance: float) -> bool:
    """Whether to stop chasing a node that lies at (``ahead``, ``left``).

    Within the tolerance, the robot drives on only while the node is still in front of it. It never
    turns round for a few centimetres.
    """
    reach = norm(ahead, left)
    passed = (reach < HALF * HALF * tolerance) | (ahead < abs(left) + abs(left))
    return (reach < tolerance) & (parked | passed)


@compiled
def steer(
    gains: Gains, top_speed: float, ahead: float, left: float, heading_error: float, parked: bool
) -> tuple[float, float, float]:
    """The command that heads for a point given in the robot's axes, and then for a heading."""
    reach, bearing = norm(ahead, left), atan2(left, ahead)
    speed = min(top_speed, gains.approach * reach)
    aimed = ZERO if parked else max(ZERO, ONE - (bearing / _PIVOT) * (bearing / _PIVOT))
    forward = speed * (ahead / reach if gains.holonomic else aimed)
    sideways = speed * left / reach if gains.holonomic else ZERO
    error = heading_error if gains.holonomic | parked else bearing
    turn = clip(gains.align * error, gains.turn_rate)
    if parked & (abs(error) > _ALIGNED):
        turn = math.copysign(max(abs(turn), _CREEP), error)
    return forward, sideways, turn


@compiled
def ramped(
    gains: Gains, last: tuple[float, float, float], wanted: tuple[float, float, float]
) -> tuple[float, float, float]:
    """The command nearest to ``wanted`` that the ramps and the wheels allow after ``last``."""
    forward = last[0] + clip(wanted[0] - last[0], gains.speed_step)
    left = last[1] + clip(wanted[1] - last[1], gains.speed_step)
    turn = last[2] + clip(wanted[2] - last[2], gains.turn_step)
    share = min(ONE, gains.wheel_speed / (norm(forward, left) + abs(turn) * gains.half_axle))
    return share * forward, share * left, share * turn


def ramp(gains: Gains, last: Array, wanted: Array) -> Array:
    """``ramped``, for arrays."""
    return np.array(ramped(gains, tuple(last.tolist()), tuple(wanted.tolist())))


@compiled
def step_limit(gains: Gains, route: Array) -> int:
    """The steps after which an edge has timed out. One in a slow zone counts for less."""
    driving = route_length(route) / gains.speed + 2 * math.pi / gains.turn_rate
    return int((1.5 * driving + _PATIENCE) / STEP)


class EdgeController:
    """Pure pursuit along a route, and the paper's open-loop-feedback stabilizer at its end."""

    def __init__(self, gains: Gains, route: Array, ball: Ball) -> None:
        self.ball = ball
        self.route = resampled(route)
        self._gains = gains
        self._steps, self._patience = 0, float(step_limit(gains, self.route))
        self._aim = 0  # the point of the route that is being chased
        self._parked = False
        self._open_loop_pose = np.zeros(3)

    @property
    def timed_out(self) -> bool:
        """Whether the edge has taken far longer than it should."""
        return self._patience <= 0

    @property
    def route_ahead(self) -> Array:
        """The route from about where the robot is."""
        return self.route[max(0, self._aim - int(self._gains.lookahead / SPACING)) :]

    @property
    def aim(self) -> Array:
        """The point of the route that is being chased."""
        return np.asarray(self.route[self._aim])

    def route_from(self, position: Array) -> Array:
        """What is left of the route for a robot at ``position``."""
        return np.concatenate([position[None, :2], self.route[self._aim :]])

    def command(self, mean: Array, last: Array, speed_limit: float = math.inf) -> Array:
        """The next command, given the estimated pose and the last command."""
        stabilizing = self._aim == len(self.route) - 1
        # The stabilizer plans from the estimate, and applies five controls before it looks again.
        open_loop = stabilizing and self._steps % OPEN_LOOP_STEPS != 0
        pose = self._open_loop_pose if open_loop else mean
        while (
            self._aim < len(self.route) - 1
            and distance(pose, self.route[self._aim]) < self._gains.lookahead
        ):
            self._aim += 1
        aim = np.array([*self.route[self._aim], self.ball.pose[2]])
        ahead, left, heading_error = between(pose, aim).tolist()
        tolerance = self.ball.position_tolerance
        self._parked = stabilizing and parks(self._parked, ahead, left, tolerance)
        speed = min(float(self._gains.speed), speed_limit)
        wanted = steer(self._gains, speed, ahead, left, heading_error, self._parked)
        command = ramp(self._gains, last, np.array(wanted))
        self._open_loop_pose = compose(pose, command * STEP)
        self._steps, self._patience = self._steps + 1, self._patience - speed / self._gains.speed
        return command
