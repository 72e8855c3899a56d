"""Trajectories in the TUM format, and their error against the truth.

A trajectory is an array (n, 4) of time, x, y and yaw.
"""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slap_planner.errors import InputError
from slap_planner.files.paths import atomic_write
from slap_planner.files.text import NUMBER, read_text, shown
from slap_planner.models.geometry import Array, wrap

_MAX_BYTES = 500_000_000
_LONGEST_GAP = 1.0  # s across which the truth is interpolated
_COLUMNS = "time x y z qx qy qz qw"
_HEADING = re.compile(r"(?:t|p|pos_?)?([xyz])|q_?([xyzw])|(t|time|timestamp|stamp)")


class Accuracy(NamedTuple):
    """The error over the poses that the truth covers."""

    poses: int
    position_rmse: float
    heading_rmse: float
    nees: float  # the mean; 3 for a filter whose covariance is honest


def write_tum(path: Path, trajectory: Array) -> None:
    """Write one line for each pose."""
    lines = (
        f"{time:.6f} {x:.5f} {y:.5f} 0 0 0 {math.sin(yaw / 2):.7f} {math.cos(yaw / 2):.7f}\n"
        for time, x, y, yaw in trajectory.tolist()
    )
    with atomic_write(path) as scratch:
        scratch.write_text("".join(lines), encoding="utf-8")


def read_tum(path: Path) -> Array:
    """The poses in a file, in order of time. Titles, comments and lost poses (NaN) are skipped."""
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path, _MAX_BYTES).split("\n"), start=1):
        place, cells = f"{path}, line {number}", _cells(line.partition("#")[0])
        if not rows and not (cells and NUMBER.fullmatch(cells[0]) and len(cells) > 1):
            _check_heading(_cells(line.replace("#", " ")), place)
        elif cells and "nan" not in map(str.lower, cells):
            rows.append(_pose(cells, place))
    if not rows:
        raise InputError(f"{path} has no poses. Write '{_COLUMNS}' as numbers on each line.")
    table = np.array(rows)
    return table[np.argsort(table[:, 0], kind="stable")]


def accuracy(trajectory: Array, covariances: Array, truth: Array) -> Accuracy | None:
    """Compare poses, whose ``covariances`` are (n, 3, 3), with the truth at the same times."""
    times, known = trajectory[:, 0], np.concatenate([[-np.inf], truth[:, 0], [np.inf]])
    after = np.searchsorted(known, times)
    nearest = np.minimum(known[after] - times, times - known[after - 1])
    covered = (known[after] - known[after - 1] <= _LONGEST_GAP) | (nearest < 1e-3)
    if not covered.any():
        return None
    columns = (truth[:, 1], truth[:, 2], np.unwrap(truth[:, 3]))
    true = np.column_stack([np.interp(times[covered], truth[:, 0], each) for each in columns])
    errors = trajectory[covered, 1:] - true
    errors[:, 2] = wrap(errors[:, 2])
    weighted = np.linalg.solve(covariances[covered], errors[..., None])[..., 0]
    xx, yy, turn = np.mean(errors**2, axis=0)
    nees = float(np.mean(np.sum(errors * weighted, axis=1)))
    return Accuracy(len(errors), math.sqrt(xx + yy), math.sqrt(turn), nees)


def _cells(line: str) -> list[str]:
    """The values in a line. Commas are decimal marks if something else separates the values."""
    line = line.replace('"', " ").replace("'", " ")
    cells = line.replace(";", " ").split()
    if len(cells) >= 8 and not any("," in (cell[0], cell[-1]) for cell in cells):
        return [cell.replace(",", ".") for cell in cells]
    return re.sub("[,;]", " ", line).split()


def _check_heading(cells: list[str], place: str) -> None:
    """Refuse a header that names the right columns in another order."""
    found = [_HEADING.fullmatch(cell.lower()) for cell in cells]
    names = [each[1] or (f"q{each[2]}" if each[2] else "time") for each in found if each]
    if sorted(names) == sorted(_COLUMNS.split()) and names != _COLUMNS.split():
        raise InputError(f"{place}: the columns are out of order. Make them '{_COLUMNS}'.")


def _pose(cells: list[str], place: str) -> list[float]:
    if len(cells) != 8:
        raise InputError(f"{place} has {len(cells)} values. Write the eight of '{_COLUMNS}'.")
    for cell in cells:
        if not NUMBER.fullmatch(cell) or not math.isfinite(float(cell)):
            raise InputError(f"{place}: {shown(cell)} is not a number. Write '{_COLUMNS}'.")
    time, x, y, _, qx, qy, qz, qw = map(float, cells)
    if abs(math.hypot(qx, qy, qz, qw) - 1) > 0.05:
        raise InputError(
            f"{place}: the last four values are no unit quaternion. Write '{_COLUMNS}'."
        )
    return [time, x, y, math.atan2(2 * (qw * qz + qx * qy), qw**2 + qx**2 - qy**2 - qz**2)]
