"""What the experiments share: their options, and how they draw."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from slap_planner.models.geometry import Array
from slap_planner.pictures.floor import draw_site, save
from slap_planner.planning.policy import Policy
from slap_planner.simulation.record import Run
from slap_planner.world.site import Site

COLOURS = {"rollout": "#0072b2", "firm": "#e69f00", "medial-axis": "#cc3355", "tree": "#7cc4ab"}


class Options(NamedTuple):
    """From the command line."""

    out: Path
    authors: bool = False
    quick: bool = False

    def runs(self, usual: int) -> int:
        """How many to make."""
        return min(usual, 2) if self.quick else usual

    def save(self, figure: Figure, name: str) -> None:
        """Write a plot."""
        save(figure, self.out / f"{name}.png")
        print(f"Plot: {self.out / name}.png", flush=True)


def floors(site: Site, titles: Sequence[str], inches: float = 5.0) -> tuple[Figure, list[Axes]]:
    """The same floor side by side, once for each title."""
    height, width = site.floor.cells.shape
    size = inches * len(titles), inches * height / width + 0.5
    figure = Figure(size, dpi=100, constrained_layout=True)
    panels = list(figure.subplots(1, len(titles), squeeze=False)[0])
    for axes, title in zip(panels, titles, strict=True):
        draw_site(axes, site)
        axes.set_title(title, fontsize=10)
    return figure, panels


def draw_policy(axes: Axes, policy: Policy, start: Array) -> None:
    """The feedback tree, and the most likely path from the node nearest to ``start``."""
    routes = [route for route in policy.routes if len(route)]
    axes.add_collection(LineCollection(routes, colors=COLOURS["tree"], linewidths=0.8))
    solved = np.flatnonzero(np.isfinite(policy.cost_to_go))
    nearest = solved[np.argmin(np.hypot(*(policy.poses[solved, :2] - start[:2]).T))]
    axes.plot(*policy.most_likely_path(int(nearest)).T, color="#6a3d9a", linewidth=2)


def column(run: Run, *names: str) -> Array:
    """Of a run that kept its steps: one row for each name."""
    return np.array([[getattr(row, name) for row in run.rows] for name in names])
