"""Marker corners to a fraction of a pixel, as the crossings of lines fitted to the edges.

Blur rounds a corner but leaves a straight edge where it is. OpenCV's own refinement looks at the
corner, so it shrinks a far or slanted marker, which then measures too far away.
"""

import cv2
import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.perception.calibration import Calibration

_ALONG = np.linspace(0.12, 0.88, 12)  # where each edge is crossed, clear of the corners
_ACROSS = np.linspace(-1.0, 1.0, 13)  # the samples on each crossing, from black to white
_BETWEEN = (_ACROSS[1:] + _ACROSS[:-1]) / 2  # where each difference of two samples lies
_REACH = (2.5, 5.0)  # pixels; the least and the most that a crossing spans on either side
_NEXT, _LAST = [1, 2, 3, 0], [3, 0, 1, 2]  # the corner after each, and the one before


def refined_corners(
    grey: Array, corners: Array, cells: int, calibration: Calibration
) -> tuple[Array, Array]:
    """Rough corners (n, 4, 2), refined: in pixels, and as rays. NaN where an edge is not found."""
    points, weights = _edge_points(grey, corners, cells)
    with np.errstate(divide="ignore", invalid="ignore"):
        a, b, c = _fitted_lines(np.stack([points, calibration.to_rays(points)]), weights)
        a0, b0, c0 = a[..., _LAST], b[..., _LAST], c[..., _LAST]
        crossings = np.stack([c0 * b - c * b0, a0 * c - a * c0], axis=-1)
        pixels, rays = crossings / (a0 * b - a * b0)[..., None]
    return pixels, rays


def _edge_points(grey: Array, corners: Array, cells: int) -> tuple[Array, Array]:
    """Where black turns to white on each crossing (n, 4, stations, 2), and how clearly."""
    edges = corners[:, _NEXT] - corners
    lengths = np.hypot(edges[..., 0], edges[..., 1])
    outward = edges[..., ::-1] * [1.0, -1.0] / lengths[..., None]
    cell_widths = np.abs((edges[:, _NEXT] * outward).sum(axis=-1)) / cells
    reach = (outward * np.clip(cell_widths, *_REACH)[..., None])[:, :, None]
    stations = corners[:, :, None] + edges[:, :, None] * _ALONG[:, None]
    samples = stations[..., None, :] + reach[..., None, :] * _ACROSS[:, None]
    x, y = samples.astype(np.float32).reshape(-1, len(_ALONG) * len(_ACROSS), 2).transpose(2, 0, 1)
    levels = cv2.remap(grey, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    rises = np.diff(levels.reshape(samples.shape[:-1]).astype(float))
    # Falls belong to the code inside or to the wall outside, and small rises to noise.
    rises = np.maximum(rises - 0.15 * rises.max(axis=-1, keepdims=True), 0.0)
    weights = rises.sum(axis=-1)
    offsets = rises @ _BETWEEN / np.maximum(weights, 1e-9)
    return stations + reach * offsets[..., None], weights


def _fitted_lines(points: Array, weights: Array) -> tuple[Array, Array, Array]:
    """a, b and c of the line a x + b y = c nearest to each edge's points."""
    shares = weights / weights.sum(axis=-1, keepdims=True)
    complex_points = points[..., 0] + 1j * points[..., 1]
    centres = (shares * complex_points).sum(axis=-1)
    # Squaring doubles each point's angle, so that those on either side of the centre add up.
    angles = np.angle((shares * (complex_points - centres[..., None]) ** 2).sum(axis=-1)) / 2
    a, b = -np.sin(angles), np.cos(angles)
    return a, b, a * centres.real + b * centres.imag
