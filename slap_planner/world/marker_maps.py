"""The marker maps of other programs: fiducial_slam, TagSLAM and AprilTag field layouts.

Each gives poses in space. A marker that faces up or down gets no yaw.
"""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from slap_planner.errors import InputError
from slap_planner.files.documents import checked_list, checked_number
from slap_planner.files.tables import Row
from slap_planner.files.text import shown
from slap_planner.files.yaml_values import parse_yaml
from slap_planner.models.geometry import Array

_FIDUCIAL_FIELDS = 9  # id, x, y, z, roll, pitch, yaw, variance and sightings; then linked ids
_X_AXIS, _Z_AXIS = np.eye(3)[0], np.eye(3)[2]


def _fiducials(text: str, path: Path) -> Iterator[Row]:
    lines = enumerate((line.split() for line in text.split("\n")), 1)
    return (_fiducial(words, f"{path}, line {number}") for number, words in lines if words)


def _fiducial(words: list[str], place: str) -> Row:
    """Its angles are degrees. Its variance is a weight, and not in metres."""
    if len(words) < _FIDUCIAL_FIELDS:
        raise InputError(f"{place} is cut short. fiducial_slam writes 9 values or more to a line.")
    marker, x, y, z, *angles = (checked_number(word, place) for word in words[:7])
    normal = Rotation.from_euler("xyz", angles, degrees=True).apply(_Z_AXIS)
    return _row(place, marker, np.array([x, y, z]), normal)


def _field_layout(text: str, path: Path) -> Iterator[Row]:
    """WPILib's JSON, in which a tag faces along its x axis."""
    try:
        layout = json.loads(text, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}). Save the field layout again.") from error
    for number, tag in enumerate(checked_list(layout.get("tags"), f"{path}: tags"), 1):
        place = f"{path}: tags, entry {number}"
        quaternion = _vector(tag, "pose.rotation.quaternion", "XYZW", place)
        if not 0.9 < np.linalg.norm(quaternion) < 1.1:
            raise InputError(f"{place}: its quaternion is no rotation. Give one of length 1.")
        position = _vector(tag, "pose.translation", "xyz", place)
        normal = Rotation.from_quat(quaternion).apply(_X_AXIS)
        yield _row(place, _part(tag, "ID", place), position, normal)


def _tagslam(text: str, path: Path) -> Iterator[Row]:
    """``poses.yaml``, or ``tagslam.yaml``. Tags are placed on bodies, and bodies in the map."""
    document = parse_yaml(text, str(path))
    for entry in checked_list(_part(document, "bodies", str(path)), f"{path}: bodies"):
        for name, body in entry.items() if isinstance(entry, dict) else [("", entry)]:
            place = f"{path}: body {shown(name)}"
            if _part(body, "is_static", place) is not True:
                continue
            if body.get("type") == "board":
                raise InputError(f"{place} is a board, which is not read. List its tags singly.")
            for tag in checked_list(body.get("tags") or [], f"{place}: tags"):
                where = f"{place}, tag {shown(_part(tag, 'id', place))}"
                (origin, turn), (shift, tilt) = _pose(body, place), _pose(tag, where)
                normal = (turn * tilt).apply(_Z_AXIS)
                _, values = _row(where, tag["id"], origin + turn.apply(shift), normal)
                if size := tag.get("size", body.get("default_tag_size")):
                    values["size"] = checked_number(size, f"{where}: size")
                yield where, values


def _pose(holder: Any, place: str) -> tuple[Array, Rotation]:
    if "pose" not in holder:
        raise InputError(f"{place} has no pose. Give the poses.yaml that TagSLAM writes.")
    position, turn = (_vector(holder, f"pose.{k}", "xyz", place) for k in ("position", "rotation"))
    return position, Rotation.from_rotvec(turn)


def _row(place: str, marker: Any, position: Array, normal: Array) -> Row:
    if not (number := checked_number(marker, f"{place}: id")).is_integer():
        raise InputError(f"{place}: id is {number:g}. Give a whole number.")
    values = {"id": number, **dict(zip("xyz", position.tolist(), strict=True))}
    if abs(normal[2]) < math.hypot(*normal[:2]):
        values["yaw"] = math.atan2(normal[1], normal[0])
    return place, values


def _vector(holder: Any, key: str, axes: str, place: str) -> Array:
    keys = [f"{key}.{axis}" for axis in axes]
    return np.array([checked_number(_part(holder, k, place), f"{place}: {k}") for k in keys])


def _part(holder: Any, dotted: str, place: str) -> Any:
    for key in dotted.split("."):
        if not isinstance(holder, dict) or key not in holder:
            raise InputError(f"{place}: {dotted!r} is missing. Add it.")
        holder = holder[key]
    return holder


READERS = {"fiducial_slam": _fiducials, "field layout": _field_layout, "TagSLAM": _tagslam}
