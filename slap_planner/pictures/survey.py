"""The picture of a survey."""

import dataclasses
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from slap_planner.models.geometry import Array
from slap_planner.pictures.floor import MARKER_COLOUR, floor_figure
from slap_planner.siting.survey.new_site import NewSite
from slap_planner.siting.survey.stages import Survey
from slap_planner.world.site import Site

_RINGS = {  # by verdict, in colours that colour-blind eyes tell apart
    "anchor": "#009e73",
    "new": "#0072b2",
    "moved": "#cc3311",
    "unsteady": "#aa3377",
    "rejected": "#e69f00",
    "unseen": "0.4",
}
_DRIVE = "#56b4e9"
_ADVICE = {"marker": ("P", "#cc3311", "hang a marker"), "pass": ("X", "#e69f00", "pass again")}


def new_site_figure(made: NewSite) -> Figure:
    """The site that a lap has made, the lap, and where more would help."""
    figure, axes = floor_figure(made.site)
    axes.plot(*made.survey.path[:, :2].T, color=_DRIVE, linewidth=0.8, label="drive")
    marks = made.site.landmarks
    _name_markers(axes, marks.ids.tolist(), marks.positions, MARKER_COLOUR)
    for kind, (shape, colour, label) in _ADVICE.items():
        if spots := [each[1:3] for each in made.advice if each.kind == kind]:
            axes.plot(*zip(*spots, strict=True), shape, color=colour, markersize=11, label=label)
    _add_legend(axes)
    return figure


def survey_figure(site: Site, survey: Survey) -> Figure:
    """The drive and the surveyed markers, each joined to where it was listed."""
    found = survey.landmarks
    figure, axes = floor_figure(dataclasses.replace(site, landmarks=found))
    axes.plot(*survey.path[:, :2].T, color=_DRIVE, linewidth=0.8, label="drive")
    for marker, row in site.landmarks.row_of.items():
        ends = zip(
            site.landmarks.positions[row], found.positions[found.row_of[marker]], strict=True
        )
        axes.plot(*ends, color="0.4", linewidth=0.6)
    for verdict, colour in _RINGS.items():
        ids = [f.id for f in survey.findings if f.verdict == verdict and f.id in found.row_of]
        if not ids:
            continue
        places = found.positions[[found.row_of[marker] for marker in ids]]
        axes.plot(*places.T, "o", color=colour, fillstyle="none", markersize=8, label=verdict)
        _name_markers(axes, ids, places, colour)
    _add_legend(axes)
    return figure


def _name_markers(axes: Axes, ids: list[int], places: Array, colour: str) -> None:
    style: dict[str, Any] = {"xytext": (4, 5), "textcoords": "offset points", "fontsize": 9}
    for marker, (x, y) in zip(ids, places, strict=True):
        axes.annotate(str(marker), (x, y), color=colour, **style).set_in_layout(False)


def _add_legend(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=7, fontsize=8, frameon=False)
