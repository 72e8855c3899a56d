"""What the particles see in one frame, added to their sums Λ = Σ Hᵀ R⁻¹ H and Σ Hᵀ R⁻¹ v.

Each particle has its own view and its own noise. They lie close together, so they share the H and
the R of their centre.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from slap_planner.models.calibration import BEARING_NOISE, RANGE_NOISE
from slap_planner.models.compiled import ONE, TINY, ZERO, atan2, f32, hot, norm, unsigned
from slap_planner.models.familiar import FIT, REACH, TURN
from slap_planner.models.geometry import Array
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.sensor import SMEAR_LIMIT, SensorModel
from slap_planner.planning.noise_table import NoiseTable, weights_at
from slap_planner.planning.particles import Errors, Particles, draw

_FIT, _PER_REACH, _PER_TURN = (f32(FIT[0]), f32(FIT[1])), f32(REACH**-2), f32(TURN**-2)
_NEAREST = f32(0.05)  # m; from nearer, the centre's H would be nobody's

_LANDMARK = (
    "x y nx ny "  # its normal is zero if it has no yaw
    "rise surface side sigma "  # above the lens; as in ``Landmarks``
    "near far lift farthest slimmest "  # of ``SensorModel.framing`` and ``limits``
)
_RAY = (
    "reach x y "  # from the particles' centre to a landmark, and its direction
    "by_range by_bearing by_heading by_side"  # 1/σ; the last is of the position across the ray
)
LANDMARK = np.dtype([*((name, np.float32) for name in _LANDMARK.split()), ("layer", np.int32)])
RAY = np.dtype([*((name, np.float32) for name in _RAY.split()), ("row", np.int32)])
Landmark = Any  # one LANDMARK record
Ray = Any


class Optics(NamedTuple):
    """``SensorSettings`` in float32. Limits on angles are cosines."""

    all_round: bool  # nothing but its range limits it, as with the paper's sensor
    axis_cos: float
    axis_sin: float
    edge_cos: float  # from the optical axis to the view's side
    edge_sin: float
    level: float  # of ``SensorModel.framing``
    facing: float
    min_range: float
    range_weight: float  # factor on the table's, for the level of noise that has been learned
    bearing_weight: float
    smear: float  # angle that it must span, per rad/s of turning

    @classmethod
    def of(cls, sensor: SensorModel, levels: Array) -> "Optics":
        """The limits of ``sensor``."""
        s = sensor.settings
        _, _, across, level, _ = sensor.framing(*np.empty((3, 0)))
        edge = (math.cos(across), math.sin(across)) if across < 3.14 else (-1.0, 0.0)
        facing = math.cos(s.max_incidence) if s.max_incidence < 3.14 else -2.0  # below any cosine
        values = (
            *(math.cos(sensor.axis), math.sin(sensor.axis), *edge, level, facing, s.min_range),
            *levels[[RANGE_NOISE, BEARING_NOISE]] ** -0.5,
            s.exposure / SMEAR_LIMIT,
        )
        return cls(across >= 3.14 and s.max_incidence >= 3.14 and not s.exposure, *map(f32, values))


def landmark_table(
    markers: Landmarks, sensor: SensorModel, layers: Array, zero: tuple[float, float]
) -> Array:
    """``LANDMARK`` records, measured from ``zero``. ``layers`` are those of the ``NoiseTable``."""
    near, far, *_, lift = sensor.framing(markers.heights, markers.sizes, markers.surfaces)
    columns = (
        *(markers.positions - zero).T,
        *(np.nan_to_num(f(markers.yaws)) for f in (np.cos, np.sin)),
        *(markers.heights - sensor.height, markers.surfaces, markers.sizes, markers.sigmas),
        *(near, far, lift, sensor.reach(markers.sizes)),
        *(sensor.slimmest(markers.sizes) / markers.sizes, layers),
    )
    table = np.zeros(len(markers), LANDMARK)
    for name, column in zip(LANDMARK.names or (), columns, strict=True):
        table[name] = column
    return table


@hot
def expose(p: Particles, n: int, optics: Optics, least: Errors, more: Errors) -> float:
    """What holds for all of one frame: the camera's axis, its smear and its errors.

    Returns a bound on the variance of any particle's position, along any axis.
    """
    vaguest = np.int32(0)
    for i in range(n):
        p.axis_x[i] = p.cos[i] * optics.axis_cos - p.sin[i] * optics.axis_sin
        p.axis_y[i] = p.sin[i] * optics.axis_cos + p.cos[i] * optics.axis_sin
        p.smear[i] = optics.smear * abs(p.turn[i])
        p.range_stretch[i] = p.draw_range[i] * (least.range + more.range * p.unlearned[i])
        p.yaw_error[i] = p.draw_yaw[i] * (least.yaw + more.yaw * p.unlearned[i])
        # In whole mm², as only integers have a vector maximum that ignores NaN.
        vaguest = max(vaguest, np.int32(p.live[i] * min(ONE, p.xx[i] + p.yy[i]) * f32(1e6)))
    return f32(vaguest + 1) * f32(1e-6)


@hot
def trace_ray(
    ray: Ray, row: int, landmark: Landmark, x: float, y: float, optics: Optics, table: NoiseTable
) -> None:
    """Fill in the ``ray`` from the centre (x, y)."""
    nx, ny, length = landmark.nx, landmark.ny, norm(landmark.x - x, landmark.y - y)
    reach, dx, dy = max(length, _NEAREST), (landmark.x - x) / length, (landmark.y - y) / length
    has_yaw = (nx != ZERO) | (ny != ZERO)
    incidence = atan2(abs(dx * ny - dy * nx), -dx * nx - dy * ny) if has_yaw else ZERO
    by_range, by_bearing, by_heading, by_slant = weights_at(table, landmark.layer, reach, incidence)
    ray.row, ray.reach, ray.x, ray.y = row, reach, dx, dy
    ray.by_range = by_range * optics.range_weight
    ray.by_bearing = by_bearing * optics.bearing_weight
    ray.by_heading, ray.by_side = by_heading, by_slant / reach if has_yaw else ZERO


@hot
def look(
    p: Particles,
    n: int,
    optics: Optics,
    landmark: Landmark,
    ray: Ray,
    lasting: Array,
    rarest: float,
) -> bool:
    """Mark the particles that can read a landmark. Are there any?

    It is absent for those whose third draw in ``lasting`` exceeds ``rarest``. The tests are those
    of ``is_framed`` and ``is_legible``, squared so that they need no root.
    """
    x, y, nx, ny, rise = landmark.x, landmark.y, landmark.nx, landmark.ny, landmark.rise
    if optics.all_round:
        return _look_all_round(p, n, optics, landmark, lasting, rarest)
    if nx == ZERO and ny == ZERO:  # it faces whoever looks
        nx, ny = -ray.x, -ray.y
    near, far, lift, farthest = landmark.near, landmark.far, landmark.lift, landmark.farthest
    surface, size, slimmest = landmark.surface, landmark.side, landmark.slimmest
    upright = ONE - abs(surface)
    watchers = ZERO
    for i in range(n):
        dx, dy = x - p.x[i], y - p.y[i]
        depth, aside = p.axis_x[i] * dx + p.axis_y[i] * dy, p.axis_x[i] * dy - p.axis_y[i] * dx
        level = dx * dx + dy * dy
        squared = level + rise * rise
        before = surface * rise - upright * (dx * nx + dy * ny)  # the lens, along its normal
        readable = (
            (draw(lasting, 2, i) <= rarest)
            & (depth >= near)
            & (depth <= far)
            & (abs(aside) * optics.edge_cos <= (depth * optics.level + lift) * optics.edge_sin)
            & (squared >= optics.min_range * optics.min_range)
            & (squared <= farthest * farthest)
            & (before * abs(before) >= optics.facing * abs(optics.facing) * squared)
            & (abs(before) >= slimmest * squared)
            & (size * size * before * before >= p.smear[i] * p.smear[i] * level * squared)
        )
        p.sees[i] = p.live[i] * f32(readable)
        watchers += p.sees[i]
    return watchers > ZERO


@hot
def _look_all_round(
    p: Particles, n: int, optics: Optics, landmark: Landmark, lasting: Array, rarest: float
) -> bool:
    x, y, rise, watchers = landmark.x, landmark.y, landmark.rise, ZERO
    nearest, farthest = optics.min_range, landmark.farthest if landmark.far > ZERO else ZERO
    for i in range(unsigned(n)):
        squared = (x - p.x[i]) * (x - p.x[i]) + (y - p.y[i]) * (y - p.y[i]) + rise * rise
        within = (squared >= nearest * nearest) & (squared <= farthest * farthest)
        p.sees[i] = p.live[i] * f32(within & (draw(lasting, 2, i) <= rarest))
        watchers += p.sees[i]
    return watchers > ZERO


@hot
def sense(p: Particles, n: int, ray: Ray, sigma: float, draws: Array, offsets: Array) -> None:
    """Add one sighting, z = h(x) + v, for the particles that ``look`` has marked.

    v is fresh noise from ``draws``, the camera's errors, and the marker's lasting ``offsets``, in
    units of its ``sigma``.
    """
    reach, dx, dy, by_range, by_heading = ray.reach, ray.x, ray.y, ray.by_range, ray.by_heading
    # Whitened by R^-½, the rows of H are (rx, ry, 0), (bx, by, bt) and (0, 0, by_heading).
    rx, ry, bt = -dx * by_range, -dy * by_range, -ray.by_bearing
    bx, by = -dy * bt / reach, dx * bt / reach
    for i in range(unsigned(n)):
        off_x, off_y = sigma * draw(offsets, 0, i), sigma * draw(offsets, 1, i)
        sees, stretch = p.sees[i], p.range_stretch[i] * (reach * by_range)
        v_range = draw(draws, 0, i) + stretch - rx * off_x - ry * off_y
        v_bearing = draw(draws, 1, i) + p.yaw_error[i] * bt - bx * off_x - by * off_y
        p.info_xx[i] += sees * (rx * rx + bx * bx)
        p.info_xy[i] += sees * (rx * ry + bx * by)
        p.info_yy[i] += sees * (ry * ry + by * by)
        p.info_xt[i] += sees * (bx * bt)
        p.info_yt[i] += sees * (by * bt)
        p.info_tt[i] += sees * (bt * bt + by_heading * by_heading)
        p.pull_x[i] += sees * (rx * v_range + bx * v_bearing)
        p.pull_y[i] += sees * (ry * v_range + by * v_bearing)
        p.pull_t[i] += sees * (bt * v_bearing + by_heading * draw(draws, 2, i))


@hot
def sense_side(p: Particles, n: int, ray: Ray, draws: Array) -> None:
    """Add its slant, with just the information that leaves the error of one slant."""
    x, y, weight = -ray.y, ray.x, ray.by_side
    for i in range(n):
        prior = x * (x * p.xx[i] + y * (p.xy[i] + p.xy[i])) + y * y * p.yy[i] + TINY
        information = p.sees[i] * max(weight * weight - ONE / prior, ZERO)
        pull = information / weight * draw(draws, 2, i)
        p.info_xx[i] += information * x * x
        p.info_xy[i] += information * x * y
        p.info_yy[i] += information * y * y
        p.pull_x[i] += pull * x
        p.pull_y[i] += pull * y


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
        p.pull_x[i] += position * (_FIT[0] * draw(draws, 0, i) + off * draw(offsets, 0, i))
        p.pull_y[i] += position * (_FIT[0] * draw(draws, 1, i) + off * draw(offsets, 1, i))
        p.pull_t[i] += heading * (_FIT[1] * draw(draws, 2, i) + askew * draw(offsets, 2, i))


@hot
def _gap(views: Array, k: int, x: float, y: float, cos: float, sin: float) -> float:
    """Squared, as in ``Familiar.errors``."""
    dx, dy, dc, ds = x - views[0, k], y - views[1, k], cos - views[2, k], sin - views[3, k]
    return f32((dx * dx + dy * dy) * _PER_REACH + (dc * dc + ds * ds) * _PER_TURN)
