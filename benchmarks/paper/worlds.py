"""The paper's simulated worlds. Its text gives their sizes and their kind; the rest is ours."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.data import data_file
from slap_planner.models.geometry import Array
from slap_planner.world.grid import FREE, OCCUPIED, Grid
from slap_planner.world.landmark_file import read_landmarks
from slap_planner.world.map_file import read_map
from slap_planner.world.site import MarkerStyle, Site
from slap_planner.world.site_file import read_site

POLE_PITCH, _POLE_RADIUS = 2.25, 0.3  # m; a robot of 1.4 m has 0.25 m to spare between two poles
_CELL, _WALL = 0.025, 0.5  # m
_OFFICE_BLOCKS = (  # left, bottom, right, top. The first three leave two passages of 1.25 m
    *((14.0, 0.0, 15.0, 2.0), (14.0, 3.25, 15.0, 16.5), (14.0, 17.75, 15.0, 20.0)),
    *((3.5, 14.5, 6.5, 17.0), (2.5, 8.0, 4.5, 11.5), (8.5, 13.0, 11.5, 15.0)),
    *((7.0, 5.5, 10.5, 8.5), (6.0, 0.0, 7.5, 2.5), (17.2, 9.0, 20.0, 10.5)),
)
_PLACES = {
    "A": (1.5, 13.0, 0.0),
    "B": (17.5, 14.5, -1.0),
    "C": (4.0, 4.5, -1.0),
    "D": (18.5, 4.5, 0.0),
    "E": (9.5, 10.7, 0.0),
}


def office(authors: bool = False) -> tuple[Site, Array]:
    """21 by 21 m with places A to E, and the middles of its two narrow passages."""
    if authors:
        return read_site(data_file("office/site.yaml")), np.array([[15.43, 18.11], [15.43, 1.31]])
    grid, rng = _room(20.0, _OFFICE_BLOCKS), np.random.default_rng(0)
    spots = (np.indices((15, 15)).reshape(2, -1).T + rng.uniform(0.1, 0.9, (225, 2))) * 20 / 15
    kept = rng.random(225) < 0.65 + 0.35 * spots[:, 1] / 20  # the north has more landmarks
    site = _site(grid, spots[kept & (grid.values_at(spots) == FREE)])
    places = {name: np.array(pose) for name, pose in _PLACES.items()}
    return replace(site, places=places), np.array([[14.5, 17.125], [14.5, 2.625]])


def forest(poles: int = 9, authors: bool = False) -> Site:
    """Poles in a square grid. Each 20 by 20 m has two beacons, away from the diagonal."""
    if authors:
        beacons = read_landmarks(data_file("forest/landmarks.csv"), MarkerStyle())
        return _site(read_map(data_file("forest/map.yaml"))[0], beacons.positions)
    side = poles * POLE_PITCH
    grid = _room(side, ())
    offsets = (_centres(grid) - 0.6 + POLE_PITCH / 2) % POLE_PITCH - POLE_PITCH / 2
    grid.cells[(offsets**2).sum(axis=-1) < _POLE_RADIUS**2] = OCCUPIED
    tiles = max(1, round(side / 20))
    corners = np.indices((tiles, tiles)).reshape(2, -1).T[:, None]
    return _site(
        grid, (corners + np.array([[0.08, 0.86], [0.86, 0.08]])).reshape(-1, 2) * side / tiles
    )


def two_blocks() -> Site:
    """Two obstacles, and one beacon in the bottom left corner."""
    return _site(_room(8.0, ((3.2, 4.6, 4.2, 8.0), (5.6, 3.4, 8.0, 4.4))), np.array([[1.0, 1.0]]))


def _room(side: float, blocks: tuple[tuple[float, ...], ...]) -> Grid:
    count = round((side + 2 * _WALL) / _CELL)
    grid = Grid(np.full((count, count), OCCUPIED, np.int8), _CELL, (-_WALL, -_WALL, 0.0))
    centres = _centres(grid)
    for box, value in (((0, 0, side, side), FREE), *((each, OCCUPIED) for each in blocks)):
        grid.cells[((centres > box[:2]) & (centres < box[2:])).all(axis=-1)] = value
    return grid


def _centres(grid: Grid) -> Array:
    return grid.to_map(np.stack(np.indices(grid.cells.shape)[::-1], axis=-1) + 0.5)


def _site(grid: Grid, landmarks: Array) -> Site:
    """The landmarks are seen from every side."""
    poses = np.column_stack([landmarks, np.full(len(landmarks), math.nan)])
    return Site(Path("paper"), grid, MarkerStyle().hung_at(poses))
