"""A simulated Create 3 behind its own topics and actions."""

import math

import numpy as np
import pytest
from ros_rig import stack_and_rig

from slap_planner.files.paths import shipped
from slap_planner.models.geometry import distance
from slap_planner.settings.loading import load_settings

pytest.importorskip("irobot_create_msgs.action", reason="irobot_create_msgs is missing")

START, FAR, DOCK = [2.0, 1.5, 0.0], [4.0, 1.5, 0.0], [0.25, 2.0, math.pi]


@pytest.fixture(scope="module")
def stack(workplace, tmp_path_factory):
    settings = load_settings([shipped("config/create3.yaml")])
    with stack_and_rig(workplace, START, tmp_path_factory.mktemp("create3"), settings) as rig:
        yield rig


@pytest.mark.parametrize("kind", ["cliff", "box"])
def test_it_goes_round_a_cliff_and_round_what_its_infrared_sees(rig, kind):
    rig.start_at(START)
    getattr(rig.world, f"add_{kind}")(np.array([3.0, 1.55]), 0.2)
    rig.send_goal(FAR)
    rig.arrive(FAR)
    assert rig.occupied(2.9, 1.55) and not rig.robot.impacts
    assert not rig.says("rollout_planner", "STAIR")


@pytest.mark.parametrize("silent", ["hazard_detection", "kidnap_status"])
def test_either_sign_of_a_lift_holds_it_for_as_long_as_that_lasts(rig, silent):
    rig.start_at(START)
    rig.set_off(FAR)
    rig.tamper[silent] = lambda _: []
    rig.robot.carry(np.array([3.0, 2.5, 0.5]), rig.now(), 3.0)
    rig.run(0.5)
    del rig.commands[:-1]
    rig.run(2.3)
    assert "wheel drop" in rig.reason and not any(command.any() for _, command in rig.commands)
    rig.arrive(FAR)


def test_it_docks_by_its_action_which_a_cancel_ends_and_undocks_for_the_next_goal(rig):
    rig.start_at([1.1, 2.0, math.pi])
    firmware = rig.robot.firmware
    rig.send_goal(DOCK)
    rig.wait(lambda: firmware.searching)
    rig.call("cancel")
    rig.wait(lambda: not firmware.searching, 3)
    assert distance(rig.robot.pose, DOCK) > 0.3
    rig.send_goal(DOCK)
    rig.arrive(DOCK)
    assert firmware.power.charging
    rig.send_goal([1.3, 2.0, 0.0])
    rig.wait(lambda: firmware.power.manoeuvring)
    rig.arrive([1.3, 2.0, 0.0])


def test_it_stops_when_its_hazards_go_missing_and_names_the_republisher(rig):
    rig.start_at(START)
    rig.set_off(FAR)
    rig.tamper["hazard_detection"] = lambda _: []
    rig.destroy_publisher(rig._outlets.pop("hazard_detection"))
    rig.wait(lambda: "cliff data are silent" in rig.reason)
    assert rig.statuses[-1][1]["code"] == "hazards_silent" and rig.stands_still(0.3)
    rig.wait(lambda: rig.says("rollout_planner", "create3_republisher"))
    rig.tamper.clear()
    rig._driver._hazards = None  # so that it is published again
    rig.arrive(FAR)


def test_a_new_planner_cancels_the_action_that_the_last_one_left_running(rig):
    rig.start_at([1.1, 2.0, math.pi])
    firmware = rig.robot.firmware
    rig.send_goal(DOCK)
    rig.wait(lambda: firmware.searching)
    firmware._search = lambda _: np.array([0.0, 0.0, 0.2])  # so that it outlasts the restart
    rig.nodes.running["rollout_planner"].kill()
    rig.wait(rig.nodes.ended)
    rig.nodes.start("rollout_planner")
    rig.wait(lambda: not firmware.searching)
    assert firmware._age < 1  # it was given an order, and did not give up
