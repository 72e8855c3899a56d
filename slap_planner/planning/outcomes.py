"""Running the kernel on a batch of edges, and what the particles' ends add up to."""

import math

import numpy as np

from slap_planner.models.belief import SURE_ENOUGH
from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import Field
from slap_planner.planning.compiled import compiled, f32
from slap_planner.planning.controller import step_limit
from slap_planner.planning.kernel import Model, Start, Target, simulate
from slap_planner.planning.particles import LANES, PARTICLES, Errors
from slap_planner.planning.routes import resampled
from slap_planner.planning.visibility import Sightlines

MARGIN, TIMED_OUT, COST, MISS, STEPS, UNLEARNED, UNLEARNED_TURNS = range(
    7
)  # the rows of an edge's ends
_TAIL = 0.25  # share of the particles, those that came nearest to failing, that shape the tail
_COUNTABLE = 4  # failures; from here on their count is the better estimate
_RECKLESS = 0.75  # chance of a collision at which an edge is no way at all
_ALLOWED = 1 - SURE_ENOUGH
_SUREST = 0.9  # chance of giving up that is ever predicted, so that a safer route is still better


@compiled
def run_particles(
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
    """The ends (edges, 7, rounds * 64) of the particles of some edges, in map coordinates.

    A row of ``facts`` holds the start's mean (3), last command (3) and covariance (9); the ball's
    pose (3) and limits (3); the seed; the number of points that the edge has in ``routes``; and
    the rest of its ``Start``.
    """
    ends = np.empty((len(facts), 7, rounds * LANES))
    record = np.zeros(1, PARTICLES)
    p, words = record[0], record.view(np.int32).reshape(-1, LANES)
    first = 0
    for edge in range(len(facts)):
        row = facts[edge]
        route = resampled(routes[first : first + int(row[22])] - zero)
        first += int(row[22])
        mean, more = (
            row[:3].copy(),
            Errors(f32(row[27]), f32(row[28]), f32(row[29]), f32(row[30]), f32(row[31])),
        )
        mean[:2] -= zero
        start = Start(mean, row[3:6], row[6:15].copy().reshape(3, 3), row[23:26], row[26], more)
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
                route.astype(np.float32),
                target,
                step_limit(model.gains, route),
            )
            for i in range(LANES):
                end = ends[edge, :, batch * LANES + i]
                end[MARGIN], end[TIMED_OUT], end[COST] = p.margin[i], p.live[i], p.cost[i]
                end[MISS], end[STEPS] = p.miss[i], p.steps[i]
                end[UNLEARNED], end[UNLEARNED_TURNS] = p.unlearned[i], p.unlearned_turns[i]
    return ends


@compiled
def failure_probability(margins: Array) -> float:
    """The chance of a negative margin, judged also by how near the survivors came to one.

    No failure in 64 runs does not prove an edge safe, and a fixed penalty for each edge would
    punish routes for their number of edges. So when failures are too few to count, an exponential
    tail is fitted to the smallest margins (peaks over threshold), averaging over the rates that
    they allow. It errs on the side of caution for Gaussian errors, and is tiny on open floor.
    It never overrules the failures that did happen.
    """
    ordered = np.sort(margins)
    failures, tail = (ordered < 0).sum(), int(_TAIL * len(ordered))
    threshold = ordered[tail]
    if failures >= min(_COUNTABLE, tail) or threshold == math.inf:
        return failures / len(ordered)
    shortfall = max(tail * threshold - ordered[:tail].sum(), 1e-6)
    return max(failures / len(ordered), _TAIL * (1 + threshold / shortfall) ** -(tail + 1.0))


@compiled
def summarize(ends: Array, accuracy: float, can_look: bool) -> tuple[float, float, int]:
    """One edge's cost, success and particle-steps.

    A collision, a time-out, and a stop that is truly farther off than ``accuracy`` all fail.
    A robot that knows that it may be that far off looks round if it ``can_look``, or gives up.
    """
    steps, collision = int(ends[STEPS].sum()), failure_probability(ends[MARGIN])
    if collision >= _RECKLESS:
        return math.inf, 0.0, steps
    unhurt = ends[MARGIN] >= 0
    success = (1 - collision) * (1 - ends[TIMED_OUT].sum() / unhurt.sum())
    if accuracy < math.inf:
        miss = failure_probability(accuracy - ends[MISS][unhurt])
        unsure = min(max((miss - _ALLOWED) / (2 * _ALLOWED), 0.0), _SUREST)
        success *= 1 - (1 - unsure) * min(miss, _ALLOWED) if can_look else (1 - miss) * (1 - unsure)
    return ends[COST][unhurt].mean(), success, steps
