"""Running the kernel on a batch of edges, and what the particles' fates add up to."""

import math

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import Field
from slap_planner.planning.compiled import compiled, f32
from slap_planner.planning.controller import step_limit
from slap_planner.planning.kernel import Model, Target, simulate
from slap_planner.planning.particles import LANES, PARTICLES
from slap_planner.planning.routes import resampled
from slap_planner.planning.visibility import Sightlines

MARGIN, TIMED_OUT, COST, MISS, STEPS = range(5)  # the rows of an edge's fates
_TAIL = 0.25  # share of the particles, those that came nearest to failing, that shape the tail
_COUNTABLE = 4  # failures; from here on their count is the better estimate
_RECKLESS = 0.75  # chance of a collision at which an edge is no way at all


@compiled
def fates_of(
    model: Model,
    field: Field,
    lines: Sightlines,
    landmarks: Array,
    noise: Array,
    rounds: int,
    zero: Array,
    facts: Array,
    routes: Array,
) -> Array:
    """The fates (edges, 5, rounds * 64) of the particles of some edges, in map coordinates.

    A row of ``facts`` holds the start's mean (3), last command (3) and covariance (9); the ball's
    pose (3) and limits (3); the seed; and the number of points that the edge has in ``routes``.
    """
    fates = np.empty((len(facts), 5, rounds * LANES))
    record = np.zeros(1, PARTICLES)
    p, words = record[0], record.view(np.int32).reshape(-1, LANES)
    first = 0
    for edge in range(len(facts)):
        row = facts[edge]
        route = resampled(routes[first : first + int(row[22])] - zero)
        first += int(row[22])
        start = row[:6].copy()
        start[:2] -= zero
        x, y, cos, sin = row[15] - zero[0], row[16] - zero[1], math.cos(row[17]), math.sin(row[17])
        limits = f32(row[18]), f32(math.cos(row[19])), f32(row[20])
        target = Target(f32(x), f32(y), f32(cos), f32(sin), limits[0], limits[1], limits[2])
        for batch in range(rounds):
            words[:] = 0
            simulate(
                p,
                words,
                model,
                field,
                lines,
                landmarks,
                noise,
                int(row[21]) * rounds + batch,
                start,
                row[6:15].copy().reshape(3, 3),
                route.astype(np.float32),
                target,
                step_limit(model.gains, route),
            )
            for i in range(LANES):
                fate = fates[edge, :, batch * LANES + i]
                fate[MARGIN], fate[TIMED_OUT], fate[COST] = p.margin[i], p.live[i], p.cost[i]
                fate[MISS], fate[STEPS] = p.miss[i], p.steps[i]
    return fates


@compiled
def failure_probability(margins: Array) -> float:
    """The chance of a negative margin, judged also by how near the survivors came to one.

    No failure in 64 runs does not prove an edge safe, and a fixed penalty for each edge would
    punish routes for their number of edges. So when failures are too few to count, an exponential
    tail is fitted to the smallest margins (peaks over threshold), averaging over the rates that
    they allow. It errs on the side of caution for Gaussian errors, and is tiny on open floor.
    """
    ordered = np.sort(margins)
    failures, tail = (ordered < 0).sum(), int(_TAIL * len(ordered))
    threshold = ordered[tail]
    if failures >= min(_COUNTABLE, tail) or threshold == math.inf:
        return failures / len(ordered)
    shortfall = max(tail * threshold - ordered[:tail].sum(), 1e-6)
    return _TAIL * (1 + threshold / shortfall) ** -(tail + 1.0)


@compiled
def summarize(fates: Array, accuracy: float) -> tuple[float, float, int]:
    """One edge's cost, success and particle-steps.

    A collision, a time-out, and a stop that is truly farther off than ``accuracy`` all fail.
    """
    steps, collision = int(fates[STEPS].sum()), failure_probability(fates[MARGIN])
    if collision >= _RECKLESS:
        return math.inf, 0.0, steps
    unhurt = fates[MARGIN] >= 0
    success = (1 - collision) * (1 - fates[TIMED_OUT].sum() / unhurt.sum())
    if accuracy < math.inf:
        success *= 1 - failure_probability(accuracy - fates[MISS][unhurt])
    return fates[COST][unhurt].mean(), success, steps
