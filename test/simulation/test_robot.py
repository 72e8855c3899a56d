import numpy as np
import pytest
from rooms import pose, room

from slap_planner.settings import Settings
from slap_planner.simulation.flaws import Flaws
from slap_planner.simulation.robot import SimulatedCreate
from slap_planner.simulation.world import World


def drive(start, command, steps, repeat=True, **flaws):
    robot, rng = SimulatedCreate(Settings(), start, Flaws(**flaws)), np.random.default_rng(0)
    world = World(room(), Settings(), robot)
    for k in range(steps):
        if repeat or k == 0:
            robot.drive(k * 0.1, np.array(command))
        world.advance((k + 1) * 0.1, 0.1, rng)
    return robot


def test_each_wheel_is_clamped_on_its_own():
    robot = drive(pose(3, 2), [0.5, 0, 2.0], 1)
    assert robot.velocity == pytest.approx([(0.5 + 0.265) / 2, 0, 1.0])


def test_the_wheels_stop_a_fifth_of_a_second_after_the_last_command():
    assert drive(pose(3, 2), [0.3, 0, 0], 10, repeat=False).odometry == pytest.approx([0.06, 0, 0])


def test_a_wall_stops_the_robot_presses_the_bumper_and_counts_once():
    robot = drive(pose(5, 2), [0.3, 0, 0], 35)
    assert robot.pose[0] == pytest.approx(6 - 0.174, abs=0.01)
    assert (robot.bumper, robot.collisions) == ({"left", "right"}, 1)


def test_wheels_lag_and_stand_below_their_dead_band():
    lagging = drive(pose(3, 2), [0.3, 0, 0], 10, wheel_lag=0.15)
    assert lagging.odometry[0] == pytest.approx(0.3 * (1 - 0.15), abs=0.002)
    assert not drive(pose(3, 2), [0, 0, 0.09], 10, dead_band=0.011).odometry.any()


def test_the_light_bumper_sees_a_wall_before_the_robot_touches_it():
    robot = drive(pose(5, 2), [0.3, 0, 0], 25)
    assert {"center_left", "center_right"} <= robot.lights
    assert not robot.bumper


def test_a_scale_error_is_odometry_over_truth():
    robot = drive(pose(3, 2), [0, 0, 0.2], 100, rotation_scale=1.25)
    assert (robot.odometry[2], robot.pose[2]) == pytest.approx((2.0, 1.6), abs=0.12)
