"""Floor plans in map_server's format, read by Nav2's rules."""

import difflib
from pathlib import Path
from typing import Any

import numpy as np

from slap_planner.errors import InputError, suggest
from slap_planner.files.documents import (
    checked_mapping,
    checked_number,
    checked_path,
    checked_pose,
    read_yaml,
)
from slap_planner.files.rasters import read_grey
from slap_planner.files.text import shown
from slap_planner.models.geometry import Array
from slap_planner.world.grid import FREE, OCCUPIED, UNKNOWN, Grid

MAX_CELLS = 100_000_000  # 500 m square at 5 cm

_REQUIRED = ("image", "resolution", "origin", "occupied_thresh", "free_thresh")
_OPTIONAL = ("negate", "mode")
_MODES = ("trinary", "scale", "raw")
_UNEXPLORED = 205  # the grey in which map savers draw unknown space


def read_map(path: Path) -> tuple[Grid, tuple[str, ...]]:
    """The grid that a map's YAML file describes, and warnings."""
    warnings: list[str] = []
    fields = _fields(path, warnings)
    resolution = checked_number(fields["resolution"], f"{path}: resolution (m a cell)", 0.001, 2.0)
    x, y, yaw = checked_pose(fields["origin"], f"{path}: origin").tolist()
    values = _value_of_each_grey(fields, path)
    grey, transparent = read_grey(_image_path(fields["image"], path, warnings), MAX_CELLS)
    cells = np.ascontiguousarray(values[grey[::-1]])
    if transparent is not None and _mode(fields, path) != "raw":
        cells[transparent[::-1]] = UNKNOWN
    if values[_UNEXPLORED] == FREE and (count := np.count_nonzero(grey == _UNEXPLORED)):
        warnings.append(
            f"{path}: free_thresh {fields['free_thresh']} makes {count:,} grey cells of unexplored "
            "space free, and the robot may drive there. Set free_thresh: 0.196."
        )
    if not (cells == FREE).any():
        warnings.append(f"{path}: no cell is free. Check negate, mode and free_thresh.")
    return Grid(cells, resolution, (x, y, yaw)), tuple(warnings)


def _fields(path: Path, warnings: list[str]) -> dict[str, Any]:
    """Other programs add keys to these files, so only what looks like a slip is an error."""
    if path.suffix.lower() in (".pgm", ".png", ".bmp", ".jpg"):
        raise InputError(f"{path} is a picture. Give the map's YAML file, which names it.")
    document = read_yaml(path)
    if isinstance(document, dict) and "image" in document:
        known = _REQUIRED + _OPTIONAL
        for key in list(document):
            if not difflib.get_close_matches(key.lower(), known, cutoff=0.7):
                warnings.append(f"{path}: {shown(key)} is not a map_server key, and is ignored.")
                del document[key]
    return checked_mapping(document, str(path), _REQUIRED, _OPTIONAL)


def _mode(fields: dict[str, Any], path: Path) -> str:
    mode = str(fields.get("mode", "trinary")).strip().lower()
    if mode not in _MODES:
        raise InputError(f"{path}: mode is {shown(mode)}. {suggest(mode, _MODES)}")
    return mode


def _value_of_each_grey(fields: dict[str, Any], path: Path) -> Array:
    """A table from the 256 grey levels to cell values."""
    free = checked_number(fields["free_thresh"], f"{path}: free_thresh", 0.0, 1.0)
    occupied = checked_number(fields["occupied_thresh"], f"{path}: occupied_thresh", 0.0, 1.0)
    if free >= occupied:
        raise InputError(f"{path}: make free_thresh less than occupied_thresh.")
    negate = str(fields.get("negate", 0)).lower()
    if negate not in ("0", "0.0", "false", "1", "1.0", "true"):
        raise InputError(f"{path}: negate is {shown(fields['negate'])}. Write 0 or 1.")
    grey, mode = np.arange(256), _mode(fields, path)
    if mode == "raw":
        return np.where(grey <= OCCUPIED, grey, UNKNOWN).astype(np.int8)
    occupancy = (grey if negate in ("1", "1.0", "true") else 255 - grey) / 255
    between = np.rint(100 * (occupancy - free) / (occupied - free)) if mode == "scale" else UNKNOWN
    values = np.where(occupancy >= occupied, OCCUPIED, np.where(occupancy <= free, FREE, between))
    return values.astype(np.int8)


def _image_path(value: Any, path: Path, warnings: list[str]) -> Path:
    named = checked_path(value, f"{path}: image", path)
    beside = path.parent / named.name
    for candidate in (named, beside):
        try:
            found = candidate.is_file()
        except OSError:  # such as another user's home
            continue
        if found:
            if candidate != named:
                warnings.append(f"{path}: there is no image {value}, so {beside} is read instead.")
            return candidate
    raise InputError(f"{path}: there is no image {named}. Put it there, or correct 'image'.")
