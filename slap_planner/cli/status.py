"""``slap status``: what the running stack is doing."""

import argparse
from typing import Any

from slap_planner.cli.namespace import add_namespace_argument
from slap_planner.cli.queue import queue_data, queue_lines
from slap_planner.cli.report import Report
from slap_planner.errors import NoStackError
from slap_planner.jobs.board import Board
from slap_planner.ros.launch.parameters import NODES, checked_namespace
from slap_planner.ros.launch.processes import require_ros
from slap_planner.settings import Settings

_ALL_HEARD = 10.0  # s at most; DDS takes 3 s to repeat an announcement that was missed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_namespace_argument(parser)


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """The pose is null while the robot is lost, and the battery where the base reports none."""
    namespace = checked_namespace(arguments.namespace)
    require_ros()
    from slap_planner.ros.remote import remote

    with remote(namespace) as stack:
        stack.watch_closely()
        if absence := stack.find_stack():
            raise NoStackError(absence)
        stack.wait(lambda: stack.board and stack.reports.keys() >= {*NODES}, _ALL_HEARD)
        figures = {each.key: each.value for one in stack.reports.values() for each in one.values}
        if "position_error" in figures:  # there is a pose, whose topic may be slow to connect
            stack.wait(lambda: stack.pose is not None, _ALL_HEARD)
    assert stack.status
    data = {
        "state": stack.status.state,
        "reason": stack.status.reason,
        "code": stack.status.reason.code.name.lower(),
        "pose": None if stack.pose is None else stack.pose.tolist(),
        "success_probability": stack.status.success_probability,
        "battery": float(figures["battery"]) if "battery" in figures else None,
        "docked": figures.get("docked") == "True",
        "problems": {name: r.message for name, r in stack.reports.items() if r.message != "ok"},
    }
    board = stack.board or Board()
    return Report(data | queue_data(board), "\n".join([_text(data), *queue_lines(board)]))


def _text(data: dict[str, Any]) -> str:
    lines = ["{state}: {reason}".format(**data).removesuffix(": ")]
    lines.append(
        "Pose: {:.2f},{:.2f},{:.2f}".format(*data["pose"]) if data["pose"] else "Pose: unknown"
    )
    if data["state"] == "navigating":
        lines.append(f"Chance of success: {data['success_probability']:.0%}")
    if data["battery"] is not None:
        lines.append(f"Battery: {data['battery']:.0%}" + ", on the dock" * data["docked"])
    return "\n".join(lines + [f"{name}: {text}" for name, text in data["problems"].items()])
