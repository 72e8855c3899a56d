"""Pictures for hanging markers and for judging them."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from slap_planner.models.geometry import Array, wrap
from slap_planner.models.landmarks import CEILING, Landmarks
from slap_planner.pictures.floor import MARKER_COLOUR, draw_cells, draw_markers, floor_figure
from slap_planner.siting.check.blind_spots import ErrorMap
from slap_planner.world.site import Site

_OLD_COLOUR, _BLIND_COLOUR, _FAULT_COLOUR = "#0072b2", "#f4a6b7", "#cc0000"
_ERROR_COLOURS = LinearSegmentedColormap.from_list("error", ["#ffffd9", "#7fcdbb", "#1d7fc0"])
_INCHES_PER_METRE = 0.6  # at which the ids of neighbouring markers do not overlap
_MOST_LABELS = 50  # ids; more would overlap


def hanging_figure(site: Site, old: int) -> Figure:
    """Each id at its spot. The first ``old`` landmarks hang already."""
    extent = float(np.ptp(site.landmarks.positions, axis=0).max())
    figure, axes = floor_figure(site, min(max(extent * _INCHES_PER_METRE, 10.0), 40.0))
    hung = np.arange(len(site.landmarks)) < old
    draw_markers(axes, site.landmarks.take(hung), _OLD_COLOUR)
    _draw_ids(axes, site.landmarks.take(hung), _OLD_COLOUR)
    _draw_ids(axes, site.landmarks.take(~hung), MARKER_COLOUR)
    axes.grid(linewidth=0.3, alpha=0.6)
    overhead = (site.landmarks.surfaces[~hung] == CEILING).any()
    where = f"with their centres {site.markers.height:g} m above the floor"
    axes.set_title(
        f"Hang {len(hung) - old} markers {'on the ceiling' if overhead else where}."
        + (" The blue ones hang already." if old else ""),
        fontsize=10,
    )
    return figure


def check_figure(site: Site, errors: ErrorMap | None, faulty: Array, places: list[str]) -> Figure:
    """The error map, with rings on the ``faulty`` landmark rows and the unreachable ``places``."""
    figure, axes = floor_figure(site)
    if errors is not None:
        _draw_errors(figure, axes, site, errors)
    marked = site.landmarks.take(faulty)
    points = np.vstack([marked.positions, *(site.places[name][:2] for name in places)])
    axes.plot(*points.T, "o", color=_FAULT_COLOUR, fillstyle="none", markersize=12, zorder=7)
    _draw_ids(axes, site.landmarks.take(faulty[:_MOST_LABELS]), _FAULT_COLOUR)
    return figure


def _draw_errors(figure: Figure, axes: Axes, site: Site, errors: ErrorMap) -> None:
    def draw(values: Array, **style: Any) -> Any:
        return draw_cells(axes, site.floor, values, np.zeros(2), errors.step, zorder=-1, **style)

    draw(np.where(np.isinf(errors.errors), 1.0, math.nan), cmap=ListedColormap([_BLIND_COLOUR]))
    image = draw(np.ma.masked_invalid(100 * errors.errors), cmap=_ERROR_COLOURS, vmin=0, vmax=30)
    label = "position error after one turn on the spot (cm)"
    figure.colorbar(image, ax=axes, label=label, extend="max", shrink=0.7)
    blind = Patch(color=_BLIND_COLOUR, label="blind: fewer than two markers in sight")
    axes.legend(handles=[blind], loc="lower left", bbox_to_anchor=(0, 1), frameon=False)


def _draw_ids(axes: Axes, landmarks: Landmarks, colour: str) -> None:
    """Each id is written along the way that its marker faces."""
    yaws = np.nan_to_num(landmarks.yaws).tolist()
    for marker, (x, y), yaw in zip(landmarks.ids, landmarks.positions, yaws, strict=True):
        flipped = abs(wrap(yaw)) > math.pi / 2 + 1e-3
        label = axes.annotate(
            f"{marker}." if set(str(marker)) <= set("0689") else str(marker),  # 6. is not 9.
            (x, y),
            xytext=(8 * math.cos(yaw), 8 * math.sin(yaw)),
            textcoords="offset points",
            rotation=math.degrees(yaw) + 180 * flipped,
            rotation_mode="anchor",
            ha="right" if flipped else "left",
            va="center",
            color=colour,
            fontsize=11,
            fontweight="bold",
            zorder=8,
        )
        label.set_in_layout(False)
