"""Rendered frames, and whether the default sensor model promises more than they give."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.detection import CAMERA, LOCATOR, SETTINGS, markers_at, promised_views
from slap_planner.models.sensor import SensorModel
from slap_planner.world.grid import OCCUPIED, Grid


def ids_seen(markers, grid=None):
    frame = CAMERA.render(np.zeros(3), markers, grid, np.random.default_rng(0))
    return [found.id for found in LOCATOR.locate(frame, CAMERA.calibration)[0]]


def test_walls_backs_and_nearer_markers_hide_markers():
    ranges, bearings = np.array([2, 2, 2, 1, 3.0]), np.array([0.3, -0.3, -0.15, 0.05, 0.05])
    markers = markers_at(np.arange(1, 6), ranges, bearings, np.array([0, 0, math.pi, 0, 0]))
    assert ids_seen(markers) == [1, 2, 4]
    assert ids_seen(replace(markers, yaws=np.full(5, math.nan))) == [1, 2, 3, 4]
    cells = np.zeros((80, 80), np.int8)
    cells[42:, 50] = OCCUPIED
    assert ids_seen(markers, Grid(cells, 0.1, (-4.0, -4.0, 0.0))) == [2, 4]


@pytest.fixture(scope="module")
def views():
    return promised_views(SETTINGS.sensor, 400, np.random.default_rng(0)).T


def test_the_default_noise_is_not_optimistic(views):
    ranges, _, incidences, *errors = views
    stds = SensorModel.of(SETTINGS).noise_std(ranges, np.abs(incidences))
    assert np.nanmax(np.abs(errors) / stds) < 1


def test_nine_in_ten_promised_views_are_read(views):
    assert np.isfinite(views[3]).mean() > 0.9
