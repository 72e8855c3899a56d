"""The ROS graph of ``slap up`` as another program sees it."""

import importlib.util
import os
import signal
import subprocess
import sys
import time

import pytest
import yaml

NODES = ("landmark_detector", "localizer", "obstacle_map", "roadmap_server", "rollout_planner")
INPUTS = {
    "odom": "nav_msgs/msg/Odometry",
    "image_raw": "sensor_msgs/msg/Image",
    "image_raw/compressed": "sensor_msgs/msg/CompressedImage",
    "camera_info": "sensor_msgs/msg/CameraInfo",
    "goal_pose": "geometry_msgs/msg/PoseStamped",
    "initialpose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "wheeldrop": "std_msgs/msg/Empty",
    "bumper": "create_msgs/msg/Bumper",
    "cliff": "create_msgs/msg/Cliff",
    "scan": "sensor_msgs/msg/LaserScan",
    "sightings": "sensor_msgs/msg/PointCloud2",
}
OUTPUTS = {
    "cmd_vel": "geometry_msgs/msg/Twist",
    "navigation/status": "diagnostic_msgs/msg/DiagnosticStatus",
    "pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "map": "nav_msgs/msg/OccupancyGrid",
    "plan": "nav_msgs/msg/Path",
    "sightings": "sensor_msgs/msg/PointCloud2",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    "/tf": "tf2_msgs/msg/TFMessage",
    **{
        f"view/{name}": "visualization_msgs/msg/MarkerArray"
        for name in ("landmarks", "obstacles", "policy", "rollout")
    },
}
LATCHED = ("navigation/status", "map", "plan")
SERVICES = {
    "cancel": "std_srvs/srv/Trigger",
    "relocalize": "std_srvs/srv/Trigger",
    "clear_obstacles": "std_srvs/srv/Trigger",
    "make_plan": "nav_msgs/srv/GetPlan",
    "navigate_to_pose/_action/send_goal": "nav2_msgs/action/NavigateToPose_SendGoal",
}
PARAMETER_TYPES = {bool: 1, int: 2, float: 3, str: 4, list: 8}  # rcl_interfaces/ParameterType
PATIENCE = 300  # s, which includes compiling the planner

pytestmark = pytest.mark.dds


@pytest.fixture(scope="module")
def observer(stored):
    """A node beside ``slap up --namespace one``, on loopback and a private domain."""
    rclpy = pytest.importorskip("rclpy", reason="ROS 2 is missing: run make setup")
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("CYCLONEDDS", "FAST", "RMW_", "ROS_DISCOVERY", "ROS_STATIC")):
                patch.delenv(name)
        patch.setenv("ROS_DOMAIN_ID", str(215 + os.getpid() % 18))
        patch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        patch.setenv("ROS_LOCALHOST_ONLY", "1")
        words = ["up", "--site", stored / "site/site.yaml", "--namespace", "one", "--json"]
        up = subprocess.Popen(
            [sys.executable, "-m", "slap_planner", *words], stdout=subprocess.PIPE
        )
        rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
        try:
            yield rclpy.create_node("observer", namespace="one")
        finally:
            rclpy.shutdown()
            up.send_signal(signal.SIGINT)
            printed = up.communicate(timeout=60)[0]
    assert up.returncode == 0 and yaml.safe_load(printed)["restarts"] == 0


def missing(promised, offered):
    """The promised names that ``offered(name)`` never gives with their types."""
    wanted = {
        name: kind
        for name, kind in promised.items()
        if importlib.util.find_spec(kind.split("/")[0])  # some message packages are optional
    }
    deadline = time.monotonic() + PATIENCE
    while wanted and time.monotonic() < deadline:
        time.sleep(0.1)
        wanted = {name: kind for name, kind in wanted.items() if kind not in offered(name)}
    return wanted


def test_topics(observer):
    def endpoints(find, name):
        return find(observer.resolve_topic_name(name))

    heard, said = observer.get_subscriptions_info_by_topic, observer.get_publishers_info_by_topic
    assert not missing(INPUTS, lambda name: [each.topic_type for each in endpoints(heard, name)])
    assert not missing(OUTPUTS, lambda name: [each.topic_type for each in endpoints(said, name)])
    for name in LATCHED:
        qos = endpoints(said, name)[0].qos_profile
        assert (qos.durability.name, qos.reliability.name) == ("TRANSIENT_LOCAL", "RELIABLE")


def test_services(observer):
    def offered(name):
        return dict(observer.get_service_names_and_types()).get(f"/one/{name}", [])

    assert not missing(SERVICES, offered)


@pytest.mark.parametrize("node", NODES)
def test_every_setting_is_a_parameter_of_the_same_type(observer, stored, node):
    import rclpy
    from rcl_interfaces.srv import GetParameterTypes

    ranges = yaml.safe_load((stored / "ranges.yaml").read_text()) | {"site": [""]}
    client = observer.create_client(GetParameterTypes, f"{node}/get_parameter_types")
    assert client.wait_for_service(PATIENCE)
    for _ in range(PATIENCE // 5):  # DDS may lose a reply to a client that it has only just met
        reply = client.call_async(GetParameterTypes.Request(names=list(ranges)))
        rclpy.spin_until_future_complete(observer, reply, timeout_sec=5)
        if reply.done():
            break
    assert dict(zip(ranges, reply.result().types, strict=True)) == {
        name: PARAMETER_TYPES[type(taken[0])] for name, taken in ranges.items()
    }
