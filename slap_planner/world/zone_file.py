"""One entry of a site's ``zones``."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from slap_planner.errors import InputError, suggest
from slap_planner.files.documents import (
    checked_list,
    checked_mapping,
    checked_name,
    checked_number,
    checked_path,
    checked_point,
)
from slap_planner.files.text import shown
from slap_planner.models.geometry import Array
from slap_planner.world.map_file import read_map
from slap_planner.world.zones import Zone

_KINDS = ("keep_out", "slow", "see_through")
_SPEEDS = (0.02, 2.0)  # m/s, as for ``robot.speed``
_MOST_CORNERS = 1000  # each costs a pass over the zone's cells


def checked_zone(value: Any, place: str, holder: Path) -> Zone:
    """A zone, with its mask read from beside the file ``holder``."""
    fields = checked_mapping(value, place, ["kind"], ("name", "speed", "polygon", "mask"))
    kind = str(fields["kind"]).strip().lower()
    if kind not in _KINDS:
        raise InputError(f"{place}: kind is {shown(kind)}. {suggest(kind, _KINDS)}")
    if ("polygon" in fields) == ("mask" in fields):
        raise InputError(f"{place}: give either a polygon or a mask.")
    name = checked_name(fields["name"], f"{place}: name") if "name" in fields else ""
    speed = _speed(kind, fields, place)
    if "mask" in fields:
        return Zone(
            name, speed, read_map(checked_path(fields["mask"], f"{place}: mask", holder))[0]
        )
    return Zone(name, speed, checked_polygon(fields["polygon"], f"{place}: polygon"))


def _speed(kind: str, fields: dict[str, Any], place: str) -> float | None:
    if kind != "slow":
        if "speed" in fields:
            raise InputError(f"{place}: a {kind} zone has no speed. Remove it, or write slow.")
        return 0.0 if kind == "keep_out" else math.inf
    if "speed" in fields:
        return checked_number(fields["speed"], f"{place}: speed (m/s)", *_SPEEDS)
    if "polygon" in fields:
        raise InputError(f"{place}: 'speed' is missing. Add it, in m/s.")
    return None


def checked_polygon(value: Any, place: str) -> Array:
    """Corners (n, 2) that enclose something."""
    points = checked_list(value, place)
    if not 3 <= len(points) <= _MOST_CORNERS:
        raise InputError(
            f"{place} has {len(points)} corners. Give 3 to {_MOST_CORNERS}, as [x, y]."
        )
    corners = np.array([checked_point(p, f"{place}, corner {k}") for k, p in enumerate(points, 1)])
    if np.linalg.matrix_rank(corners - corners[0], tol=1e-6) < 2:
        raise InputError(f"{place} has all its corners on one line. Give it some width.")
    return corners
