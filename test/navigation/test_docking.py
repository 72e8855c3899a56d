"""The battery and the dock, on each kind of base."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rooms import (
    WEST,
    office,
    outcome,
    pause,
    pose,
    power_cycle,
    room,
    simulation,
    step_for,
    step_until,
    stop,
    workday,
)

from slap_planner.files.paths import shipped
from slap_planner.models.geometry import distance
from slap_planner.models.power import Power
from slap_planner.navigation.battery import Battery
from slap_planner.navigation.behaviours.dock import Dock
from slap_planner.navigation.behaviours.route import Route
from slap_planner.navigation.status import Ending
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.world.site import Stop

DOCK = pose(0.25, 2, WEST)
CREATE3 = {
    name: value
    for name, value, _ in load_settings([shipped("config/create3.yaml")]).entries()
    if name.startswith(("robot.", "safety."))
}
either_base = pytest.mark.parametrize("base", [{}, CREATE3], ids=["create", "create3"])


def at(start, changes=None, **more):
    sim = simulation(replace(room(), dock=DOCK), start, changes, flaws="typical", **more)
    return sim, sim.stack.navigator, sim.world.robot.firmware


@either_base
def test_it_docks_stays_awake_while_it_charges_and_backs_off_for_the_next_goal(base):
    sim, navigator, firmware = at(pose(2, 1.5, WEST), base, battery={"charge": 0.5})
    assert sim.drive_to(DOCK) == ""
    assert firmware.power.charging
    for _ in range(3300):  # longer than a Create 2 stays awake by itself
        now = sim.now = sim.now + 0.1
        navigator.battery.add(now, firmware.power)
        if order := navigator.order(now):
            firmware.obey(order)
        sim.world.advance(now, 0.1, np.random.default_rng(0))
    sim.record.steps = round(sim.now * 10)
    assert firmware.charge > 0.52 and not firmware.asleep
    sim.record.moments.clear()
    assert sim.drive_to(pose(2, 2)) == ""
    turned = next(m.pose for m in sim.record.moments if abs(m.pose[2]) < 2.5)
    assert turned[0] > DOCK[0] + 0.25


@either_base
def test_it_tries_again_when_it_misses_the_contacts(base):
    sim, _, firmware = at(pose(1.2, 2, WEST), base | {"dock.timeout": 15})
    firmware._miss_rate = 1.0
    dock, results = Dock(sim.stack.navigator.planner, DOCK), []
    sim.stack.navigator.begin(dock, results.append)
    step_until(sim, lambda: dock.retries, 30)
    firmware._miss_rate = 0.0
    step_until(sim, lambda: results, 60)
    assert (results[0].ending, dock.retries, firmware.power.charging) == (Ending.REACHED, 1, True)


@either_base
def test_a_dock_with_no_power_is_given_up_and_the_wheels_are_taken_back(base):
    sim, _, firmware = at(pose(1.2, 2, WEST), base | {"dock.timeout": 10, "dock.attempts": 2})
    firmware.dock_has_power = False
    result = outcome(sim, Dock(sim.stack.navigator.planner, DOCK), 90)
    assert result.ending is Ending.DOCK_FAILED and "dock has power" in result.reason
    step_for(sim, 7)
    assert not (firmware.passive or firmware.searching)


def test_a_base_that_wanders_off_is_stopped():
    sim, _, firmware = at(pose(3, 2), {"dock.attempts": 1})
    result = outcome(sim, Dock(sim.stack.navigator.planner, pose(3.6, 2)), 40)  # no dock is there
    step_for(sim, 2)
    assert "strayed" in result.reason
    assert not firmware.searching and sim.world.robot.pose[0] < 4.3


@either_base
@pytest.mark.parametrize("how", [stop, pause])
def test_a_cancel_or_a_pause_stops_the_bases_own_docking(base, how):
    sim, navigator, firmware = at(pose(0.9, 2, WEST), base)
    navigator.set_goal(0.0, DOCK)
    step_until(sim, lambda: firmware.searching and sim.world.robot.pose[0] < 0.7, 20)
    how(sim)
    step_for(sim, 3)
    assert not firmware.searching and sim.world.robot.pose[0] > 0.6


@either_base
def test_it_goes_home_in_time_recharges_and_resumes_its_round(base):
    cells = {"charge": 0.215, "runtime": 1500, "charge_time": 20}  # it is told 5,400 s
    sim, navigator, firmware = at(pose(2, 2), base, battery=cells)
    stops, charges, seen = [Stop(pose(4, 2)), Stop(pose(3, 3, WEST))], [], []
    note = lambda stop, _: seen.append(distance(sim.world.robot.pose, stop.pose))  # noqa: E731
    navigator.begin(Route(sim.stack.navigator.planner, 0.0, stops, laps=2, on_stop=note))
    while navigator.agenda.goal:
        sim.step()
        charges.append(firmware.charge)
    assert navigator.status.state == "reached" and len(seen) == 4 and max(seen) < 0.2
    assert min(charges) > 0.15 and 0.8 <= max(charges) < 0.9


def test_an_idle_robot_goes_home_too_unless_it_is_told_to_stop():
    sim, navigator, firmware = at(pose(2, 2, WEST), battery={"charge": 0.18})
    step_for(sim, 2)
    assert navigator.status.reason.startswith("battery low")
    stop(sim)
    assert not step_for(sim, 5)[6:].any()
    navigator.set_goal(sim.now, pose(3, 2))
    step_until(sim, lambda: navigator.status.reason == "charging to 80%", 40)
    assert firmware.power.charging


def test_the_way_home_is_the_routes_length_and_not_the_crows():
    site = replace(office(), dock=pose(11.0, 2.3, -math.pi / 2))  # just behind a wall
    sim = simulation(site, pose(11.75, 0.6, math.pi / 2))
    step_for(sim, 0.2)
    open_door = sim.stack.navigator.battery.way_home
    sim.world.set_door(site.doors[1], closed=True)
    step_for(sim, 2)
    assert open_door < 20 and sim.stack.navigator.battery.way_home > 25 / 0.3


@pytest.mark.parametrize("remembered", [True, False])
def test_a_robot_that_starts_on_its_dock_stays_there_and_charges(tmp_path, remembered):
    sim = workday(pose(0.25, 3.2, 3.14), state=tmp_path)
    step_for(sim, 6 * remembered)
    power_cycle(sim)
    step_for(sim, 40)
    assert sim.world.robot.firmware.power.charging
    assert max(distance(each.pose, sim.stack.site.dock) for each in sim.record.moments) < 0.05


def test_a_localizer_that_is_restarted_on_the_dock_is_told_so_and_nothing_turns(tmp_path):
    sim, _, firmware = at(DOCK, state=tmp_path)
    step_for(sim, 1)
    sim.world.landmarks = sim.world.landmarks.take(np.array([], int))
    sim.stack.start("localizer")
    assert not step_for(sim, 10).any()
    assert firmware.power.charging
    assert distance(sim.stack.estimate.belief.mean, DOCK) < 0.05


def test_the_drain_is_learned_and_nonsense_from_the_gauge_is_ignored():
    battery = Battery(Settings())
    battery.way_home = 200.0
    for second in range(400):
        battery.add(second, Power(0.9 - second / 1000))
        for nonsense in (math.nan, math.inf, -1.0):
            battery.add(second, Power(nonsense))
    assert battery.low  # at half its charge, with 640 s to allow for
    fresh = Battery(Settings())
    fresh.way_home = 200.0
    fresh.add(0.0, Power(0.5))
    assert not fresh.low


@pytest.mark.parametrize("kind", ["box", "cliff"])
def test_a_create_3_goes_round_what_its_reflexes_have_backed_it_off(kind):
    sim = simulation(room(), pose(1, 2), CREATE3 | {"robot.light_bumper": False})
    getattr(sim.world, f"add_{kind}")(np.array([3.0, 2.1]), 0.25)
    assert sim.drive_to(pose(5, 2)) == ""
    assert sim.stack.obstacle_map.obstacles and not sim.world.robot.falls


@either_base
@pytest.mark.parametrize("leaving", [True, False])
def test_a_robot_that_is_stopped_a_hand_from_its_contacts_stays_there(base, leaving):
    sim, navigator, _ = at(DOCK if leaving else pose(0.9, 2, WEST), base)
    robot = sim.world.robot
    navigator.set_goal(0.0, pose(2, 2) if leaving else DOCK)
    step_until(sim, lambda: 0.08 < distance(robot.pose, DOCK) < 0.11, 20)
    stop(sim)
    step_for(sim, 1)
    before = robot.pose
    step_for(sim, 6)
    assert distance(robot.pose, before) == 0 and not robot.firmware.power.charging


def test_a_new_planner_takes_the_helm_from_a_create_3_that_is_still_undocking():
    sim, navigator, firmware = at(DOCK, CREATE3)
    navigator.set_goal(sim.now, pose(2, 2))
    step_until(sim, lambda: firmware.power.manoeuvring and not firmware.power.charging, 10)
    sim.stack.start("rollout_planner")
    step_until(sim, lambda: not firmware.power.manoeuvring, 0.5)
