import dataclasses
import math

import numpy as np
import pytest
from rooms import NORTH, WEST, floor, lined, office, pose, room, simulation, step_for, step_until

from slap_planner.models.belief import KNOWN_POSE, Belief
from slap_planner.models.geometry import compose, distance, wrap
from slap_planner.navigation.behaviour import CANCELLED
from slap_planner.navigation.planner import Job
from slap_planner.navigation.status import Ending
from slap_planner.world.grid import Grid


def assert_at(sim, goal):
    assert distance(sim.world.robot.pose, goal) < 0.15
    assert abs(wrap(sim.world.robot.pose[2] - goal[2])) < 0.2
    assert sim.world.robot.collisions == 0


@pytest.mark.parametrize("method", ["rollout", "firm", "medial-axis"])
def test_each_planner_arrives(method):
    site = office()
    sim = simulation(site, site.places["hall"], {"planner.method": method})
    assert sim.drive_to(site.places["bench"]) == ""
    assert_at(sim, site.places["bench"])


def test_the_baseline_keeps_to_its_way_where_the_guard_slows_it():
    site = office(marked=False)  # the short way is blind, and so is driven with care
    sim = simulation(site, site.places["lobby"], {"planner.method": "medial-axis"})
    assert sim.drive_to(site.places["desk"]) == ""


def test_rollout_drives_smoothly_where_firm_stops_at_nodes():
    site, records = office(), {}
    for method in ("rollout", "firm"):
        sim = simulation(site, pose(2, 0.9), {"planner.method": method})
        assert sim.drive_to(pose(11, 0.9)) == ""
        records[method] = sim.record
    assert records["rollout"].stabilizations == 1 < records["firm"].stabilizations
    assert records["rollout"].turning < 3.0
    assert records["rollout"].distance < 9.3


def test_the_long_way_is_taken_only_while_the_short_one_is_blind():
    for marked, door in ((False, 1), (True, 0)):
        site = office(marked)
        sim = simulation(site, site.places["lobby"])
        assert sim.drive_to(site.places["desk"]) == ""
        assert min(distance(m.pose, site.doors[door].middle) for m in sim.record.moments) < 0.4


@pytest.mark.parametrize(
    ("goal", "reason"),
    [
        ((3.1, 2.0, 0), "in a wall"),
        ((2.9, 2.0, 0), "radius of a wall"),
        ((40.0, 2.0, 0), "outside the map"),
        ((1e300, 2.0, 0), "outside the map"),
        ((4.5, 2.0, 0), "unreachable"),
        ((math.nan, 2.0, 0), "not finite"),
        ((1.0, 2.0, math.inf), "not finite"),
    ],
)
def test_a_bad_goal_fails_with_its_reason_and_the_robot_stands(goal, reason):
    site = floor([(0, 0, 3, 4), (3, 0.5, 3.2, 0.75), (3.2, 0, 6, 4)], lined(0, 0, 6, 4))
    sim = simulation(site, pose(1.5, 1, WEST))
    step_for(sim, 0.5)
    sim.stack.navigator.set_goal(sim.now, pose(*goal))
    assert not step_for(sim, 2).any()
    assert sim.stack.navigator.status.state == "failed"
    assert reason in sim.stack.navigator.status.reason


def test_a_new_goal_replaces_the_old_and_cancel_stops():
    sim = simulation(room(), pose(1, 2))
    navigator = sim.stack.navigator
    navigator.set_goal(0.0, pose(5, 2))
    step_for(sim, 3)
    assert sim.drive_to(pose(1, 3, NORTH)) == ""
    assert_at(sim, pose(1, 3, NORTH))
    assert max(moment.pose[0] for moment in sim.record.moments) < 2.5
    navigator.set_goal(sim.now, pose(5, 2))
    step_for(sim, 4)
    navigator.agenda.end(CANCELLED)
    assert not step_for(sim, 2)[6:].any()
    assert navigator.status.state == "idle"


@pytest.mark.parametrize("yaw", [0.0, NORTH, -NORTH])
def test_a_robot_that_starts_close_to_a_wall_leaves(yaw):
    sim = simulation(room(), pose(2, 0.174 + 0.03, yaw))
    assert sim.drive_to(pose(4, 2)) == ""
    assert_at(sim, pose(4, 2))


CALIBRATED = {"localizer.learn_odometry": False, "localizer.learn_camera": False}


def blind_hall():
    return floor([(0, 0, 12, 4)], [m for m in lined(0, 0, 12, 4) if m[0] < 2])


def test_a_goal_in_a_blind_spot_is_reached_if_the_belief_supports_it():
    sim = simulation(blind_hall(), pose(2, 2, WEST), CALIBRATED | {"goal.accuracy": 1.0})
    assert sim.drive_to(pose(7, 2)) == ""
    assert 0.95 <= sim.stack.navigator.status.success_probability < 1


def test_a_goal_is_not_called_reached_on_a_belief_that_cannot_tell():
    sim = simulation(blind_hall(), pose(2, 2, WEST), CALIBRATED)
    assert "% sure of being within 0.25 m" in sim.drive_to(pose(10, 2))
    assert sim.stack.navigator.status.ending is Ending.UNCERTAIN
    assert any("looking round" in moment.status.reason for moment in sim.record.moments)
    assert sim.record.predicted_success < 0.9


def test_a_vague_belief_at_the_goal_is_mended_by_looking_round():
    behind = [(7.5, 0.0, NORTH), (7.5, 4.0, -NORTH)]  # never two in one view, so there is no node
    sim = simulation(floor([(0, 0, 12, 4)], behind), pose(7.5, 2), {"sensor.max_range": 3.0})
    sim.stack.localizer.set_pose(0.0, Belief(pose(7.8, 2.2), np.diag([0.3, 0.3, 0.02]) ** 2))
    assert sim.drive_to(pose(8.3, 2)) == ""
    assert any("looking round" in moment.status.reason for moment in sim.record.moments)


def replanning(sim, seconds):
    """Step, with a new policy twice a second, until the goal ends."""
    navigator = sim.stack.navigator
    for _ in range(2 * seconds):
        step_for(sim, 0.5)
        if navigator.trip:
            sim.stack.send("policy", dataclasses.replace(navigator.planner.policy))
    return navigator.status


def test_replanning_does_not_hide_progress():
    sim = simulation(room(), pose(1, 2), {"goal.progress_timeout": 5})
    sim.stack.navigator.set_goal(0.0, pose(5, 2))
    assert replanning(sim, 20).ending is Ending.REACHED
    assert_at(sim, pose(5, 2))


def test_driving_to_and_fro_on_ever_new_policies_is_no_progress():
    sim = simulation(room(), pose(1, 2), {"goal.progress_timeout": 5})
    navigator = sim.stack.navigator
    navigator.set_goal(0.0, pose(5, 2))
    for _ in range(12):  # each time it gains a metre on its plan, and is put back
        sim.world.robot.pose = pose(1, 2)
        sim.stack.localizer.set_pose(sim.now, Belief(pose(1, 2), KNOWN_POSE))
        status = replanning(sim, 3)
    assert status.ending is Ending.NO_PROGRESS
    assert distance(sim.world.robot.pose, pose(5, 2)) > 2


def test_a_rotated_far_off_origin_is_honoured():
    plain, frame = floor([(0, 0, 6, 1.5), (4.5, 0, 6, 5)], lined(0, 0, 6, 5)), pose(5e5, 4e6, 1.0)
    grid = Grid(plain.grid.cells, 0.05, tuple(compose(frame, pose(-0.2, -0.2)).tolist()))
    poses = np.column_stack([plain.landmarks.positions, plain.landmarks.yaws])
    moved = np.array([compose(frame, each) for each in poses])
    markers = dataclasses.replace(plain.landmarks, positions=moved[:, :2], yaws=moved[:, 2])
    site = dataclasses.replace(plain, grid=grid, landmarks=markers)
    sim, goal = simulation(site, compose(frame, pose(1, 0.75))), compose(frame, pose(5.2, 3, NORTH))
    assert sim.drive_to(goal) == ""
    assert_at(sim, goal)


def test_with_no_initial_pose_the_goal_is_kept_until_the_robot_has_found_itself():
    sim = simulation(room(), pose(1, 1, 2.0))
    sim.stack.localizer.relocalize(0.0)
    assert sim.drive_to(pose(4, 2)) == ""
    assert_at(sim, pose(4, 2))
    lost = [m for m in sim.record.moments if m.status.state == "relocalizing"]
    assert lost
    assert distance(lost[-1].pose, pose(1, 1)) < 0.05


def test_with_no_marker_in_sight_it_says_so_and_does_not_drive():
    sim = simulation(floor([(0, 0, 6, 4)], []), pose(1, 1), {"goal.progress_timeout": 30})
    sim.stack.localizer.relocalize(0.0)
    sim.stack.navigator.set_goal(0.0, pose(4, 2))
    commands = step_for(sim, 31)
    assert not commands[:, 0].any()
    assert commands[:, 2].any()
    assert not commands[-50:].any()
    status = sim.stack.navigator.status
    assert status.state == "failed"
    assert "no progress for 30 s" in status.reason
    assert "no marker" in status.reason


def test_a_robot_with_poor_odds_calibrates_itself_and_then_does_not_dither():
    sim = simulation(blind_hall(), pose(2, 2, WEST))
    sim.stack.navigator.set_goal(0.0, pose(10, 2))
    step_for(sim, 2)
    assert "looking round" in sim.stack.navigator.status.reason
    step_until(sim, lambda: sim.world.robot.pose[0] > 5, 45)


@pytest.mark.parametrize("lifted_for", [0.0, 2.0])
def test_a_kidnapped_robot_adds_a_node_and_resumes(lifted_for):
    site = office()
    sim = simulation(site, site.places["hall"])
    navigator = sim.stack.navigator
    navigator.set_goal(0.0, site.places["bench"])
    step_for(sim, 4)
    sim.world.robot.carry(pose(9, 4.3, 0.3), sim.now, lifted_for)
    step_until(sim, lambda: navigator.trip.recoveries == 1 and navigator.follow.policy, 30)
    assert distance(navigator.follow.policy.poses[-1], pose(9, 4.3)) < 0.3
    step_until(sim, lambda: navigator.status.state == "reached", 30)
    assert_at(sim, site.places["bench"])
    assert sim.stack.obstacle_map.obstacles == ()


def test_a_slow_computer_tries_fewer_edges_until_it_has_time_again():
    planner, budgets = simulation(room(), pose(1, 2)).stack.navigator.planner, []
    for seconds in [0.2] * 2 + [0.001] * 5:
        planner.finish(Job(list, is_rollout=True), None, seconds)
        budgets.append(planner.budget)
    assert budgets == [2, 2, 3, 4, 5, 6, 6]
