"""A simulated Create with a webcam, behind the topics of the real drivers."""

import array
import json
import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Empty, String
from std_srvs.srv import Trigger

from slap_planner.errors import InputError
from slap_planner.messages import wire
from slap_planner.models.motion import STEP
from slap_planner.navigation.itinerary import Itinerary
from slap_planner.ros.bases.simulated import Create3Driver, CreateDriver, Driver
from slap_planner.ros.console.channels import ANSWER, STAGE, UPSET, Outlook, Question, Stage
from slap_planner.ros.runtime.node import StackNode, optional_module
from slap_planner.ros.topics.channels import channel
from slap_planner.ros.topics.messages import header, pose_message, transform_message, twist_message
from slap_planner.ros.topics.qos import RELIABLE
from slap_planner.ros.topics.wiring import command_type
from slap_planner.simulation.scenario import read_scenario
from slap_planner.simulation.scene import renderer
from slap_planner.simulation.script import Script
from slap_planner.world.site import NO_SITE

TRUE_POSE, EVENTS = "simulation/true_pose", "simulation/events"
_BASE = "base_footprint"
_LONGEST_STEP = 0.05  # s
_LONGEST_GAP = 1.0  # s; of a longer stall, the wheels ran only for the driver's time-out


class SimulatedCreateNode(StackNode):
    """Plays the scenario that the parameter ``scenario`` names, except for its goals."""

    needs_site = False
    follows_site = False  # the building does not change when its plan does
    command_qos = QoSProfile(depth=1)  # as in the driver: an old command is never obeyed late

    def __init__(self, **options: Any) -> None:
        super().__init__("simulated_create", ("scenario",), **options)
        self._rng = np.random.default_rng(0)
        scenario = read_scenario(self.path_parameter("scenario"))
        self.script = Script(scenario, self.settings, self._rng)
        self.world, self.robot = self.script.world, self.script.world.robot
        if scenario.decor and (fault := renderer.missing()):
            self.get_logger().warning(f"{fault} Until then, pictures show only the markers.")
        self._tf2 = optional_module("tf2_msgs.msg")
        kind = Create3Driver if self.settings.robot.base == "create3" else CreateDriver
        self._driver: Driver = kind(self, lambda: self.robot, self.send)
        self._switches = [self.create_client(Trigger, name) for name in ("resume", "pause")]
        self._paused = False
        self._moved_at = self.now()
        self._goals = self._collisions = 0
        self._itineraries: set[int] = set()
        self._outlets: dict[str, Any] = {}
        self._outlet(EVENTS, String)  # they are rare, so they cannot wait to be discovered
        self._outlet("wheeldrop", Empty)
        self._outlet("cmd_vel_manual", Twist)
        self.listen(command_type(self.settings), "cmd_vel", self.on_command, self.command_qos)
        self.listen(PoseStamped, "goal_pose", self._on_goal, RELIABLE)
        channel("itinerary").listen(self, self._on_itinerary)
        self._answer, self._show_stage = ANSWER.sender(self), STAGE.sender(self)
        UPSET.listen(self, self._on_upset)
        self._staged: Stage | None = None
        self.timer = self.control_timer(STEP, self.step)

    def step(self) -> None:
        """Move, let the scenario's events happen, and publish every sensor."""
        now = self.move()
        events = self.script.play(now, self._goals)
        events += ["collision"] * (self.robot.collisions - self._collisions)
        self._collisions = self.robot.collisions
        for event in events:
            self.send(EVENTS, String(data=event))
        self._stage()
        truth = PoseStamped(
            header=header(now + self.epoch, self.settings.ros.map_frame),
            pose=pose_message(self.robot.pose),
        )
        self.send(TRUE_POSE, truth)
        self._operate(now)
        if not self.robot.firmware.silent:
            self._driver.publish(header(now + self.epoch, _BASE))
            self._send_odometry(now)
        self.send_picture(now)

    def move(self) -> float:
        """Bring the world up to the present, which is returned."""
        now, start = self.now(), self._moved_at
        gap, self._moved_at = min(now - start, _LONGEST_GAP), now
        count = math.ceil(gap / _LONGEST_STEP)
        for k in range(1, count + 1):
            self.world.advance(start + gap * k / count, gap / count, self._rng)
        return now

    def send(self, topic: str, message: Any) -> None:
        """Publish, reliably as the drivers do."""
        self._outlet(topic, type(message)).publish(message)

    def send_picture(self, now: float) -> None:
        """Publish what the camera sees."""
        lens, head = self.script.sight.camera.calibration, header(now + self.epoch, "camera")
        size = {"width": lens.width, "height": lens.height}
        info = CameraInfo(header=head, **size, distortion_model=lens.model, k=lens.matrix.ravel())
        info.d = lens.distortion.tolist()
        self.send("camera_info", info)
        grey = self.script.sight.picture()
        data = array.array("B", grey.tobytes())
        self.send(
            "image_raw", Image(header=head, **size, encoding="mono8", step=lens.width, data=data)
        )

    def on_command(self, message: Any) -> None:
        """Take a message from ``cmd_vel``."""
        command = wire.command_array(message)
        if not np.isfinite(command).all():
            raise InputError("it is not finite.")
        self.robot.drive(self.move(), command)

    def _on_goal(self, _: PoseStamped) -> None:
        self._goals += 1

    def _on_itinerary(self, itinerary: Itinerary) -> None:
        self._goals += itinerary.id not in self._itineraries  # a client repeats its itinerary
        self._itineraries.add(itinerary.id)

    def _on_upset(self, question: Question) -> None:
        try:
            happened = self.script.upset(json.loads(question.text), self.move())
        except (InputError, ValueError, TypeError) as error:
            self._answer(Outlook(reason=str(error), question=question.id))
        else:
            self.send(EVENTS, String(data=happened))
            self._answer(Outlook(question=question.id))

    def _stage(self) -> None:
        """Tell the console what there is to upset, if the stack's map is of this building."""
        world = self.world
        doors = [(door.name, door in world.closed_doors) for door in world.site.doors]
        stage = Stage(doors, [[*centre.tolist(), radius] for centre, radius in world.discs])
        if stage != self._staged and self.site is not NO_SITE:
            self._staged = stage
            self._show_stage(stage)

    def _outlet(self, topic: str, kind: Any) -> Any:
        if topic not in self._outlets:
            self._outlets[topic] = self.create_publisher(kind, topic, RELIABLE)
        return self._outlets[topic]

    def _operate(self, now: float) -> None:
        """Do what the scenario's operator does."""
        operator = self.world.operator
        if now < operator.drives_until:
            self.send("cmd_vel_manual", twist_message(operator.command))
        if self._paused != (now < operator.pauses_until):
            self._paused = not self._paused
            self._switches[self._paused].call_async(Trigger.Request())

    def _send_odometry(self, now: float) -> None:
        odometry = Odometry(header=header(now + self.epoch, "odom"), child_frame_id=_BASE)
        odometry.pose.pose = pose_message(self.robot.odometry)
        odometry.twist.twist = twist_message(self.robot.velocity)
        self.send("odom", odometry)
        if self._tf2:
            transform = transform_message(odometry.header, _BASE, self.robot.odometry)
            self.send("/tf", self._tf2.TFMessage(transforms=[transform]))
