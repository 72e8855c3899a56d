"""A camera's picture, with the markers that were found in it."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure

from slap_planner.models.geometry import Array
from slap_planner.perception.detection import Detection

_COLOUR = "#00e676"
_MAX_PIXELS = 2000  # along a side


def detections_figure(grey: Array, detections: Sequence[Detection]) -> Figure:
    """Each marker outlined and labelled, with a dot on its top left corner."""
    height, width = grey.shape
    scale, step = 10 / max(width, height), math.ceil(max(width, height) / _MAX_PIXELS)
    figure = Figure(figsize=(max(width * scale, 1), max(height * scale, 1)), dpi=128)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    extent = (-0.5, width - 0.5, height - 0.5, -0.5)
    axes.imshow(grey[::step, ::step], cmap="gray", vmin=0, vmax=255, extent=extent)
    for detection in detections:
        x, y = detection.corners.T
        axes.fill(x, y, fill=False, edgecolor=_COLOUR, linewidth=1.5)
        axes.plot(x[0], y[0], "o", color=_COLOUR, markersize=4)
        axes.text(
            x.mean(),
            y.max() + 0.005 * height,
            f"{detection.id}: {detection.sighting.range:.2f} m",
            color=_COLOUR,
            fontsize=8,
            ha="center",
            va="top",
            bbox={"color": "black", "alpha": 0.7, "pad": 1},
        )
    return figure
