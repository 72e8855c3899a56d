"""YAML documents, and checks of their parts. ``place`` names the file and the key."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slap_planner.errors import InputError, suggest
from slap_planner.files.text import NUMBER, is_plain, read_text, shown
from slap_planner.files.yaml_values import parse_yaml

MAX_YAML_BYTES = 2_000_000  # far beyond any site, and quick to parse
MAX_COORDINATE = 1e7  # m; room for UTM
_MAX_NAME = 100  # characters
_FULL_TURN = 6.3  # 2π, as people round it


def read_yaml(path: Path) -> Any:
    """The one document in a YAML file, or None if it is empty. Every key is text."""
    return parse_yaml(read_text(path, MAX_YAML_BYTES), str(path))


def checked_mapping(
    value: Any, place: str, required: Sequence[str] = (), optional: Sequence[str] = ()
) -> dict[str, Any]:
    """A mapping with every ``required`` key and no unknown one. An empty value counts as absent."""
    known = [*required, *optional]
    if not isinstance(value, dict):
        raise InputError(
            f"{place} is {shown(value)}. Give 'key: value' pairs with {', '.join(known)}."
        )
    for key in value:
        if key not in known:
            raise InputError(f"{place}: unknown key {shown(key)}. {suggest(str(key), known)}")
    for key in required:
        if value.get(key) is None:
            raise InputError(f"{place}: {key!r} is missing. Add it.")
    return {key: item for key, item in value.items() if item is not None}


def checked_list(value: Any, place: str) -> list[Any]:
    """A list."""
    if not isinstance(value, list):
        raise InputError(f"{place} is {shown(value)}. Give a list, such as [a, b].")
    return value


def checked_number(value: Any, place: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number within bounds. It may be in quotes."""
    if isinstance(value, str) and NUMBER.fullmatch(value.strip()):
        value = float(value)
    if isinstance(value, bool) or not isinstance(value, (int, float)) or not math.isfinite(value):
        comma = isinstance(value, str) and NUMBER.fullmatch(value.replace(",", "."))
        cure = "Write a decimal point, not a comma." if comma else "Give a finite number."
        raise InputError(f"{place} is {shown(value)}. {cure}")
    if not low <= value <= high:
        raise InputError(f"{place} is {value:g}. Give a value from {low:g} to {high:g}.")
    return float(value)


def checked_numbers(value: Any, place: str, count: int) -> NDArray[Any]:
    """A list of ``count`` finite numbers."""
    if not isinstance(value, list) or len(value) != count:
        raise InputError(
            f"{place} is {shown(value)}. Give {count} numbers in brackets, "
            "with decimal points and with commas between them."
        )
    return np.array([checked_number(item, place) for item in value])


def checked_point(value: Any, place: str) -> NDArray[Any]:
    """``[x, y]``."""
    point = checked_numbers(value, place, 2)
    checked_number(max(point.tolist(), key=abs), place, -MAX_COORDINATE, MAX_COORDINATE)
    return point


def checked_pose(value: Any, place: str) -> NDArray[Any]:
    """``[x, y, yaw]``, with a yaw that does not look like degrees."""
    x, y, yaw = checked_numbers(value, place, 3).tolist()
    return np.append(checked_point([x, y], place), checked_angle(yaw, f"{place}: yaw"))


def checked_angle(angle: float, place: str) -> float:
    """An angle of at most a turn, in radians."""
    if abs(angle) > _FULL_TURN:
        raise InputError(
            f"{place} is {angle:g}, which looks like degrees. "
            f"Give radians: {angle:g} degrees is {math.radians(angle):.4f}."
        )
    return angle


def checked_name(value: Any, place: str) -> str:
    """A short line of text that is safe to print. A room number will do."""
    name = str(value).strip() if type(value) in (str, int, float) else ""
    if not 0 < len(name) <= _MAX_NAME or not is_plain(name):
        raise InputError(
            f"{place} is {shown(value)}. Give a name in quotes, of 1 to {_MAX_NAME} characters "
            "and with no control characters."
        )
    return name


def checked_path(value: Any, place: str, holder: Path) -> Path:
    """The path that the file ``holder`` names, relative to itself."""
    if not isinstance(value, str) or not 0 < len(value) < 1000 or not is_plain(value):
        raise InputError(f"{place} is {shown(value)}. Give the path of a file.")
    return holder.parent / value.strip().replace("\\", "/")
