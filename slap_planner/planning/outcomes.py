"""Running the kernel on a batch of edges, and what the particles' ends add up to."""

import math

import numpy as np

from slap_planner.models.compiled import compiled, f32
from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import Field
from slap_planner.planning.controller import step_limit
from slap_planner.planning.kernel import ALONE, Model, Start, Target, simulate
from slap_planner.planning.particles import LANES, Errors, aligned_particles
from slap_planner.planning.routes import resampled
from slap_planner.planning.sensing import RAY
from slap_planner.planning.visibility import Sightlines

# The rows of an edge's ends.
MARGIN, COST, STEPS = range(3)
ERRORS = slice(3, 6)  # the true pose less the mean
_TAIL = 0.25  # share of the particles, those that came nearest to failing, that shape the tail
_COUNTABLE = 4  # failures; from here on their count is the better estimate
_UNDRIVABLE = 0.75  # chance of a collision at which an edge is no way at all


def run_particles(
    site: tuple[Model, Field, Field, Sightlines, Array, Array],
    rounds: int,
    facts: Array,
    routes: Array,
    corners: Array,
    chained: bool,
) -> Array:
    """The ends (edges, 6, rounds * 64) of the particles of some edges.

    ``site`` ends with the landmarks and the noise. A row of ``facts`` holds a ``Start`` (24), a
    ``Target`` (7) and the seed. ``corners`` are how many points each edge has in ``routes``.
    ``chained`` edges are the legs of one trip, which has the first one's start and seed.
    """
    ends, record = np.empty((len(facts), 6, rounds * LANES)), aligned_particles()
    words = record.view(np.int32).reshape(-1, LANES)
    _run(record, words, np.empty(len(site[4]), RAY), *site, facts, routes, corners, chained, ends)
    return ends


@compiled
def _run(
    record: Array,
    words: Array,
    rays: Array,
    model: Model,
    field: Field,
    seen: Field,
    lines: Sightlines,
    landmarks: Array,
    noise: Array,
    facts: Array,
    routes: Array,
    corners: Array,
    chained: bool,
    ends: Array,
) -> None:
    p, rounds = record[0], ends.shape[2] // LANES
    for batch in range(rounds):
        first = 0
        for edge in range(len(facts)):
            row, leg = facts[edge], edge if chained else ALONE
            route = resampled(routes[first : first + corners[edge]])
            first, limit = first + corners[edge], step_limit(model.gains, route)
            x, y, cos, sin = f32(row[24]), f32(row[25]), f32(row[26]), f32(row[27])
            target = Target(x, y, cos, sin, f32(row[28]), f32(row[29]), f32(row[30]))
            row = facts[0 if chained else edge]
            more = Errors(f32(row[19]), f32(row[20]), f32(row[21]), f32(row[22]), f32(row[23]))
            start = Start(row[:3], row[3:6], row[6:15], row[15:18], row[18], more)
            seed = int(row[31]) * rounds + batch
            simulate(
                p, words, rays, model, field, seen, lines, landmarks, noise,
                seed, start, route, target, limit, leg,
            )  # fmt: skip
            for i in range(LANES):
                end = ends[edge, :, batch * LANES + i]
                end[MARGIN], end[COST], end[STEPS] = p.margin[i], p.cost[i], p.steps[i]
                end[3], end[4], end[5] = p.error_x[i], p.error_y[i], p.error_t[i]
                if not abs(end[COST] + end[3] + end[4] + end[5]) < math.inf:
                    end[MARGIN] = -1.0  # from a belief so vague that float32 overflows


@compiled
def failure_probability(margins: Array) -> float:
    """The chance of a negative margin, judged also by how near the survivors came to one.

    No failure in 64 runs does not prove an edge safe, and a fixed penalty for each edge would
    punish routes for their number of edges. So when failures are too few to count, an exponential
    tail is fitted to the smallest margins (peaks over threshold), averaging over the rates that
    they allow. It errs on the side of caution for Gaussian errors, and is tiny on open floor.
    It never overrules the failures that did happen.
    """
    count, failures, tail = len(margins), 0, int(_TAIL * len(margins))
    least = np.empty(tail + 1)  # in order; NumPy's sort takes seconds to compile
    for k in range(count):
        failures += margins[k] < 0
        place = min(k, tail + 1)
        while place and margins[k] < least[place - 1]:
            if place <= tail:
                least[place] = least[place - 1]
            place -= 1
        if place <= tail:
            least[place] = margins[k]
    threshold, shortfall = least[tail], 1e-6
    if failures >= min(_COUNTABLE, tail) or threshold == math.inf:
        return failures / count
    for margin in least:
        shortfall += threshold - margin
    return max(failures / count, _TAIL * (1 + threshold / shortfall) ** -(tail + 1.0))


@compiled
def summarize(ends: Array) -> Array:
    """Three rows: each edge's cost, its chance of no collision, and its particle-steps.

    A time-out costs its time and is no failure: the robot plans again from where it is.
    """
    table = np.empty((3, len(ends)))
    for edge in range(len(ends)):
        steps = cost = unhurt = 0.0
        for i in range(ends.shape[2]):
            steps += ends[edge, STEPS, i]
            if ends[edge, MARGIN, i] >= 0:
                cost, unhurt = cost + ends[edge, COST, i], unhurt + 1
        collision = failure_probability(ends[edge, MARGIN])
        undrivable = collision >= _UNDRIVABLE
        table[0, edge] = math.inf if undrivable else cost / unhurt
        table[1, edge], table[2, edge] = 0.0 if undrivable else 1 - collision, steps
    return table
