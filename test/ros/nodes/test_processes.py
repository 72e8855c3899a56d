"""What befalls the nodes' processes: a clock that is set, a second stack, another rclpy."""

import time
from pathlib import Path

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from ros_rig import START_UP, stack_and_rig

from slap_planner.ros.launch.parameters import NODES, node_parameters
from slap_planner.ros.launch.processes import NodeProcesses

START, GOAL = [1.0, 1.5, 0.0], [4.5, 1.5, 0.0]
# As since rclpy's pull request 1219: ending a goal sets an empty result at once. And as an rclpy
# might be that has moved its private modules.
OTHER_RCLPY = """
import builtins, sys
if "slap_planner.ros" in sys.orig_argv:
    import rclpy.action.server as server

    def with_a_result(end):
        def ended(handle):
            end(handle)
            answer = handle._action_server._action_type.Impl.GetResultService.Response()
            answer.status = handle.status
            handle._action_server._result_futures[bytes(handle.goal_id.uuid)].set_result(answer)
        return ended

    kind = server.ServerGoalHandle
    for name in ("succeed", "abort", "canceled"):
        setattr(kind, name, with_a_result(getattr(kind, name)))

    def without_private_modules(name, importer=None, *more, usual=builtins.__import__, **options):
        if name.startswith("rclpy.impl") and importer["__name__"].startswith("slap_planner"):
            raise ImportError(name)
        return usual(name, importer, *more, **options)

    builtins.__import__ = without_private_modules
"""


def test_the_robot_drives_on_when_the_wall_clock_is_set_back(room, tmp_path, monkeypatch):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if library is None:
        pytest.skip("libfaketime is missing")
    # Both are ahead of the kernel's clock. libfaketime leaves the deadline of a timed lock as it
    # is, so on a clock that is behind, Fast DDS gives up each contended lock and drops a message.
    (offset := tmp_path / "offset").write_text("+7200")
    monkeypatch.setenv("LD_PRELOAD", str(library))
    monkeypatch.setenv("FAKETIME_TIMESTAMP_FILE", str(offset))
    monkeypatch.setenv("FAKETIME_CACHE_DURATION", "1")
    monkeypatch.setenv("FAKETIME_DONT_FAKE_MONOTONIC", "1")
    monkeypatch.setenv("FAKETIME_FORCE_MONOTONIC_FIX", "0")
    with stack_and_rig(room, START, tmp_path, simulated_time=False) as rig:
        rig.start_at(START)
        rig.set_off(GOAL)
        (new := tmp_path / "new").write_text("+3600")
        new.replace(offset)
        rig.arrive(GOAL, 40)
        stamps = [each.header.stamp.sec for each in (rig.last["plan"], rig.last["sightings"])]
        assert stamps == pytest.approx([time.time() + 3600] * 2, abs=60)
        assert not rig.nodes.ended()


def test_a_second_stack_in_the_namespace_stands_back(room, tmp_path):
    with stack_and_rig(room, START, tmp_path, simulated_time=False) as rig:
        rig.start_at(START)
        parameters, log = node_parameters(room, rig.settings), tmp_path / "second.log"
        with log.open("w") as output, NodeProcesses(parameters, output=output) as second:
            second.start(*NODES)
            rig.wait(lambda: log.read_text().count("stands back") == len(NODES), 40)
            assert rig.count_publishers("/cmd_vel") == rig.count_publishers("/pose") == 1
            rig.send_goal(GOAL)
            rig.arrive(GOAL)
        assert not rig.nodes.ended()


def test_results_arrive_whole_on_a_newer_rclpy_with_its_own_executor(room, tmp_path, monkeypatch):
    action = pytest.importorskip("nav2_msgs.action").NavigateToPose
    (tmp_path / "sitecustomize.py").write_text(OTHER_RCLPY)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    with stack_and_rig(room, START, tmp_path) as rig:
        rig.wait(lambda: rig.state != "starting" or rig.nodes.ended(), START_UP)
        assert not rig.nodes.ended(), rig.log.read_text()
        rig.start_at(START)
        client = ActionClient(rig, action, "navigate_to_pose")
        rig.wait(client.server_is_ready)
        accepted = client.send_goal_async(action.Goal(pose=rig.target(np.array(GOAL))))
        rig.wait(accepted.done)
        ending = accepted.result().get_result_async()
        rig.wait(lambda: not rig.stopped)
        rig.call("cancel")
        rig.wait(ending.done)
        answer = ending.result()
        assert (answer.status, answer.result.error_msg) == (GoalStatus.STATUS_ABORTED, "cancelled")
