"""Goals, services and what RViz needs, in a namespace and with TwistStamped."""

import math

import numpy as np
import pytest
import yaml
from nav_msgs.srv import GetPlan
from rcl_interfaces.srv import GetParameters
from rclpy.qos import DurabilityPolicy
from ros_rig import stack_and_rig
from visualization_msgs.msg import MarkerArray

from slap_planner.files.paths import shipped
from slap_planner.messages import wire
from slap_planner.models.geometry import compose, distance
from slap_planner.ros.launch.parameters import NODES
from slap_planner.ros.topics.qos import LATCHED, RELIABLE
from slap_planner.settings.loading import load_settings

START, NEAR, FAR = [2.0, 1.5, 0.0], [3.0, 1.5, 0.0], [5.0, 1.5, 0.0]


@pytest.fixture(scope="module")
def stack(room, tmp_path_factory):
    settings = load_settings([shipped("config/create1.yaml")], ["ros.stamped_cmd_vel:=true"])
    with stack_and_rig(room, START, tmp_path_factory.mktemp("goals"), settings, "/one") as rig:
        yield rig


def poses_of(path):
    return np.array([wire.pose_array(each.pose) for each in path.poses])


@pytest.mark.parametrize(
    ("goal", "frame", "reason"),
    [
        ([3.0, -0.05, 0.0], "map", "in a wall"),
        ([30.0, 1.0, 0.0], "map", "outside the map"),
        ([1e300, 1.0, 0.0], "map", "outside the map"),
        ([5.5, 3.5, 0.0], "map", "unreachable"),
        ([math.nan, 1.0, 0.0], "map", "not finite"),
        ([3.0, 1.0, math.nan], "map", "not finite"),
        ([3.0, 1.0, 0.0], "moon", "'moon' is unknown"),
    ],
)
def test_a_bad_goal_fails_with_its_reason_and_stops_the_robot(rig, goal, frame, reason):
    rig.start_at(START)
    rig.set_off(FAR)
    rig.send_goal(goal, frame)
    rig.wait(lambda: rig.state == "failed")
    assert reason in rig.reason
    assert rig.stands_still(0.3)
    assert rig.state == "failed"
    assert not rig.last["plan"].poses


def test_a_new_goal_replaces_the_old_one(rig):
    rig.start_at(START)
    rig.set_off(FAR)
    rig.wait(lambda: rig.last["plan"].poses)
    assert distance(poses_of(rig.last["plan"])[-1], FAR) < 1e-6
    assert 0.5 < float(rig.statuses[-1][1]["success_probability"]) <= 1
    other = [3.0, 2.2, 1.0]
    rig.send_goal(other)
    rig.arrive(other)
    assert max(pose[0] for pose in rig.track) < 3.6


def test_a_robot_that_starts_close_to_a_wall_can_leave(rig):
    rig.start_at([2.0, 0.18, 0.0])
    rig.send_goal([3.0, 1.0, 0.0])
    rig.arrive([3.0, 1.0, 0.0])


@pytest.mark.parametrize("frame", ["odom", "base_footprint", "base_link"])
def test_a_goal_may_be_in_the_robots_frames(rig, frame):
    rig.start_at([2.0, 1.5, 2.0])
    step = np.array([0.6, 0.1, 0.3])
    goal = compose(rig.robot.pose, step)
    rig.send_goal(compose(rig.robot.odometry, step) if frame == "odom" else step, frame)
    rig.arrive(goal)


def test_a_goal_sent_while_lost_is_kept(rig):
    rig.start_at(START)
    rig.tamper["image_raw"] = lambda image: [blank(image)]
    rig.run(0.3)
    assert rig.call("relocalize").success
    rig.wait(lambda: rig.state == "relocalizing")
    rig.send_goal(NEAR)
    poses = rig.counts["pose"]
    rig.run(1.0)
    assert rig.counts["pose"] == poses
    assert distance(rig.robot.pose, START) < 0.05
    rig.tamper.clear()
    rig.arrive(NEAR)


def blank(image):
    np.frombuffer(image.data, np.uint8)[:] = 128
    return image


def test_cancel_stops_the_robot(rig):
    rig.start_at(START)
    rig.set_off(FAR)
    assert rig.call("cancel").success
    assert rig.stands_still()
    assert rig.state == "idle"


def test_commands_flow_at_20_hz_with_or_without_a_goal(rig):
    rig.start_at(START)
    rig.run(1.0)
    rig.set_off(FAR)
    times = [time for time, _ in rig.commands]
    assert len(times) >= 0.95 * 20 * (times[-1] - times[0])


def test_make_plan_moves_nothing_and_disturbs_no_goal(rig):
    rig.start_at(START)
    request = GetPlan.Request(start=rig.target([1.0, 3.0, 0.0]), goal=rig.target([5.0, 1.0, 1.0]))
    path = poses_of(rig.call("make_plan", GetPlan, request).plan)
    assert path[0, :2] == pytest.approx([1.0, 3.0])
    assert path[-1] == pytest.approx([5.0, 1.0, 1.0])
    from_here = rig.call("make_plan", GetPlan, GetPlan.Request(goal=request.goal)).plan
    assert distance(poses_of(from_here)[0], START) < 0.1
    for goal in ([5.5, 3.5, 0.0], [math.inf, 0.0, 0.0], [3.0, -0.05, 0.0]):
        assert not rig.call("make_plan", GetPlan, GetPlan.Request(goal=rig.target(goal))).plan.poses
    assert not any(command.any() for _, command in rig.commands)
    rig.set_off(NEAR)
    assert rig.call("make_plan", GetPlan, request).plan.poses
    rig.arrive(NEAR)


def test_tf_takes_the_odometry_to_the_true_pose(rig):
    tf2 = pytest.importorskip("tf2_msgs.msg")
    frames = {}

    def take(message):
        for each in message.transforms:
            shift, turn = each.transform.translation, each.transform.rotation
            pose = np.array([shift.x, shift.y, 2 * math.atan2(turn.z, turn.w)])
            frames[each.header.frame_id, each.child_frame_id] = pose

    rig.start_at([2.0, 1.5, 2.0])
    listener = rig.listen(tf2.TFMessage, "/tf", take, RELIABLE)
    rig.wait(lambda: len(frames) == 2)
    rig.destroy_subscription(listener)
    pose = compose(frames["map", "odom"], frames["odom", "base_footprint"])
    assert pose == pytest.approx(rig.robot.pose, abs=0.05)


def test_rviz_finds_each_of_its_topics_with_the_right_durability(rig):
    rig.start_at(START)
    manager = yaml.safe_load(shipped("config/navigation.rviz").read_text())["Visualization Manager"]
    for topic in (display["Topic"] for display in manager["Displays"] if "Topic" in display):
        [publisher] = rig.get_publishers_info_by_topic(f"/one/{topic['Value']}")
        latched = publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
        assert latched == (topic["Durability Policy"] == "Transient Local"), topic
    tools = {tool["Topic"]["Value"] for tool in manager["Tools"] if "Topic" in tool}
    assert tools == {"goal_pose", "initialpose"}


def test_the_views_show_markers_obstacles_the_tree_and_the_rollout(rig):
    rig.start_at(START)
    views = {"landmarks": RELIABLE, "obstacles": RELIABLE, "rollout": RELIABLE, "policy": LATCHED}
    watching = [rig.watch(MarkerArray, f"view/{name}", qos) for name, qos in views.items()]
    spot = np.array([4.0, 2.2])
    rig.world.put(600, 0.2, spot, spot, 1.0)
    rig.set_off(FAR)
    shown = {}

    def complete():
        for view in (rig.last.get(f"view/{name}", MarkerArray()) for name in views):
            shown.update({marker.ns: marker for marker in view.markers})
        if rig.state == "reached":  # the views come in real time, which may be slower
            rig.send_goal(START if rig.robot.pose[0] > 4 else FAR)
        return {"in view", "time left", "edges", "nodes", "candidates", "status"} <= set(shown)

    rig.wait(complete)
    assert shown["time left"].text.startswith("object 600\n")
    assert 0 < len(shown["in view"].points) < len(rig.site.landmarks)
    assert len(shown["nodes"].colors) == len(shown["nodes"].points)
    for subscription in watching:
        rig.destroy_subscription(subscription)


def test_every_node_has_the_settings_as_parameters_and_reports_diagnostics(rig):
    rig.start_at(START)
    for node in NODES:
        request = GetParameters.Request(names=["robot.radius", "camera.mount"])
        radius, mount = rig.call(f"{node}/get_parameters", GetParameters, request).values
        assert radius.double_value == 0.165
        assert tuple(mount.double_array_value) == rig.settings.camera.mount
    rig.diagnostics.clear()
    rig.wait(
        lambda: {n for n, each in rig.diagnostics.items() if each.message == "ok"} >= set(NODES)
    )
    assert rig.diagnostics["localizer"].name == "one/localizer"


class TestNavigateToPose:
    @pytest.fixture
    def send(self, rig):
        from rclpy.action import ActionClient

        action = pytest.importorskip("nav2_msgs.action").NavigateToPose
        client = ActionClient(rig, action, "navigate_to_pose")
        rig.start_at(START)
        rig.wait(client.server_is_ready)

        def send(pose, feedback=None):
            accepted = client.send_goal_async(action.Goal(pose=rig.target(pose)), feedback)
            rig.wait(accepted.done)
            return accepted.result(), accepted.result().get_result_async()

        yield send
        client.destroy()

    SUCCEEDED, CANCELED, ABORTED = 4, 5, 6

    def test_a_goal_gives_feedback_and_pre_empts_the_one_before(self, rig, send):
        _, first = send(FAR)
        rig.wait(lambda: not rig.stopped)
        feedback, goal = [], [3.5, 1.5, 0.0]
        _, second = send(goal, lambda message: feedback.append(message.feedback))
        rig.wait(lambda: first.done() and second.done())
        assert (first.result().status, second.result().status) == (self.ABORTED, self.SUCCEEDED)
        assert "replaced" in first.result().result.error_msg
        rig.arrive(goal)
        assert feedback[-1].distance_remaining < 0.3 < feedback[0].distance_remaining
        assert distance(wire.pose_array(feedback[-1].current_pose.pose), goal) < 0.3

    def test_cancelling_stops_the_robot(self, rig, send):
        handle, ending = send(FAR)
        rig.wait(lambda: not rig.stopped)
        handle.cancel_goal_async()
        rig.wait(ending.done)
        assert ending.result().status == self.CANCELED
        assert rig.stands_still()

    def test_a_bad_goal_is_aborted_with_its_reason(self, rig, send):
        _, ending = send([3.0, -0.05, 0.0])
        rig.wait(ending.done)
        assert ending.result().status == self.ABORTED
        assert "wall" in ending.result().result.error_msg
