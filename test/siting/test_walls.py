"""Where a marker can hang."""

import math

import cv2
import numpy as np
import pytest

from slap_planner.models.geometry import wrap
from slap_planner.siting.check.slips import hangs_badly
from slap_planner.siting.placement.walls import hanging_spots, on_furniture
from slap_planner.world.grid import FREE, OCCUPIED, UNKNOWN, Grid


def room(wall=OCCUPIED):
    """Free from 1 to 7 m across and from 1 to 5 m up, in cells of 0.05 m."""
    cells = np.full((200, 160), UNKNOWN, np.int8)
    cells[18:102, 18:142] = wall
    cells[20:100, 20:140] = FREE
    return cells


@pytest.mark.parametrize("origin", [(0.0, 0.0, 0.0), (500_000.0, -3.0, 0.7)])
@pytest.mark.parametrize("wall", [OCCUPIED, UNKNOWN])
def test_spots_lie_on_the_surface_and_face_the_room(origin, wall):
    grid = Grid(room(wall), 0.05, origin)
    spots = hanging_spots(grid, 0.18)
    x, y = grid.to_cells(spots[:, :2]).T * 0.05
    gaps = np.abs([x - 1, y - 1, x - 7, y - 5])
    assert len(spots) > 50
    assert gaps.min(axis=0).max() < 0.015
    assert np.abs(wrap(spots[:, 2] - origin[2] - gaps.argmin(axis=0) * math.pi / 2)).max() < 0.02
    assert np.sort(gaps, axis=0)[1].min() > 0.09  # the sheet is not folded into a corner


@pytest.mark.parametrize("wall", [OCCUPIED, UNKNOWN])
def test_nothing_hangs_on_a_fan_of_rays(wall):
    cells = room(wall)
    cv2.fillPoly(cells, [np.array([(70, 95), (86, 95), (130, 190), (40, 190)])], FREE)
    for end in range(45, 130, 12):
        cv2.line(cells, (78 + (end - 78) * 3 // 4, 165), (end, 192), UNKNOWN, 2)
    spots = hanging_spots(Grid(cells, 0.05, (0.0, 0.0, 0.0)), 0.18)
    assert len(spots) > 45
    assert spots[:, 1].max() < 5.1


def test_ragged_slanted_walls():
    cells = np.full((200, 200), OCCUPIED, np.int8)
    cv2.fillPoly(cells, [cv2.boxPoints(((100, 100), (130, 90), 25)).astype(np.int32)], FREE)
    rim = cv2.erode(cells.astype(np.uint8), np.ones((3, 3))) != cells
    cells[rim & (np.random.default_rng(0).random(cells.shape) < 0.3)] = FREE
    grid = Grid(cells, 0.05, (0.0, 0.0, 0.0))
    spots = hanging_spots(grid, 0.18)
    assert len(spots) > 40
    assert np.abs(wrap(4 * (spots[:, 2] - math.radians(25)))).max() / 4 < 0.2
    assert not np.any(hangs_badly(grid, spots))


def test_a_pillar_is_doubted_and_a_table_leg_is_no_wall():
    cells = room()
    cells[50:60, 50:60] = cells[50:52, 100:102] = OCCUPIED
    grid = Grid(cells, 0.05, (0.0, 0.0, 0.0))
    spots = hanging_spots(grid, 0.18)
    inner = (np.abs(spots[:, :2] - (4, 3)) < (2.9, 1.9)).all(axis=1)
    assert inner.sum() >= 4
    assert np.abs(spots[inner, :2] - 2.75).max() < 0.3
    assert on_furniture(grid, spots).tolist() == inner.tolist()
