"""The paper's motion models: x' = x ⊕ (u δt + w √δt), with w ~ N(0, Q(u)).

A command ``u`` is ``[forward, left, turn]`` in the robot's own axes, as in a Twist. The paper
gives its holonomic command in the map's axes, which a base can follow only through its estimated
heading; at rest the two forms are the same.
"""

import math
from dataclasses import dataclass

import numpy as np

from slap_planner.models.geometry import Array, compose
from slap_planner.settings import Settings
from slap_planner.settings.robot import MotionSettings, RobotSettings

STEP = 0.1  # s; the paper's δt, and the period of the Create's odometry


@dataclass(frozen=True)
class MotionModel:
    """A unicycle or a holonomic base."""

    robot: RobotSettings
    noise: MotionSettings

    @classmethod
    def of(cls, settings: Settings) -> "MotionModel":
        """The model that ``settings`` describe."""
        return cls(settings.robot, settings.motion)

    @property
    def holonomic(self) -> bool:
        """Whether the base can drive sideways."""
        return self.robot.model == "holonomic"

    def noise_std(self, command: Array) -> Array:
        """Square roots of Q's diagonal, per √s."""
        return np.array(self.noise_stds(*command.tolist()))

    def noise_stds(self, forward: float, left: float, turn: float) -> tuple[float, float, float]:
        """The same for a command that is no array."""
        forward, left, turn, noise = abs(forward), abs(left), abs(turn), self.noise
        # Without some slip, a unicycle at rest has no stationary covariance.
        sideways = noise.speed_noise if self.holonomic else noise.slip_noise
        return (
            noise.speed_noise + noise.speed_noise_gain * forward,
            sideways + noise.speed_noise_gain * left,
            noise.turn_noise + noise.turn_noise_gain * turn + noise.veer_noise_gain * forward,
        )

    def move(self, pose: Array, command: Array, draws: Array, duration: float = STEP) -> Array:
        """f(x, u, w), where ``draws`` are three standard normal numbers."""
        noise = self.noise_std(command) * draws * math.sqrt(duration)
        return compose(pose, command * duration + noise)

    def process_covariance(self, pose: Array, command: Array, duration: float = STEP) -> Array:
        """G Q Gᵀ δt: the covariance that one step adds, in the map's axes."""
        scaled = step_jacobian(pose) * self.noise_std(command)
        covariance: Array = scaled @ scaled.T * duration
        return covariance

    def resting_covariances(self, yaws: Array) -> Array:
        """``process_covariance`` with no command, at each of ``yaws``: (n, 3, 3)."""
        turns = np.zeros((len(yaws), 3, 3))
        turns[:, 0, 0] = turns[:, 1, 1] = np.cos(yaws)
        turns[:, 1, 0], turns[:, 0, 1], turns[:, 2, 2] = np.sin(yaws), -np.sin(yaws), 1.0
        scaled = turns * self.noise_std(np.zeros(3))
        return np.asarray(scaled @ scaled.swapaxes(1, 2) * STEP)

    def limited(self, command: Array) -> Array:
        """``command`` slowed, along the same arc, to what the wheels can do; zero if not finite."""
        forward, left, turn = command.tolist()
        if not math.isfinite(forward + left + turn):
            return np.zeros(3)
        left = left if self.holonomic else 0.0
        rim = 0.0 if self.holonomic else abs(turn) * self.robot.axle / 2
        excess = (math.hypot(forward, left) + rim) / self.robot.wheel_speed
        return np.array([forward, left, turn]) / max(1.0, excess)


def pose_jacobian(pose: Array, step: Array) -> Array:
    """A: the derivative of ``compose(pose, step)`` by the pose."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    jacobian = np.eye(3)
    jacobian[0, 2] = -sin * step[0] - cos * step[1]
    jacobian[1, 2] = cos * step[0] - sin * step[1]
    return jacobian


def step_jacobian(pose: Array) -> Array:
    """G: the derivative of ``compose(pose, step)`` by the step."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])
