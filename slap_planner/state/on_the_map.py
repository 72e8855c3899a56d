"""The last pose and the obstacles, which mean something only on their own site."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

import numpy as np

from slap_planner.errors import InputError
from slap_planner.files.documents import checked_name, checked_number, checked_point, checked_pose
from slap_planner.models.geometry import Array, compose, distance
from slap_planner.state.state_file import read_state, write_state
from slap_planner.world.log_odds import CERTAIN
from slap_planner.world.obstacle_shapes import GRIDDED, Cluster, Kind, Obstacle
from slap_planner.world.site import Site
from slap_planner.world.site_frame import frame_shift

_POSE, _OBSTACLES = "pose.json", "obstacles.json"
_LISTED = 30  # landmarks by which a site is known again
_LARGEST = 10.0  # m; radius of an obstacle
_FINEST, _COARSEST = 0.001, 2.0  # m; side of a cell, as in a floor plan


def save_pose(folder: Path, site: Site, pose: Array) -> None:
    """Keep where the robot is."""
    write_state(folder / _POSE, {"site": fingerprint(site), "pose": pose.tolist()})


def forget_pose(folder: Path) -> None:
    """It is there no longer."""
    (folder / _POSE).unlink(missing_ok=True)


def load_pose(folder: Path, site: Site) -> Array | None:
    """Where it was. See ``read_state``."""

    def read(document: dict[str, Any]) -> Array:
        return compose(
            shift_from(document["site"], site), checked_pose(document["pose"], "its pose")
        )

    return read_state(folder / _POSE, read, "The robot will look for markers.")


def save_obstacles(
    folder: Path, site: Site, obstacles: Iterable[Obstacle], now: float, epoch: float = 0.0
) -> None:
    """Keep them with the times at which they expire, on a wall clock that is ``epoch`` ahead."""
    entries = [_entry(each, epoch) for each in obstacles]
    write_state(
        folder / _OBSTACLES, {"site": fingerprint(site), "time": now + epoch, "obstacles": entries}
    )


def load_obstacles(folder: Path, site: Site, now: float, epoch: float = 0.0) -> list[Obstacle]:
    """Those that have not expired meanwhile. See ``read_state``."""

    def read(document: dict[str, Any]) -> list[Obstacle]:
        # A computer with no clock of its own may wake up in the past. A simulated one reads 0
        # until it is first heard.
        shift, wall = shift_from(document["site"], site), now + epoch
        early = min(wall - checked_number(document["time"], "its time"), 0.0) if wall else 0.0
        return [_obstacle(entry, early - epoch).moved(shift) for entry in document["obstacles"]]

    saved = read_state(folder / _OBSTACLES, read, "The cliffs and obstacles in it are forgotten.")
    return [each for each in saved or () if each.expires > now]


def _entry(obstacle: Obstacle, epoch: float) -> dict[str, Any]:
    entry = {
        **{"name": obstacle.name, "kind": obstacle.kind, "radius": obstacle.radius},
        **{key: getattr(obstacle, key).tolist() for key in ("start", "end", "seen_from")},
        "expires": obstacle.expires + epoch if math.isfinite(obstacle.expires) else None,
    }
    if isinstance(obstacle, Cluster):
        entry |= {"cell_size": obstacle.cell_size, "log_odds": obstacle.log_odds}
        entry["points"] = obstacle.points.tolist()
    return entry


def _obstacle(entry: dict[str, Any], delay: float) -> Obstacle:
    """A bump or a laser's return that lists no ``points`` is a shape, as a door is."""
    kind, place = entry["kind"], "an obstacle"
    if kind not in get_args(Kind):
        raise ValueError(kind)
    start, end, eye = (checked_point(entry[key], place) for key in ("start", "end", "seen_from"))
    gridded = kind in GRIDDED
    clustered = gridded and "points" in entry
    radius = checked_number(entry["radius"], place, 0.0, math.inf if clustered else _LARGEST)
    lasts = entry["expires"] is None and not gridded
    expires = math.inf if lasts else checked_number(entry["expires"], place)
    name = str(entry["name"]) if kind == "door" else checked_name(entry["name"], place)
    shape = name, kind, start, end, radius, eye, -math.inf, expires + delay
    if gridded:
        checked_number(distance(start, end), place, 0.0, _LARGEST)
    if not clustered:
        return Obstacle(*shape)
    points = np.array([checked_point(point, place) for point in entry["points"]]).reshape(-1, 2)
    size = checked_number(entry["cell_size"], place, _FINEST, _COARSEST)
    return Cluster(*shape, points, size, checked_number(entry["log_odds"], place, 0.0, CERTAIN))


def fingerprint(site: Site) -> dict[str, Any]:
    """By which a site is known again."""
    grid, marks = site.grid, site.landmarks
    rows = range(0, len(marks), len(marks) // _LISTED + 1)
    return {
        "map": grid and [*grid.cells.shape, grid.resolution, *grid.origin],
        "landmarks": [[int(marks.ids[row]), *marks.positions[row].tolist()] for row in rows],
    }


def shift_from(saved: dict[str, Any], site: Site) -> Array:
    """Where the frame of the site that was ``saved`` lies in this one's."""
    listed = {marker: checked_point(at, "a marker") for marker, *at in saved["landmarks"]}
    if (shift := frame_shift(listed, site.landmarks)) is None:
        raise InputError(f"it is from another site than {site.path}")
    return shift
