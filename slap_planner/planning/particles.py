"""One step of the motion model and the EKF, for the first ``n`` of 64 particles at once.

Each quantity is an array over particles inside one record, so the compiler knows that none
overlap. Every loop is free of branches and float32 throughout, and becomes vector instructions;
loops are short, so that the processor can overlap their turns.
A heading is kept as its cosine and sine, and a covariance as its six distinct entries.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from slap_planner.models.compiled import ONE, TINY, ZERO, acos, asin, f32, hot, turned
from slap_planner.models.familiar import FIT, REACH, TURN
from slap_planner.models.geometry import Array
from slap_planner.models.motion import STEP, MotionModel
from slap_planner.models.sensor import LEAST_SINE, NARROWNESS, SKEW, SMEAR_LIMIT, SensorModel

LANES = 64  # particles that are simulated together
_DT, _ROOT_DT = f32(STEP), f32(math.sqrt(STEP))
_SKEW, _NARROWNESS, _LEAST_SINE = f32(SKEW), f32(NARROWNESS), f32(LEAST_SINE)
_FIT, _PER_REACH, _PER_TURN = (f32(FIT[0]), f32(FIT[1])), f32(REACH**-2), f32(TURN**-2)
_FIELDS = (
    "x y cos sin "  # the true pose
    "draw_distance draw_turn draw_veer draw_yaw draw_range "  # its calibration errors, in σ
    "unlearned unlearned_turns unseen_turn in_sight "  # how much of them is left
    "mean_x mean_y mean_cos mean_sin xx xy xt yy yt tt "  # the belief; t is the heading
    "info_xx info_xy info_xt info_yy info_yt info_tt "  # this frame's Λ = Σ Hᵀ R⁻¹ H, so far
    "pull_x pull_y pull_t "  # and its Σ Hᵀ R⁻¹ v
    "plan_x plan_y plan_cos plan_sin "  # the pose that the controller acts on
    "aim_x aim_y aim_is_last parked stabilizing "  # the controller
    "want_forward want_left want_turn forward left turn "  # its command, before and after the ramp
    "axis_x axis_y smear range_stretch yaw_error "  # the camera, in this frame
    "sees reach nearness towards_x towards_y facing "  # how the landmark in hand lies
    "range_weight bearing_weight "  # R^-½ of its sighting
    "across up lower_left lower_right upper_left upper_right "  # in the distance field
    "live cost clearance needed margin "  # margin: the least gap to a wall so far
    "error_x error_y error_t"  # the true pose less the mean
)
PARTICLES = np.dtype(
    [(name, np.float32, LANES) for name in _FIELDS.split()]
    + [(name, np.int32, LANES) for name in ("aim", "steps", "cell")]
)
Particles = Any  # one PARTICLES record
_Triple = tuple[float, float, float]
# The localizer's errors of calibration fall by 1/e in this much driving and turning among markers.
LEARNING_DISTANCE, LEARNING_TURN = 3.0, 1.5  # m, rad
_LEARNING = f32(STEP / LEARNING_DISTANCE), f32(1 / LEARNING_TURN)


class Landmark(NamedTuple):
    """One marker, in float32."""

    x: float
    y: float
    nx: float  # its normal, which is zero if it has no yaw
    ny: float
    rise: float  # above the lens
    surface: float
    near: float  # of ``SensorModel.framing``
    far: float
    lift: float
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
    edge_cos: float  # from the optical axis to the view's side
    edge_sin: float
    level: float  # of ``SensorModel.framing``
    facing: float
    min_range: float
    fixed_reach: float  # a marker's reach is this, plus the next times its size
    reach_per_size: float
    range_noise: float
    range_gain: float
    range_slant: float
    bearing_noise: float
    bearing_gain: float
    bearing_slant: float
    slimmest: float  # angle that a marker must span, per that of its side at its reach
    smear: float  # angle that it must span, per rad/s of turning

    @classmethod
    def of(cls, sensor: SensorModel) -> "Optics":
        """The limits and the noise of ``sensor``."""
        s = sensor.settings
        _, _, across, level, _ = sensor.framing(*np.empty((3, 0)))
        edge = (math.cos(across), math.sin(across)) if across < 3.14 else (-1.0, 0.0)
        facing = math.cos(s.max_incidence) if s.max_incidence < 3.14 else -2.0  # below any cosine
        values = (
            *(math.cos(sensor.axis), math.sin(sensor.axis), *edge, level, facing, s.min_range),
            *(sensor.reach(0.0), sensor.reach(1.0) - sensor.reach(0.0)),
            *(s.range_noise, s.range_noise_gain, s.range_noise_incidence),
            *(s.bearing_noise, s.bearing_noise_gain, s.bearing_noise_incidence),
            *(sensor.slimmest(1.0) * sensor.reach(1.0), s.exposure / SMEAR_LIMIT),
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
def expose(p: Particles, n: int, optics: Optics, least: Errors, more: Errors) -> None:
    """What holds for all of one frame: the camera's axis, its smear and its errors."""
    for i in range(n):
        p.axis_x[i] = p.cos[i] * optics.axis_cos - p.sin[i] * optics.axis_sin
        p.axis_y[i] = p.sin[i] * optics.axis_cos + p.cos[i] * optics.axis_sin
        p.smear[i] = optics.smear * abs(p.turn[i])
        p.range_stretch[i] = p.draw_range[i] * (least.range + more.range * p.unlearned[i])
        p.yaw_error[i] = p.draw_yaw[i] * (least.yaw + more.yaw * p.unlearned[i])


@hot
def look(
    p: Particles, n: int, optics: Optics, landmark: Landmark, draws: Array, rarest: float
) -> bool:
    """Mark the particles that can read a landmark. Are there any?

    It is absent for those whose third of the ``draws`` exceeds ``rarest``. The tests are those of
    ``is_framed`` and ``is_legible``, squared where that spares a root.
    """
    x, y, nx, ny, rise, surface, near, far, lift, size, _ = landmark
    any_side = ONE - nx * nx - ny * ny
    farthest = optics.fixed_reach + optics.reach_per_size * size
    slimmest, upright = optics.slimmest / farthest, ONE - abs(surface)
    watchers = ZERO
    for i in range(n):
        dx, dy = x - p.x[i], y - p.y[i]
        depth, aside = p.axis_x[i] * dx + p.axis_y[i] * dy, p.axis_x[i] * dy - p.axis_y[i] * dx
        level = dx * dx + dy * dy
        squared, nearness = level + rise * rise, ONE / math.sqrt(level + TINY)
        reach, dx, dy = level * nearness, dx * nearness, dy * nearness
        facing = any_side - dx * nx - dy * ny
        before = upright * facing * reach + surface * rise  # the lens, along its normal
        readable = (
            (draws[2 * LANES + i] <= rarest)
            & (depth >= near)
            & (depth <= far)
            & (abs(aside) * optics.edge_cos <= (depth * optics.level + lift) * optics.edge_sin)
            & (squared >= optics.min_range * optics.min_range)
            & (squared <= farthest * farthest)
            & (before * abs(before) >= optics.facing * abs(optics.facing) * squared)
            & (abs(before) >= slimmest * squared)
            & (size * size * before * before >= p.smear[i] * p.smear[i] * level * squared)
        )
        p.sees[i] = p.live[i] if readable else ZERO
        p.reach[i], p.nearness[i], p.facing[i] = reach, nearness, facing
        p.towards_x[i], p.towards_y[i] = dx, dy
        watchers += p.sees[i]
    return watchers > ZERO


@hot
def sense(
    p: Particles, n: int, optics: Optics, landmark: Landmark, draws: Array, offsets: Array
) -> None:
    """Add one sighting, z = h(x) + v, to the frame's sums.

    v is fresh noise from ``draws``, the camera's errors, and the marker's own lasting ``offsets``.
    """
    sigma, rise = landmark.sigma, landmark.rise
    for i in range(n):
        reach, slant = p.reach[i], acos(abs(p.facing[i]))
        std_range = optics.range_noise + optics.range_gain * reach + optics.range_slant * slant
        std_bearing = (
            optics.bearing_noise + optics.bearing_gain * reach + optics.bearing_slant * slant
        )
        std_bearing *= math.sqrt(ONE + rise * rise * p.nearness[i] * p.nearness[i])
        by_both = p.sees[i] / (std_range * std_bearing)  # one division, in place of two
        p.range_weight[i], p.bearing_weight[i] = by_both * std_bearing, by_both * std_range
    for i in range(n):
        dx, dy, nearness = p.towards_x[i], p.towards_y[i], p.nearness[i]
        off_x, off_y = sigma * offsets[i], sigma * offsets[LANES + i]
        range_bias = p.range_stretch[i] * p.reach[i] + dx * off_x + dy * off_y
        bearing_bias = (dx * off_y - dy * off_x) * nearness - p.yaw_error[i]
        # Whitened by R^-½: the two errors, and the two rows of H, (rx, ry, 0) and (bx, by, bt).
        v_range = draws[i] + range_bias * p.range_weight[i]
        v_bearing = draws[LANES + i] + bearing_bias * p.bearing_weight[i]
        rx, ry, bt = -dx * p.range_weight[i], -dy * p.range_weight[i], -p.bearing_weight[i]
        bx, by = -dy * (nearness * bt), dx * (nearness * bt)
        p.info_xx[i] += rx * rx + bx * bx
        p.info_xy[i] += rx * ry + bx * by
        p.info_yy[i] += ry * ry + by * by
        p.info_xt[i] += bx * bt
        p.info_yt[i] += by * bt
        p.info_tt[i] += bt * bt
        p.pull_x[i] += rx * v_range + bx * v_bearing
        p.pull_y[i] += ry * v_range + by * v_bearing
        p.pull_t[i] += bt * v_bearing


@hot
def sense_side(p: Particles, n: int, draws: Array) -> None:
    """Add its slant, with just the information that leaves the error of one slant."""
    for i in range(n):
        across_x, across_y = -p.towards_y[i], p.towards_x[i]
        prior = across_x * (across_x * p.xx[i] + across_y * (p.xy[i] + p.xy[i]))
        prior += across_y * across_y * p.yy[i] + TINY
        sine = max(ONE - p.facing[i] * p.facing[i], _LEAST_SINE * _LEAST_SINE)  # squared
        noise = (_SKEW * _SKEW + _NARROWNESS * _NARROWNESS / sine) * p.reach[i] * p.reach[i]
        information = p.sees[i] * max(prior - noise, ZERO) / (prior * noise + TINY * TINY)
        pull = information * math.sqrt(noise) * draws[2 * LANES + i]
        p.info_xx[i] += information * across_x * across_x
        p.info_xy[i] += information * across_x * across_y
        p.info_yy[i] += information * across_y * across_y
        p.pull_x[i] += pull * across_x
        p.pull_y[i] += pull * across_y


@hot
def nearest_view(p: Particles, n: int, views: Array) -> int:
    """The column of ``views`` (6, k) that the live particles know best; -1 if none is near.

    Its rows are x, y, the heading's cosine and sine, and the σ of a position and of a heading.
    """
    x = y = cos = sin = count = ZERO
    for i in range(n):
        x, y, count = x + p.live[i] * p.x[i], y + p.live[i] * p.y[i], count + p.live[i]
        cos, sin = cos + p.live[i] * p.cos[i], sin + p.live[i] * p.sin[i]
    x, y, cos, sin = x / count, y / count, cos / count, sin / count
    best, least = -1, f32(2.0)
    for k in range(views.shape[1]):
        gap = _gap(views, k, x, y, cos, sin)
        if gap < least:
            best, least = k, gap
    return best


@hot
def recognise(p: Particles, n: int, views: Array, k: int, draws: Array, offsets: Array) -> None:
    """Add the pose by one view to the frame's sums. It errs by the view's lasting ``offsets``."""
    off, askew = views[4, k], views[5, k]
    by_position = ONE / (off * off + _FIT[0] * _FIT[0])
    by_heading = ONE / (askew * askew + _FIT[1] * _FIT[1])
    for i in range(n):
        p.sees[i] = p.live[i] * f32(_gap(views, k, p.x[i], p.y[i], p.cos[i], p.sin[i]) < ONE)
    for i in range(n):
        position, heading = p.sees[i] * by_position, p.sees[i] * by_heading
        p.info_xx[i] += position
        p.info_yy[i] += position
        p.info_tt[i] += heading
        p.pull_x[i] += position * (_FIT[0] * draws[i] + off * offsets[i])
        p.pull_y[i] += position * (_FIT[0] * draws[LANES + i] + off * offsets[LANES + i])
        p.pull_t[i] += heading * (_FIT[1] * draws[2 * LANES + i] + askew * offsets[2 * LANES + i])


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
def _gap(views: Array, k: int, x: float, y: float, cos: float, sin: float) -> float:
    """Squared, as in ``Familiar.errors``."""
    dx, dy, dc, ds = x - views[0, k], y - views[1, k], cos - views[2, k], sin - views[3, k]
    return f32((dx * dx + dy * dy) * _PER_REACH + (dc * dc + ds * ds) * _PER_TURN)


@hot
def _dot(a: _Triple, b: _Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@hot
def _cross(a: _Triple, b: _Triple) -> _Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
