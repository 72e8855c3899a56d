"""``slap log``: the journal of this computer's robot."""

import argparse
import csv
import io
import time
from pathlib import Path
from typing import Any

from slap_planner.cli.namespace import add_namespace_argument
from slap_planner.cli.report import Report
from slap_planner.errors import InputError
from slap_planner.files.paths import write_safely
from slap_planner.journal.database import read_trips
from slap_planner.journal.trip import JOURNAL, Odds, Trip
from slap_planner.ros.launch.parameters import checked_namespace
from slap_planner.settings import Settings
from slap_planner.state.state_file import state_folder

_SHOWN = 20  # trips in the text, unless more are asked for
_FORMULA = ("=", "+", "-", "@", "\t", "\r")  # what a spreadsheet takes for the start of one
_COLUMNS = ("id", "source", "target", "started", "seconds", "ending", "reason", "predicted_success")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("trip", type=int, nargs="?", help="one trip's id, for all of its events")
    parser.add_argument("--last", type=int, metavar="N", help=f"trips; the text shows {_SHOWN}")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write the trips as a table too")
    add_namespace_argument(parser)


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Oldest first. It needs no running stack."""
    folder, one = state_folder(checked_namespace(arguments.namespace)) / JOURNAL, arguments.trip
    if arguments.last is not None and arguments.last < 1:
        raise InputError(f"--last is {arguments.last}. Give 1 or more.")
    trips = read_trips(folder)
    odds = Odds.of(trips)
    if one is not None and one not in (each.id for each in trips):
        raise InputError(f"{folder} has no trip {one}. 'slap log' lists those that it has.")
    trips = trips[-(arguments.last or 0) :] if one is None else read_trips(folder, one, True)
    entries = [_entry(each, folder, one is not None) for each in trips]
    if arguments.csv:
        write_safely(arguments.csv, _table(entries).encode("utf-8-sig"))
    lines = [_line(each) for each in trips[-(arguments.last or _SHOWN) :]]
    if one is not None:
        lines += [f"{after:8.1f} s  {text}" for each in trips for after, text in each.events]
        lines += [f"Photo: {path}" for each in entries for path in each["photos"]]
        lines += [f"Recording: {each['recording']}" for each in entries if each["recording"]]
    elif odds.trips:
        verdict = "Trips on this floor: {}. Predicted to arrive: {:.1%}. Arrived: {:.1%}."
        lines.append(verdict.format(*odds))
    text = "\n".join("".join(filter(str.isprintable, line)) for line in lines)
    return Report({"trips": entries, "odds": odds._asdict()}, text or f"{folder} has no trips yet.")


def _entry(trip: Trip, folder: Path, details: bool) -> dict[str, Any]:
    return {name: getattr(trip, name) for name in (*_COLUMNS, *("path", "events") * details)} | {
        "photos": [str(folder / name) for name in trip.photos],
        "recording": trip.recording and str(folder / trip.recording),
    }


def _line(trip: Trip) -> str:
    kept = [f"{len(trip.photos)} photo{'s' * (len(trip.photos) > 1)}"] * bool(trip.photos)
    kept += ["a recording"] * bool(trip.recording)
    ending = f"{trip.ending} after {trip.seconds:.0f} s: {trip.reason}".removesuffix(": ")
    line = f"{trip.id:4}  {_local(trip.started)}  {trip.target}, from {trip.source}: {ending}"
    return line + f" [{', '.join(kept)}]" * bool(kept)


def _local(wall: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(wall))


def _table(entries: list[dict[str, Any]]) -> str:
    """A name that looks like a formula gets an apostrophe, so that it stays text."""
    writer = csv.writer(text := io.StringIO())
    writer.writerow(_COLUMNS)
    for entry in entries:
        cells = ((entry | {"started": _local(entry["started"])})[name] for name in _COLUMNS)
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA) else cell
            for cell in cells
        )
    return text.getvalue()
