"""``slap go``: send the running stack to places, routes and poses, and wait."""

import argparse
import re
import sys
from dataclasses import replace

from tqdm import tqdm

from slap_planner.cli.namespace import add_namespace_argument
from slap_planner.cli.report import Report
from slap_planner.cli.user import as_source
from slap_planner.errors import InputError, NoStackError
from slap_planner.navigation.itinerary import Itinerary, Progress
from slap_planner.navigation.status import Ending, Status
from slap_planner.ros.launch.parameters import checked_namespace
from slap_planner.ros.launch.processes import require_ros, stop_signals
from slap_planner.settings import Settings

_DELAY = 0.25  # s before the bar appears
_LOG_PERIOD = 2.0  # s between lines, where they go to a file
_MOST_LAPS = 1_000_000  # years of driving
_INTERRUPTED = 130  # the shell's status for Ctrl-C


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "targets", nargs="+", metavar="TARGET", help="a place, a route, dock, x,y or x,y,yaw"
    )
    parser.add_argument("--loop", type=int, default=1, metavar="N", help="times in all")
    parser.add_argument("--queue", action="store_true", help="take a turn, and replace nothing")
    add_namespace_argument(parser)
    parser._negative_number_matcher = re.compile(r"-[\d.]")  # -1.5,2 is no option


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """The status is 0 only if every stop was reached. Ctrl-C stops the robot."""
    if not 1 <= arguments.loop <= _MOST_LAPS:
        raise InputError(f"--loop is {arguments.loop}. Give 1 to {_MOST_LAPS:,} times in all.")
    namespace = checked_namespace(arguments.namespace)
    require_ros()
    from slap_planner.ros.remote import remote

    itinerary = Itinerary.new(
        arguments.targets, arguments.loop, arguments.queue, as_source("slap go")
    )
    with remote(namespace) as stack:
        if absence := stack.find_stack():
            raise NoStackError(absence)
        with stop_signals() as stop, _Display() as display:
            last = stack.follow(itinerary, stop, lambda news: display.show(news, stack.status))
    ending = Ending[last.ending]
    if ending is Ending.REACHED and display.skipped:  # before the planner was restarted
        ending, last = Ending.SKIPPED, replace(last, reason="not every stop was reached")
    data = {
        "ending": ending.name.lower(),
        "reason": last.reason,
        "stops": last.count,
        "reached": display.reached,
        "skipped": [{"stop": stop, "reason": why} for stop, why in display.skipped.values()],
    }
    text = f"{'Reached' if ending is Ending.REACHED else 'Not reached'}: {last.reason}"
    return Report(data, text, _INTERRUPTED if stop.is_set() else ending.exit_status)


class _Display:
    """A bar for the way to the next stop, and a line for each stop that is over."""

    def __init__(self) -> None:
        self.reached = 0
        self.skipped: dict[int, tuple[str, str]] = {}  # by number: the stop, and why
        self._number, self._stop, self._change, self._wait = 0, "", "", ""
        layout = "{desc} {bar:20} {postfix[0]}" if sys.stderr.isatty() else "{desc} {postfix[0]}\n"
        self._bar = tqdm(
            total=1e-3,
            bar_format=layout,
            postfix=[""],
            leave=False,
            dynamic_ncols=True,
            delay=_DELAY,
            miniters=0,
            mininterval=0.1 if sys.stderr.isatty() else _LOG_PERIOD,
        )

    def __enter__(self) -> "_Display":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def show(self, progress: Progress, status: Status | None) -> None:
        """Take the planner's answer."""
        misses = {number: (stop, why) for number, stop, why in progress.misses}
        for number in range(self._number, progress.done.number):
            if number in misses:
                self.skipped[number] = misses[number]
                self._bar.write("Skipped {}: {}".format(*misses[number]), sys.stderr)
            else:
                self.reached += 1
                name = self._stop if number == self._number else ""
                self._bar.write(f"Reached {name or f'stop {number + 1}'}.", sys.stderr)
            self._bar.total = 1e-3
        self._number, self._stop = progress.done.number, progress.stop
        if progress.change not in ("", self._change):
            self._change = progress.change
            self._bar.write(f"On the way, {progress.change}.", sys.stderr)
        if not progress.ending and progress.reason not in ("", self._wait):
            self._wait = progress.reason
            self._bar.write(f"{progress.reason.capitalize()}.", sys.stderr)
        if progress.ending or progress.reason or status is None:
            return
        words = [f"{status.state}: {status.reason}".removesuffix(": ")]
        if progress.metres is not None and progress.seconds is not None:
            self._bar.total = max(self._bar.total, progress.metres)
            self._bar.n = self._bar.total - progress.metres
            left = f"{progress.metres:.1f} m, {tqdm.format_interval(progress.seconds)} left"
            words[:0] = [left, f"{status.success_probability:.0%} chance"]
        self._bar.desc = f"{progress.stop} ({progress.done.number + 1}/{progress.count})"
        self._bar.postfix = [", ".join(words)]
        self._bar.update(0)
