"""The guard, bad data and dying nodes, as they appear on the wire.

The rig's clock waits for the nodes, but not for DDS, so the deadlines here have some slack.
``benchmarks/nodes.py`` measures the real ones.
"""

import array
import copy
import math
import signal

import cv2
import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.qos import qos_profile_sensor_data
from ros_rig import START_UP, stack_and_rig
from sensor_msgs.msg import CompressedImage, Image, LaserScan, PointCloud2
from std_msgs.msg import String

from slap_planner.messages import wire
from slap_planner.models.geometry import distance
from slap_planner.ros.launch.parameters import NODES
from slap_planner.ros.topics.messages import header
from slap_planner.ros.topics.qos import RELIABLE

START, GOAL = [2.5, 1.5, 0.0], [4.0, 1.5, 0.0]
SLACK = 0.3  # s


@pytest.fixture(scope="module")
def stack(room, tmp_path_factory):
    with stack_and_rig(room, START, tmp_path_factory.mktemp("faults")) as rig:
        yield rig


@pytest.fixture
def driving(rig):
    rig.start_at(START)
    rig.set_off(GOAL)
    return rig


def silence(message):
    return []


@pytest.mark.parametrize(
    ("topic", "deadline", "reason", "node"),
    [
        ("odom", 0.6, "odometry is silent", "localizer"),
        ("image_raw", 1.2, "camera is silent", "landmark_detector"),
    ],
)
def test_a_silent_sensor_stops_the_robot_until_it_is_back(driving, topic, deadline, reason, node):
    driving.tamper[topic] = silence
    assert driving.wait(lambda: driving.stopped) <= deadline + SLACK
    driving.wait(lambda: driving.state == "paused" and reason in driving.reason)
    driving.wait(lambda: driving.says(node, f"/{topic} is silent"))
    assert driving.stopped
    driving.tamper.clear()
    driving.arrive(GOAL)


def test_odometry_that_falls_behind_is_not_driven_on(driving):
    queue = []

    def ever_later(odometry):
        queue.append(odometry)
        return [queue.pop(0)] if driving.ticks % 4 == 0 or len(queue) > 8 else []

    driving.tamper["odom"] = ever_later
    driving.wait(lambda: len(queue) == 8)
    assert driving.stands_still(0.5)
    assert driving.state == "paused"


def test_a_frozen_camera_counts_as_silent(driving):
    first = []
    driving.tamper["image_raw"] = lambda image: (first.append(image), first[:1])[1]
    assert driving.wait(lambda: driving.stopped) <= 1.3 + SLACK
    driving.wait(lambda: "camera is silent" in driving.reason)
    assert driving.stands_still()


def test_a_wheel_drop_stops_the_robot_and_it_goes_on_from_where_it_is_put_down(driving):
    driving.robot.carry(np.array([3.0, 2.3, -0.5]), driving.now(), lifted_for=1.5)
    assert driving.wait(lambda: driving.stopped) <= 0.15 + SLACK
    driving.wait(lambda: "wheel drop" in driving.reason)
    driving.arrive(GOAL)


@pytest.mark.parametrize(("add", "sensor"), [("add_box", "bumper"), ("add_cliff", "cliffs")])
def test_after_a_bump_or_a_cliff_the_robot_backs_off_and_goes_round(rig, add, sensor):
    pytest.importorskip("create_msgs.msg")
    rig.start_at(START)
    rig.robot.has_light_bumper = False  # or there would be no bump
    goal = [4.5, 1.5, 0.0]
    rig.set_off(goal)
    getattr(rig.world, add)(np.array([3.4, rig.robot.pose[1]]), 0.12)
    rig.wait(lambda: getattr(rig.robot, sensor))
    assert rig.wait(lambda: rig.commands[-1][1][0] <= 0) <= 0.15 + SLACK
    touched_at = rig.robot.pose[0]
    rig.wait(lambda: rig.robot.pose[0] < touched_at - 0.02)
    rig.wait(lambda: rig.occupied(3.38, rig.robot.pose[1]), 1.0)  # from another process
    assert rig.robot.pose[0] < touched_at - 0.02
    rig.arrive(goal)


def test_a_laser_return_is_mapped_and_clear_obstacles_forgets_it(rig):
    rig.start_at(START)
    limits = {"angle_min": -0.05, "angle_increment": 0.01, "range_max": 8.0}

    def with_a_scan(odometry):
        rig.send("scan", LaserScan(header=odometry.header, ranges=[1.05] * 11, **limits))
        return [odometry]

    rig.tamper["odom"] = with_a_scan
    rig.wait(lambda: rig.occupied(3.55, 1.52))
    rig.tamper.clear()
    rig.run(0.5)
    assert rig.call("clear_obstacles").success
    rig.wait(lambda: not rig.occupied(3.55, 1.52))


def test_frozen_odometry_is_commanded_but_not_moving(driving):
    driving.robot.drive = lambda now, command: None
    driving.wait(lambda: "commanded but not moving" in driving.reason)
    assert driving.stopped
    driving.wait(lambda: driving.says("rollout_planner", "serial cable"))


def test_a_create_that_sends_no_packets_is_called_asleep_before_it_is_asked_to_move(rig):
    def send_count(packets):
        status = DiagnosticStatus(values=[KeyValue(key="Total packets", value=str(packets))])
        rig.send("/diagnostics", DiagnosticArray(status=[status]))
        return rig.says("rollout_planner", "asleep or unplugged")

    rig.start_at(START)
    rig.wait(lambda: send_count(7))
    rig.wait(lambda: not send_count(rig.ticks))


def test_the_map_is_published_again_after_the_clock_jumps_back(rig):
    rig.start_at(START)
    rig.run(0.5)
    maps = rig.counts["map"]
    rig.ticks -= 4000
    rig.wait(lambda: rig.counts["map"] > maps)


def test_bad_messages_change_nothing(driving):
    earlier = []

    def odometry(message):
        earlier.append(message)
        poisoned, jumped = copy.deepcopy(message), copy.deepcopy(message)
        poisoned.pose.pose.position.x = math.nan
        jumped.pose.pose.position.x += 29.0 * (len(earlier) == 8)
        return [poisoned, jumped, jumped, earlier[max(0, len(earlier) - 4)]]

    def image(message):
        corrupt = Image(header=message.header, width=640, height=480, encoding="mono8")
        return [corrupt] if len(earlier) % 4 == 0 else [message]

    driving.tamper.update(odom=odometry, image_raw=image)
    driving.tell_pose([math.nan, 0.0, 0.0])
    cloud = PointCloud2(header=header(driving.now(), "base_footprint"), width=3, height=1)
    for topic, junk in {"sightings": cloud, "internal/fix": String(data="{")}.items():
        publisher = driving.create_publisher(type(junk), topic, RELIABLE)
        driving.wait(
            lambda p=publisher, m=junk, t=topic: (
                p.publish(m) or driving.says("obstacle_map", f"on {t}")
            )
        )
        driving.destroy_publisher(publisher)
    driving.arrive(GOAL)
    driving.wait(lambda: driving.says("landmark_detector", "corrupt"))
    assert "relocalizing" not in [state for state, _ in driving.statuses]


def test_a_driver_that_restarts_at_zero_does_not_move_the_belief(driving):
    driving.robot.odometry = np.zeros(3)
    driving.run(0.5)
    assert distance(wire.belief_of(driving.last["pose"]).mean, driving.robot.pose) < 0.15
    driving.arrive(GOAL)


def test_the_robot_arrives_after_time_runs_backwards(driving):
    driving.ticks -= 2000
    driving.arrive(GOAL)


@pytest.mark.parametrize(("topic", "error"), [("image_raw", -0.8), ("odom", -3600.0)])
def test_wrong_stamps_are_replaced_by_arrival_times(rig, topic, error):
    def shifted(message):
        message = copy.copy(message)
        message.header = header(rig.now() + error, message.header.frame_id)
        return [message]

    rig.start_at(START)
    rig.tamper[topic] = shifted
    node = "localizer" if topic == "odom" else "landmark_detector"
    rig.wait(lambda: rig.says(node, "arrival times are used"))
    assert wire.seconds(rig.last["sightings"].header.stamp) == pytest.approx(rig.now(), abs=SLACK)
    rig.send_goal([3.0, 2.2, 2.0])
    rig.arrive([3.0, 2.2, 2.0])


def test_an_uncalibrated_camera_is_refused_with_the_cure(driving):
    driving.tamper["camera_info"] = lambda info: [type(info)(width=640, height=480)]
    driving.wait(lambda: driving.says("landmark_detector", "camera_calibration"))
    driving.wait(lambda: driving.state != "navigating")
    assert driving.stands_still()


@pytest.mark.parametrize("transport", ["compressed", "best effort"])
def test_other_cameras_work(rig, transport):
    kind, topic = (Image, "image_raw")
    if transport == "compressed":
        kind, topic = CompressedImage, "image_raw/compressed"
    publisher = rig.create_publisher(kind, topic, qos_profile_sensor_data)

    def elsewhere(image):
        if transport == "compressed":
            jpeg = cv2.imencode(".jpg", np.frombuffer(image.data, np.uint8).reshape(480, 640))[1]
            image = kind(header=image.header, format="jpeg", data=array.array("B", jpeg.tobytes()))
        publisher.publish(image)
        return []

    rig.start_at(START)
    rig.tamper["image_raw"] = elsewhere
    rig.run(0.5)
    rig.send_goal(GOAL)
    rig.arrive(GOAL)
    rig.destroy_publisher(publisher)


def test_the_diagnostics_warn_of_missing_cliff_data(rig):
    pytest.importorskip("create_msgs.msg")
    rig.start_at(START)
    rig.tamper["cliff"] = silence
    rig.wait(lambda: rig.says("rollout_planner", "STAIR"))


@pytest.mark.parametrize("node", NODES[:4])
def test_the_goal_survives_the_death_of_a_node(rig, node):
    rig.start_at([1.0, 1.5, 0.0])
    rig.set_off(GOAL)
    rig.nodes.running[node].kill()
    if node != "roadmap_server":  # the policy stays true until the map changes
        deadline = {"localizer": 0.6, "landmark_detector": 1.2, "obstacle_map": 1.7}[node]
        assert rig.wait(lambda: rig.stopped) <= deadline + SLACK
        rig.wait(lambda: rig.state == "paused")
    else:
        rig.send_goal(GOAL)
        rig.wait(lambda: "roadmap_server is not answering" in rig.reason)
    rig.nodes.stop(node)
    rig.nodes.start(node)
    rig.arrive(GOAL, START_UP)


def test_a_cliff_survives_the_death_of_the_obstacle_map(driving):
    pytest.importorskip("create_msgs.msg")
    y = driving.robot.pose[1]
    driving.world.add_cliff(np.array([3.3, y]), 0.12)
    driving.wait(lambda: driving.occupied(3.3, y))
    driving.call("cancel")
    driving.run(1.0)
    driving.world.cliffs.clear()
    driving.nodes.running["obstacle_map"].kill()
    driving.wait(lambda: "obstacle_map is silent" in driving.reason)
    maps = driving.counts["map"]
    driving.nodes.stop("obstacle_map")
    driving.nodes.start("obstacle_map")
    driving.wait(lambda: "silent" not in driving.reason, START_UP)
    driving.wait(lambda: driving.counts["map"] > maps and driving.occupied(3.3, y))


def test_a_planner_that_overruns_tries_fewer_edges_and_says_so(rig):
    rig.nodes.stop("rollout_planner")
    rig.statuses.clear()
    rig.nodes.start("rollout_planner", **{"roadmap.particles": 4096, "planner.deadline": 0.001})
    rig.start_at(START)
    rig.send_goal(GOAL)
    rig.wait(lambda: rig.says("rollout_planner", "tries 2 edges of 6"))
    rig.arrive(GOAL)
    rig.nodes.stop("rollout_planner")
    rig.statuses.clear()
    rig.nodes.start("rollout_planner")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_planner_that_ends_leaves_the_robot_standing_and_forgets_its_goal(driving, number):
    planner = driving.nodes.running["rollout_planner"]
    planner.send_signal(number)
    driving.wait(lambda: planner.poll() is not None)
    if number != signal.SIGKILL:
        assert planner.returncode == 0
        driving.wait(lambda: driving.stopped, 5)
    driving.statuses.clear()
    driving.nodes.start("rollout_planner")
    driving.wait(lambda: driving.state == "idle", START_UP)
    assert driving.stands_still()
    assert distance(driving.robot.pose, GOAL) > 0.3
