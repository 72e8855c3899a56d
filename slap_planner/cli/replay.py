"""``slap replay``: a recording through the detector, the localizer and the obstacle map."""

import argparse
import json
from pathlib import Path
from typing import Any

from slap_planner.cli.recording import (
    add_bag_arguments,
    bag_readings,
    protect,
    with_recorded_mounts,
)
from slap_planner.cli.report import Report, tell
from slap_planner.files.paths import atomic_write
from slap_planner.localization.history import History
from slap_planner.localization.trajectory import accuracy, mismatch, read_tum, write_tum
from slap_planner.models.geometry import Array
from slap_planner.pictures.floor import save
from slap_planner.pictures.replay import innovations_figure, path_figure
from slap_planner.pictures.seen_frames import SeenFrames
from slap_planner.settings import Settings
from slap_planner.stack.replay import Replay
from slap_planner.world.site_file import read_site

_OUTPUTS = ("trajectory.tum", "events.json", "path.png", "innovations.png", "seen.png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_bag_arguments(parser)
    parser.add_argument(
        "--truth", type=Path, metavar="FILE.tum", help="true poses, to report error and NEES"
    )


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Replay the bag, and write the trajectory, the events and the pictures."""
    site = read_site(arguments.site)
    truth = read_tum(arguments.truth) if arguments.truth else None
    outputs = [arguments.out / name for name in _OUTPUTS]
    protect([arguments.truth], outputs)
    settings = with_recorded_mounts(arguments, site, settings)
    replay, warnings = Replay(site, settings), list(site.warnings)
    seen = SeenFrames()
    with bag_readings(arguments, site, settings, warnings, on_ground=seen.add) as readings:
        history = replay.run(readings)

    trajectory_path, events_path, path_picture, innovations_picture, seen_picture = outputs
    write_tum(trajectory_path, history.trajectory)
    with atomic_write(events_path) as scratch:
        scratch.write_text(json.dumps(history.events, indent=1) + "\n", encoding="utf-8")
    save(path_figure(site, history, replay.mapped.values(), replay.bare_floor, truth), path_picture)
    save(innovations_figure(history), innovations_picture)
    if seen.frames:
        save(seen.figure(), seen_picture)

    data = _summary(history, warnings)
    if truth is not None:
        data.update(_errors(history, truth, arguments.truth, warnings))
    for warning in warnings:
        tell(warning)
    return Report(
        {**data, "warnings": warnings}, _text(data, outputs[: None if seen.frames else -1])
    )


def _summary(history: History, warnings: list[str]) -> dict[str, Any]:
    if not history.beliefs:
        warnings.append(f"The robot was never localized: {history.last.reason}.")
    elif not history.innovations:
        warnings.append(
            "No sighting was used, so the path is odometry alone: the frames show no landmark of "
            "the site, or their stamps are not on the odometry's clock."
        )
    return {
        "duration": history.duration,
        "poses": len(history.beliefs),
        "sightings": len(history.innovations),
        "rejected": sum(not each.agrees for _, each in history.innovations),
        "lost": len(history.times_of("lost")),
    }


def _errors(history: History, truth: Array, path: Path, warnings: list[str]) -> dict[str, Any]:
    if history.beliefs and (cause := mismatch(history.trajectory, truth)):
        warnings.append(f"{path} {cause}")
    found = accuracy(history.trajectory, history.covariances, truth)
    if found is None:
        return {}
    return {
        "compared": found.poses,
        "position_rmse": found.position_rmse,
        "heading_rmse": found.heading_rmse,
        "nees": found.nees,
    }


def _text(data: dict[str, Any], written: list[Path]) -> str:
    lines = [
        "{poses} poses in {duration:.1f} s. {sightings} sightings, {rejected} rejected. "
        "Lost {lost} times.".format(**data)
    ]
    if "nees" in data:
        lines.append(
            "Against {compared} true poses: RMSE {position_rmse:.3f} m and {heading_rmse:.3f} rad, "
            "mean NEES {nees:.2f} (3 is ideal).".format(**data)
        )
    names = ", ".join(path.name for path in written)
    return "\n".join([*lines, f"Wrote {names} in {written[0].parent}"])
