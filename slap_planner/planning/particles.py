"""One step of the motion model and the EKF, for the first ``n`` of 64 particles at once.

Each quantity is an array over particles inside one record, so the compiler knows that none
overlap. Every loop is free of branches and float32 throughout, and becomes vector instructions;
loops are short, so that the processor can overlap their turns.
A heading is kept as its cosine and sine, and a covariance as its six distinct entries.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.models.motion import STEP, MotionModel
from slap_planner.models.sensor import SMEAR_LIMIT, SensorModel
from slap_planner.planning.compiled import ONE, ZERO, atan2, f32, hot, inlined, norm, turned

LANES = 64  # particles that are simulated together
_DT, _ROOT_DT = f32(STEP), f32(math.sqrt(STEP))
_FIELDS = (
    "x y cos sin "  # the true pose
    "draw_distance draw_turn draw_veer draw_yaw draw_range "  # its calibration errors, in σ
    "unlearned unlearned_turns unseen_turn in_sight "  # how much of them is left
    "mean_x mean_y mean_cos mean_sin xx xy xt yy yt tt "  # the belief; t is the heading
    "shift_x shift_y shift_t "  # this frame's correction to the mean, so far
    "plan_x plan_y plan_cos plan_sin "  # the pose that the controller acts on
    "aim_x aim_y aim_is_last parked stabilizing "  # the controller
    "want_forward want_left want_turn forward left turn "  # its command, before and after the ramp
    "sees reach ahead_of left_of "  # where the landmark in hand truly is
    "range_error bearing_error std_range std_bearing nearness "  # and what is made of it
    "live cost clearance needed margin miss"  # margin: the least gap to a wall so far
)
PARTICLES = np.dtype(
    [(name, np.float32, LANES) for name in _FIELDS.split()]
    + [("aim", np.int32, LANES), ("steps", np.int32, LANES)]
)
Particles = Any  # one PARTICLES record
# The localizer's errors of calibration fall by 1/e in this much driving and turning among markers.
LEARNING_DISTANCE, LEARNING_TURN = 3.0, 1.5  # m, rad
_LEARNING = f32(STEP / LEARNING_DISTANCE), f32(1 / LEARNING_TURN)


class Landmark(NamedTuple):
    """One marker, in float32."""

    x: float
    y: float
    nx: float  # its normal, which is zero if it is seen from any side
    ny: float
    near: float  # the depths between which it fits the frame
    far: float
    size: float
    sigma: float  # of its position


class Errors(NamedTuple):
    """σ of the errors that repeat, in float32."""

    distance: float
    turn: float
    veer: float
    yaw: float
    range: float


class MotionNoise(NamedTuple):
    """``MotionSettings`` in float32."""

    speed: float
    sideways: float
    turn: float
    speed_gain: float
    turn_gain: float
    veer_gain: float

    @classmethod
    def of(cls, model: MotionModel) -> "MotionNoise":
        """The noise of ``model``."""
        noise = model.noise
        gains = (noise.speed_noise_gain, noise.turn_noise_gain, noise.veer_noise_gain)
        return cls(*map(f32, (*model.noise_std(np.zeros(3)), *gains)))


class Optics(NamedTuple):
    """``SensorSettings`` in float32. Limits on angles are cosines."""

    axis_cos: float
    axis_sin: float
    in_view: float
    facing: float
    min_range: float
    max_range: float
    range_noise: float
    range_gain: float
    range_slant: float
    bearing_noise: float
    bearing_gain: float
    bearing_slant: float
    slimmest: float  # angle that a marker must span, per metre of its size
    smear: float  # and per rad/s of turning

    @classmethod
    def of(cls, sensor: SensorModel) -> "Optics":
        """The limits and the noise of ``sensor``."""
        s = sensor.settings
        # -2 is below any cosine, however it is rounded.
        limits = [math.cos(a) if a < 3.14 else -2.0 for a in (s.field_of_view / 2, s.max_incidence)]
        values = (
            *(math.cos(sensor.axis), math.sin(sensor.axis), *limits, s.min_range, s.max_range),
            *(s.range_noise, s.range_noise_gain, s.range_noise_incidence),
            *(s.bearing_noise, s.bearing_noise_gain, s.bearing_noise_incidence),
            *(sensor.least_width(np.ones(()), 0.0), s.exposure / SMEAR_LIMIT),
        )
        return cls(*map(f32, values))


@hot
def move_and_predict(
    p: Particles, n: int, noise: MotionNoise, least: Errors, more: Errors, draws: Array
) -> None:
    """x ← f(x, u, w), and the EKF's x̂ ← f(x̂, u, 0), P ← A P Aᵀ + G Q Gᵀ.

    Each error of calibration is its ``least``, and what is still unlearned of ``more``.
    """
    for i in range(n):
        forward, left, turn = p.forward[i], p.left[i], p.turn[i]
        std_ahead = (noise.speed + noise.speed_gain * abs(forward)) * _ROOT_DT
        std_left = (noise.sideways + noise.speed_gain * abs(left)) * _ROOT_DT
        std_turn = noise.turn + noise.turn_gain * abs(turn) + noise.veer_gain * abs(forward)
        std_turn *= _ROOT_DT

        cos, sin = p.cos[i], p.sin[i]
        stretch = p.draw_distance[i] * (least.distance + more.distance * p.unlearned[i])
        twist = turn * p.draw_turn[i] * (least.turn + more.turn * p.unlearned_turns[i])
        twist += forward * p.draw_veer[i] * (least.veer + more.veer * p.unlearned[i])
        ahead = forward * (ONE + stretch) * _DT + std_ahead * draws[i]
        aside = left * _DT + std_left * draws[LANES + i]
        p.x[i] += cos * ahead - sin * aside
        p.y[i] += sin * ahead + cos * aside
        p.cos[i], p.sin[i] = turned(
            cos, sin, (turn + twist) * _DT + std_turn * draws[2 * LANES + i]
        )

        cos, sin = p.mean_cos[i], p.mean_sin[i]
        dx, dy = (cos * forward - sin * left) * _DT, (sin * forward + cos * left) * _DT
        p.mean_x[i] += dx
        p.mean_y[i] += dy
        p.mean_cos[i], p.mean_sin[i] = turned(cos, sin, turn * _DT)

        # A is the identity but for its last column, (-dy, dx, 1).
        q_ahead, q_left = std_ahead * std_ahead, std_left * std_left
        xt, yt = p.xt[i] - dy * p.tt[i], p.yt[i] + dx * p.tt[i]
        p.xx[i] += -dy * (p.xt[i] + xt) + q_ahead * cos * cos + q_left * sin * sin
        p.xy[i] += dx * xt - dy * p.yt[i] + (q_ahead - q_left) * cos * sin
        p.yy[i] += dx * (p.yt[i] + yt) + q_ahead * sin * sin + q_left * cos * cos
        p.xt[i], p.yt[i] = xt, yt
        p.tt[i] += std_turn * std_turn


@hot
def look(p: Particles, n: int, optics: Optics, landmark: Landmark) -> bool:
    """Mark the particles that can read a landmark. Are there any?"""
    x, y, nx, ny, near, far, size, _ = landmark
    any_side = ONE - nx * nx - ny * ny
    watchers = ZERO
    for i in range(n):
        dx, dy = x - p.x[i], y - p.y[i]
        reach = norm(dx, dy)
        ahead, left = p.cos[i] * dx + p.sin[i] * dy, p.cos[i] * dy - p.sin[i] * dx
        depth = ahead * optics.axis_cos + left * optics.axis_sin
        facing = -dx * nx - dy * ny + any_side * reach  # the range, times the incidence's cosine
        least_width = max(optics.slimmest * size, optics.smear * abs(p.turn[i]))
        readable = (
            (reach >= optics.min_range)
            & (reach <= optics.max_range)
            & (depth >= max(optics.in_view * reach, near))
            & (depth <= far)
            & (facing >= optics.facing * reach)
            & (size * abs(facing) >= least_width * reach * reach)
        )
        p.sees[i] = p.live[i] if readable else ZERO
        p.reach[i], p.ahead_of[i], p.left_of[i] = reach, ahead, left
        p.in_sight[i] = max(p.in_sight[i], p.sees[i])
        watchers += p.sees[i]
    return watchers > ZERO


@hot
def sense(p: Particles, n: int, optics: Optics, landmark: Landmark, draws: Array) -> None:
    """z = h(x) + v for one landmark, and the innovation z - h(x̂)."""
    x, y, nx, ny = landmark.x, landmark.y, landmark.nx, landmark.ny
    for i in range(n):
        dx, dy = x - p.x[i], y - p.y[i]
        reach, slant = p.reach[i], atan2(abs(dx * ny - dy * nx), abs(dx * nx + dy * ny))
        p.std_range[i] = optics.range_noise + optics.range_gain * reach + optics.range_slant * slant
        p.std_bearing[i] = (
            optics.bearing_noise + optics.bearing_gain * reach + optics.bearing_slant * slant
        )
    for i in range(n):
        dx, dy = x - p.mean_x[i], y - p.mean_y[i]
        cos, sin, expected = p.mean_cos[i], p.mean_sin[i], norm(dx, dy)
        ahead, left = cos * dx + sin * dy, cos * dy - sin * dx
        turn = atan2(
            ahead * p.left_of[i] - left * p.ahead_of[i], ahead * p.ahead_of[i] + left * p.left_of[i]
        )
        p.range_error[i] = p.reach[i] + p.std_range[i] * draws[i] - expected
        p.bearing_error[i] = turn + p.std_bearing[i] * draws[LANES + i]
        p.nearness[i] = ONE / expected


@hot
def distort(
    p: Particles, n: int, landmark: Landmark, least: Errors, more: Errors, draws: Array
) -> None:
    """Add what is the same in every frame: the camera's errors, and the marker's own offset."""
    for i in range(n):
        stretch = p.draw_range[i] * (least.range + more.range * p.unlearned[i])
        yaw = p.draw_yaw[i] * (least.yaw + more.yaw * p.unlearned[i])
        dx, dy, scale = landmark.x - p.mean_x[i], landmark.y - p.mean_y[i], p.nearness[i]
        off_x, off_y = landmark.sigma * draws[i] * scale, landmark.sigma * draws[LANES + i] * scale
        p.range_error[i] += stretch * p.reach[i] + dx * off_x + dy * off_y
        p.bearing_error[i] += (dx * off_y - dy * off_x) * scale - yaw


@hot
def learn(p: Particles, n: int) -> None:
    """Driving with a marker in sight teaches the calibration, and so does a marker after a turn."""
    for i in range(n):
        p.unlearned[i] /= ONE + p.in_sight[i] * abs(p.forward[i]) * _LEARNING[0]
        turn = p.unseen_turn[i] + p.turn[i] * _DT * p.live[i]
        p.unlearned_turns[i] /= ONE + p.in_sight[i] * abs(turn) * _LEARNING[1]
        p.unseen_turn[i], p.in_sight[i] = turn * (ONE - p.in_sight[i]), ZERO


@hot
def correct(p: Particles, n: int, landmark: Landmark) -> None:
    """The EKF's update with what was sensed: range first, then bearing."""
    x, y = landmark.x, landmark.y
    for i in range(n):
        dx, dy, scale = x - p.mean_x[i], y - p.mean_y[i], p.nearness[i]
        _update(p, i, -dx * scale, -dy * scale, ZERO, p.range_error[i], p.std_range[i])
    for i in range(n):
        dx, dy, scale = x - p.mean_x[i], y - p.mean_y[i], p.nearness[i] * p.nearness[i]
        _update(p, i, dy * scale, -dx * scale, -ONE, p.bearing_error[i], p.std_bearing[i])


@hot
def apply_corrections(p: Particles, n: int) -> None:
    """Move each mean by what this frame's sightings have added up to."""
    for i in range(n):
        p.mean_x[i] += p.shift_x[i]
        p.mean_y[i] += p.shift_y[i]
        p.mean_cos[i], p.mean_sin[i] = turned(p.mean_cos[i], p.mean_sin[i], p.shift_t[i])
        p.shift_x[i] = p.shift_y[i] = p.shift_t[i] = ZERO


@inlined
def _update(
    p: Particles, i: int, hx: float, hy: float, ht: float, error: float, std: float
) -> None:
    """A scalar Kalman update with Jacobian h: K = P hᵀ / S, x̂ += K z̃, P -= K h P."""
    px = p.xx[i] * hx + p.xy[i] * hy + p.xt[i] * ht
    py = p.xy[i] * hx + p.yy[i] * hy + p.yt[i] * ht
    pt = p.xt[i] * hx + p.yt[i] * hy + p.tt[i] * ht
    weight = p.sees[i] / (hx * px + hy * py + ht * pt + std * std)
    kx, ky, kt = px * weight, py * weight, pt * weight
    innovation = error - (hx * p.shift_x[i] + hy * p.shift_y[i] + ht * p.shift_t[i])
    p.shift_x[i] += kx * innovation
    p.shift_y[i] += ky * innovation
    p.shift_t[i] += kt * innovation
    p.xx[i] -= kx * px
    p.xy[i] -= kx * py
    p.xt[i] -= kx * pt
    p.yy[i] -= ky * py
    p.yt[i] -= ky * pt
    p.tt[i] -= kt * pt
