"""Sensor mounts that only TF knows, and a focal length that only ``camera_info`` knows."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from rcl_interfaces.srv import GetParameters
from ros_rig import START_UP, stack_and_rig
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import LaserScan

from slap_planner.ros.console.channels import SETUP
from slap_planner.ros.launch.parameters import NODES
from slap_planner.ros.topics.messages import header
from slap_planner.ros.topics.qos import LATCHED
from slap_planner.settings import Settings
from slap_planner.simulation.sight import Sight

START, GOAL = [2.5, 1.5, 0.0], [3.5, 1.5, 0.0]


def link(child, x, y, z, *angles):
    placed = TransformStamped(header=header(0, "base_footprint"), child_frame_id=child)
    shift, turn = placed.transform.translation, placed.transform.rotation
    shift.x, shift.y, shift.z = x, y, z
    turn.x, turn.y, turn.z, turn.w = Rotation.from_euler("xyz", angles).as_quat().tolist()
    return placed


def test_every_node_takes_the_mounts_and_an_upside_down_laser_is_not_mirrored(room, tmp_path):
    tf2 = pytest.importorskip("tf2_msgs.msg")
    with stack_and_rig(room, START, tmp_path) as rig:
        rig.start_at(START)

        def with_a_scan(odometry):  # half a radian to the laser's left, which is the robot's right
            limits = {"angle_min": 0.45, "angle_increment": 0.01, "range_max": 8.0}
            rig.send(
                "scan", LaserScan(header=header(rig.now(), "laser"), ranges=[1.0] * 11, **limits)
            )
            return [odometry]

        links = [
            link("camera", 0.0, 0.0, 0.26, 0, 0, 0),
            link("laser", 0.1, 0.0, 0.2, math.pi, 0, 0),
        ]
        rig.create_publisher(tf2.TFMessage, "/tf_static", LATCHED).publish(
            tf2.TFMessage(transforms=links)
        )
        rig.wait(
            lambda: rig.log.read_text().count("Going on with what TF gives") == len(NODES), START_UP
        )
        rig.wait(lambda: rig.log.read_text().count("ready:") == 2, START_UP)
        rig.start_at(START)
        for node in NODES:
            reply = rig.call(
                f"{node}/get_parameters",
                GetParameters,
                GetParameters.Request(names=["camera.mount"]),
            )
            assert reply.values[0].double_array_value[2] == 0.26
        rig.tamper["odom"] = with_a_scan
        rig.wait(lambda: rig.occupied(3.48, 1.02))
        assert not rig.occupied(3.38, 1.98)
        rig.tamper.clear()
        rig.send_goal(GOAL)
        rig.arrive(GOAL)
        assert not rig.nodes.ended()


def test_every_node_and_the_console_take_the_focal_length(room, tmp_path):
    with stack_and_rig(room, START, tmp_path) as rig:
        coarse, setups = Settings().changed({"camera.focal_length": 400}), []
        rig.script.sight = Sight(rig.site, coarse, rig.world, np.random.default_rng(0))
        SETUP.listen(rig, setups.append)
        taken = "Going on with what camera_info gives: {'camera.focal_length': 400.0}"
        rig.wait(lambda: rig.log.read_text().count(taken) == len(NODES), START_UP)
        rig.wait(lambda: setups and "camera.focal_length:=400.0" in setups[-1].assignments)
        rig.start_at(START)
        rig.send_goal(GOAL)
        rig.arrive(GOAL)
        assert not rig.nodes.ended()
