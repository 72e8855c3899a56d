"""``slap doctor``: the first hour with a real robot."""

import argparse
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from slap_planner.cli.namespace import add_namespace_argument
from slap_planner.cli.report import Report, tell
from slap_planner.doctor.findings import Finding, report
from slap_planner.doctor.streams import camera_findings, clock_finding, needs, stream_findings
from slap_planner.doctor.turn import turn_findings
from slap_planner.files.paths import write_safely
from slap_planner.ros.launch.parameters import checked_namespace
from slap_planner.ros.launch.processes import require_ros
from slap_planner.settings import Settings
from slap_planner.settings.loading import assignments
from slap_planner.world.site import NO_SITE
from slap_planner.world.site_file import read_site_if_any

if TYPE_CHECKING:  # it needs ROS
    from slap_planner.ros.doctor import Probe

_DISCOVERY, _SAMPLE, _PATIENCE = 8.0, 4.0, 20.0  # s to find the drivers, to time them, for a hand
_QUIET = 1.0  # s after which a hazard is over
_HANDS_ON = {  # what to do, the sensors that must answer, and what it means if they do not
    "Press the bumper": {"bumper": "The robot would keep pushing against whatever it hits."},
    "Lift the robot's front until its wheels hang": {
        "cliff": "NOTHING STOPS THE ROBOT AT A STAIR.",
        "wheeldrop": "The robot would not know that it is carried.",
    },
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("--site", type=Path, metavar="S", help="whose markers to look for")
    parser.add_argument("--out", type=Path, default=Path("slap-doctor.md"), metavar="FILE")
    add_namespace_argument(parser)


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """The status is 1 if a check fails. Nothing moves unless the user says so."""
    site = read_site_if_any(arguments.site) if arguments.site else NO_SITE
    namespace, findings = checked_namespace(arguments.namespace), []
    arguments.out.parent.mkdir(parents=True, exist_ok=True)  # fail now, not after the work
    require_ros()
    from slap_planner.ros.doctor import probe

    with probe(namespace, site, settings) as robot:
        try:
            for check in (_at_rest, _by_hand, _turning):
                for finding in check(robot):
                    tell(str(finding))
                    findings.append(finding)
        except KeyboardInterrupt:
            findings.append(Finding("the rest", "skipped", "It was interrupted."))
        topics = [f"{name} {' '.join(kinds)}" for name, kinds in robot.get_topic_names_and_types()]
    sections = {"Settings that were given": assignments(settings), "Topics": topics}
    write_safely(arguments.out, report(findings, sections).encode())
    failed = [each.check for each in findings if each.verdict == "failed"]
    verdict = f"These failed: {', '.join(failed)}." if failed else "No check failed."
    data = {"findings": [each._asdict() for each in findings], "report": str(arguments.out)}
    return Report(data, f"{verdict} The report is {arguments.out}.", int(bool(failed)))


def _at_rest(robot: "Probe") -> Iterator[Finding]:
    tell("Listening to the robot. Leave it standing on the floor.")
    wanted, stack = needs(robot.settings), robot.stack
    robot.wait(lambda: stack.status and all(robot.arrivals[name] for name in wanted), _DISCOVERY)
    robot.wait(lambda: False, _QUIET)  # the first picture takes long, and others pile up behind it
    robot.arrivals.clear()
    robot.wait(lambda: False, _SAMPLE)
    yield clock_finding()
    for name, need in wanted.items():
        yield from stream_findings(name, robot.arrivals[name], need)
    yield from camera_findings(robot.camera, robot.refusals)
    if frame := robot.frame:
        seen = ", ".join(f"{each.id} at {each.range:.2f} m" for each in frame.sightings)
        if frame.fault or not seen:
            cause = f"The picture is {frame.fault}." if frame.fault else "None is in view."
            yield Finding("markers", "warning", f"{cause} Face one, in good light.")
        else:
            yield Finding("markers", "ok", f"{seen}. If a tape disagrees, check markers.size.")
    if stack.status is None:
        yield Finding("stack", "warning", "It is not running in this namespace.")
    for name, node in sorted(stack.reports.items()):
        yield Finding(name, "ok" if node.message == "ok" else "warning", node.message)


def _by_hand(robot: "Probe") -> Iterator[Finding]:
    unasked = _hindrance(robot) or _unless_agreed("Will you press the bumper and lift the front?")
    for action, sensors in _HANDS_ON.items():
        if unasked:
            yield from (Finding(f"{name} by hand", "skipped", unasked) for name in sensors)
            continue
        robot.wait(lambda: False, _QUIET)
        stuck = [name for name in sensors if _fires(robot, name)]
        tell(f"{action}, and then let go.")
        began = time.monotonic()
        robot.wait(lambda s=sensors, t=began: _last(robot, *s) > t, _PATIENCE)  # type: ignore[misc]
        for name, harm in sensors.items():
            if name in stuck:
                yield Finding(f"{name} by hand", "failed", "It fired with no cause. Clean it.")
            elif _last(robot, name) > began:
                yield Finding(f"{name} by hand", "ok", "It answers.")
            else:
                yield Finding(f"{name} by hand", "failed", f"It does not answer. {harm}")


def _turning(robot: "Probe") -> Iterator[Finding]:
    figures = {v.key: v.value for each in robot.stack.reports.values() for v in each.values}
    if robot.stack.status is None:
        unasked = "Start the stack first, so that its safety checks apply to the turn."
    elif figures.get("docked") == "True":
        unasked = "The robot is charging. Put it on open floor."
    else:
        question = "Is the robot on open floor, far from any stair, and may it turn once?"
        unasked = _hindrance(robot) or _unless_agreed(question)
    if unasked or robot.pose is None:
        yield Finding("turn", "skipped", unasked)
        return
    robot.wait(lambda: not any(_fires(robot, name) for name in robot.firing), _PATIENCE)
    start, moments = robot.pose, robot.turn()
    yield from turn_findings(start, robot.pose, moments)


def _hindrance(robot: "Probe") -> str:
    if robot.pose is None:
        return "It takes the robot's driver."
    return "The robot has a goal." if robot.stack.board and robot.stack.board.running else ""


def _unless_agreed(question: str) -> str:
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    if not (answer := sys.stdin.readline()).endswith("\n") or not sys.stdin.isatty():
        tell("")
    return "" if answer.strip().lower() in ("y", "yes") else "It was not agreed to."


def _last(robot: "Probe", *sensors: str) -> float:
    """The time by which each of them had last fired."""
    return min(robot.firing.get(name, -math.inf) for name in sensors)


def _fires(robot: "Probe", sensor: str) -> bool:
    return time.monotonic() - _last(robot, sensor) < _QUIET / 2
