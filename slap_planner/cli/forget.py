"""``slap forget``: erase what the robot has learned of the room."""

import argparse

from slap_planner.cli.namespace import add_namespace_argument
from slap_planner.cli.report import Report
from slap_planner.errors import InputError
from slap_planner.ros.launch.parameters import checked_namespace
from slap_planner.ros.launch.processes import require_ros
from slap_planner.settings import Settings
from slap_planner.state.state_file import state_folder
from slap_planner.state.views import forget_views


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_namespace_argument(parser)


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """A running localizer would write its views again, so it is asked first."""
    namespace = checked_namespace(arguments.namespace)
    said, folder = _ask_localizer(namespace), state_folder(namespace)
    erased = forget_views(folder)
    text = said or f"No localizer is running, and {folder} " + (
        "now holds no views." if erased else "holds no views. Run this on the robot's computer."
    )
    return Report({"running": bool(said), "erased": bool(said or erased)}, text)


def _ask_localizer(namespace: str) -> str:
    try:
        require_ros()
    except InputError:
        return ""
    from slap_planner.ros.remote import remote

    with remote(namespace) as stack:
        return stack.trigger("forget_room")
