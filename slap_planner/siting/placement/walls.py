"""Spots on a floor plan's walls where a sheet of paper can hang flat."""

import math
from dataclasses import replace

import cv2
import numpy as np
from scipy import ndimage, spatial

from slap_planner.models.geometry import Array, wrap
from slap_planner.siting.check.slips import FRONT, hangs_badly
from slap_planner.world.grid import FREE, OCCUPIED, UNKNOWN, Grid

_SHEET = 1.6  # wall that a marker needs, in sides of its black square
_STRETCHES = (0.6, 1.2, 3.0)  # m over which a wall may be straight too; longer gives a truer yaw
_SQUARE = 0.15  # rad from the building's axes, at most
_PARALLEL = 0.06  # rad between a corridor's walls; rays fan out
_CORRIDOR = 4.0  # m
_FURNITURE = 0.5  # m²
_BACKING = 0.25  # m of unknown space behind an edge; less is a gap between two rays
_ROOM = 0.8  # m of floor before such an edge; less is the inside of a ray


def hanging_spots(grid: Grid, size: float) -> Array:
    """Poses (n, 3) for markers of side ``size``, a sheet apart, in order along each wall.

    An edge between free and unknown space is normally where the mapping ended. Some maps draw
    nearly all their walls that way, and there it counts if it does not look like a laser's ray.
    """
    sheet = max(_SHEET * size, 0.25)
    grid = _with_pillars_boxed(grid)
    free = np.pad(grid.cells == FREE, 1).astype(np.uint8)
    outlines = cv2.findContours(free, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]
    # Less one for the padding, and plus a half for the cell's centre.
    faces = [_faces(grid.to_map(each[:, 0] - 0.5), grid.resolution, sheet) for each in outlines]
    poses, lengths = np.hsplit(np.vstack([np.empty((0, 4)), *faces]), [3])
    lengths = lengths[:, 0]
    # A short face's own angle is too rough to use, and at a corner it is wrong.
    skews = _skews(poses[:, 2], lengths)
    square = np.abs(skews) < np.minimum(1.5 * grid.resolution / lengths, _SQUARE)
    poses[square, 2] -= skews[square]
    depths = grid.resolution * np.array([-0.5, -1.5, -2.5])
    solid = (_along_normal(grid, poses, depths) > FREE).any(axis=1)
    if solid.sum() < len(poses) / 4:
        solid |= _unlike_rays(grid, poses, lengths, square)
    ahead = _along_normal(grid, poses, np.linspace(grid.marker_depth, 2 * FRONT, 8))
    fit = solid & (square | (lengths > sheet)) & (ahead == FREE).all(axis=1)
    fit &= ~np.logical_or(*hangs_badly(grid, poses))
    return _thinned(poses[fit], lengths[fit], sheet)


def clear_of(spots: Array, positions: Array, size: float) -> Array:
    """The ``spots`` at which a sheet would not cover a marker at any of ``positions``."""
    if not len(spots) or not len(positions):
        return spots
    return spots[spatial.cKDTree(positions).query(spots[:, :2])[0] > _SHEET * size]


def on_furniture(grid: Grid, spots: Array) -> Array:
    """A mask of the spots on something small that stands free: a pillar, but maybe a chair."""
    labels = ndimage.label(_with_pillars_boxed(grid).cells != FREE, np.ones((3, 3)))[0]
    small = np.bincount(labels.ravel()) * grid.resolution**2 < _FURNITURE
    things = replace(grid, cells=small[labels].astype(np.int8))
    depths = grid.resolution * np.array([-0.5, -1.5])
    return np.asarray((_along_normal(things, spots, depths) == 1).any(axis=1))


def _with_pillars_boxed(grid: Grid) -> Grid:
    """With small things filled to their hulls: a sheet on card can bridge a girder's recess."""
    cells = grid.cells.astype(np.int16)
    solid = (cells == OCCUPIED).astype(np.uint8)
    for outline in cv2.findContours(solid, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]:
        if max(cv2.minAreaRect(outline)[1]) * grid.resolution < math.sqrt(_FURNITURE):
            cv2.fillConvexPoly(cells, cv2.convexHull(outline), (OCCUPIED,))
    return replace(grid, cells=cells.astype(np.int8))


def _faces(outline: Array, resolution: float, sheet: float) -> Array:
    """For each flat point of an outline: x, y, yaw, and the length over which it is straight."""
    points = outline[:, 0] + 1j * outline[:, 1]
    origin, faces = points[0], np.zeros((len(points), 4))
    points = points - origin  # keeps the squares below small
    for length in (sheet, *(stretch for stretch in _STRETCHES if stretch > sheet)):
        half = max(round(length / 2 / resolution), 2)
        if len(points) < 4 * half:
            break
        centres = _running_mean(points, half)
        spread = _running_mean(np.abs(points) ** 2, half) - np.abs(centres) ** 2
        stretch = _running_mean(points**2, half) - centres**2  # its angle is twice the line's
        roughness = np.sqrt(np.maximum(spread - np.abs(stretch), 0) / 2)
        chords = np.roll(points, -half) - np.roll(points, half)
        flat = (roughness < 0.45 * resolution + 0.005) & (np.abs(chords) > 1.7 * half * resolution)
        flat &= (length == sheet) | (faces[:, 3] > 0)
        along = np.exp(0.5j * np.angle(stretch))
        normals = -1j * along * np.sign((chords / along).real)  # the floor is on the right
        if length == sheet:
            surface = origin + centres - normals * resolution / 2
            faces[:, 0], faces[:, 1] = surface.real, surface.imag
        faces[flat, 2], faces[flat, 3] = np.angle(normals[flat]), length
    return faces[faces[:, 3] > 0]


def _running_mean(values: Array, half: int) -> Array:
    """Over ``half`` values on either side, round a closed outline."""
    sums = np.cumsum(np.concatenate([values[-half - 1 :], values, values[:half]]))
    return np.asarray((sums[2 * half + 1 :] - sums[: len(values)]) / (2 * half + 1))


def _skews(yaws: Array, lengths: Array) -> Array:
    """Each face's angle from the nearest of the building's four main directions."""
    main = np.angle((lengths**2 * np.exp(4j * yaws)).sum())
    return np.asarray(wrap(4 * yaws - main) / 4)


def _unlike_rays(grid: Grid, poses: Array, lengths: Array, square: Array) -> Array:
    """Edges of unknown space with room on both sides: square to the building, or in a corridor."""
    behind = _along_normal(grid, poses, -np.linspace(grid.resolution, _BACKING, 4))
    reaches = np.arange(grid.marker_depth, _CORRIDOR, grid.resolution)
    blocked = _along_normal(grid, poses, reaches) != FREE
    widths = np.where(blocked.any(axis=1), reaches[blocked.argmax(axis=1)], _CORRIDOR)
    across = poses[:, :2] + _normals(poses) * widths[:, None]
    gaps, opposite = spatial.cKDTree(poses[:, :2]).query(across)
    parallel = np.abs(wrap(poses[opposite, 2] - poses[:, 2] + math.pi)) < _PARALLEL
    corridor = np.minimum(lengths, lengths[opposite]) >= _STRETCHES[-1]
    corridor &= parallel & (gaps < 3 * grid.resolution)
    cells = grid.to_cells(poses[:, :2])
    drawn = ((cells > 0.5) & (cells + 0.5 < grid.cells.shape[::-1])).all(axis=1)  # not the rim
    straight = (square & (lengths >= _STRETCHES[0])) | corridor
    return np.asarray(straight & drawn & (widths >= _ROOM) & (behind == UNKNOWN).all(axis=1))


def _normals(poses: Array) -> Array:
    return np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])


def _along_normal(grid: Grid, poses: Array, distances: Array) -> Array:
    """The cells (n, distances) before each pose; a negative distance is behind it."""
    return grid.values_at(poses[:, None, :2] + _normals(poses)[:, None] * distances[:, None])


def _thinned(poses: Array, lengths: Array, spacing: float) -> Array:
    """Poses no nearer than ``spacing``, those on the longest faces first."""
    if not len(poses):
        return poses
    # The two faces of a thin wall are apart in the normal's coordinates.
    keys = np.column_stack([poses[:, :2], 0.55 * spacing * _normals(poses)])
    tree = spatial.cKDTree(keys)
    kept = np.ones(len(poses), bool)
    for row in np.argsort(-lengths, kind="stable"):
        if kept[row]:
            kept[tree.query_ball_point(tree.data[row], spacing)] = False
            kept[row] = True
    return poses[kept]
