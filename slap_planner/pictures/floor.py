"""The picture of a site, on which the other pictures are drawn."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from matplotlib.transforms import Affine2D

from slap_planner.errors import InputError
from slap_planner.files.paths import atomic_write
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array
from slap_planner.models.landmarks import Landmarks
from slap_planner.world.grid import FREE, UNKNOWN, Grid
from slap_planner.world.site import DOCK, Site
from slap_planner.world.zones import ONLY_SEEN

MARKER_COLOUR = "#d55e00"
_DOOR_COLOUR = "#8c564b"
_PLACE_COLOUR = "#6a3d9a"
_KEEP_OUT_COLOUR, _SLOW_COLOUR = "#cc0000", "#b8860b"
_ONLY_SEEN_COLOUR = "#2a9d8f"
_UNKNOWN_SHADE, _WALL_SHADE = 200, 50  # grey levels
_GREYS: dict[str, Any] = {"cmap": "gray", "vmin": 0, "vmax": 255}
_MAX_PIXELS = 2000  # along a side; larger floors are thinned before they are drawn


def floor_figure(site: Site, inches: float = 10.0) -> tuple[Figure, Axes]:
    """The floor, markers, zones, doors and places, in metres. ``inches`` is the longer side."""
    figure = Figure(dpi=130, constrained_layout=True)
    FigureCanvasAgg(figure)
    axes = figure.add_subplot(xlabel="x (m)", ylabel="y (m)")
    width, height = draw_site(axes, site)
    scale = inches / max(width, height)
    figure.set_size_inches(max(width * scale, 5.0) + 0.8, max(height * scale, 2.0) + 1.0)
    return figure, axes


def draw_site(axes: Axes, site: Site) -> tuple[float, float]:
    """Returns the width and the height that it takes, in metres."""
    axes.set_aspect("equal")
    draw_markers(axes, site.landmarks)
    _draw_doors_and_places(axes, site)
    if site.grid is None:
        return 4.0, 3.0
    outline = _draw_floor(axes, site.grid)
    _draw_zones(axes, site)
    low, high = outline.min(axis=0) - 0.3, outline.max(axis=0) + 0.3
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_facecolor(str(_UNKNOWN_SHADE / 255))
    return high[0] - low[0], high[1] - low[1]


def draw_markers(axes: Axes, landmarks: Landmarks, colour: str = MARKER_COLOUR) -> None:
    """A dot for each marker, with a stroke the way that it faces."""
    if not len(landmarks):
        return
    x, y = landmarks.positions.T
    axes.plot(x, y, "s", color=colour, markersize=3, zorder=4)
    faced = ~np.isnan(landmarks.yaws)
    if faced.any():
        _draw_headings(axes, landmarks.positions[faced], landmarks.yaws[faced], colour, 0.09)


def draw_cells(
    axes: Axes, grid: Grid, values: Array, corner: Array, step: float, **style: Any
) -> Any:
    """Draw ``values`` in the grid's axes: from the cell ``corner``, ``step`` cells to each."""
    (column, row), (rows, columns) = corner, values.shape[:2]
    x, y, yaw = grid.origin
    to_map = Affine2D().scale(grid.resolution).rotate(yaw).translate(x, y)
    limits = axes.get_xlim(), axes.get_ylim()
    extent = (column, column + columns * step, row, row + rows * step)
    image = axes.imshow(values, origin="lower", extent=extent, **style)
    image.set_transform(to_map + axes.transData)
    axes.set(xlim=limits[0], ylim=limits[1])
    return image


def draw_ellipse(axes: Axes, belief: Belief, **style: Any) -> Ellipse:
    """The 3σ ellipse of a belief's position."""
    variances, directions = np.linalg.eigh(belief.covariance[:2, :2])
    minor, major = 6 * np.sqrt(np.maximum(variances, 0.0))
    angle = math.degrees(math.atan2(directions[1, 1], directions[0, 1]))
    centre = (belief.mean[0], belief.mean[1])
    ellipse = Ellipse(centre, major, minor, angle=angle, **{"fill": False, **style})
    axes.add_patch(ellipse)
    return ellipse


def plain(text: str) -> str:
    """A user's text, escaped so that Matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def save(figure: Figure, path: Path) -> None:
    """Write a picture, whole or not at all. The name's ending chooses the format."""
    if path.suffix.lower() not in (".png", ".jpg", ".jpeg", ".pdf", ".svg"):
        raise InputError(f"{path}: end the picture's name in .png, .jpg, .pdf or .svg.")
    with atomic_write(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        figure.savefig(scratch)


def _draw_floor(axes: Axes, grid: Grid) -> Array:
    """Draw the known cells, and return points (n, 2) that span them."""
    known = grid.cells != UNKNOWN
    if not known.any():
        known[:] = True
    rows, columns = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
    window = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    shade_of = np.full(256, _WALL_SHADE, np.uint8)
    shade_of[[FREE, UNKNOWN]] = 255, _UNKNOWN_SHADE
    shades = shade_of[grid.cells[window].astype(np.uint8)]
    step = math.ceil(max(shades.shape) / _MAX_PIXELS)
    for axis in (0, 1):  # the darkest of each block, so that thin walls stay
        shades = np.minimum.reduceat(shades, np.arange(0, shades.shape[axis], step), axis)
    corner = np.array([columns[0], rows[0]])
    draw_cells(axes, grid, np.full_like(shades, 255), corner, step, zorder=-2, **_GREYS)
    # The floor is see-through, for what is drawn at zorder -1.
    draw_cells(axes, grid, np.ma.masked_equal(shades, 255), corner, step, zorder=0, **_GREYS)
    inside = known[window][rows - rows[0]]
    ends = (inside.argmax(axis=1), inside.shape[1] - inside[:, ::-1].argmax(axis=1))
    return grid.to_map(np.vstack([np.column_stack([columns[0] + end, rows]) for end in ends]))


def _draw_zones(axes: Axes, site: Site) -> None:
    for zone in (each for each in site.zones if each.kind != "see_through"):
        cells = np.column_stack(zone.cells(site.floor))
        if not len(cells):
            continue
        corner, colour = cells.min(axis=0), _KEEP_OUT_COLOUR if zone.keeps_out else _SLOW_COLOUR
        step = math.ceil((np.ptp(cells, axis=0).max() + 1) / _MAX_PIXELS)
        colour = _ONLY_SEEN_COLOUR if zone.name == ONLY_SEEN else colour
        covered = np.full(np.ptp(cells, axis=0) // step + 1, math.nan, np.float32)
        covered[tuple(((cells - corner) // step).T)] = 1.0
        style = {"cmap": ListedColormap([colour]), "alpha": 0.4, "zorder": 1}
        draw_cells(axes, site.floor, covered, corner[::-1], step, **style)
        kind = "keep out" if zone.keeps_out else f"{zone.speed:g} m/s" if zone.speed else "slow"
        first = site.floor.to_map(cells[0, ::-1] + 0.5)  # its middle is often a door's too
        _draw_name(axes, f"{zone.name}: {kind}".removeprefix(": "), first, colour)


def _draw_doors_and_places(axes: Axes, site: Site) -> None:
    for door in site.doors:
        x, y = np.array([door.start, door.end]).T
        axes.plot(x, y, color=_DOOR_COLOUR, linewidth=2, linestyle=(0, (1, 1)), zorder=3)
        _draw_name(axes, door.name, door.middle, _DOOR_COLOUR)
    places = {**({} if site.dock is None else {DOCK: site.dock}), **site.places}
    for name, pose in places.items():
        axes.plot(pose[0], pose[1], "o", color=_PLACE_COLOUR, markersize=5, zorder=5)
        _draw_name(axes, name, pose, _PLACE_COLOUR)
    if places:
        poses = np.array(list(places.values()))
        _draw_headings(axes, poses[:, :2], poses[:, 2], _PLACE_COLOUR, 0.16)


def _draw_headings(axes: Axes, points: Array, yaws: Array, colour: str, inches: float) -> None:
    style: dict[str, Any] = {"units": "inches", "scale_units": "inches", "width": 0.012}
    axes.quiver(
        *points.T, np.cos(yaws), np.sin(yaws), scale=1 / inches, color=colour, zorder=4, **style
    )


def _draw_name(axes: Axes, name: str, point: Array, colour: str) -> None:
    label = axes.annotate(
        plain(name),
        (point[0], point[1]),
        xytext=(5, 5),
        textcoords="offset points",
        color=colour,
        fontsize=8,
        zorder=6,
        bbox={"color": "white", "alpha": 0.75, "pad": 0.5, "linewidth": 0},
    )
    label.set_in_layout(False)
