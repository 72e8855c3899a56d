"""The robot moves only when it should. In closed loop, and judged by the true pose."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rooms import (
    NORTH,
    SOUTH,
    WEST,
    mute,
    pause,
    pose,
    power_cycle,
    profile,
    room,
    simulation,
    step_for,
    step_until,
    stop,
    workday,
    zoned,
)

from slap_planner.models.geometry import distance
from slap_planner.simulation.events import drive
from slap_planner.world.zones import ONLY_SEEN

DOCK, HALL, CORNER = pose(0.25, 3.2, 3.14), pose(8.8, 0.9), pose(1.2, 1.4, -0.4)


def status(sim):
    return sim.stack.navigator.status


def go(sim, goal):
    sim.stack.navigator.set_goal(sim.now, goal)


def by_hand(sim, speed, turn, seconds):
    drive(np.array([speed, 0.0, turn]), seconds)(sim.world, sim.now)
    return step_for(sim, seconds)


def stands(sim, seconds):
    step_for(sim, 1.5)  # the wheels lag
    before = sim.world.robot.pose
    step_for(sim, seconds)
    return np.array_equal(before, sim.world.robot.pose)


def unharmed(sim):
    return not (sim.world.robot.falls or sim.world.trespasses)


def take_down_the_markers(sim):
    sim.world.landmarks = sim.world.landmarks.take(np.array([], int))


def until_in_doubt(sim):
    sim.world.robot.carry(sim.world.robot.pose + np.array([0.0, 0.35, 0.5]), sim.now, 0.0)
    step_until(sim, lambda: sim.stack.estimate.state == "doubtful", 10)


class TestCharging:
    @pytest.mark.parametrize("lost", [False, True])
    @pytest.mark.parametrize("seed", range(2))
    def test_on_a_cable_with_its_back_to_the_stairs_it_asks_to_be_unplugged(self, seed, lost):
        sim = workday(pose(5.0, 0.8, NORTH), seed=seed)
        sim.world.robot.firmware.plug(True)
        if lost:
            sim.stack.localizer.relocalize(0.0)
            take_down_the_markers(sim)
        step_for(sim, 2)
        go(sim, HALL)
        assert stands(sim, 8) and unharmed(sim)
        assert status(sim).state == "blocked" and "cable" in status(sim).reason
        if not lost:
            sim.world.robot.firmware.plug(False)
            step_until(sim, lambda: status(sim).ending, 60)
            assert distance(sim.world.robot.pose, HALL) < 0.25 and unharmed(sim)

    def test_plugged_in_as_it_is_put_down_it_is_not_told_to_dock(self):
        sim = workday(CORNER)
        robot = sim.world.robot
        step_for(sim, 2)
        robot.carry(CORNER, sim.now, 1.0)
        step_until(sim, lambda: not robot.lifted, 2)
        robot.firmware.plug(True)
        step_for(sim, 8)
        assert np.array_equal(robot.pose, CORNER) and robot.firmware.power.charging

    @pytest.mark.parametrize("plugged", [False, True])
    @pytest.mark.parametrize("heading", [SOUTH, NORTH])
    def test_carried_from_its_dock_while_off_it_does_not_leave_the_spot(
        self, tmp_path, heading, plugged
    ):
        sim, spot = workday(DOCK, state=tmp_path), pose(4.6, 0.95, heading)
        robot = sim.world.robot
        step_until(sim, lambda: robot.firmware.charge and status(sim).reason == "charging", 10)
        robot.carry(spot, sim.now, 0.0)
        sim.world.landmarks = sim.world.landmarks.take(sim.world.landmarks.ids > 22)
        power_cycle(sim)
        if plugged:
            robot.firmware.plug(True)
            step_for(sim, 1)
            go(sim, HALL)
        for _ in range(400):
            sim.step()
            assert not robot.firmware.searching
        assert distance(robot.pose, spot) < 0.08 and unharmed(sim)

    @pytest.mark.parametrize("driver_too", [True, False])
    def test_restarted_on_its_dock_it_makes_sure_of_that_and_can_be_sent_off(
        self, tmp_path, driver_too
    ):
        sim = workday(DOCK, state=tmp_path)
        step_until(sim, lambda: status(sim).reason == "charging", 10)
        power_cycle(sim)
        if not driver_too:
            sim.world.robot.firmware.obey("dock")
        step_for(sim, 30)
        assert status(sim).reason.startswith("charging")
        assert distance(sim.world.robot.pose, DOCK) < 0.06
        assert sim.drive_to(CORNER) == ""

    def test_lost_on_a_dock_that_loses_power_it_says_why_it_stands(self):
        sim = workday(pose(1.0, 3.2, WEST), battery={"charge": 0.17})
        go(sim, CORNER)
        step_until(sim, lambda: "charging to" in status(sim).reason, 60)
        sim.stack.localizer.relocalize(sim.now)
        take_down_the_markers(sim)
        step_for(sim, 2)
        sim.world.robot.firmware.dock_has_power = False
        step_for(sim, 40)
        assert distance(sim.world.robot.pose, DOCK) < 0.1
        assert status(sim).state == "relocalizing" and "marker" in status(sim).reason

    def test_a_create_1_docks_though_its_driver_falls_silent(self):
        sim, orders = workday(pose(1.0, 3.2, WEST), profile("create1")), []
        sim.stack.connect("test", {"order": lambda _, order: orders.append(order)})
        go(sim, DOCK)
        step_until(sim, lambda: status(sim).ending, 40)
        assert status(sim).state == "reached" and distance(sim.world.robot.pose, DOCK) < 0.06
        assert orders.count("dock") == 1

    @pytest.mark.parametrize(("period", "count"), [(10.0, 3), (0.0, 0)])
    def test_the_keep_alive_is_a_setting(self, period, count):
        sim, orders = workday(DOCK, {"dock.keep_alive": period}), []
        step_until(sim, lambda: status(sim).reason == "charging", 10)
        sim.stack.connect("test", {"order": lambda _, order: orders.append(order)})
        assert stands(sim, 34)
        assert orders == ["undock", "dock"] * count


def test_a_pose_from_before_a_carry_is_not_taken_up_after_a_restart(tmp_path):
    sim = workday(pose(5.64, 1.16, -1.09), state=tmp_path)
    step_for(sim, 6)
    sim.world.robot.carry(pose(5.47, 0.7, -0.65), sim.now, 1.0)  # round the marker in view
    step_for(sim, 1.2)
    power_cycle(sim)
    for _ in range(40):
        sim.step()
        belief = sim.stack.estimate.belief
        assert belief is None or distance(belief.mean, sim.world.robot.pose) < 0.2


class TestHolds:
    @pytest.mark.parametrize("hold", [stop, pause])
    def test_a_robot_that_is_held_in_doubt_stands(self, hold):
        sim = workday(pose(7, 0.9))
        go(sim, pose(11, 0.9))
        step_for(sim, 3)
        until_in_doubt(sim)
        hold(sim)
        assert stands(sim, 8)

    def test_a_paused_robot_that_is_cancelled_in_doubt_does_not_start_to_turn(self):
        sim = workday(pose(7, 0.9))
        go(sim, pose(11, 0.9))
        step_for(sim, 3)
        until_in_doubt(sim)
        pause(sim)
        step_for(sim, 1)
        stop(sim)
        assert not step_for(sim, 8).any()

    @pytest.mark.parametrize("asked_last", [True, False])
    def test_after_a_stop_only_a_later_relocalize_lets_it_turn(self, asked_last):
        sim = workday(pose(7, 0.9))
        take_down_the_markers(sim)
        mute(sim, "odom")  # so that the planner hears of the request only after both
        steps = [lambda: sim.stack.localizer.relocalize(sim.now), lambda: stop(sim)]
        for step in reversed(steps) if asked_last else steps:
            step()
            step_for(sim, 1)
        mute(sim)
        assert step_for(sim, 4).any() == asked_last

    @pytest.mark.parametrize("hold", [stop, pause])
    def test_a_hold_outlasts_a_power_cut_and_a_low_battery(self, tmp_path, hold):
        sim = workday(pose(3, 0.9, WEST), battery={"charge": 0.17}, state=tmp_path)
        step_for(sim, 3)
        assert status(sim).reason.startswith("battery low")
        hold(sim)
        step_for(sim, 1)
        power_cycle(sim)
        assert stands(sim, 10)
        pause(sim, False)
        step_until(sim, lambda: distance(sim.world.robot.pose, DOCK) < 0.06, 90)


class TestInputs:
    @pytest.mark.parametrize(
        ("name", "value", "word"), [("camera_frozen", True, "camera"), ("lit", False, "dark")]
    )
    def test_a_blind_robot_stops_and_goes_on_when_it_sees_again(self, name, value, word):
        sim = workday(pose(2, 1.1))
        go(sim, HALL)
        step_for(sim, 4)
        setattr(sim.world, name, value)
        blinded_at = sim.world.robot.pose
        step_for(sim, 12)
        assert distance(sim.world.robot.pose, blinded_at) < 0.6
        assert status(sim).state == "paused" and word in status(sim).reason
        setattr(sim.world, name, not value)
        step_until(sim, lambda: status(sim).ending, 60)
        assert distance(sim.world.robot.pose, HALL) < 0.25 and unharmed(sim)

    @pytest.mark.parametrize("topic", ["cliff", "bumper"])
    @pytest.mark.parametrize("hand", [False, True])
    def test_hazard_data_that_stop_stop_the_robot_within_a_second(self, topic, hand):
        sim = workday(pose(7, 0.9))
        drive(np.array([0.2, 0.0, 0.0]), 20)(sim.world, 0) if hand else go(sim, pose(12, 0.9))
        assert step_for(sim, 3)[-1].any()
        mute(sim, topic)
        assert not step_for(sim, 4)[8:].any()
        assert topic in status(sim).reason
        mute(sim)
        assert step_for(sim, 2)[-1].any()

    @pytest.mark.parametrize("required", [False, True])
    def test_hazard_data_that_never_came_stop_it_only_if_they_are_required(self, required):
        sim = workday(pose(7, 0.9), {"safety.require_hazards": True} if required else {})
        mute(sim, "cliff", "bumper")
        go(sim, HALL)
        assert step_for(sim, 3).any() != required
        assert ("cliff" in status(sim).reason) == required


class TestByHand:
    @pytest.mark.parametrize("turn", [math.pi, 2.4])
    def test_it_does_not_reverse_over_a_mapped_cliff(self, turn):
        sim = simulation(room(), pose(2, 2), flaws="typical")
        robot = sim.world.robot
        for y in np.arange(0.5, 3.6, 0.1):  # a straight edge at x = 3
            sim.world.add_cliff(np.array([3.6, y]), 0.6)
        by_hand(sim, 0.2, 0.0, 7)
        assert robot.cliffs
        by_hand(sim, -0.1, 0.0, 1)
        assert not robot.cliffs
        by_hand(sim, 0.0, 0.6, turn / 0.6)
        by_hand(sim, -0.1, 0.0, 8)
        assert not robot.falls and "cliff" in status(sim).reason

    @pytest.mark.parametrize(("y", "heading", "speed"), [(0.7, SOUTH, 0.2), (0.59, NORTH, -0.1)])
    def test_where_it_overlaps_a_zone_it_only_moves_outwards(self, y, heading, speed):
        sim = workday(pose(4.8, y, heading))
        sim.world.cliffs.clear()
        by_hand(sim, speed, 0.0, 4)
        assert sim.world.robot.pose[1] > y - 0.01 and "keep-out zone" in status(sim).reason
        by_hand(sim, -speed, 0.0, 4)
        assert sim.world.robot.pose[1] > y + 0.25

    def test_while_lost_it_creeps_and_says_that_zones_do_not_hold(self):
        sim = workday(pose(7, 0.9))
        sim.stack.localizer.relocalize(0.0)
        take_down_the_markers(sim)
        assert by_hand(sim, 0.3, 0.0, 3)[:, 0].max() == pytest.approx(0.08)
        assert "zones are not enforced" in status(sim).reason


@pytest.mark.parametrize("seed", range(6))
def test_it_is_never_too_fast_to_stop_at_an_unmarked_edge(seed):
    sim = simulation(room(), pose(0.6, 2), {"robot.speed": 0.5}, seed, "odd")
    sim.world.add_cliff(np.array([4.0 + 0.01 * seed, 2.0]), 0.9)
    go(sim, pose(5.4, 2))
    step_until(sim, lambda: sim.world.robot.cliffs, 30)
    step_for(sim, 3)
    assert not sim.world.robot.falls


def test_a_turn_too_slow_for_the_wheels_is_not_blamed_on_the_driver():
    sim = simulation(room(), pose(3, 2), exactly={"dead_band": 0.011})
    step_for(sim, 1)
    drive(np.array([0.0, 0.0, 0.07]), 40)(sim.world, sim.now)
    for _ in range(35):
        step_for(sim, 1)
        assert "not moving" not in status(sim).reason
    assert sim.world.robot.pose[2] == 0


def test_a_hand_may_drive_forwards_onto_ground_that_was_only_seen_but_not_backwards():
    site = zoned(room(), (0.0, (3, 0, 6, 4)))
    site = replace(site, zones=(replace(site.zones[0], name=ONLY_SEEN),))
    ends = []
    for heading, speed in ((0.0, 0.2), (WEST, -0.2)):
        sim = simulation(site, pose(2.4, 2, heading))
        step_for(sim, 1)
        by_hand(sim, speed, 0.0, 8)
        ends.append(sim.world.robot.pose[0])
    assert ends[0] > 3.5 and ends[1] < 2.85


class TestStatus:
    @pytest.mark.parametrize("goal", [pose(1.0, 2.5, SOUTH), DOCK], ids=["arrived", "docked"])
    def test_carried_off_it_tells_the_present_and_keeps_the_ending(self, goal):
        sim = workday(pose(1.0, 3.2, WEST))
        assert sim.drive_to(goal) == ""
        step_for(sim, 3)
        assert status(sim).state == "reached"
        sim.world.robot.carry(HALL, sim.now, 2.0)
        step_for(sim, 1)
        assert "lifted" in status(sim).reason
        step_until(sim, lambda: sim.stack.estimate.state == "localized", 30)
        step_for(sim, 5)
        assert status(sim)[:2] == ("idle", "") and status(sim).ending.name == "REACHED"


class TestCliffs:
    @staticmethod
    def mapped(sim):
        return [each for each in sim.stack.obstacle_map.obstacles if each.kind == "cliff"]

    def test_a_robot_that_is_lifted_while_it_moves_maps_none(self):
        sim = workday(pose(7, 0.9))
        go(sim, pose(11, 0.9))
        step_for(sim, 3)
        for sides in (["front_left"], ["front_left", "front_right", "left"]):  # it tilts first
            sim.world.robot.cliffs = set(sides)
            sim.step()
        sim.world.robot.carry(HALL, sim.now, 2.0)
        step_for(sim, 20)
        assert sim.stack.estimate.state == "localized" and not self.mapped(sim)

    @pytest.mark.parametrize("seed", range(3))
    def test_one_that_is_met_in_doubt_is_mapped_where_the_edge_is(self, seed):
        sim = simulation(room(), pose(1.5, 2), flaws="typical", seed=seed)
        robot, markers = sim.world.robot, sim.world.landmarks
        drive(np.array([0.2, 0.0, 0.0]), 60)(sim.world, 0.0)
        step_for(sim, 3)
        until_in_doubt(sim)
        take_down_the_markers(sim)
        hole = robot.pose[:2] + 0.65 * np.array([math.cos(robot.pose[2]), math.sin(robot.pose[2])])
        sim.world.add_cliff(hole, 0.4)
        step_until(sim, lambda: robot.cliffs, 3)
        assert sim.stack.estimate.state == "doubtful"
        step_for(sim, 0.5)
        by_hand(sim, -0.1, 0.0, 1)
        sim.world.landmarks = markers
        step_until(sim, lambda: sim.stack.estimate.state == "localized", 40)
        step_for(sim, 2)
        cliffs = self.mapped(sim)
        assert cliffs and all(distance(each.centre, hole) < 0.4 for each in cliffs)
