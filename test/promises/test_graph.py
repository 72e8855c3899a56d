"""The ROS graph of ``slap up`` as another program sees it."""

import importlib.util
import time
from pathlib import Path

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
    "cmd_vel_manual": "geometry_msgs/msg/Twist",
    "hazard_detection": "irobot_create_msgs/msg/HazardDetectionVector",
    "kidnap_status": "irobot_create_msgs/msg/KidnapStatus",
    "ir_intensity": "irobot_create_msgs/msg/IrIntensityVector",
    "battery/charge_ratio": "std_msgs/msg/Float32",
    "battery/charging_state": "create_msgs/msg/ChargingState",
    "/tf_static": "tf2_msgs/msg/TFMessage",
}
OUTPUTS = {
    "dock": "std_msgs/msg/Empty",
    "undock": "std_msgs/msg/Empty",
    "view/camera/compressed": "sensor_msgs/msg/CompressedImage",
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
        for name in ("landmarks", "obstacles", "policy", "rollout", "zones")
    },
}
LATCHED = ("navigation/status", "map", "plan")
SERVICES = {
    "cancel": "std_srvs/srv/Trigger",
    "relocalize": "std_srvs/srv/Trigger",
    "clear_obstacles": "std_srvs/srv/Trigger",
    "make_plan": "nav_msgs/srv/GetPlan",
    "pause": "std_srvs/srv/Trigger",
    "resume": "std_srvs/srv/Trigger",
}
ACTIONS = {
    "navigate_to_pose": "NavigateToPose",
    "navigate_through_poses": "NavigateThroughPoses",
    "follow_waypoints": "FollowWaypoints",
    "compute_path_to_pose": "ComputePathToPose",
    "compute_path_through_poses": "ComputePathThroughPoses",
    "spin": "Spin",
    "backup": "BackUp",
    "dock_robot": "DockRobot",
    "undock_robot": "UndockRobot",
}
if importlib.util.find_spec("nav2_msgs"):
    OUTPUTS["amcl_pose"] = OUTPUTS["pose"]
    for name, kind in ACTIONS.items():
        SERVICES[f"{name}/_action/send_goal"] = f"nav2_msgs/action/{kind}_SendGoal"
    for name in ("amcl", "bt_navigator"):
        SERVICES[f"{name}/get_state"] = "lifecycle_msgs/srv/GetState"
    for name in ("lifecycle_manager_navigation", "lifecycle_manager_localization"):
        SERVICES[f"{name}/is_active"] = "std_srvs/srv/Trigger"
        SERVICES[f"{name}/manage_nodes"] = "nav2_msgs/srv/ManageLifecycleNodes"
    for name in ("local_costmap", "global_costmap"):
        SERVICES[f"{name}/clear_entirely_{name}"] = "nav2_msgs/srv/ClearEntireCostmap"
        SERVICES[f"{name}/clear_around_{name}"] = "nav2_msgs/srv/ClearCostmapAroundRobot"
        SERVICES[f"{name}/clear_except_{name}"] = "nav2_msgs/srv/ClearCostmapExceptRegion"
        SERVICES[f"{name}/clear_around_pose_{name}"] = "nav2_msgs/srv/ClearCostmapAroundPose"
PARAMETER_TYPES = {bool: 1, int: 2, float: 3, str: 4, list: 8}  # rcl_interfaces/ParameterType
PATIENCE = 300  # s, which includes compiling the planner

pytestmark = pytest.mark.dds


@pytest.fixture(scope="module")
def observer(stored, beside_slap_up):
    with beside_slap_up(["--site", stored / "site/site.yaml"], stored / "state", "/one") as node:
        yield node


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
def test_every_setting_is_a_parameter_of_the_same_type(observer, node):
    import rclpy
    from rcl_interfaces.srv import GetParameterTypes

    ranges = {"site": [""]}
    for path in Path(__file__).parent.glob("*/ranges.yaml"):
        ranges |= yaml.safe_load(path.read_text())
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
