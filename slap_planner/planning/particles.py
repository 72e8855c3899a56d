"""One step of the motion model and the EKF, for the first ``n`` of 64 particles at once.

Each quantity is an array over particles inside one record, so the compiler knows that none
overlap. Every loop is free of branches and float32 throughout, and becomes vector instructions;
loops are short, so that the processor can overlap their turns.
A heading is kept as its cosine and sine, and a covariance as its six distinct entries.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from slap_planner.models.calibration import SPEED_NOISE, TURN_NOISE
from slap_planner.models.compiled import ONE, ZERO, asin, f32, hot, turned, unsigned
from slap_planner.models.geometry import Array
from slap_planner.models.motion import STEP, MotionModel

LANES = 64  # particles that are simulated together
_CACHE_LINE = 64  # bytes; NumPy aligns to only 16
_DT, _ROOT_DT = f32(STEP), f32(math.sqrt(STEP))
_FIELDS = (
    "x y cos sin "  # the true pose
    "draw_distance draw_turn draw_veer draw_yaw draw_range "  # its calibration errors, in σ
    "unlearned unlearned_turns unseen_turn in_sight "  # how much of them is left
    "mean_x mean_y mean_cos mean_sin xx xy xt yy yt tt "  # the belief; t is the heading
    "info_xx info_xy info_xt info_yy info_yt info_tt "  # this frame's Λ = Σ Hᵀ R⁻¹ H, so far
    "pull_x pull_y pull_t "  # and its Σ Hᵀ R⁻¹ v
    "plan_x plan_y plan_cos plan_sin "  # the pose that the controller acts on
    "aim aim_x aim_y aim_is_last parked stabilizing "  # the controller
    "want_forward want_left want_turn forward left turn "  # its command, before and after the ramp
    "axis_x axis_y smear range_stretch yaw_error "  # the camera, in this frame
    "sees "  # 1 if it can read the landmark in hand
    "across up lower_left lower_right upper_left upper_right "  # in the distance field
    "live cost clearance needed margin "  # margin: the least gap to a wall so far
    "error_x error_y error_t"  # the true pose less the mean
)
PARTICLES = np.dtype(
    [(name, np.float32, LANES) for name in _FIELDS.split()]
    + [(name, np.int32, LANES) for name in ("steps", "cell")]
)
Particles = Any  # one PARTICLES record
_Triple = tuple[float, float, float]
# The localizer's errors of calibration fall by 1/e in this much driving and turning among markers.
LEARNING_DISTANCE, LEARNING_TURN = 3.0, 1.5  # m, rad
_LEARNING = f32(STEP / LEARNING_DISTANCE), f32(1 / LEARNING_TURN)


def aligned_particles() -> Array:
    """One blank record that starts at a cache line, so that no vector of it straddles two."""
    memory = np.zeros(PARTICLES.itemsize + _CACHE_LINE, np.uint8)
    first = -memory.ctypes.data % _CACHE_LINE
    return memory[first : first + PARTICLES.itemsize].view(PARTICLES)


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
    def of(cls, model: MotionModel, levels: Array) -> "MotionNoise":
        """The noise of ``model``, raised to the ``levels`` that the filter has learned."""
        noise, (speed, turn) = model.noise, np.sqrt(levels[[SPEED_NOISE, TURN_NOISE]])
        gains = (noise.speed_noise_gain, noise.turn_noise_gain, noise.veer_noise_gain)
        values = np.append(model.noise_std(np.zeros(3)), gains)
        return cls(*map(f32, values * (speed, speed, turn, speed, turn, turn)))


@hot
def draw(draws: Array, which: int, i: int) -> float:
    """One of particle i's three draws."""
    return f32(draws[unsigned(which * LANES) + unsigned(i)])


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
        ahead = forward * (ONE + stretch) * _DT + std_ahead * draw(draws, 0, i)
        aside = left * _DT + std_left * draw(draws, 1, i)
        p.x[i] += cos * ahead - sin * aside
        p.y[i] += sin * ahead + cos * aside
        p.cos[i], p.sin[i] = turned(cos, sin, (turn + twist) * _DT + std_turn * draw(draws, 2, i))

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
def correct(p: Particles, n: int) -> None:
    """The EKF's update with a whole frame: P ← (I + P Λ)⁻¹ P, and x̂ += P Σ Hᵀ R⁻¹ (z - h(x̂)).

    To first order, z - h(x̂) = H (x - x̂) + v. So that sum is Λ (x - x̂) + Σ Hᵀ R⁻¹ v.
    """
    for i in range(n):
        xx, xy, xt, yy, yt, tt = p.xx[i], p.xy[i], p.xt[i], p.yy[i], p.yt[i], p.tt[i]
        by_x = p.info_xx[i], p.info_xy[i], p.info_xt[i]
        by_y = p.info_xy[i], p.info_yy[i], p.info_yt[i]
        by_t = p.info_xt[i], p.info_yt[i], p.info_tt[i]
        x, y, t = (xx, xy, xt), (xy, yy, yt), (xt, yt, tt)
        # The columns of I + P Λ. The rows of its inverse are their cross products.
        first = _dot(x, by_x) + ONE, _dot(y, by_x), _dot(t, by_x)
        second = _dot(x, by_y), _dot(y, by_y) + ONE, _dot(t, by_y)
        third = _dot(x, by_t), _dot(y, by_t), _dot(t, by_t) + ONE
        for_x, for_y, for_t = _cross(second, third), _cross(third, first), _cross(first, second)
        scale = ONE / _dot(first, for_x)
        p.xx[i], p.xy[i] = _dot(for_x, x) * scale, _dot(for_x, y) * scale
        p.xt[i], p.yy[i] = _dot(for_x, t) * scale, _dot(for_y, y) * scale
        p.yt[i], p.tt[i] = _dot(for_y, t) * scale, _dot(for_t, t) * scale
    for i in range(n):
        askew = asin(p.mean_cos[i] * p.sin[i] - p.mean_sin[i] * p.cos[i])
        error = p.x[i] - p.mean_x[i], p.y[i] - p.mean_y[i], askew
        pull = (
            p.pull_x[i] + _dot((p.info_xx[i], p.info_xy[i], p.info_xt[i]), error),
            p.pull_y[i] + _dot((p.info_xy[i], p.info_yy[i], p.info_yt[i]), error),
            p.pull_t[i] + _dot((p.info_xt[i], p.info_yt[i], p.info_tt[i]), error),
        )
        p.mean_x[i] += _dot((p.xx[i], p.xy[i], p.xt[i]), pull)
        p.mean_y[i] += _dot((p.xy[i], p.yy[i], p.yt[i]), pull)
        turn = _dot((p.xt[i], p.yt[i], p.tt[i]), pull)
        p.mean_cos[i], p.mean_sin[i] = turned(p.mean_cos[i], p.mean_sin[i], turn)
        p.in_sight[i] = ONE if p.info_tt[i] > ZERO else ZERO
        p.info_xx[i] = p.info_xy[i] = p.info_xt[i] = p.info_yy[i] = p.info_yt[i] = ZERO
        p.info_tt[i] = p.pull_x[i] = p.pull_y[i] = p.pull_t[i] = ZERO


@hot
def learn(p: Particles, n: int) -> None:
    """Driving with a marker in sight teaches the calibration, and so does a marker after a turn."""
    for i in range(n):
        p.unlearned[i] /= ONE + p.in_sight[i] * abs(p.forward[i]) * _LEARNING[0]
        turn = p.unseen_turn[i] + p.turn[i] * _DT * p.live[i]
        p.unlearned_turns[i] /= ONE + p.in_sight[i] * abs(turn) * _LEARNING[1]
        p.unseen_turn[i], p.in_sight[i] = turn * (ONE - p.in_sight[i]), ZERO


@hot
def _dot(a: _Triple, b: _Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@hot
def _cross(a: _Triple, b: _Triple) -> _Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
