"""Markers as a PDF at true scale. Small ones share a page. Lengths here are millimetres."""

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
from slap_planner.models.geometry import distance, wrap
from slap_planner.models.landmarks import CEILING, FLOOR
from slap_planner.perception.aruco import cells_across, marker_cells
from slap_planner.pictures.floor import plain
from slap_planner.world.dictionaries import ID_COUNTS
from slap_planner.world.site import MarkerStyle, Site

PAPERS = {"a4": (210.0, 297.0), "letter": (215.9, 279.4)}  # mm
PACK = 30  # markers; enough for a small home
_RULER = 150  # mm
_RIM, _FOOT = 8, 28  # mm that a printer cannot reach, and that the ruler takes
_LABEL = 58, 18  # mm; the least width, and the height, of the words above a small marker
_FLAT = {CEILING: "on the ceiling", FLOOR: "flat on the floor"}
_NEAR = 5.0  # m within which a place helps to find a marker's spot


class Sheet(NamedTuple):
    """What is printed for one marker."""

    id: int
    size: float  # m
    where: str
    upright: bool = True  # one that lies flat may be turned any way


def pack(style: MarkerStyle, first: int, count: int) -> list[Sheet]:
    """Markers to hang anywhere, before there is a site."""
    ids = ID_COUNTS[style.dictionary]
    if not (first >= 0 and 0 < count <= ids - first):
        raise InputError(
            f"{style.dictionary} has the ids 0 to {ids - 1}, so a pack cannot have {count} from "
            f"{first} on. Change --count or --first, or choose a larger dictionary."
        )
    where = f"Hang it flat on a wall, where the robot will face it, centre {style.height:g} m up."
    return [Sheet(marker, style.size, where) for marker in range(first, first + count)]


def sheets_of(site: Site) -> list[Sheet]:
    """One for each landmark, door marker and obstacle marker."""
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
        how = _FLAT.get(marks.surfaces.item(row), f"centre {marks.heights[row]:g} m up")
        where = f"At x = {x:.2f} m, y = {y:.2f} m{facing}, {how}.{near}"
        yield Sheet(marks.ids.item(row), marks.sizes.item(row), where, how not in _FLAT.values())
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
) -> int:
    """Write the PDF, whole or not at all, and count its pages. An error names the ``source``."""
    _check(sheets, dictionary, paper, source)
    pages = _paginated(sheets, dictionary, PAPERS[paper])
    fonts = matplotlib.rc_context({"pdf.fonttype": 42})  # so that an id can be searched for
    with fonts, warnings.catch_warnings(), atomic_write(out) as scratch, PdfPages(scratch) as pdf:
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for page in tqdm(pages, desc="Drawing", unit="page", disable=not progress):
            pdf.savefig(_page(page, dictionary, *PAPERS[paper]), bbox_inches=None)
    return len(pages)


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


def _grid(size: float, dictionary: str, width: float, height: float) -> tuple[int, int]:
    """The columns and rows of such markers that a page holds, each with its white margin."""
    side = 1000 * size * (1 + 1 / cells_across(dictionary))
    columns = (width - 2 * _RIM) // max(side, _LABEL[0])
    return int(columns), int((height - _RIM - _FOOT) // (side + _LABEL[1]))


def _paginated(
    sheets: list[Sheet], dictionary: str, paper: tuple[float, float]
) -> list[list[Sheet]]:
    """Each page has one size, which its ruler's advice states."""
    pages: list[list[Sheet]] = []
    filling: dict[float, list[Sheet]] = {}
    for sheet in sheets:
        room = math.prod(_grid(sheet.size, dictionary, *paper))
        if not 0 < len(filling.get(sheet.size, [])) < room:
            pages.append(page := list[Sheet]())
            filling[sheet.size] = page
        filling[sheet.size].append(sheet)
    return pages


def _page(sheets: list[Sheet], dictionary: str, width: float, height: float) -> Figure:
    figure = Figure(figsize=(width / 25.4, height / 25.4), facecolor="white")
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set(xlim=(-width / 2, width / 2), ylim=(-height / 2, height / 2))
    axes.set_axis_off()
    if len(sheets) == 1:
        _draw_alone(axes, sheets[0], dictionary, width, height)
    else:
        _draw_together(axes, sheets, dictionary, width, height)
    _draw_ruler(axes, -height / 2 + 17)
    advice = (
        f"Print at 100 %: this ruler must be {_RULER} mm long and the black square "
        f"{1000 * sheets[0].size:g} mm. {dictionary}"
    )
    axes.text(0, -height / 2 + 9, advice, fontsize=8, ha="center")
    return figure


def _draw_alone(axes: Axes, sheet: Sheet, dictionary: str, width: float, height: float) -> None:
    """The marker's centre is the page's, so a sheet can be measured by its edges."""
    _draw_marker(axes, sheet, dictionary, (0.0, 0.0))
    left, top = -width / 2 + 15, height / 2 - 9
    axes.text(left, top, str(sheet.id), fontsize=26, fontweight="bold", va="top")
    axes.text(-left, top, "↑ UP" * sheet.upright, fontsize=18, va="top", ha="right")
    where = textwrap.fill(sheet.where, 68, max_lines=3)
    axes.text(left + 30, top, plain(where), fontsize=9, va="top")


def _draw_together(
    axes: Axes, sheets: list[Sheet], dictionary: str, width: float, height: float
) -> None:
    """Each in a box to cut out."""
    columns, rows = _grid(sheets[0].size, dictionary, width, height)
    wide, high = (width - 2 * _RIM) / columns, (height - _RIM - _FOOT) / rows
    for k, sheet in enumerate(sheets):
        left, top = _RIM - width / 2 + k % columns * wide, height / 2 - _RIM - k // columns * high
        axes.add_artist(patches.Rectangle((left, top), wide, -high, fill=False, ec="0.7", lw=0.3))
        _draw_marker(axes, sheet, dictionary, (left + wide / 2, top - (high + _LABEL[1]) / 2))
        axes.text(left + 3, top - 2, str(sheet.id), fontsize=14, fontweight="bold", va="top")
        axes.text(left + wide - 3, top - 2, "↑ UP" * sheet.upright, va="top", ha="right")
        where = textwrap.fill(sheet.where, int((wide - 6) / 1.25), max_lines=3)
        axes.text(left + 3, top - 8, plain(where), fontsize=6, va="top")


def _draw_marker(axes: Axes, sheet: Sheet, dictionary: str, centre: tuple[float, float]) -> None:
    """All black cells are one shape: separate ones would print with hairlines between them."""
    white, outline = marker_cells(dictionary, sheet.id), np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    cells = (np.argwhere(~white[::-1])[:, None, ::-1] + outline) / len(white) - 0.5
    shape = path.Path.make_compound_path_from_polys(cells * 1000 * sheet.size + centre)
    axes.add_artist(patches.PathPatch(shape, facecolor="black", linewidth=0, snap=False))


def _draw_ruler(axes: Axes, y: float) -> None:
    marks = np.arange(_RULER + 1)
    lengths = 1.5 + (marks % 5 == 0) + 1.5 * (marks % 10 == 0)
    ticks = y + np.outer(lengths, [0, 1, 0]).ravel()
    axes.plot(np.repeat(marks, 3) - _RULER / 2, ticks, color="black", linewidth=0.4, snap=False)
    for mark in range(0, _RULER + 1, 50):
        axes.text(mark - _RULER / 2, y - 0.8, str(mark), fontsize=7, ha="center", va="top")
