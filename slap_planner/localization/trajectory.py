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

_MAX_BYTES = 500_000_000  # hours of motion capture
_LONGEST_GAP = 1.0  # s across which the truth is interpolated
_SAME_TIME = 1e-3  # s; files round their stamps
_QUATERNION_SLACK = 0.05  # by which its length may miss 1, when written with few digits
_TIME_UNITS = {"milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}  # to the second
_OTHER_FRAME = 5.0  # times by which a rigid motion must shrink the error, to be called its cause
_FAR = 0.3  # m or rad of error, beyond any that a localized robot keeps up
_COLUMNS = "time x y z qx qy qz qw"
# A column's name in a header: a coordinate, a part of the quaternion, or the time.
_HEADING = re.compile(r"(?:t|p|pos_?)?([xyz])|q_?([xyzw])|(t|time|timestamp|stamp)")


class Accuracy(NamedTuple):
    """The error over the poses that the truth covers."""

    poses: int
    position_rmse: float
    heading_rmse: float
    nees: float  # the mean; 3 for a filter whose covariance is honest


class _Layout(NamedTuple):
    """Where the eight values are in a line."""

    width: int
    columns: tuple[int, ...]

    def pick(self, cells: list[str], place: str) -> list[str]:
        if len(cells) != self.width:
            raise InputError(
                f"{place} has {len(cells)} values, not {self.width}. Write '{_COLUMNS}', or name "
                "every column with one word in a header."
            )
        return [cells[column] for column in self.columns]


_PLAIN = _Layout(8, tuple(range(8)))  # of a file with no header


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
    layout = _PLAIN
    for number, line in enumerate(read_text(path, _MAX_BYTES).split("\n"), start=1):
        place, cells = f"{path}, line {number}", _cells(line.partition("#")[0])
        if not rows and sum(bool(NUMBER.fullmatch(cell)) for cell in cells) <= len(cells) / 2:
            layout = _header(_cells(line.replace("#", " "))) or layout
        elif cells:
            if not rows and len(cells) == 8 < layout.width:
                layout = _PLAIN  # it was a comment, such as "format: time x y z qx qy qz qw"
            values = layout.pick(cells, place)
            if "nan" not in map(str.lower, values):
                rows.append(_pose(values, place))
    if not rows:
        raise InputError(f"{path} has no poses. Write '{_COLUMNS}' as numbers on each line.")
    table = np.array(rows)
    return table[np.argsort(table[:, 0], kind="stable")]


def accuracy(trajectory: Array, covariances: Array, truth: Array) -> Accuracy | None:
    """Compare poses, whose ``covariances`` are (n, 3, 3), with the truth at the same times."""
    covered, true = _matched(trajectory, truth)
    if not covered.any():
        return None
    errors = trajectory[covered, 1:] - true
    errors[:, 2] = wrap(errors[:, 2])
    weighted = np.linalg.solve(covariances[covered], errors[..., None])[..., 0]
    xx, yy, turn = np.mean(errors**2, axis=0)
    nees = float(np.mean(np.sum(errors * weighted, axis=1)))
    return Accuracy(len(errors), math.sqrt(xx + yy), math.sqrt(turn), nees)


def mismatch(trajectory: Array, truth: Array) -> str | None:
    """Why ``truth`` cannot judge some poses, as a predicate and a cure. None if it can."""
    covered, true = _matched(trajectory, truth)
    if covered.any():
        return _other_frame(trajectory[covered, 1:], true)
    (first, last), (start, end) = truth[[0, -1], 0], (f(trajectory[:, 0]) for f in (min, max))
    if first <= end and start <= last:
        return (
            f"covers no pose: while the robot was localized, its lines are over {_LONGEST_GAP:g} s "
            "apart. Give the truth at a higher rate."
        )
    spans = (
        f"covers no pose: it runs from {first:.1f} to {last:.1f}, and the robot was localized from "
        f"{start:.1f} to {end:.1f}."
    )
    for unit, factor in _TIME_UNITS.items():
        if first / factor <= end and start <= last / factor:
            return f"{spans} Its times seem to be {unit}. Give them in seconds."
    return f"{spans} Give the truth of that stretch, in seconds on the odometry's clock."


def _matched(trajectory: Array, truth: Array) -> tuple[Array, Array]:
    """A mask of the poses that the truth covers, and the true poses at their times."""
    times, known = trajectory[:, 0], np.concatenate([[-np.inf], truth[:, 0], [np.inf]])
    after = np.searchsorted(known, times)
    nearest = np.minimum(known[after] - times, times - known[after - 1])
    covered = (known[after] - known[after - 1] <= _LONGEST_GAP) | (nearest < _SAME_TIME)
    columns = (truth[:, 1], truth[:, 2], np.unwrap(truth[:, 3]))
    true = [np.interp(times[covered], truth[:, 0], each) for each in columns]
    return covered, np.column_stack(true)


def _other_frame(poses: Array, true: Array) -> str | None:
    """Whether one rigid motion explains a large error throughout."""
    turns = np.exp(1j * (poses[:, 2] - true[:, 2]))
    turn = float(np.angle(turns.mean()))
    ours, theirs = poses[:, :2] @ [1, 1j], true[:, :2] @ [1, 1j]
    shifts = ours - theirs * np.exp(1j * turn)
    shift = shifts.mean()
    before = np.median(np.abs(ours - theirs) + np.abs(np.angle(turns)))
    after = np.median(np.abs(shifts - shift) + np.abs(np.angle(turns * np.exp(-1j * turn))))
    if before < max(_FAR, _OTHER_FRAME * after):
        return None
    return (
        f"matches the path only when turned by {turn:.2f} rad and shifted by ({shift.real:.2f}, "
        f"{shift.imag:.2f}) m. Give it in the map's frame. If it is, the site or the initial pose "
        "is off by that much."
    )


def _cells(line: str) -> list[str]:
    """The values in a line. Commas are decimal marks if something else separates the values."""
    line = line.replace('"', " ").replace("'", " ")
    cells = line.replace(";", " ").split()
    if len(cells) >= 8 and not any("," in (cell[0], cell[-1]) for cell in cells):
        return [cell.replace(",", ".") for cell in cells]
    return re.sub("[,;]", " ", line).split()


def _header(cells: list[str]) -> _Layout | None:
    """The layout that a line gives, if it names each of the columns once."""
    found = (_HEADING.fullmatch(cell.lower()) for cell in cells)
    names = [each and (each[1] or (f"q{each[2]}" if each[2] else "time")) for each in found]
    if any(names.count(name) != 1 for name in _COLUMNS.split()):
        return None
    return _Layout(len(names), tuple(map(names.index, _COLUMNS.split())))


def _pose(cells: list[str], place: str) -> list[float]:
    for cell in cells:
        if not NUMBER.fullmatch(cell) or not math.isfinite(float(cell)):
            raise InputError(f"{place}: {shown(cell)} is not a number. Write '{_COLUMNS}'.")
    time, x, y, _, qx, qy, qz, qw = map(float, cells)
    if abs(math.hypot(qx, qy, qz, qw) - 1) > _QUATERNION_SLACK:
        raise InputError(
            f"{place}: the last four values are no unit quaternion. Write '{_COLUMNS}'."
        )
    return [time, x, y, math.atan2(2 * (qw * qz + qx * qy), qw**2 + qx**2 - qy**2 - qz**2)]
