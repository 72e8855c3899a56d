"""The table of landmarks: ``id,x,y`` and optionally ``yaw``, ``z``, ``size`` and ``sigma``."""

import math
import re
from pathlib import Path

import numpy as np

from slap_planner.errors import InputError
from slap_planner.files.documents import MAX_COORDINATE, checked_angle, checked_number
from slap_planner.files.paths import atomic_write
from slap_planner.files.tables import Column, Row, read_table
from slap_planner.files.text import read_text
from slap_planner.models.landmarks import Landmarks
from slap_planner.world.site import MarkerStyle

MAX_LANDMARKS = 100_000  # far beyond any building, and still small in memory
_MAX_BYTES = 200 * MAX_LANDMARKS
MAX_ID = 2**31 - 1  # sightings carry an int32
SIZES = (0.01, 2.0)  # m; beyond these, the unit is wrong
HEIGHTS = (-1.0, 10.0)  # m, likewise
_VAGUEST = 100.0  # m of stated error

_LENGTHS = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001}  # in m
# In rad.
_ANGLES = {"rad": 1.0, "radians": 1.0, **dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)}
_OTHER_YAWS = ("theta", "heading", "angle", "facing", "orientation", "rotation", "direction")
_FOREIGN = {  # other programs' maps, by what sets each apart from a table with a header
    "field layout": r"\A\s*\{",
    "TagSLAM": r"(?m)^ *bodies *:",
    "fiducial_slam": r"\A\s*([-+.\deE]+[ \t]+){8}\d",
}
_COLUMNS = (
    Column("id", required=True, whole=True),
    Column("x", required=True, units=_LENGTHS),
    Column("y", required=True, units=_LENGTHS),
    Column("yaw", units=_ANGLES, mistaken_for=_OTHER_YAWS),
    Column("z", units=_LENGTHS, mistaken_for=("height",)),
    Column("size", units=_LENGTHS, mistaken_for=("length", "width")),
    Column("sigma", units=_LENGTHS),
)


def read_landmarks(path: Path, style: MarkerStyle = MarkerStyle()) -> Landmarks:  # noqa: B008
    """From a table or another program's map. ``style`` gives any height or size that it lacks."""
    rows: dict[int, list[float]] = {}
    for place, values in _rows(read_text(path, _MAX_BYTES), path):
        marker = int(checked_number(values["id"], f"{place}: id", 0, MAX_ID))
        if marker in rows:
            raise InputError(f"{place}: id {marker} is used twice. Give each marker its own id.")
        rows[marker] = [
            checked_number(values["x"], f"{place}: x", -MAX_COORDINATE, MAX_COORDINATE),
            checked_number(values["y"], f"{place}: y", -MAX_COORDINATE, MAX_COORDINATE),
            checked_angle(values.get("yaw", math.nan), f"{place}: yaw"),
            checked_number(values.get("z", style.height), f"{place}: z (metres)", *HEIGHTS),
            checked_number(values.get("size", style.size), f"{place}: size (metres)", *SIZES),
            checked_number(values["sigma"], f"{place}: sigma (metres)", 0.0, _VAGUEST)
            if "sigma" in values
            else math.nan,
        ]
    table = np.array(list(rows.values())).reshape(-1, 6)
    return Landmarks(np.array(list(rows), dtype=int), table[:, :2].copy(), *table[:, 2:].T.copy())


def _rows(text: str, path: Path) -> list[Row]:
    found = (name for name, sign in _FOREIGN.items() if re.search(sign, text))
    if (program := next(found, None)) is None:
        return read_table(text, path, _COLUMNS, MAX_LANDMARKS)
    from slap_planner.world.marker_maps import READERS  # SciPy would slow every node's start

    return list(READERS[program](text, path))


def write_landmarks(path: Path, landmarks: Landmarks, style: MarkerStyle | None = None) -> None:
    """Write a table that ``read_landmarks`` reads. What ``style`` already says is left out."""
    x, y = landmarks.positions.T
    columns = {"x": x, "y": y, "yaw": landmarks.yaws}
    if style is None or (landmarks.heights != style.height).any():
        columns["z"] = landmarks.heights
    if style is None or (landmarks.sizes != style.size).any():
        columns["size"] = landmarks.sizes
    if not np.isnan(landmarks.sigmas).all():
        columns["sigma"] = landmarks.sigmas
    lines = [",".join(["id", *columns])]
    for marker, *values in zip(landmarks.ids.tolist(), *columns.values(), strict=True):
        cells = ("" if math.isnan(value) else str(round(float(value), 6)) for value in values)
        lines.append(",".join([str(marker), *cells]))
    with atomic_write(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
