"""Closed loop, with flaws that the stack is not told of. Each is judged by the true pose."""

import math

import numpy as np
import pytest
from rooms import WEST, floor, lined, office, pose, room, simulation, step_for, step_until

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import compose, distance
from slap_planner.navigation.status import Ending


def events(sim):
    return [name for _, name in sim.record.events]


@pytest.mark.parametrize("flaws", ["typical", "harsh", "odd"])
def test_an_uncalibrated_robot_arrives_and_knows_its_error(flaws):
    site = office()
    sim = simulation(site, site.places["hall"], flaws=flaws)
    assert sim.drive_to(site.places["bench"]) == ""
    assert "lost" not in events(sim)
    assert np.median(sim.record.nees) < 6


@pytest.mark.parametrize("side", [1, -1])
def test_a_shoved_robot_stops_to_look_and_is_not_lost(side):
    sim = simulation(room(), pose(1, 2), flaws="typical")
    sim.stack.navigator.set_goal(0.0, goal := pose(5.3, 2))
    step_for(sim, 5)
    robot = sim.world.robot
    robot.carry(compose(robot.pose, pose(0, 0.3 * side, 0.3 * side)), sim.now, 0.0)
    assert step_for(sim, 0.7)[:, 0].min() == 0
    step_until(sim, lambda: sim.stack.navigator.status.ending, 60)
    assert distance(robot.pose, goal) < 0.2
    assert "doubtful" in events(sim) and "lost" not in events(sim)


@pytest.mark.parametrize("light_bumper", [True, False])
def test_an_unmarked_box_costs_one_bump_and_with_a_light_bumper_none(light_bumper):
    sim = simulation(room(), pose(1, 2), {"robot.light_bumper": light_bumper}, flaws="typical")
    sim.world.add_box(np.array([3.0, 2.1]), 0.2)
    assert sim.drive_to(pose(5, 2)) == ""
    assert len(sim.record.impacts) == (not light_bumper)


def test_a_marker_behind_a_stool_is_neither_reported_nor_dropped_from_the_plans():
    sim = simulation(room(), pose(1, 2), flaws="typical")
    sim.world.landmarks = sim.world.site.landmarks  # none is truly missing
    for y in (1.5, 2.5):
        sim.world.put(9000 + int(y), 0.2, np.array([5.6, y]), np.array([5.6, y]), 0.0)
    for goal in [pose(4.5, 2), pose(1, 2)] * 2:
        assert sim.drive_to(goal) == ""
        assert not sim.stack.estimate.absent
        assert not sim.stack.localizer.missing


def test_spinning_wheels_are_stopped_and_teach_the_calibration_nothing():
    sim = simulation(room(), pose(1, 2, WEST), flaws="typical")  # the half turn calibrates it
    robot, navigator = sim.world.robot, sim.stack.navigator
    navigator.set_goal(0.0, goal := pose(5, 2))
    step_until(sim, lambda: robot.pose[0] > 2.5, 20)
    before, robot.held_until = sim.stack.localizer.calibration.mean, sim.now + 10
    step_until(sim, lambda: navigator.status.reason.code.name == "SLIPPING", 2)
    step_until(sim, lambda: sim.now > robot.held_until, 10)
    assert abs(sim.stack.localizer.calibration.mean - before)[:2].max() < 0.02
    step_until(sim, lambda: navigator.status.ending, 60)
    assert distance(robot.pose, goal) < 0.2
    assert not robot.impacts


def test_a_robot_that_cannot_vouch_for_its_goal_goes_to_markers_and_tries_again():
    sim = simulation(room(), pose(3.2, 2.05), {"sensor.max_range": 1.9})  # the middle is blind
    sim.stack.localizer.set_pose(0.0, Belief(pose(3, 2), np.diag([0.2, 0.1, 0.02]) ** 2))
    assert sim.drive_to(pose(3, 2)) == ""
    assert any("going to markers" in moment.status.reason for moment in sim.record.moments)


UNAIDED = {"sensor.max_range": 2.5, "robot.light_bumper": False}


def blind_corridor():
    return floor(
        [(0, 0, 3, 3), (3, 0.9, 6, 2.1), (6, 0, 9, 3)],
        [m for m in lined(0, 0, 9, 3) if not 2.9 < m[0] < 6],
    )


def test_a_risky_goal_is_warned_of_with_its_riskiest_stretch():
    sim = simulation(blind_corridor(), pose(1.5, 1.5, WEST), UNAIDED)
    sim.stack.navigator.set_goal(0.0, pose(7.5, 1.5))
    step_until(sim, lambda: sim.stack.navigator.status.reason.startswith("risky"), 15)
    status = sim.stack.navigator.status
    assert status.success_probability < 0.9
    assert "the riskiest stretch is from" in status.reason


def test_a_goal_below_min_success_is_refused_on_the_spot():
    changes = UNAIDED | {"goal.min_success": 0.9}
    sim = simulation(blind_corridor(), start := pose(1.5, 1.5, WEST), changes)
    assert "below goal.min_success" in sim.drive_to(pose(7.5, 1.5))
    assert sim.stack.navigator.status.ending is Ending.TOO_RISKY
    assert distance(sim.world.robot.pose, start) < 0.05


@pytest.mark.parametrize("side", [1, -1])
def test_a_shove_at_a_goal_that_faces_no_marker_is_found_by_a_look(side):
    site = floor([(0, 0, 6, 4)], [m for m in lined(0, 0, 6, 4) if m[0] < 4.8])
    sim, goal = simulation(site, pose(1, 2), flaws="typical"), pose(4.5, 2)
    robot, navigator = sim.world.robot, sim.stack.navigator
    navigator.set_goal(0.0, goal)
    step_until(sim, lambda: distance(robot.pose, goal) < 0.25, 30)
    robot.carry(compose(robot.pose, pose(0, 0.35 * side)), sim.now, 0.0)
    step_until(sim, lambda: navigator.status.ending, 90)
    assert navigator.status.ending is Ending.REACHED
    assert distance(robot.pose, goal) < 0.2


def test_one_marker_at_each_end_is_enough():
    site = floor([(0, 0, 7, 4)], [(0, 2.4, 0), (7, 1.6, math.pi)])
    sim = simulation(site, pose(1, 2), flaws="typical", exactly={"missing_markers": 0})
    for goal in (pose(6, 2, 1.5), pose(1, 2, -1.5)):
        assert sim.drive_to(goal) == ""
    assert sim.record.predicted_success > 0.8
