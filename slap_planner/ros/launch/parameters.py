"""The list of nodes and their parameters, which the launch files and ``slap up`` share."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from slap_planner.errors import InputError
from slap_planner.settings import Settings
from slap_planner.settings.loading import given_values, parse_assignment, read_parameters
from slap_planner.world.site_file import read_site_if_any

NODES = ("landmark_detector", "localizer", "obstacle_map", "roadmap_server", "rollout_planner")
TOGETHER = "stack"  # those in one process
SIMULATOR = "simulated_create"
MODEL = "robot_model"  # for RViz
# The topics that all robots on a network would share, each with its name within a namespace.
OWN_TOPICS = [(f"/{name}", name) for name in ("tf", "tf_static", "diagnostics")]


def checked_namespace(name: str, option: str = "--namespace") -> str:
    """With a leading slash."""
    namespace = "/" + str(name).strip("/")
    if not re.fullmatch(r"(/[A-Za-z_]\w*)*/?", namespace, re.ASCII):
        raise InputError(f"{option} {name}: use a name such as robot_1.")
    return namespace


def nodes_for(path: Path | None) -> tuple[str, ...]:
    """Those that have work to do, or may get some. A bad site is refused here."""
    if path is None:
        return ("rollout_planner",)  # for hand driving
    planned = read_site_if_any(path).grid is not None or path.is_dir()
    return tuple(name for name in NODES if planned or name != "roadmap_server")


def node_parameters(site: Path | None, settings: Settings) -> dict[str, Any]:
    """The site, and each setting that the user has given, in types that ROS accepts.

    A user's file never reaches ROS's own parser, which refuses ``[0, 0.5]`` and a byte-order mark.
    """
    return ({"site": str(site.resolve())} if site else {}) | given_values(settings)


def ros_parameters(files: Sequence[Path], assignments: Sequence[str] = ()) -> dict[str, Any]:
    """``use_sim_time``, which is ROS's parameter rather than a setting, where it is given."""
    values = {name: value for path in files for name, value in read_parameters(path).items()}
    simulated = (values | dict(map(parse_assignment, assignments))).get("use_sim_time")
    if simulated is None:
        return {}
    if not isinstance(simulated, bool):
        raise InputError(f"use_sim_time is {simulated!r}. Write true or false.")
    return {"use_sim_time": simulated}
