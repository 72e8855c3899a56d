"""``slap up``: the five nodes as processes, in the user's own ROS environment."""

import argparse
import re
import time
from pathlib import Path

from slap_planner.cli.report import Report, tell
from slap_planner.errors import InputError
from slap_planner.ros.launch.parameters import NODES, node_parameters, ros_parameters
from slap_planner.ros.launch.processes import (
    RESPAWN_DELAY,
    NodeProcesses,
    require_ros,
    stop_signals,
)
from slap_planner.settings import Settings
from slap_planner.world.site_file import read_site

_BAD_INPUT = 2  # a node's exit status; starting it again would not help


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("--site", type=Path, required=True, metavar="FILE", help="the site file")
    parser.add_argument("--namespace", default="", help="the robot's ROS namespace")


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Keep the nodes running until Ctrl-C."""
    site = read_site(arguments.site)
    _ = site.floor  # refused here once, rather than by three nodes
    if not re.fullmatch(r"(/[A-Za-z_]\w*)*/?", "/" + arguments.namespace.strip("/"), re.ASCII):
        raise InputError(f"--namespace {arguments.namespace}: use a name such as robot_1.")
    require_ros()
    parameters = ros_parameters(arguments.params, arguments.assignments)
    parameters |= node_parameters(arguments.site, settings)
    namespace = ["-r", f"__ns:=/{arguments.namespace.strip('/')}"]
    restarts = 0
    with stop_signals() as stop, NodeProcesses(parameters, namespace) as nodes:
        tell(f"Starting {', '.join(NODES)}. Ctrl-C stops the robot and the nodes.")
        nodes.start(*NODES)
        while not stop.is_set():
            ended = nodes.ended()
            time.sleep(RESPAWN_DELAY if ended else 0.1)
            for name, status in ended.items():
                if status == _BAD_INPUT:
                    raise InputError(f"{name} refused its input; its message is above.")
                if not stop.is_set():
                    tell(f"{name} ended with status {status}. Starting it again.")
                    nodes.start(name)
                    restarts += 1
    return Report({"restarts": restarts}, "The nodes have stopped.")
