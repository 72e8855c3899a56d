"""``slap go``, ``slap status``, pauses and hand driving, as a user at a terminal has them."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from ros_rig import START_UP, finished, rig_for, slap, stack_and_rig
from visualization_msgs.msg import MarkerArray

from slap_planner.models.geometry import distance
from slap_planner.ros.topics.qos import LATCHED
from slap_planner.settings import Settings
from slap_planner.simulation.events import drive

START, SHELF, FAR = [2.0, 1.5, 0.0], [2.8, 2.2, 1.57], [4.5, 2.0, 0.0]


@pytest.fixture(scope="module")
def stack(workplace, tmp_path_factory):
    with stack_and_rig(workplace, START, tmp_path_factory.mktemp("go"), namespace="/one") as rig:
        yield rig


def test_a_route_is_looped_and_a_stop_that_cannot_be_reached_is_skipped(rig):
    rig.start_at(START)
    with slap("go", "-0.05,1", "round", "--loop", "2") as go:
        status, data, told = finished(rig, go)
    assert (status, data["ending"], data["stops"], data["reached"]) == (1, "skipped", 6, 4)
    assert told.count("Skipped (-0.05, 1.00): the goal is in a wall") == 2
    assert "m, 00:0" in told and "% chance" in told
    assert distance(rig.robot.pose, SHELF) < 0.15
    assert (
        sum(
            distance(a, SHELF) > 0.2 >= distance(b, SHELF)
            for a, b in zip(rig.track, rig.track[1:], strict=False)
        )
        >= 2
    )


def test_a_typo_gets_the_nearest_name_and_leaves_the_robot_on_its_way(rig):
    rig.start_at(START)
    rig.call("pause")
    rig.send_goal(FAR)
    with slap("go", "desk", "shlef") as go:
        status, data, told = finished(rig, go)
    assert (status, data) == (2, None) and "Did you mean 'shelf'?" in told
    assert rig.state == "paused" and rig.stands_still(0.2)
    with slap("status") as asked:
        status, data, _ = finished(rig, asked)
    assert (status, data["state"], data["docked"]) == (0, "paused", False)
    assert distance(data["pose"], START) < 0.1 and 0.9 < data["battery"] <= 1
    rig.call("resume")
    rig.arrive(FAR)


def test_ctrl_c_stops_the_robot(rig):
    rig.start_at(START)
    with slap("go", "round", "--loop", "100") as go:
        rig.wait(lambda: not rig.stopped)
        go.send_signal(signal.SIGINT)
        status, data, _ = finished(rig, go)
    assert (status, data["ending"], rig.state) == (130, "cancelled", "idle")
    assert rig.stands_still(0.3)


def test_a_route_outlasts_a_restart_of_the_planner(rig):
    rig.start_at(START)
    with slap("go", "desk", "4.5,2") as go:
        rig.wait(lambda: rig.robot.pose[0] > 3.4)
        rig.nodes.running["rollout_planner"].kill()
        rig.nodes.start("rollout_planner")
        del rig.track[:]
        status, data, _ = finished(rig, go)
    assert (status, data["reached"]) == (0, 2)
    assert distance(rig.robot.pose, FAR) < 0.15 and min(pose[0] for pose in rig.track) > 3.3


def test_rviz_is_shown_the_zones(rig):
    listener = rig.watch(MarkerArray, "view/zones", LATCHED)
    rig.wait(lambda: "view/zones" in rig.last)
    rig.destroy_subscription(listener)
    shown = {marker.ns: marker for marker in rig.last["view/zones"].markers}
    assert len(shown["keep out"].points) == 400 and shown["names"].text == "stairs"


def test_status_waits_for_a_node_that_is_slow_to_be_heard(rig):
    """The stack's last test: Fast DDS drops the shared ports that a frozen process listens on."""
    rig.start_at(START)
    localizer = rig.nodes.running["localizer"]
    localizer.send_signal(signal.SIGSTOP)
    with slap("status") as asked:
        try:
            rig.let_the_clock_stand(5.0)
        finally:
            localizer.send_signal(signal.SIGCONT)
        _, data, _ = finished(rig, asked)
    assert data["pose"] and distance(data["pose"], START) < 0.1


@pytest.mark.parametrize("words", [["status"], ["go", "desk"]])
def test_with_no_stack_it_says_so(words):
    command = [sys.executable, "-m", "slap_planner", *words, "--namespace", "nobody"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=START_UP, check=False)
    assert done.returncode == 1 and "no stack is running in the namespace /nobody" in done.stderr


def test_with_no_site_the_hand_drives_under_the_cliff_stop(room, tmp_path):
    with rig_for(
        room, START, tmp_path, Settings(), ["-r", "__ns:=/one"], simulated_time=False
    ) as rig:
        with slap("up") as up:
            rig.wait(lambda: "no floor plan" in rig.reason, START_UP)
            rig.world.add_cliff(np.array([3.0, 1.5]), 0.4)
            drive(np.array([0.2, 0.0, 0.0]), 60.0)(rig.world, rig.now())
            rig.wait(lambda: "cliff" in rig.reason)
            assert rig.stands_still(0.5) and not rig.robot.falls
            drive(np.array([-0.1, 0.0, 0.0]), 1.5)(rig.world, rig.now())
            edge = rig.robot.pose[0]
            rig.run(1.5)
            assert rig.stands_still(0.3) and rig.robot.pose[0] < edge - 0.05
        assert up.returncode == 0
