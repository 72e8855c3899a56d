import math

import numpy as np
import pytest
from rooms import EAST, WEST, floor, landmarks, pose

from slap_planner.models.geometry import between, compose
from slap_planner.models.motion import STEP, MotionModel, pose_jacobian, step_jacobian
from slap_planner.models.sensor import SensorModel, sighting_jacobian, view_from
from slap_planner.settings import Settings
from slap_planner.world.grid import visible_from

CASES = np.random.default_rng(0).uniform(-1.2, 1.2, (10, 2, 3))


def differences(function, at):
    return np.column_stack([(function(at + d) - function(at - d)) / 2e-6 for d in 1e-6 * np.eye(3)])


@pytest.mark.parametrize(("start", "step"), CASES)
def test_jacobians_match_finite_differences(start, step):
    marker = landmarks([(4.0, 0.5, math.nan)])

    def measure(x):
        return np.concatenate(view_from(x, marker)[:2])

    by_pose = differences(lambda x: compose(x, step), start)
    assert pose_jacobian(start, step) == pytest.approx(by_pose, abs=1e-7)
    by_step = differences(lambda u: compose(start, u), step)
    assert step_jacobian(start) == pytest.approx(by_step, abs=1e-7)
    by_sensor = differences(measure, start)
    assert sighting_jacobian(start, marker.positions[0]) == pytest.approx(by_sensor, abs=1e-7)
    assert between(start, compose(start, step)) == pytest.approx(step)


@pytest.mark.parametrize("model", ["unicycle", "holonomic"])
def test_process_covariance_is_that_of_sampled_moves(model):
    motion = MotionModel.of(Settings().changed({"robot.model": model}))
    start, command = pose(1, 2, 0.7), motion.limited(np.array([0.3, 0.2, 0.5]))
    draws = np.random.default_rng(0).standard_normal((8000, 3))
    moves = np.array([motion.move(start, command, draw) for draw in draws])
    expected = motion.process_covariance(start, command)
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert np.cov(moves.T) / scale == pytest.approx(expected / scale, abs=0.05)
    assert moves.mean(axis=0) == pytest.approx(compose(start, command * STEP), abs=1e-3)


def test_limiting_keeps_the_arc_and_the_wheels_within_reach():
    motion = MotionModel.of(Settings())
    forward, left, turn = motion.limited(np.array([1.0, 1.0, 2.0]))
    assert (left, turn / forward) == pytest.approx((0.0, 2.0))
    assert forward + turn * 0.235 / 2 == pytest.approx(0.5)
    assert not motion.limited(np.array([math.nan, 0.0, 1.0])).any()


def test_noise_grows_with_distance_and_incidence():
    sensor = SensorModel.of(Settings())
    near, far, oblique = (np.array(sensor.noise_std(*view)) for view in ((1, 0), (3, 0), (1, 1)))
    assert (far > near).all()
    assert (oblique > near).all()


def test_view_range_facing_and_walls_each_hide_a_marker():
    markers = {
        "plain": (3, 1, WEST),
        "any side": (3, 1.5, math.nan),
        "behind the robot": (0, 1, EAST),
        "too far": (8, 1, WEST),
        "facing away": (3, 0.5, EAST),
        "behind a wall": (4.5, 2.6, WEST),
    }
    site = floor([(0, 0, 8, 2), (0, 2.2, 8, 4)], list(markers.values()))
    rows, _ = visible_from(pose(1, 1), site.landmarks, SensorModel.of(Settings()), site.grid)
    assert [list(markers)[row] for row in rows] == ["plain", "any side"]
