"""Blind stretches and markers that are not there. In closed loop, and judged by the true pose."""

import math

import numpy as np
import pytest
from rooms import NORTH, SOUTH, WEST, floor, pose, simulation, step_for, step_until, zoned

from slap_planner.models.belief import Belief
from slap_planner.navigation.behaviours.look_round import GLANCE
from slap_planner.navigation.evasion import clear_course, evasion

CALIBRATED = {"localizer.learn_odometry": False, "localizer.learn_camera": False}
# A blind room, and a doorway of 0.9 m into one that has markers.
TWO_ROOMS = floor(
    [(0, 0, 3, 4), (3, 1.55, 3.1, 2.45), (3.1, 0, 7, 4)], [(5, 4, SOUTH), (6, 4, SOUTH)]
)


def off_course(aside, site=TWO_ROOMS):
    sim = simulation(site, pose(1.8, 2 + aside), CALIBRATED)
    sim.stack.localizer.set_pose(0.0, Belief(pose(1.8, 2), np.diag([0.1, 0.25, 0.03]) ** 2))
    return sim


@pytest.mark.parametrize("aside", [-0.45, -0.35, 0.35, 0.45])
def test_a_robot_that_misses_a_doorway_feels_its_way_in(aside):
    sim = off_course(aside)
    assert sim.drive_to(pose(5.5, 2.5, NORTH)) == ""
    assert not sim.record.impacts


def test_it_is_slow_where_a_wall_may_be_nearer_than_it_seems():
    sim = off_course(0.0)
    sim.world.landmarks = TWO_ROOMS.landmarks.take([])
    sim.stack.navigator.set_goal(0.0, pose(5.5, 2.5, NORTH))
    sim.step()
    step_until(sim, lambda: sim.stack.estimate.belief.mean[0] > 2.6, 30)
    assert not sim.world.robot.lights
    assert 0.1 < step_for(sim, 0.3)[:, 0].max() < 0.2


@pytest.mark.parametrize("stairs", [False, True])
def test_it_leaves_the_plan_to_slide_along_a_wall_only_far_from_stairs(stairs):
    sim = off_course(0.0, zoned(TWO_ROOMS, (0, (1, 0.6, 2, 1.2))) if stairs else TWO_ROOMS)
    step_for(sim, 0.2)
    navigator = sim.stack.navigator
    now = navigator._situation(sim.now)._replace(felt=[0.2])
    assert (evasion(now, np.array([2.2, 2]), navigator.planner.simulator.gains) is None) == stairs


def test_a_goal_whose_marker_is_gone_is_reached_by_way_of_another():
    # The second marker is on a pier, and faces away from the goal.
    site = floor([(0, 0, 3, 3), (3, 0, 3.2, 2), (3.2, 0, 6, 3)], [(6, 2.8, WEST), (3, 2.2, WEST)])
    sim = simulation(site, pose(3.6, 1.2), CALIBRATED | {"goal.accuracy": 0.3})
    sim.world.landmarks = site.landmarks.take([1])
    sim.stack.localizer.set_pose(0.0, Belief(pose(3.5, 1.1), np.diag([0.15, 0.15, 0.03]) ** 2))
    assert sim.drive_to(pose(3.5, 1.1)) == ""
    assert not sim.stack.localizer.missing


@pytest.mark.parametrize("seed", range(4))
def test_a_node_is_not_left_before_the_camera_has_had_a_sharp_frame(seed):
    site = floor([(0, 0, 12, 2.4)], [(x, 0, NORTH) for x in (1, 4, 7, 10)])
    changes = {"planner.method": "firm", "roadmap.seed": seed}
    sim = simulation(site, pose(1, 1.2), changes, exactly={"exposure": 0.1, "frame_delay": 0.2})
    planner, moved_at, departures = sim.stack.navigator.planner, 0.0, []
    sim.stack.navigator.set_goal(0.0, pose(10, 1.2, SOUTH))
    while not sim.stack.navigator.status.ending:
        before, command = planner.stabilizations, sim.step()
        if planner.stabilizations > before and sim.stack.navigator.follow:
            departures.append((sim.now - sim.stack.estimate.confirmed_at, sim.now - moved_at))
        moved_at = sim.now if abs(command).max() > 0.05 else moved_at
    assert len(departures) > 2
    # With its heading off, it may face no marker there. It must still have stood to look.
    assert all(blind < 1 or stood > GLANCE - 0.05 for blind, stood in departures[:-1]), departures


@pytest.mark.parametrize(
    ("wanted", "felt", "course"),
    [
        (0.0, [0.65], 0.65 - math.pi / 2),
        (0.0, [-1.15], math.pi / 2 - 1.15),
        (0.3, [-0.2, 0.2], 0.2 + math.pi / 2),
        (-1.0, [0.65], None),
        (0.0, [-1.15, 1.15], None),
        (0.0, [-1.15, 0.65, 1.15], 0.65 - math.pi / 2),
    ],
)
def test_the_course_never_closes_on_what_is_felt(wanted, felt, course):
    assert clear_course(wanted, felt) == (course and pytest.approx(course))
