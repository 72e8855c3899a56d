"""Monte Carlo simulation of one edge: control, move, sense, collide and arrive, until all end."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from slap_planner.models.compiled import ONE, ZERO, atan2, f32, hot, inlined, turned, unsigned
from slap_planner.models.geometry import Array
from slap_planner.models.motion import STEP
from slap_planner.models.sensor import ABSENT_SHARE
from slap_planner.planning.clearance import Field, cell_of, clearance_at
from slap_planner.planning.controller import OPEN_LOOP_STEPS, Gains, parks, ramped, steer
from slap_planner.planning.custom_cost import call_cost
from slap_planner.planning.noise_table import NoiseTable
from slap_planner.planning.particles import (
    LANES,
    Errors,
    MotionNoise,
    Particles,
    correct,
    draw,
    learn,
    move_and_predict,
)
from slap_planner.planning.sensing import (
    Optics,
    expose,
    look,
    nearest_view,
    recognise,
    sense,
    sense_side,
    trace_ray,
)
from slap_planner.planning.visibility import Sightlines, tile_at

NOISE_BITS = 16  # of the index into the table of draws
NOISE_SIZE = (1 << NOISE_BITS) + 3 * LANES  # standard normal draws; they fit in the L2 cache
ALONE = -1  # an edge that is no leg of a trip
_STEPS_APART = 1000  # between the draws of successive legs
_ABSENT = f32(NormalDist().inv_cdf(1 - ABSENT_SHARE))  # a draw above this takes a marker away
_DT = f32(STEP)
_VECTOR = 16  # float32 lanes of AVX-512, and of two AVX2 registers
_REDRAWS = 6  # tries at a starting pose that is not in a wall
_LEEWAY = 0.03  # m by which a particle that starts inside the margin may sink further
_MISPLACED = f32(0.02)  # m; σ of the side of a thing that the camera has seen from nearby
_RECOGNITIONS = 4  # steps from one to the next
_FAR = f32(math.inf)
_UNDER_WAY = f32(0.15)  # m from the start; nearer than that, a narrow gap is not the edge's doing


class Model(NamedTuple):
    """What is the same for every edge on a site."""

    gains: Gains
    motion: MotionNoise
    optics: Optics
    sensor_noise: NoiseTable
    least: Errors  # of a robot that has calibrated itself
    radius: float
    uncertainty_cost: float  # ζ_p
    effort_cost: float  # ζ_u
    time_cost: float  # ζ_T
    extra_cost: int  # see ``cost_address``
    zero: tuple[float, float]  # the map's position of the kernel's origin
    speed_limits: Array  # of each tile of the sightlines
    views: Array  # see ``nearest_view``


class Start(NamedTuple):
    """What the particles are drawn from."""

    mean: Array  # (3,)
    command: Array  # (3,) being executed
    covariance: Array  # (9,) of the true pose, given the camera's yaw
    by_yaw: Array  # (3,) shift of the true pose for one σ of that
    passing: float  # share of the covariance that is not due to errors which repeat
    more: Errors  # than a calibrated robot has


class Target(NamedTuple):
    """A ``Ball`` in float32."""

    x: float
    y: float
    cos: float
    sin: float
    position_tolerance: float
    heading_cos: float
    trace_limit: float


@hot
def simulate(
    p: Particles,
    words: Array,
    rays: Array,
    model: Model,
    field: Field,
    seen: Field,
    lines: Sightlines,
    landmarks: Array,
    noise: Array,
    seed: int,
    start: Start,
    route: Array,
    target: Target,
    step_limit: int,
    leg: int,
) -> None:
    """Drive the particles along ``route``, and leave their ends in ``p``.

    ``leg`` is ``ALONE``, or counts the edges of a whole trip. On a trip each particle goes on from
    where it is, and lacks some markers throughout.
    ``field`` and ``seen`` are a ``FreeSpace``'s ``placed`` and ``seen``.
    ``words`` is the same memory as a table, one column to each particle.
    ``landmarks`` are ``LANDMARK`` records, and ``rays`` has room for a ``RAY`` to each.
    Afterwards a ``margin`` below zero marks a collision.
    """
    if leg <= 0:
        for row in range(len(words)):
            for i in range(LANES):
                words[row, i] = 0
        _scatter(p, model.radius, field, seen, noise, seed, start)
    for i in range(LANES):
        p.live[i], p.aim[i], p.stabilizing[i] = f32(p.margin[i] >= ZERO), ZERO, ZERO
        p.aim_x[i], p.aim_y[i], p.aim_is_last[i] = route[0, 0], route[0, 1], len(route) == 1
    rarest = _FAR if leg == ALONE else _ABSENT
    start_x, start_y = f32(start.mean[0]), f32(start.mean[1])
    n, hindmost = LANES, 0  # every live particle is among the first n, and aims no farther back
    tile = tile_at(lines, field, route[0, 0], route[0, 1])
    step, patience = max(leg, 0) * _STEPS_APART, f32(step_limit)
    while patience > ZERO:
        n &= 2 * LANES - _VECTOR  # no change, but the compiler learns that n is whole vectors
        speed = min(model.gains.speed, model.speed_limits[tile])
        _choose_pose(p, n, step % OPEN_LOOP_STEPS != 0)
        hindmost = _advance_aim(p, n, route, hindmost, model.gains.lookahead)
        _control(p, n, model.gains, speed, target)
        move_and_predict(p, n, model.motion, model.least, start.more, _draws(noise, seed, step, -1))
        x, y = _measure_clearance(p, n, field)
        _pass_seen(p, n, clearance_at(seen, x, y))
        # The particles are close together, so they share their centre's view past the walls.
        tile = tile_at(lines, field, x, y)
        vaguest = expose(p, n, model.optics, model.least, start.more)
        first, count = lines.starts[tile], lines.starts[tile + 1] - lines.starts[tile]
        for k in range(unsigned(count)):  # apart from the particles, so that their delays overlap
            j = lines.rows[unsigned(first) + k]
            trace_ray(rays[k], j, landmarks[unsigned(j)], x, y, model.optics, model.sensor_noise)
        for k in range(unsigned(count)):
            ray = rays[k]
            landmark, lasting = landmarks[unsigned(ray.row)], _draws(noise, seed, -2, ray.row)
            if look(p, n, model.optics, landmark, ray, lasting, rarest):
                fresh = _draws(noise, seed, step, ray.row)
                sense(p, n, ray, landmark.sigma, fresh, lasting)
                if vaguest * ray.by_side * ray.by_side > ONE:
                    sense_side(p, n, ray, fresh)
        view = nearest_view(p, n, model.views) if step % _RECOGNITIONS == 0 else -1
        if view >= 0:
            lasting = _draws(noise, seed, -4, 0)  # one for all, as the filter averages no views
            recognise(p, n, model.views, view, _draws(noise, seed, step, -2), lasting)
        correct(p, n)
        learn(p, n)
        if model.extra_cost:
            _charge_extra(p, n, model)
        live = _account(p, n, model, target, start_x, start_y)
        if live == 0:
            break
        if live <= n - _VECTOR and leg == ALONE:  # a particle keeps its markers by its lane
            n = _compact(p, words, n, -(-live // _VECTOR) * _VECTOR)
        step, patience = step + 1, patience - speed / model.gains.speed


@hot
def _compact(p: Particles, words: Array, n: int, fewer: int) -> int:
    """Swap the live particles into the first ``fewer`` lanes, so that the rest cost nothing."""
    vacant = 0
    for i in range(fewer, n):
        if p.live[i] > ZERO:
            while p.live[vacant] > ZERO:
                vacant += 1
            for row in range(len(words)):
                words[row, i], words[row, vacant] = words[row, vacant], words[row, i]
    return fewer


@inlined
def _draws(noise: Array, seed: int, step: int, channel: int) -> Array:
    """Draws that depend on nothing else, so that rival edges meet the same luck."""
    key = np.uint64((seed * 65599 + step + 8) * 65599 + channel + 8)
    key *= np.uint64(0x9E3779B97F4A7C15)
    key = (key ^ (key >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    first = np.int64(key >> np.uint64(64 - NOISE_BITS))
    return noise[first : first + 3 * LANES]


@hot
def _scatter(
    p: Particles, radius: float, field: Field, seen: Field, noise: Array, seed: int, origin: Start
) -> None:
    """Draw each true pose from the belief, given that the robot is not in a wall now."""
    start, cov, by_yaw, passing = origin.mean, origin.covariance, origin.by_yaw, origin.passing
    some, others = _draws(noise, seed, -3, 0), _draws(noise, seed, -3, 1)
    l00 = math.sqrt(cov[0] + 1e-12)  # Cholesky factor
    l10, l20 = cov[3] / l00, cov[6] / l00
    l11 = math.sqrt(max(cov[4] - l10 * l10, 1e-12))
    l21 = (cov[7] - l20 * l10) / l11
    l22 = math.sqrt(max(cov[8] - l20 * l20 - l21 * l21, 0.0))
    gap = clearance_at(seen, f32(start[0]), f32(start[1]))
    cos, sin = f32(math.cos(start[2])), f32(math.sin(start[2]))
    for i in range(LANES):
        p.draw_distance[i], p.draw_turn[i] = draw(some, 0, i), draw(some, 1, i)
        p.draw_veer[i] = draw(some, 2, i)
        p.draw_yaw[i], p.draw_range[i] = draw(others, 0, i), draw(others, 1, i)
        p.unlearned[i] = p.unlearned_turns[i] = 1.0
        best, askew = -math.inf, draw(others, 0, i)
        for attempt in range(_REDRAWS):
            draws = _draws(noise, seed, -1, attempt)
            a, b, c = draw(draws, 0, i), draw(draws, 1, i), draw(draws, 2, i)
            x, y = (
                start[0] + by_yaw[0] * askew + l00 * a,
                start[1] + by_yaw[1] * askew + l10 * a + l11 * b,
            )
            clearance = clearance_at(field, f32(x), f32(y))
            if clearance > best:
                best, p.x[i], p.y[i] = clearance, x, y
                turn = f32(by_yaw[2] * askew + l20 * a + l21 * b + l22 * c)
                p.cos[i], p.sin[i] = turned(cos, sin, turn)
            if best >= radius:
                break
        p.needed[i] = min(radius, min(best, gap + _MISPLACED * p.draw_range[i]) - _LEEWAY)
        p.mean_x[i], p.mean_y[i] = start[0], start[1]
        p.mean_cos[i], p.mean_sin[i] = cos, sin
        p.forward[i], p.left[i], p.turn[i] = origin.command[0], origin.command[1], origin.command[2]
        p.xx[i], p.xy[i], p.xt[i] = passing * cov[0], passing * cov[1], passing * cov[2]
        p.yy[i], p.yt[i], p.tt[i] = passing * cov[4], passing * cov[5], passing * cov[8]
        p.margin[i] = math.inf


@hot
def _choose_pose(p: Particles, n: int, open_loop: bool) -> None:
    """The stabilizer looks at the estimate on one step in five; the slide, on every step."""
    for i in range(n):
        blind = p.stabilizing[i] * f32(open_loop)
        p.plan_x[i] = _mix(blind, p.plan_x[i], p.mean_x[i])
        p.plan_y[i] = _mix(blind, p.plan_y[i], p.mean_y[i])
        p.plan_cos[i] = _mix(blind, p.plan_cos[i], p.mean_cos[i])
        p.plan_sin[i] = _mix(blind, p.plan_sin[i], p.mean_sin[i])


@hot
def _advance_aim(p: Particles, n: int, route: Array, hindmost: int, lookahead: float) -> int:
    """Each aims at the first point that is ``lookahead`` away. Returns the new ``hindmost``.

    All aim at nearly the same point, so one pass over the particles for each point is quickest.
    """
    for k in range(hindmost, len(route) - 1):
        here, last = f32(k), f32(k + 2 == len(route))
        x, y = f32(route[k + 1, 0]), f32(route[k + 1, 1])
        staying = ahead = ZERO
        for i in range(n):
            near = (
                _squared(p.aim_x[i] - p.plan_x[i], p.aim_y[i] - p.plan_y[i]) < lookahead * lookahead
            )
            moves = f32(near & (p.aim[i] == here))
            p.aim[i] += moves
            p.aim_x[i], p.aim_y[i] = _mix(moves, x, p.aim_x[i]), _mix(moves, y, p.aim_y[i])
            p.aim_is_last[i] += moves * last
            staying += p.live[i] * f32(p.aim[i] == here)
            ahead += p.live[i] * f32(p.aim[i] > here)
        hindmost += k == hindmost and staying == ZERO
        if ahead == ZERO:
            break
    return hindmost


@hot
def _control(p: Particles, n: int, gains: Gains, speed: float, target: Target) -> None:
    for i in range(n):
        cos, sin = p.plan_cos[i], p.plan_sin[i]
        dx, dy = p.aim_x[i] - p.plan_x[i], p.aim_y[i] - p.plan_y[i]
        ahead, left = cos * dx + sin * dy, cos * dy - sin * dx
        error = atan2(cos * target.sin - sin * target.cos, cos * target.cos + sin * target.sin)
        parked = parks(p.parked[i] > ZERO, ahead, left, target.position_tolerance)
        parked &= p.stabilizing[i] > ZERO
        wanted = steer(gains, speed, ahead, left, error, parked)
        p.want_forward[i], p.want_left[i], p.want_turn[i] = wanted
        p.parked[i], p.stabilizing[i] = ONE if parked else ZERO, p.aim_is_last[i]
    for i in range(n):
        wanted = p.want_forward[i], p.want_left[i], p.want_turn[i]
        forward, aside, turn = ramped(gains, (p.forward[i], p.left[i], p.turn[i]), wanted)
        p.forward[i], p.left[i], p.turn[i] = forward, aside, turn
        cos, sin = p.plan_cos[i], p.plan_sin[i]
        p.plan_x[i] += (cos * forward - sin * aside) * _DT
        p.plan_y[i] += (sin * forward + cos * aside) * _DT
        p.plan_cos[i], p.plan_sin[i] = turned(cos, sin, turn * _DT)


@hot
def _measure_clearance(p: Particles, n: int, field: Field) -> tuple[float, float]:
    """``clearance_at`` for each particle, and the centre of the live ones.

    Only the look-ups cannot be vector instructions, so they have a loop to themselves.
    """
    x = y = count = ZERO
    metres, width = field.metres.flat, np.int32(field.metres.shape[1])
    for i in range(n):
        column, row = cell_of(field, p.x[i], p.y[i])
        left, below = np.int32(column), np.int32(row)
        p.cell[i], p.across[i], p.up[i] = below * width + left, column - f32(left), row - f32(below)
        x, y, count = x + p.live[i] * p.x[i], y + p.live[i] * p.y[i], count + p.live[i]
    for i in range(n):
        cell = p.cell[i]
        p.lower_left[i], p.lower_right[i] = metres[cell], metres[cell + 1]
        p.upper_left[i], p.upper_right[i] = metres[cell + width], metres[cell + width + 1]
    for i in range(n):
        lower = p.lower_left[i] + p.across[i] * (p.lower_right[i] - p.lower_left[i])
        upper = p.upper_left[i] + p.across[i] * (p.upper_right[i] - p.upper_left[i])
        p.clearance[i] = lower + p.up[i] * (upper - lower)
    return x / count, y / count


@hot
def _pass_seen(p: Particles, n: int, gap: float) -> None:
    """All pass what the camera sees by the ``gap`` of their centre, but for the camera's error."""
    for i in range(n):
        p.clearance[i] = min(p.clearance[i], gap + _MISPLACED * p.draw_range[i])


@hot
def _charge_extra(p: Particles, n: int, model: Model) -> None:
    for i in range(n):
        if p.live[i] > ZERO:
            x, y = model.zero[0] + p.x[i], model.zero[1] + p.y[i]
            gap = p.clearance[i] - model.radius
            trace, speed = p.xx[i] + p.yy[i] + p.tt[i], math.hypot(p.forward[i], p.left[i])
            p.cost[i] += call_cost(model.extra_cost, (x, y, gap, trace, speed, p.turn[i]))


@hot
def _account(
    p: Particles, n: int, model: Model, target: Target, start_x: float, start_y: float
) -> int:
    """Charge c(b, u) = ζ_p tr(P) + ζ_u ‖u‖ + ζ_T, retire who has hit or arrived, count the rest."""
    remaining, tolerance = ZERO, target.position_tolerance * target.position_tolerance
    for i in range(n):
        live = p.live[i] > ZERO
        trace = p.xx[i] + p.yy[i] + p.tt[i]
        effort = math.sqrt(_squared(p.forward[i], p.left[i]) + p.turn[i] * p.turn[i])
        cost = model.uncertainty_cost * trace + model.effort_cost * effort + model.time_cost
        p.cost[i] += cost if live else ZERO
        p.steps[i] += np.int32(live)

        margin = p.clearance[i] - p.needed[i]
        hit = margin < ZERO
        under_way = _squared(p.mean_x[i] - start_x, p.mean_y[i] - start_y) > _UNDER_WAY * _UNDER_WAY
        p.margin[i] = min(p.margin[i], margin if live & (hit | under_way) else _FAR)
        p.needed[i] = min(model.radius, max(p.needed[i], p.clearance[i] - _UNDER_WAY))

        arrived = (
            (_squared(p.mean_x[i] - target.x, p.mean_y[i] - target.y) <= tolerance)
            & (p.mean_cos[i] * target.cos + p.mean_sin[i] * target.sin >= target.heading_cos)
            & (trace <= target.trace_limit)
        )
        askew = p.mean_cos[i] * p.sin[i] - p.mean_sin[i] * p.cos[i]
        p.error_x[i] = _mix(p.live[i], p.x[i] - p.mean_x[i], p.error_x[i])
        p.error_y[i] = _mix(p.live[i], p.y[i] - p.mean_y[i], p.error_y[i])
        p.error_t[i] = _mix(p.live[i], askew, p.error_t[i])
        p.live[i] *= ZERO if hit | arrived else ONE
        remaining += p.live[i]
    return int(remaining)


@hot
def _mix(share: float, one: float, other: float) -> float:
    """A choice by arithmetic. A conditional would become a masked store, ten times as slow."""
    return other + share * (one - other)


@hot
def _squared(x: float, y: float) -> float:
    return x * x + y * y
