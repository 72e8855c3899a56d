"""The pictures of a replay: the path, and the innovations."""

from collections.abc import Iterable

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from slap_planner.localization.history import History
from slap_planner.models.geometry import Array
from slap_planner.pictures.floor import draw_ellipse, floor_figure
from slap_planner.world.obstacle_shapes import Obstacle
from slap_planner.world.site import Site

_ESTIMATE, _TRUTH, _TROUBLE = "#0072b2", "#009e73", "#cc3311"
_BARE = "#c9ecc0"
_ELLIPSES = 60  # along a path; more would hide it
_BREAK = 1.0  # s without a pose at which a line is broken


def path_figure(
    site: Site, history: History, obstacles: Iterable[Obstacle], bare: Array, truth: Array | None
) -> Figure:
    """The estimated path on the floor, with 3σ ellipses and the places where it was lost."""
    figure, axes = floor_figure(site)
    trajectory = history.trajectory
    if len(bare):
        axes.plot(*bare.T, "s", ms=2, color=_BARE, mew=0, label="seen to be bare")
    if truth is not None:
        axes.plot(*_broken(truth), color=_TRUTH, linewidth=1, label="true")
    axes.plot(*_broken(trajectory), color=_ESTIMATE, linewidth=1, label="estimated")
    for _, belief in history.beliefs[:: len(trajectory) // _ELLIPSES + 1]:
        draw_ellipse(axes, belief, color=_ESTIMATE, linewidth=0.5, alpha=0.4)
    if len(trajectory) and history.times_of("lost"):
        rows = [np.abs(trajectory[:, 0] - time).argmin() for time in history.times_of("lost")]
        axes.plot(*trajectory[rows, 1:3].T, "x", color=_TROUBLE, markersize=9, label="lost")
    if discs := [each.discs[0] for each in obstacles]:
        axes.plot(*np.vstack(discs).T, "o", ms=4, color=_TROUBLE, alpha=0.6, label="obstacles")
    axes.legend(loc="upper right", fontsize=8)
    return figure


def innovations_figure(history: History) -> Figure:
    """Each sighting less its prediction, and the spread of the belief, over time."""
    figure = Figure((10, 7), dpi=130, constrained_layout=True)
    FigureCanvasAgg(figure)
    ranges, bearings, spreads = figure.subplots(3, sharex=True)
    rows = [(time - history.start, *each.error, each.agrees) for time, each in history.innovations]
    table = np.array(rows).reshape(-1, 4)
    agrees = table[:, 3] > 0
    for axes, errors, unit in (
        (ranges, table[:, 1], "range (m)"),
        (bearings, table[:, 2], "bearing (rad)"),
    ):
        limit = max(1.5 * np.abs(errors[agrees]).max(initial=0.0), 0.01)
        shown = np.clip(errors, -limit, limit)
        axes.plot(
            table[agrees, 0], shown[agrees], ".", color=_ESTIMATE, markersize=2, label="accepted"
        )
        axes.plot(
            table[~agrees, 0], shown[~agrees], "x", color=_TROUBLE, label="rejected (clipped)"
        )
        axes.set(ylabel=f"innovation of {unit}")
    ranges.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=2, fontsize=8, frameon=False)
    over_time = [(time, time - history.start, belief.spread) for time, belief in history.beliefs]
    spreads.plot(*_broken(np.array(over_time).reshape(-1, 3)), color=_ESTIMATE)
    spreads.set(xlabel="time (s)", ylabel="expected position error (m)", ylim=(0, None))
    for lost in history.times_of("lost"):
        found = min(
            (t for t in history.times_of("localized") if t > lost), default=history.last.time
        )
        for axes in figure.axes:
            axes.axvspan(lost - history.start, found - history.start, color=_TROUBLE, alpha=0.15)
    return figure


def _broken(table: Array) -> Array:
    """Columns 1 and 2, with a gap wherever the time in column 0 jumps."""
    gaps = np.flatnonzero(np.abs(np.diff(table[:, 0])) > _BREAK) + 1
    return np.insert(table[:, 1:3], gaps, np.nan, axis=0).T
