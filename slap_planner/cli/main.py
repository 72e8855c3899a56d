"""The ``slap`` command.

Each subcommand is a module with ``add_arguments(parser)`` and ``run(arguments, settings)``. It is
imported only when chosen, so that no command waits for another's libraries.
"""

import argparse
import importlib
import json
import sys
from collections.abc import Sequence
from pathlib import Path

from slap_planner import __version__
from slap_planner.cli.report import Report
from slap_planner.errors import InputError, NoStackError
from slap_planner.settings.loading import load_settings

_COMMANDS = {
    "demo": "Drive a simulated Create with the real nodes.",
    "up": "Start the five nodes without ros2 launch.",
    "go": "Send the running stack to places, routes or poses, and wait.",
    "status": "Show what the running stack is doing.",
    "queue": "Show the running stack's jobs, or withdraw or move one.",
    "log": "Show the journal of this computer's robot.",
    "forget": "Erase what the robot has learned of the room.",
    "console": "Serve the web console for the running stack.",
    "mqtt": "Bridge the running stack to Home Assistant.",
    "service": "Write a systemd unit that starts the robot at boot.",
    "doctor": "Check a real robot's drivers, sensors and clock.",
    "simulate": "Run a scenario in closed loop, without ROS.",
    "roadmap": "Build a site's roadmap afresh and cache it.",
    "detect": "Find the markers in one picture.",
    "replay": "Run a bag through the detector, the localizer and the obstacle map.",
    "check": "Validate and describe a site or a map.",
    "place": "Choose where to hang markers.",
    "markers": "Write printable markers.",
    "survey": "Make a site from a recorded drive, or measure its markers again.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand. The exit status is 0, 1 if its work failed, or 2 for bad input."""
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = _parser(words[0] if words else "").parse_args(words)
    try:
        settings = load_settings(arguments.params, arguments.assignments)
        report: Report = arguments.run(arguments, settings)
    except (InputError, NoStackError) as error:
        print(f"slap {arguments.command}: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except OSError as error:
        place = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        print(f"slap {arguments.command}: {place}. Check the path and its rights.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    if report.data or report.text:  # a server has had its say at the start
        print(json.dumps(report.data, allow_nan=False) if arguments.json else report.text)
    return report.status


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="slap", description="Belief-space navigation.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name != chosen:
            continue
        module = importlib.import_module(f"slap_planner.cli.{name}")
        module.add_arguments(command)
        command.set_defaults(run=module.run)
        command.add_argument(
            "--params",
            type=Path,
            action="append",
            default=[],
            metavar="FILE",
            help="a ROS 2 parameter file; later files win",
        )
        command.add_argument(
            "-p",
            dest="assignments",
            action="append",
            default=[],
            metavar="NAME:=VALUE",
            help="one setting",
        )
        command.add_argument("--json", action="store_true", help="print one JSON object")
    return parser
