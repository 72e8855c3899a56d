"""The equations of the extended Kalman filter, compiled. They work in place.

The state is the pose, the robot's calibration, and an offset for each marker at hand. A marker's
error is the same in every frame, so looking longer cannot average it away.

``means`` (layers, n) and ``covariances`` (layers, n, n) hold the Gaussian in layer 0. Any further
layers are its derivatives by the logarithm of each noise level. They give the slope of each
frame's likelihood, up which the levels climb.
"""

import math

import numpy as np

from slap_planner.models import calibration as cal
from slap_planner.models.compiled import compiled
from slap_planner.models.geometry import Array
from slap_planner.models.sensor import LEAST_SINE, NARROWNESS, SKEW

GATE = 13.8  # χ² with two degrees of freedom that one sound sighting in 1,000 exceeds
FIRST_OFFSET = 3 + len(cal.PARAMETERS)  # in the state

_WIDE = 0.25  # m of spread, above which the sensor model is far from linear
_SIGN_ODDS = 1.5  # logarithm of the odds that a slant has the right sign
_WORTH = 1.2  # ratio of the variances before and after a slant, from which it is used
_SLANT_GATE = 9.0  # χ² beyond which it is the marker's stated yaw that is wrong
_MEMORY = 0.998  # share of what is known of the noise levels that outlasts one frame
_FIRMNESS = 6.0  # information on each level's logarithm, before any frame

# The columns of a table of sightings, after the range, the bearing and the marker's position L.
SLOT, TRUSTED, VARIANCES, SLANT, FACING, SCALES, HEADING = 4, 5, 6, 8, 9, 10, 12
_DISTANCE, _TURN, _VEER, _CURVE, _YAW, _RANGE, _BEARING, _DELAY, _AHEAD, _LEFT = range(
    3, FIRST_OFFSET
)
_SPEED_LAYER, _TURN_LAYER, _RANGE_LAYER = (
    1 + cal.SPEED_NOISE,
    1 + cal.TURN_NOISE,
    1 + cal.RANGE_NOISE,
)


@compiled
def predict(means: Array, covariances: Array, steps: Array, levels: Array, wander: Array) -> None:
    """x ← x ⊕ the calibrated step, and P ← A P Aᵀ + G Q Gᵀ. The heading is not wrapped.

    A row of ``steps`` is ahead, left, turn and duration, and then Q's diagonal.
    """
    x, size = means[0], means.shape[1]
    a = np.zeros((3, _CURVE + 1))  # the pose's rows of A, less the identity
    for k in range(len(steps)):
        ahead, left, turn = steps[k, 0], steps[k, 1], steps[k, 2]
        cos, sin = math.cos(x[2]), math.sin(x[2])
        lost = -ahead * abs(turn) / max(steps[k, 3], 1e-3)
        a[0, _DISTANCE], a[1, _DISTANCE] = cos * ahead - sin * left, sin * ahead + cos * left
        a[0, _CURVE], a[1, _CURVE] = cos * lost, sin * lost
        a[2, _TURN], a[2, _VEER] = turn, ahead
        dx = a[0, _DISTANCE] * x[_DISTANCE] + a[0, _CURVE] * x[_CURVE]
        dy = a[1, _DISTANCE] * x[_DISTANCE] + a[1, _CURVE] * x[_CURVE]
        a[0, 2], a[1, 2] = -dy, dx
        x[0], x[1], x[2] = x[0] + dx, x[1] + dy, x[2] + turn * x[_TURN] + ahead * x[_VEER]
        along, across = (
            steps[k, 4] * levels[_SPEED_LAYER - 1],
            steps[k, 5] * levels[_SPEED_LAYER - 1],
        )
        for layer in range(len(means)):
            p = covariances[layer]
            for i in range(3):  # A is upper triangular, so each row needs only later ones
                for j in range(2, _CURVE + 1):
                    means[layer, i] += a[i, j] * means[layer, j] * (layer > 0)
                    for column in range(size):
                        p[i, column] += a[i, j] * p[j, column]
            for i in range(3):
                for j in range(2, _CURVE + 1):
                    for row in range(3):
                        p[row, i] += a[i, j] * p[row, j]
                for row in range(3, size):
                    p[row, i] = p[i, row]
            if layer == 0 or layer == _SPEED_LAYER:
                p[0, 0] += along * cos * cos + across * sin * sin
                p[1, 1] += along * sin * sin + across * cos * cos
                p[0, 1] = p[1, 0] = p[0, 1] + (along - across) * cos * sin
            if layer == 0 or layer == _TURN_LAYER:
                p[2, 2] += steps[k, 6] * levels[_TURN_LAYER - 1]
        for i in range(len(wander)):
            covariances[0, 3 + i, 3 + i] += wander[i] * (math.hypot(ahead, left) + abs(turn))


@compiled
def compare(
    x: Array, p: Array, sightings: Array, motion: Array, axis: float, levels: Array, blur: float
) -> tuple[Array, Array, Array, Array]:
    """H and z - h(x) by ``linearize``, the noise for ``correct``, and the fit by ``gate``."""
    errors, h = linearize(x, sightings, motion, axis)
    noise, spread = np.empty((2, len(errors))), math.sqrt(p[0, 0] + p[1, 1])
    for row in range(len(errors)):
        k, part = row // 2, row % 2
        noise[1, row] = sightings[k, VARIANCES + part] * levels[_RANGE_LAYER - 1 + part]
        # The second-order term, without which a rough pose would freeze.
        bend = (spread > _WIDE) * spread * spread / 2 / max(sightings[k, 0], spread) ** (1.0 + part)
        scale = sightings[k, SCALES + part]  # ``VARIANCES`` have been scaled already
        noise[0, row] = noise[1, row] + scale * scale * (part * blur * blur + bend * bend)
        errors[row] *= scale
        for column in range(len(x)):
            h[row, column] *= scale
    return h, errors, noise, gate(p, h, errors, noise[0], sightings[:, TRUSTED])


@compiled
def linearize(x: Array, sightings: Array, motion: Array, axis: float) -> tuple[Array, Array]:
    """z - h(x), (2k,), and H, (2k, n).

    h = [‖d‖ / range scale, (atan2(d) - θ - camera yaw) / bearing scale], with d = L - camera.
    A sighting's ``SLOT`` is the index of L's offset, or 0 if it has none.
    ``motion`` is the velocity, and the time before the frame's stamp at which ``x`` stands.
    """
    errors, h = np.empty(2 * len(sightings)), np.zeros((2 * len(sightings), len(x)))
    forward, sideways, turn, early = motion[0], motion[1], motion[2], x[_DELAY] - motion[3]
    ahead, left = x[_AHEAD] - forward * early, x[_LEFT] - sideways * early
    cos, sin = math.cos(x[2]), math.sin(x[2])
    for k in range(len(sightings)):
        slot = int(sightings[k, SLOT])
        dx = sightings[k, 2] - x[0] - cos * ahead + sin * left + (x[slot] if slot else 0.0)
        dy = sightings[k, 3] - x[1] - sin * ahead - cos * left + (x[slot + 1] if slot else 0.0)
        reach = max(math.hypot(dx, dy), 1e-3)
        off_axis = math.atan2(dy, dx) - x[2] + turn * early - x[_YAW] - axis
        off_axis = (off_axis + math.pi) % math.tau - math.pi
        errors[2 * k] = sightings[k, 0] - reach / x[_RANGE]
        aside = sightings[k, 1] - axis - off_axis / x[_BEARING]
        errors[2 * k + 1] = (aside + math.pi) % math.tau - math.pi
        for part in range(2):  # the range, and then the bearing
            row, scale = h[2 * k + part], x[_RANGE + part]
            by_x = (-dy / reach if part else dx) / reach / scale
            by_y = (dx / reach if part else dy) / reach / scale
            by_turn = part / scale
            by_ahead, by_left = -cos * by_x - sin * by_y, sin * by_x - cos * by_y
            row[0], row[1], row[2] = -by_x, -by_y, by_left * ahead - by_ahead * left - by_turn
            row[_YAW], row[_AHEAD], row[_LEFT] = -by_turn, by_ahead, by_left
            row[_RANGE + part] = -(off_axis if part else reach) / (scale * scale)
            row[_DELAY] = by_turn * turn - by_ahead * forward - by_left * sideways
            if slot:
                row[slot], row[slot + 1] = by_x, by_y
    return errors, h


@compiled
def gate(p: Array, h: Array, errors: Array, noise: Array, trusted: Array) -> Array:
    """For each sighting: its χ², its density, and 1 if it is an inlier. (k, 3).

    They are taken best first, each given the inliers before it, so the densities multiply.
    """
    count, size = len(errors), len(p)
    s, e, shared = np.zeros((count, count)), errors.copy(), np.empty(size)  # S = H P Hᵀ + R
    for i in range(count):
        _times(p, h[i], shared)
        for j in range(count):
            s[i, j] = _dot(h[j], shared)
        s[i, i] += noise[i]
    result, taken = np.zeros((count // 2, 3)), np.zeros(count // 2)
    for _ in range(count // 2):
        best = -1
        for k in range(count // 2):
            if not taken[k]:
                r, b = 2 * k, 2 * k + 1
                volume = max(s[r, r] * s[b, b] - s[r, b] * s[r, b], 1e-30)
                form = s[b, b] * e[r] * e[r] - 2 * s[r, b] * e[r] * e[b] + s[r, r] * e[b] * e[b]
                result[k, 0] = max(form / volume, 0.0)
                result[k, 1] = math.exp(-result[k, 0] / 2) / (math.tau * math.sqrt(volume))
                best = k if best < 0 or result[k, 0] < result[best, 0] else best
        taken[best] = 1.0
        if trusted[best] and result[best, 0] <= GATE:
            result[best, 2] = 1.0
            for pivot in range(2 * best, 2 * best + 2):
                for i in range(count):
                    share = s[i, pivot] / s[pivot, pivot] if i != pivot else 0.0
                    e[i] -= share * e[pivot]
                    for j in range(count):
                        s[i, j] -= share * s[pivot, j]
    return result


@compiled
def correct(
    means: Array, covariances: Array, h: Array, errors: Array, noise: Array, fit: Array, level: int
) -> Array:
    """The update with the inliers of ``fit``, one number at a time.

    ``noise`` (2, 2k) is R's diagonal, and the part of it that the levels scale: the one with
    the index ``level`` in even rows, and the next in odd ones.
    Returns the log-likelihood's slope and curvature by each layer, (2, layers).
    """
    layers, size = means.shape
    before, score = means[0].copy(), np.zeros((2, layers))
    gain, shared = np.empty(size), np.empty(size)
    for k in range(len(errors)):
        if not fit[k // 2, 2]:
            continue
        _times(covariances[0], h[k], gain)
        spread = _dot(h[k], gain) + noise[0, k]
        weighted = (errors[k] - _dot(h[k], means[0]) + _dot(h[k], before)) / spread
        for i in range(size):
            gain[i] /= spread
        for layer in range(layers):
            p, x = covariances[layer], means[layer]
            _times(p, h[k], shared)
            own, shift = spread, 0.0  # this layer's S, and its H x
            if layer:
                own = _dot(h[k], shared) + noise[1, k] * (layer == 1 + level + k % 2)
                shift = _dot(h[k], x)
                score[0, layer] += own * (weighted * weighted - 1 / spread) / 2 + shift * weighted
                score[1, layer] += (own * own / spread / 2 + shift * shift) / spread
            for i in range(size):
                x[i] += shared[i] * weighted - gain[i] * (shift + own * weighted) * (layer > 0)
                shared[i] -= gain[i] * own / 2
            for i in range(size):  # Joseph's form, multiplied out: it holds for derivatives too
                for j in range(size):
                    p[i, j] -= shared[i] * gain[j] + gain[i] * shared[j]
    _transport(covariances, means[0, 0] - before[0], means[0, 1] - before[1])
    return score


@compiled
def correct_sides(
    means: Array, covariances: Array, sightings: Array, fit: Array, ahead: float, left: float
) -> None:
    """By the slants of the inliers, which tell what range and bearing leave open.

    The error that is left is that of one slant, however many are seen. The lens is at (``ahead``,
    ``left``). A slant that is not known is NaN.
    """
    x, p = means[0], covariances[0]
    h, shared, errors, noises = (
        np.zeros((1, len(x))),
        np.empty(len(x)),
        np.empty(1),
        np.zeros((2, 1)),
    )
    for k in range(len(sightings)):
        slant, slot = sightings[k, SLANT], int(sightings[k, SLOT])
        cos, sin = math.cos(x[2]), math.sin(x[2])
        dx = x[0] + cos * ahead - sin * left - sightings[k, 2] - (x[slot] if slot else 0.0)
        dy = x[1] + sin * ahead + cos * left - sightings[k, 3] - (x[slot + 1] if slot else 0.0)
        predicted = (sightings[k, FACING] - math.atan2(dy, dx) + math.pi) % math.tau - math.pi
        if not (fit[k, 2] and abs(slant) < math.pi / 2 and math.isfinite(predicted)):
            continue
        squared = max(dx * dx + dy * dy, 1e-6)
        h[0, slot], h[0, slot + 1] = -dy / squared, dx / squared
        h[0, 0], h[0, 1] = dy / squared, -dx / squared
        _times(p, h[0], shared)
        prior = _dot(h[0], shared)
        noise = SKEW**2 + (NARROWNESS / max(math.sin(abs(slant)), LEAST_SINE)) ** 2
        # Its sign is unsure, so it is weighed with what the pose predicts.
        sign = math.tanh(slant * predicted / (prior + noise) + _SIGN_ODDS / 2)
        error, noise = sign * slant - predicted, noise + (1 - sign * sign) * slant * slant
        if prior > _WORTH * noise and error * error < _SLANT_GATE * (prior + noise):
            errors[0], noises[0, 0] = error, prior * noise / (prior - noise)
            correct(means, covariances, h, errors, noises, fit[k : k + 1], cal.RANGE_NOISE)
        h[0, slot] = h[0, slot + 1] = 0.0


def correct_heading(means: Array, covariances: Array, sightings: Array, fit: Array) -> None:
    """By the compass readings that come with the inliers. Each is followed by its variance."""
    h = np.eye(1, means.shape[1], 2)
    for k, (heading, variance) in enumerate(sightings[:, HEADING:].tolist()):
        error = (heading - means.item(0, 2) + math.pi) % math.tau - math.pi
        if math.isfinite(error + variance):
            noise = np.array([[variance], [0.0]])
            correct(means, covariances, h, np.array([error]), noise, fit[k : k + 1], 0)


@compiled
def limit(x: Array, lowest: Array, highest: Array) -> None:
    """Hold the calibration within what is believed."""
    for i in range(len(lowest)):
        x[3 + i] = min(max(x[3 + i], lowest[i]), highest[i])


@compiled
def climbed(levels: Array, information: Array, score: Array) -> Array:
    """The noise levels after one step of Fisher's scoring. ``information`` on them accrues."""
    higher = np.empty(len(levels))
    for i in range(len(levels)):
        information[i] = _MEMORY * information[i] + score[1, 1 + i]
        climb = min(max(score[0, 1 + i] / (_FIRMNESS + information[i]), -0.5), 0.5)
        higher[i] = min(max(levels[i] * math.exp(climb), 1.0), cal.HIGHEST_LEVEL)
    return higher


@compiled
def _transport(covariances: Array, dx: float, dy: float) -> None:
    """Swing the covariance along with the mean, as an invariant EKF does.

    One marker says nothing about where on a circle around it the robot is. Without this, each
    correction turns the Jacobian a little, and the filter takes that for news.
    """
    for layer in range(len(covariances)):
        p = covariances[layer]
        for j in range(len(p)):
            p[0, j], p[1, j] = p[0, j] - dy * p[2, j], p[1, j] + dx * p[2, j]
        for i in range(len(p)):
            p[i, 0], p[i, 1] = p[i, 0] - dy * p[i, 2], p[i, 1] + dx * p[i, 2]


@compiled
def lasting(covariance: Array) -> float:
    """By how much the pose's trace would fall if the rest of the state were known."""
    p = covariance.copy()
    for pivot in range(len(p) - 1, 2, -1):
        for i in range(pivot if p[pivot, pivot] > 1e-12 else 0):
            share = p[i, pivot] / p[pivot, pivot]
            for j in range(pivot):
                p[i, j] -= share * p[pivot, j]
    fall = 0.0
    for i in range(3):
        fall += covariance[i, i] - p[i, i]
    return fall


@compiled
def _times(p: Array, vector: Array, product: Array) -> None:
    """Of a symmetric matrix. The vector is mostly zeros."""
    for i in range(len(p)):
        product[i] = 0.0
    for j in range(len(p)):
        for i in range(len(p) if vector[j] else 0):
            product[i] += vector[j] * p[j, i]


@compiled
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
