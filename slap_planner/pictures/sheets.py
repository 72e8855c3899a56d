"""Markers as a PDF at true scale, one to a page. Lengths here are millimetres."""

import math
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib import patches, path
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from tqdm import tqdm

from slap_planner.errors import InputError
from slap_planner.files.paths import atomic_write
from slap_planner.models.geometry import Array, distance, wrap
from slap_planner.perception.aruco import cells_across, marker_cells
from slap_planner.pictures.floor import plain
from slap_planner.world.dictionaries import ID_COUNTS
from slap_planner.world.site import MarkerStyle, Site

PAPERS = {"a4": (210.0, 297.0), "letter": (215.9, 279.4)}  # mm
PACK = 30  # markers; enough for a small home
_RULER = 150  # mm
_NEAR = 5.0  # m within which a place helps to find a marker's spot


class Sheet(NamedTuple):
    """One page."""

    id: int
    size: float  # m
    where: str


def pack(style: MarkerStyle, first: int, count: int) -> list[Sheet]:
    """Pages to hang anywhere, before there is a site."""
    ids = ID_COUNTS[style.dictionary]
    if not (first >= 0 and 0 < count <= ids - first):
        raise InputError(
            f"{style.dictionary} has the ids 0 to {ids - 1}, so a pack cannot have {count} from "
            f"{first} on. Change --count or --first, or choose a larger dictionary."
        )
    where = f"Hang it flat on a wall, where the robot will face it, centre {style.height:g} m up."
    return [Sheet(marker, style.size, where) for marker in range(first, first + count)]


def sheets_of(site: Site) -> list[Sheet]:
    """A page for each landmark, door marker and obstacle marker."""
    if not (sheets := list(_sheets_of(site))):
        raise InputError(f"{site.path} has no markers. Choose some with 'slap place'.")
    return sheets


def _sheets_of(site: Site) -> Iterator[Sheet]:
    marks, style = site.landmarks, site.markers
    for row, (x, y) in enumerate(marks.positions.tolist()):
        yaw = float(marks.yaws[row])
        facing = "" if math.isnan(yaw) else f", facing {math.degrees(wrap(yaw)):.0f}° from +x"
        away = {name: distance(marks.positions[row], pose) for name, pose in site.places.items()}
        nearest = min(away, key=lambda name: away[name], default="")
        near = f" Near {nearest}." if away.get(nearest, math.inf) < _NEAR else ""
        where = f"At x = {x:.2f} m, y = {y:.2f} m{facing}, centre {marks.heights[row]:g} m up."
        yield Sheet(int(marks.ids[row]), float(marks.sizes[row]), where + near)
    up = f"centre {style.height:g} m up."
    for door in site.doors:
        for marker in door.markers:
            yield Sheet(marker, style.size, f"Door {door.name}: in the middle of one face, {up}")
    for group in site.obstacle_markers:
        thing = "a person" if group.kind == "person" else "a movable object"
        for marker in group.ids:
            yield Sheet(marker, style.size, f"On {thing} of radius {group.radius:g} m, {up}")


def largest_size(dictionary: str, paper: str) -> float:
    """In metres, rounded down. The detector needs half a cell of white on each side."""
    cells = cells_across(dictionary)
    return math.floor(PAPERS[paper][0] * cells / (cells + 1)) / 1000


def write_sheets(
    sheets: list[Sheet], dictionary: str, paper: str, out: Path, source: str, progress: bool = False
) -> None:
    """Write the PDF, whole or not at all. An error names the ``source`` of the sheets."""
    _check(sheets, dictionary, paper, source)
    fonts = matplotlib.rc_context({"pdf.fonttype": 42})  # so that an id can be searched for
    with fonts, warnings.catch_warnings(), atomic_write(out) as scratch, PdfPages(scratch) as pdf:
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for sheet in tqdm(sheets, desc="Drawing", unit="page", disable=not progress):
            pdf.savefig(_page(sheet, dictionary, *PAPERS[paper]), bbox_inches=None)


def _check(sheets: list[Sheet], dictionary: str, paper: str, source: str) -> None:
    limit, count = largest_size(dictionary, paper), ID_COUNTS[dictionary]
    for sheet in sheets:
        if sheet.id >= count:
            raise InputError(
                f"{source}: {dictionary} has no id {sheet.id}; it ends at {count - 1}. "
                "Renumber the marker, or choose a larger dictionary."
            )
        if sheet.size > limit:
            raise InputError(
                f"{source}: marker {sheet.id} is {sheet.size:g} m wide, too large for "
                f"{paper.title()} paper. The largest size that fits is {limit:g} m."
            )


def _page(sheet: Sheet, dictionary: str, width: float, height: float) -> Figure:
    """The marker's centre is the page's, so a sheet can be measured by its edges."""
    figure = Figure(figsize=(width / 25.4, height / 25.4), facecolor="white")
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set(xlim=(-width / 2, width / 2), ylim=(-height / 2, height / 2))
    axes.set_axis_off()
    _draw_marker(axes, marker_cells(dictionary, sheet.id), 1000 * sheet.size)
    left, top = -width / 2 + 15, height / 2 - 9
    axes.text(left, top, str(sheet.id), fontsize=26, fontweight="bold", va="top")
    axes.text(-left, top, "↑ UP", fontsize=18, va="top", ha="right")
    where = textwrap.fill(sheet.where, 68, max_lines=3)
    axes.text(left + 30, top, plain(where), fontsize=9, va="top")
    _draw_ruler(axes, -height / 2 + 17)
    advice = (
        f"Print at 100 %: this ruler must be {_RULER} mm long and the black square "
        f"{1000 * sheet.size:g} mm. {dictionary}"
    )
    axes.text(0, -height / 2 + 9, advice, fontsize=8, ha="center")
    return figure


def _draw_marker(axes: Axes, white: Array, side: float) -> None:
    """All black cells are one shape: separate ones would print with hairlines between them."""
    outline = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    cells = np.argwhere(~white[::-1])[:, None, ::-1] + outline
    shape = path.Path.make_compound_path_from_polys((cells / len(white) - 0.5) * side)
    axes.add_artist(patches.PathPatch(shape, facecolor="black", linewidth=0, snap=False))


def _draw_ruler(axes: Axes, y: float) -> None:
    marks = np.arange(_RULER + 1)
    lengths = 1.5 + (marks % 5 == 0) + 1.5 * (marks % 10 == 0)
    ticks = y + np.outer(lengths, [0, 1, 0]).ravel()
    axes.plot(np.repeat(marks, 3) - _RULER / 2, ticks, color="black", linewidth=0.4, snap=False)
    for mark in range(0, _RULER + 1, 50):
        axes.text(mark - _RULER / 2, y - 0.8, str(mark), fontsize=7, ha="center", va="top")
