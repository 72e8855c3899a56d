"""The list of nodes and their parameters, which the launch files and ``slap up`` share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from slap_planner.errors import InputError
from slap_planner.settings import Settings
from slap_planner.settings.loading import parse_assignment, read_parameters
from slap_planner.world.site import Site

NODES = ("landmark_detector", "localizer", "obstacle_map", "roadmap_server", "rollout_planner")
SIMULATOR = "simulated_create"
MODEL = "robot_model"  # for RViz


def nodes_for(site: Site | None) -> tuple[str, ...]:
    """Those that have work to do. With no floor plan, the planner serves hand driving alone."""
    if site is None:
        return ("rollout_planner",)
    return tuple(name for name in NODES if site.grid or name != "roadmap_server")


def node_parameters(site: Path | None, settings: Settings) -> dict[str, Any]:
    """The site, and each setting that the user has given, in types that ROS accepts.

    A user's file never reaches ROS's own parser, which refuses ``[0, 0.5]`` and a byte-order mark.
    """
    changed = {
        name: value
        for name, value, spec in settings.entries()
        if value != spec.default or name in settings.given
    }
    return ({"site": str(site.resolve())} if site else {}) | {
        name: list(value) if isinstance(value, tuple) else value for name, value in changed.items()
    }


def ros_parameters(files: Sequence[Path], assignments: Sequence[str] = ()) -> dict[str, Any]:
    """``use_sim_time``, which is ROS's parameter rather than a setting, where it is given."""
    values = {name: value for path in files for name, value in read_parameters(path).items()}
    simulated = (values | dict(map(parse_assignment, assignments))).get("use_sim_time")
    if simulated is None:
        return {}
    if not isinstance(simulated, bool):
        raise InputError(f"use_sim_time is {simulated!r}. Write true or false.")
    return {"use_sim_time": simulated}
