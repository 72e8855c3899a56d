"""``slap up``: the five nodes, in the user's own ROS environment."""

import argparse
import time
from pathlib import Path

from slap_planner.cli.namespace import add_namespace_argument
from slap_planner.cli.report import Report, tell
from slap_planner.errors import InputError
from slap_planner.ros.launch.parameters import (
    OWN_TOPICS,
    TOGETHER,
    checked_namespace,
    node_parameters,
    nodes_for,
    ros_parameters,
)
from slap_planner.ros.launch.processes import (
    RESPAWN_DELAY,
    NodeProcesses,
    require_ros,
    stop_signals,
)
from slap_planner.settings import Settings

_BAD_INPUT = 2  # a node's exit status; starting it again would not help


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "--site",
        type=Path,
        metavar="S",
        help="or a folder for one; without it, the robot can only be driven by hand",
    )
    parser.add_argument(
        "--single-process", action="store_true", help="all nodes in one process, to save memory"
    )
    add_namespace_argument(parser)
    parser.add_argument(
        "--own-topics", action="store_true", help="keep tf and diagnostics in the namespace too"
    )


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Keep the nodes running until Ctrl-C."""
    names = nodes_for(arguments.site)
    namespace = ["-r", f"__ns:={checked_namespace(arguments.namespace)}"]
    if arguments.own_topics:
        if not arguments.namespace.strip("/"):
            raise InputError("--own-topics puts topics into the namespace. Add --namespace NAME.")
        namespace += [word for pair in OWN_TOPICS for word in ("-r", ":=".join(pair))]
    require_ros()
    parameters = ros_parameters(arguments.params, arguments.assignments)
    parameters |= node_parameters(arguments.site, settings)
    restarts = 0
    with stop_signals() as stop, NodeProcesses(parameters, namespace) as nodes:
        tell(f"Starting {', '.join(names)}. Ctrl-C stops the robot and the nodes.")
        nodes.start(*([" ".join((TOGETHER, *names))] if arguments.single_process else names))
        while not stop.is_set():
            ended = nodes.ended()
            time.sleep(RESPAWN_DELAY if ended else 0.1)
            for words, status in ended.items():
                name = words.split()[0]
                if status == _BAD_INPUT:
                    raise InputError(f"{name} refused its input; its message is above.")
                if not stop.is_set():
                    tell(f"{name} ended with status {status}. Starting it again.")
                    nodes.start(words)
                    restarts += 1
    return Report({"restarts": restarts}, "The nodes have stopped.")
