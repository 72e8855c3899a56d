"""Nav2's clients, with Jazzy's message types."""

import math

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, PoseWithCovarianceStamped
from lifecycle_msgs.srv import GetState
from nav_msgs.srv import GetPlan
from rclpy.action import ActionClient
from ros_rig import stack_and_rig

from slap_planner.messages import wire
from slap_planner.models.geometry import distance, wrap
from slap_planner.ros.topics.qos import LATCHED
from slap_planner.settings import Settings

actions = pytest.importorskip("nav2_msgs.action", reason="nav2_msgs is missing")
services = pytest.importorskip("nav2_msgs.srv")

START, NEAR, FAR, WALL = [2.0, 1.5, 0.0], [2.8, 1.5, 0.0], [4.0, 1.8, 0.0], [3.0, -0.05, 0.0]
DOCK = [0.25, 2.0, math.pi]
SUCCEEDED, ABORTED = GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_ABORTED
NAMES = {
    "NavigateToPose": "navigate_to_pose",
    "NavigateThroughPoses": "navigate_through_poses",
    "FollowWaypoints": "follow_waypoints",
    "ComputePathToPose": "compute_path_to_pose",
    "ComputePathThroughPoses": "compute_path_through_poses",
    "Spin": "spin",
    "BackUp": "backup",
    "DockRobot": "dock_robot",
    "UndockRobot": "undock_robot",
}


@pytest.fixture(scope="module")
def stack(workplace, tmp_path_factory):
    with stack_and_rig(workplace, START, tmp_path_factory.mktemp("nav2"), namespace="/one") as rig:
        rig.action_clients = {
            k: ActionClient(rig, getattr(actions, k), n) for k, n in NAMES.items()
        }
        yield rig


class Call:
    """One goal, with all its feedback."""

    def __init__(self, rig, kind, **fields):
        self._rig, self.feedback, client = rig, [], rig.action_clients[kind]
        rig.wait(client.server_is_ready)
        goal = getattr(actions, kind).Goal(**fields)
        sent = client.send_goal_async(goal, lambda each: self.feedback.append(each.feedback))
        rig.wait(sent.done)
        self.handle, self._end = sent.result(), sent.result().get_result_async()

    def end(self):
        self._rig.wait(self._end.done, 120)
        return self._end.result().status, self._end.result().result


def test_what_a_client_waits_on_is_there_and_its_default_pose_is_not_believed(rig):
    rig.start_at(START)
    for node in ("amcl", "bt_navigator"):
        assert rig.call(f"{node}/get_state", GetState).current_state.label == "active"
    for manager in ("navigation", "localization"):
        assert rig.call(f"lifecycle_manager_{manager}/is_active").success
    default = PoseWithCovarianceStamped()
    default.header.frame_id = "map"
    rig.poses.publish(default)
    listener = rig.watch(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
    rig.run(1.0)
    rig.wait(lambda: "amcl_pose" in rig.last)
    rig.destroy_subscription(listener)
    assert distance(wire.pose_array(rig.last["amcl_pose"].pose.pose), START) < 0.1


def test_through_poses_does_not_stop_at_each(rig):
    rig.start_at(START)
    call = Call(rig, "NavigateThroughPoses", poses=[rig.target([3.0, 1.5, 3.0]), rig.target(FAR)])
    assert call.end()[0] == SUCCEEDED
    assert distance(rig.robot.pose, FAR) < 0.15
    speeds = np.array([command[0] for _, command in rig.commands])
    cruising = np.flatnonzero(speeds > 0.25)
    assert speeds[cruising[0] : cruising[-1]].min() > 0.02
    assert [call.feedback[k].number_of_poses_remaining for k in (0, -1)] == [2, 1]
    assert call.feedback[0].distance_remaining == pytest.approx(2.05, abs=0.3)


def test_waypoints_loop_and_name_the_missed(rig):
    rig.start_at(START)
    poses = [rig.target(each) for each in (FAR, WALL, NEAR)]
    call = Call(rig, "FollowWaypoints", poses=poses, goal_index=1, number_of_loops=1)
    rig.wait(lambda: call.feedback and call.feedback[-1].current_waypoint == 0)
    assert distance(rig.robot.pose, NEAR) < 0.4
    status, result = call.end()
    assert (status, [each.index for each in result.missed_waypoints]) == (SUCCEEDED, [1, 1])
    assert distance(rig.robot.pose, NEAR) < 0.15


def test_another_action_preempts_a_goal_and_a_cancel_stops_it(rig):
    rig.start_at(START)
    first = Call(rig, "FollowWaypoints", poses=[rig.target(FAR)] * 2)
    rig.wait(lambda: not rig.stopped)
    second = Call(rig, "Spin", target_yaw=12.0)
    assert first.end()[0] == ABORTED
    rig.wait(lambda: second.feedback and second.feedback[-1].angular_distance_traveled > 0.5)
    second.handle.cancel_goal_async()
    assert second.end()[0] == GoalStatus.STATUS_CANCELED
    assert rig.stands_still(0.3)


def test_spin_and_backup(rig):
    rig.start_at(START)
    assert Call(rig, "BackUp", target=Point(x=0.2), speed=0.1).end()[0] == SUCCEEDED
    assert rig.robot.pose[0] == pytest.approx(1.8, abs=0.05)
    status, result = Call(rig, "Spin", target_yaw=-1.0, time_allowance=Duration(sec=10)).end()
    assert status == SUCCEEDED and result.total_elapsed_time.sec >= 1
    assert abs(wrap(rig.robot.pose[2] + 1.0)) < 0.15


def test_each_failure_has_nav2s_code(rig):
    rig.start_at([0.3, 1.0, 0.0])
    at = rig.target
    for code, kind, fields in (
        (701, "Spin", {"target_yaw": 6.0, "time_allowance": Duration(nanosec=200_000_000)}),
        (713, "BackUp", {"target": Point(x=0.2, y=0.1), "speed": 0.1}),
        (714, "BackUp", {"target": Point(x=0.5), "speed": 0.1}),
        (600, "FollowWaypoints", {}),
        (902, "DockRobot", {"use_dock_id": False, "dock_pose": at([0.3, 1.0, 0.0])}),
        (202, "ComputePathToPose", {"goal": at(FAR, "moon")}),
        (203, "ComputePathToPose", {"goal": at(FAR), "start": at([50, 0, 0]), "use_start": True}),
        (204, "ComputePathToPose", {"goal": at([50, 0, 0])}),
        (205, "ComputePathToPose", {"goal": at(FAR), "start": at(WALL), "use_start": True}),
        (206, "ComputePathToPose", {"goal": at(WALL)}),
        (208, "ComputePathToPose", {"goal": at([5.5, 3.5, 0])}),
        (309, "ComputePathThroughPoses", {}),
    ):
        status, result = Call(rig, kind, **fields).end()
        assert (status, result.error_code) == (ABORTED, code) and result.error_msg


def test_a_path_through_poses_moves_nothing(rig):
    rig.start_at(START)
    goals = [rig.target([3.0, 3.0, 0.0]), rig.target(FAR)]
    status, result = Call(rig, "ComputePathThroughPoses", goals=goals).end()
    path = np.array([wire.pose_array(each.pose) for each in result.path.poses])
    assert status == SUCCEEDED and distance(path[0], START) < 0.1 and distance(path[-1], FAR) < 1e-6
    assert min(distance(point, [3.0, 3.0]) for point in path) < 0.01
    assert rig.stands_still(0.2) and rig.state == "idle"


def test_dock_and_undock(rig):
    rig.start_at([1.2, 2.0, math.pi])
    call = Call(rig, "DockRobot", dock_id="home_dock")
    status, result = call.end()
    assert (status, result.success, rig.robot.firmware.power.charging) == (SUCCEEDED, True, True)
    assert list(dict.fromkeys(each.state for each in call.feedback)) == [1, 3, 4]
    assert Call(rig, "UndockRobot").end()[0] == SUCCEEDED
    assert distance(rig.robot.pose, DOCK) > 0.28 and not rig.robot.firmware.passive


def test_clearing_the_costmaps_leaves_the_cliffs(rig):
    rig.start_at(START)
    rig.world.put(600, 0.2, np.array([4.0, 2.3]), np.array([4.0, 2.3]), 1.0)
    rig.world.add_cliff(np.array([2.8, 1.5]), 0.3)
    rig.send_goal(FAR)
    rig.wait(lambda: rig.robot.cliffs)
    rig.call("cancel")
    rig.wait(lambda: rig.occupied(4.0, 2.3) and rig.occupied(2.62, 1.55))
    rig.world.remove(600)
    rig.tamper["image_raw"] = lambda _: []  # so that no look clears it
    around = services.ClearCostmapAroundRobot
    rig.call("local_costmap/clear_around_local_costmap", around, around.Request(reset_distance=2.0))
    rig.run(0.5)
    assert rig.occupied(4.0, 2.3)
    rig.call("global_costmap/clear_entirely_global_costmap", services.ClearEntireCostmap)
    rig.wait(lambda: not rig.occupied(4.0, 2.3), 2)
    assert rig.occupied(2.62, 1.55)


def test_the_panel_pauses_and_resumes_and_a_shutdown_only_ends_the_goal(rig):
    def manage(command):
        kind = services.ManageLifecycleNodes
        request = kind.Request(command=getattr(kind.Request, command))
        assert rig.call("lifecycle_manager_navigation/manage_nodes", kind, request).success

    rig.start_at(START)
    call = Call(rig, "NavigateToPose", pose=rig.target(FAR))
    rig.wait(lambda: not rig.stopped)
    manage("PAUSE")
    assert rig.stands_still(0.3) and not rig.call("lifecycle_manager_navigation/is_active").success
    manage("RESUME")
    rig.wait(lambda: not rig.stopped)
    manage("SHUTDOWN")
    assert call.end()[0] == ABORTED
    assert Call(rig, "NavigateToPose", pose=rig.target(NEAR)).end()[0] == SUCCEEDED


def test_a_setting_turns_nav2s_names_off(workplace, tmp_path):
    settings = Settings().changed({"ros.nav2_names": False})
    with stack_and_rig(workplace, START, tmp_path, settings) as rig:
        rig.start_at(START)
        assert rig.call("make_plan", GetPlan, GetPlan.Request(goal=rig.target(FAR))).plan.poses
        names = [
            name for name, _ in rig.get_service_names_and_types() + rig.get_topic_names_and_types()
        ]
    assert not [
        n
        for n in names
        if any(word in n for word in ("_action", "amcl", "costmap", "lifecycle", "bt_"))
    ]
