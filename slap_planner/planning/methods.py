"""The planners that ``planner.method`` names. Nothing else knows that there is more than one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from slap_planner.models.geometry import Array
from slap_planner.planning import medial_axis
from slap_planner.planning.cache import load_roadmap
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.controller import Ball, EdgeController, Gains
from slap_planner.planning.edges import EdgeOutcome, EdgeSimulator, Trial
from slap_planner.planning.roadmap import Roadmap
from slap_planner.planning.rollout import Decision, Option, Rollout
from slap_planner.settings import Settings
from slap_planner.world.site import Site


@dataclass(frozen=True)
class Method:
    """The steps in which planners differ."""

    roadmap: Callable[[Site, Settings, bool], Roadmap]  # the last argument asks for progress
    evaluate: Callable[[EdgeSimulator, FreeSpace, Trial], EdgeOutcome]
    join: Callable[[Rollout, Option | None], Decision]  # the way from a belief into the graph
    controller: Callable[[Gains, Array, Ball], EdgeController]
    rolls_out: bool = False  # it reconsiders its edge while it drives


_FIRM = Method(
    load_roadmap,
    lambda simulator, space, trial: simulator.outcomes(space, [trial])[0],
    Rollout.join,
    EdgeController,
)
_METHODS = {
    "firm": _FIRM,
    "rollout": replace(_FIRM, rolls_out=True),
    "medial-axis": Method(
        medial_axis.build_roadmap,
        lambda simulator, space, trial: medial_axis.by_length(trial.route),
        medial_axis.shortest_way,
        medial_axis.LqgTracker,
    ),
}


def method_of(settings: Settings) -> Method:
    """The planner that ``settings`` choose."""
    return _METHODS[settings.planner.method]
