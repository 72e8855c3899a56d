"""``slap queue``: see the running stack's jobs, and change their order."""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from slap_planner.cli.namespace import add_namespace_argument
from slap_planner.cli.report import Report
from slap_planner.cli.user import as_source
from slap_planner.errors import InputError, NoStackError
from slap_planner.jobs.board import Board, Entry, Rearrangement
from slap_planner.ros.launch.parameters import checked_namespace
from slap_planner.ros.launch.processes import require_ros
from slap_planner.settings import Settings

if TYPE_CHECKING:  # it needs ROS
    from slap_planner.ros.remote import Remote

_PERIOD, _REPEATS = 0.25, 40  # s between repeats of a change; and their number
_SILENT = "rollout_planner does not answer. Try again."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    one = parser.add_mutually_exclusive_group()
    one.add_argument("--withdraw", type=int, metavar="JOB", help="take a job out, by its number")
    one.add_argument(
        "--move", type=int, nargs=2, metavar=("JOB", "POSITION"), help="1 is the next to begin"
    )
    one.add_argument("--resume", action="store_true", help="release the jobs that are held")
    one.add_argument("--confirm", action="store_true", help="let the robot go on from a stop")
    add_namespace_argument(parser)


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """The queue as it is after any change."""
    namespace = checked_namespace(arguments.namespace)
    if arguments.move and arguments.move[1] < 1:
        raise InputError(f"the position is {arguments.move[1]}. Give 1 or more.")
    require_ros()
    from slap_planner.ros.remote import remote

    with remote(namespace) as stack:
        if absence := stack.find_stack():
            raise NoStackError(absence)
        board, said = _board(stack), ""
        if arguments.move or arguments.withdraw is not None:
            number, position = arguments.move or (arguments.withdraw, None)
            _change(stack, Rearrangement(number, position, as_source("slap queue")))
        elif arguments.resume or arguments.confirm:
            said = stack.trigger("resume" if arguments.resume else "confirm")
            stack.wait(lambda: stack.board != board, 4 * _PERIOD)
        board = _board(stack)
    return Report(queue_data(board), "\n".join([said, *queue_lines(board)]).strip() or "No jobs.")


def queue_data(board: Board) -> dict[str, Any]:
    """For ``--json``."""
    running = board.running and asdict(board.running)
    return {"running": running, "waiting": [asdict(each) for each in board.waiting]}


def queue_lines(board: Board) -> list[str]:
    """One for each job."""

    def line(entry: Entry) -> str:
        return f"job {entry.number}, " * bool(entry.number) + f"{entry.target}, from {entry.source}"

    lines = [f"Running: {line(board.running)}"] if board.running else []
    return lines + [f"{'Held' if e.held else 'Waiting'}: {line(e)}" for e in board.waiting]


def _board(stack: "Remote") -> Board:
    stack.wait(lambda: stack.board, _PERIOD * _REPEATS)
    if stack.board is None:
        raise NoStackError(_SILENT)
    return stack.board


def _change(stack: "Remote", change: Rearrangement) -> None:
    def numbers() -> list[int]:
        return [each.number for each in _board(stack).waiting]

    def is_made() -> bool:
        order = numbers()
        if change.number not in order or change.position is None:
            return change.number not in order
        return order.index(change.number) + 1 == min(change.position, len(order))

    if change.number not in numbers():
        raise InputError(f"no job {change.number} is waiting. 'slap queue' lists those that are.")
    for _ in range(_REPEATS):
        stack.rearrange(change)
        if stack.wait(is_made, _PERIOD):
            return
    raise NoStackError(_SILENT)
