"""The model that places markers, against the robot's own equations, and what it chooses."""

import math
from pathlib import Path

import numpy as np
import pytest

from benchmarks.placement import SETTINGS, random_trips, with_markers
from slap_planner.models.motion import MotionModel, pose_jacobian
from slap_planner.models.sensor import SensorModel, sighting_jacobian
from slap_planner.planning.clearance import FreeSpace
from slap_planner.simulation.batch import run_all
from slap_planner.simulation.scenario import Scenario
from slap_planner.siting.placement.placer import Placer
from slap_planner.siting.placement.trips import Trip, Trips
from slap_planner.siting.placement.views import Viewer
from slap_planner.world.grid import FREE, OCCUPIED, Grid, visible_from
from slap_planner.world.site import Site

UPPER = np.triu_indices(3)
ROUTE = np.array([[1.0, 1.0], [4.0, 2.0], [9.0, 2.0]])


@pytest.fixture(scope="module")
def bare():
    """Two rooms of 5 by 4 m, with a doorway of 0.7 m between them at (5.1, 2.1)."""
    cells = np.full((84, 204), OCCUPIED, np.int8)
    cells[2:82, 2:100] = cells[2:82, 104:202] = cells[35:49, 100:104] = FREE
    return with_markers(Site(Path(), Grid(cells, 0.05, (0.0, 0.0, 0.0)), None), np.empty((0, 3)))


@pytest.fixture(scope="module")
def placer(bare):
    return Placer(bare, SETTINGS)


def trip(route):
    """One whose risk is all on the way."""
    return Trip(route, heading=0.0, accuracy=math.inf, weight=0.5)


def trips_and_views(site, poses):
    space = FreeSpace.of(site.floor, SETTINGS.robot.radius)
    trips = Trips(space, [trip(ROUTE), trip(ROUTE[::-1].copy())], SETTINGS)
    markers = with_markers(site, np.array(poses)).landmarks
    return trips, markers, Viewer(space, markers, SensorModel.of(SETTINGS)).information(trips.poses)


def test_information_is_the_sensor_models_with_the_errors_that_last(bare):
    trips, markers, (views,) = trips_and_views(bare, [(5.0, 2.7, math.pi)])
    sensor = SensorModel.of(SETTINGS)
    assert len(views.rows) > 5
    for row, values in zip(*views, strict=True):
        seen, view = visible_from(trips.poses[row], markers, sensor, bare.floor)
        noise = [
            *sensor.noise_std(view.ranges, view.incidences),
            3 * sensor.slant_std(view.incidences),
        ]
        lasting = 3 * sensor.settings.marker_sigma / view.ranges ** [[0], [1], [1]]
        jacobian = sighting_jacobian(trips.poses[row], markers.positions[0])
        slant = jacobian[1] * (1, 1, 0)  # a bearing that does not depend on the heading
        whitened = np.vstack([jacobian, slant]) / np.hypot(noise, lasting)
        assert seen.tolist() == [0]
        np.testing.assert_allclose(values, (whitened.T @ whitened)[UPPER], rtol=1e-4, atol=1e-3)


def test_a_blind_trips_covariance_is_the_motion_models(bare):
    space = FreeSpace.of(bare.floor, SETTINGS.robot.radius)
    trips, motion = Trips(space, [trip(ROUTE[:2])], SETTINGS), MotionModel.of(SETTINGS)
    pose, command = trips.poses[0], np.array([SETTINGS.robot.speed, 0, 0])
    covariance = np.eye(3) * 0.05**2
    step = np.array([np.linalg.norm(trips.poses[1, :2] - pose[:2]), 0, 0])
    for _ in range(5):
        jacobian = pose_jacobian(pose, step)
        covariance = jacobian @ covariance @ jacobian.T
        covariance += motion.process_covariance(pose, command, step[0] / command[0])
    np.testing.assert_allclose(trips._beliefs[5, :6], covariance[UPPER], rtol=1e-6)


def test_a_gain_is_what_hanging_gives_and_taking_down_undoes(bare):
    poses = [(5.0, 2.7, math.pi), (10.1, 2.5, math.pi), (10.1, 2.7, math.pi)]
    trips, _, (doorway, far_end, beside_it) = trips_and_views(bare, poses)
    trips.add(*far_end)
    before, gain = trips.risk, trips.gain(*doorway)
    assert gain > 10 * trips.gain(*beside_it) > 0
    trips.add(*doorway)
    assert before - trips.risk == pytest.approx(gain, rel=0.02)
    trips.add(doorway.rows, -doorway.values)
    assert trips.risk == pytest.approx(before, rel=1e-4)


def test_a_small_budget_goes_to_the_doorway(placer):
    placement = placer.choose(4)
    assert (len(placement.poses), placement.wanted_more) == (4, True)
    assert np.hypot(*(placement.poses[:, :2] - (5.1, 2.1)).T).min() < 1.0


def test_trips_succeed_with_what_is_placed(bare, placer):
    placement = placer.choose(1000)
    assert len(placement.poses) <= 20
    assert placement.covered > 0.85
    site = with_markers(bare, placement.poses)
    scenarios = [Scenario(site, start, (goal,)) for start, goal in random_trips(site, 6, 0)]
    assert [run.failure for run in run_all(scenarios, SETTINGS)] == [""] * 6


def test_markers_are_added_where_the_old_ones_are_not(bare, placer):
    poses = placer.choose(1000).poses
    old = poses[poses[:, 0] < 5.1]
    new = Placer(with_markers(bare, old), SETTINGS).choose(1000).poses
    assert (new[:, 0] > 5.1).sum() >= 4
    assert (new[:, 0] < 5.1).sum() <= 1
