"""Routes, pauses, zones and short moves, in closed loop and judged by the true pose."""

import math

import numpy as np
import pytest
from rooms import NORTH, office, outcome, pose, room, simulation, step_for, step_until, zoned

from slap_planner.models.geometry import distance, wrap
from slap_planner.navigation.behaviours.manoeuvres import BackUp, Spin
from slap_planner.navigation.behaviours.route import Route
from slap_planner.navigation.remaining import remaining
from slap_planner.navigation.status import Ending
from slap_planner.simulation.events import drive
from slap_planner.world.site import Stop

A, B, WALL = Stop(pose(2.5, 2), "a"), Stop(pose(2.5, 3, NORTH), "b"), Stop(pose(3, -0.1), "wall")


def visits(sim, stops, seconds, **how):
    """How a route ends, and each stop with the true distance from it when it was over."""
    seen = []

    def note(stop, result):
        seen.append((stop.name, result.ending, distance(sim.world.robot.pose, stop.pose)))

    route = Route(sim.stack.navigator.planner, sim.now, stops, on_stop=note, **how)
    return outcome(sim, route, seconds), seen


def track(sim):
    return np.array([moment.pose for moment in sim.record.moments])


def test_a_route_stops_at_each_place_lap_after_lap_and_ends_once():
    sim = simulation(room(), pose(1, 2), flaws="typical")
    result, seen = visits(sim, [A, B], 90, laps=2)
    assert result.ending is Ending.REACHED
    assert [name for name, _, miss in seen if miss < 0.2] == ["a", "b", "a", "b"]
    assert [m.status.state for m in sim.record.moments].count("reached") == 1


def test_a_stop_that_cannot_be_reached_is_skipped_and_named():
    sim = simulation(room(), pose(1, 2))
    result, seen = visits(sim, [WALL, A], 30)
    assert result.ending is Ending.SKIPPED and "wall: the goal is in a wall" in result.reason
    assert seen[1][:2] == ("a", Ending.REACHED) and seen[1][2] < 0.15
    assert any(m.status.reason.startswith("skipped wall") for m in sim.record.moments)


def test_a_route_that_may_not_skip_ends_at_its_first_miss():
    sim = simulation(room(), pose(1, 2), {"goal.skip_stops": False})
    result, seen = visits(sim, [A, WALL, B], 30)
    assert (result.ending, len(seen)) == (Ending.INVALID, 2)


def test_a_lap_of_nothing_but_misses_ends_the_route():
    result, seen = visits(simulation(room(), pose(1, 2)), [WALL, WALL], 2, laps=1000)
    assert (result.ending, len(seen)) == (Ending.SKIPPED, 2)


def test_a_route_does_not_wait_long_at_a_stop_that_is_taken():
    sim = simulation(office(), pose(8, 0.9), {"goal.skip_after": 5})
    sim.world.put(600, 0.2, np.array([10.5, 0.9]), np.array([10.5, 0.9]), 1.0)
    _, seen = visits(sim, [Stop(pose(10.6, 0.9)), Stop(pose(7, 0.9))], 60)
    assert [ending for _, ending, _ in seen] == [Ending.HELD_UP, Ending.REACHED]


def test_a_lost_robot_skips_nothing():
    sim = simulation(room(), pose(1, 2), {"goal.progress_timeout": 3})
    sim.world.landmarks = sim.world.landmarks.take(np.array([], int))
    sim.stack.localizer.relocalize(0.0)
    result, seen = visits(sim, [A, B], 10)
    assert (result.ending, len(seen)) == (Ending.NO_PROGRESS, 1)


def test_poses_that_are_passed_through_do_not_stop_the_robot():
    sim = simulation(room(), pose(1, 1))
    stops = [Stop(pose(2.5, 1.2, 3.0)), Stop(pose(3.8, 1.8, 3.0)), Stop(pose(5, 2.8))]
    commands = []
    sim.stack.connect("test", {"cmd_vel": lambda _, command: commands.append(command[0])})
    result, seen = visits(sim, stops, 40, passing=True)
    assert result.ending is Ending.REACHED and seen[-1][2] < 0.15
    poses = track(sim)
    assert np.array(commands)[(poses[:, 0] > 1.5) & (poses[:, 0] < 4.5)].min() > 0.15
    assert all(min(distance(at, stop.pose) for at in poses) < 0.4 for stop in stops)


def test_a_stop_with_no_heading_costs_no_turn():
    sim = simulation(room(), pose(1, 1, NORTH))
    assert sim.drive_to(pose(1, 3, math.nan)) == ""
    assert abs(wrap(sim.world.robot.pose[2] - NORTH)) < 0.5


def test_a_pause_keeps_the_goal_and_stops_every_clock():
    sim = simulation(room(), pose(1, 2), {"goal.progress_timeout": 3, "goal.blocked_timeout": 3})
    navigator = sim.stack.navigator
    navigator.set_goal(0.0, pose(4, 2))
    step_for(sim, 3)
    sim.world.operator.pauses_until = sim.now + 20
    assert not step_for(sim, 19.9)[6:].any()
    assert navigator.status.state == "paused"
    step_until(sim, lambda: navigator.status.ending, 20)
    assert navigator.status.state == "reached"
    assert distance(sim.world.robot.pose, pose(4, 2)) < 0.15


STAIRS = (0.0, (2.5, 0.0, 3.5, 2.6))


def test_the_robot_goes_round_a_keep_out_zone_and_sees_across_it():
    sim = simulation(zoned(room(), STAIRS), pose(1.5, 1), flaws="typical")
    step_for(sim, 1)
    assert sim.stack.estimate.confirmed_at > 0.5  # every marker ahead is beyond the zone
    assert sim.drive_to(pose(4.8, 1)) == ""
    assert track(sim)[:, 1].max() > 2.6 + 0.174
    assert not sim.stack.obstacle_map.obstacles


def test_the_chance_of_straying_into_a_zone_counts_against_a_goal():
    chances = []
    for zones in ([], [(0.0, (2, 0, 4, 1.74)), (0.0, (2, 2.26, 4, 4))]):
        sim = simulation(zoned(room(), *zones), pose(1, 2))
        sim.stack.navigator.set_goal(0.0, pose(5, 2))
        step_for(sim, 0.2)
        forecast = sim.stack.navigator.trip.follow.forecast
        chances.append(forecast.success if forecast else 0.0)
    assert chances[0] > 0.99 and chances[1] < 0.9


def test_a_goal_in_a_keep_out_zone_is_refused():
    sim = simulation(zoned(room(), STAIRS), pose(1, 1))
    assert "in a keep-out zone" in sim.drive_to(pose(3, 1))


def test_a_robot_put_down_in_a_keep_out_zone_says_so_and_waits_to_be_moved():
    sim = simulation(zoned(room(), STAIRS), pose(1, 3.3))
    navigator, robot = sim.stack.navigator, sim.world.robot
    navigator.set_goal(0.0, pose(5, 3.3))
    robot.carry(pose(3, 1.5), 0.0, 1.0)
    assert not step_for(sim, 30)[:, 0].any()
    assert navigator.status.state == "blocked"
    assert "in the keep-out zone 'stairs'" in navigator.status.reason
    robot.carry(pose(4.5, 2), sim.now, 1.0)
    step_until(sim, lambda: navigator.status.ending, 40)
    assert distance(robot.pose, pose(5, 3.3)) < 0.15


@pytest.mark.parametrize(("start", "least", "most"), [(1.0, 1.9, 2.33), (3.15, 4.0, 5.0)])
def test_the_hand_cannot_drive_into_a_keep_out_zone_but_can_drive_out(start, least, most):
    sim = simulation(zoned(room(), STAIRS), pose(start, 1))
    drive(np.array([0.3, 0.0, 0.0]), 6.0)(sim.world, 0.0)
    step_for(sim, 6)
    assert sim.world.trespasses == 0
    assert least < sim.world.robot.pose[0] < most


def test_the_simulator_counts_an_entry_into_a_zone():
    sim = simulation(zoned(room(), STAIRS), pose(2, 1))
    sim.stack.localizer.relocalize(0.0)  # with no pose, nothing holds the hand back
    sim.world.landmarks = sim.world.landmarks.take(np.array([], int))
    drive(np.array([0.3, 0.0, 0.0]), 6.0)(sim.world, 0.0)
    step_for(sim, 6)
    assert sim.record.trespasses == 1


def test_a_slow_zone_is_crossed_slowly_in_one_go_and_its_time_is_foreseen():
    sim = simulation(zoned(room(), (0.08, (2.5, 0, 4, 4))), pose(1, 2), flaws="typical")
    navigator, speeds = sim.stack.navigator, []
    navigator.set_goal(0.0, goal := pose(5.3, 2))
    sim.step()
    foreseen = remaining(navigator, [goal]).seconds
    while navigator.agenda.goal:
        sim.step()
        speeds.append((sim.world.robot.pose[0], sim.world.robot.velocity[0]))
    x, speed = np.transpose(speeds)
    inside = speed[(x > 2.5 - 0.174) & (x < 4 + 0.174)]
    assert inside.min() > 0.05 and inside.max() < 0.085 and speed.max() > 0.28
    assert distance(sim.world.robot.pose, goal) < 0.2
    assert foreseen == pytest.approx(sim.now, rel=0.15)


@pytest.mark.parametrize("angle", [1.57, -4.0])
def test_a_spin_turns_by_the_true_angle_though_the_odometry_is_off(angle):
    sim = simulation(room(), pose(3, 2), flaws="harsh")
    step_for(sim, 1)
    assert outcome(sim, Spin(sim.stack.navigator.planner, angle), 20).ending is Ending.REACHED
    step_for(sim, 1)
    assert np.unwrap(track(sim)[:, 2])[-1] == pytest.approx(angle, abs=0.15)


def test_a_spin_keeps_to_its_allowance():
    sim = simulation(room(), pose(3, 2))
    assert outcome(sim, Spin(sim.stack.navigator.planner, 6.0, 1.0), 1.5).ending is Ending.TIMED_OUT


@pytest.mark.parametrize(
    ("x", "ending", "least"), [(2.0, Ending.REACHED, 1.45), (4.0, Ending.OBSTRUCTED, 3.68)]
)
def test_backing_up_is_slow_and_stops_short_of_a_zone(x, ending, least):
    sim = simulation(zoned(room(), STAIRS), pose(x, 1))
    assert outcome(sim, BackUp(sim.stack.navigator.planner, -0.5, 0.4), 10).ending is ending
    step_for(sim, 1)
    assert least < sim.world.robot.pose[0] < least + 0.2
    assert np.diff(track(sim)[:, 0]).min() > -0.02
