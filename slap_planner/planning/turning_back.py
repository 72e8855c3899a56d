"""Planning with doors that may turn out to be shut."""

from collections import defaultdict
from collections.abc import Sequence

from slap_planner.planning.doorways import Legs
from slap_planner.planning.policy import solve
from slap_planner.planning.roadmap import Edge
from slap_planner.world.site import Door


def solve_with_doors(
    edges: Sequence[Edge], goal: int, failure_cost: float, chances: Sequence[tuple[Door, float]]
) -> tuple[dict[int, float], dict[int, Edge]]:
    """As ``solve``, where an edge through a door that is shut with chance p costs p (J' - J) more.

    J' is the cost-to-go from the edge's start without that door, so it includes the way back. That
    is exact for one door. A door with no way round costs nothing more, as there is no choice.
    """
    solution = solve(edges, goal, failure_cost)
    if not chances:
        return solution
    costs, legs = solution[0], Legs.of([edge.route for edge in edges])
    extra: dict[Edge, float] = defaultdict(float)
    for door, chance in chances:
        through = legs.through(door)
        around, _ = solve([e for k, e in enumerate(edges) if k not in through], goal, failure_cost)
        for edge in (edges[k] for k in through if edges[k].tail in around):
            extra[edge] += chance * (around[edge.tail] - costs[edge.tail])
    return solve(edges, goal, failure_cost, extra)
