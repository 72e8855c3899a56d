"""The node through which ``slap doctor`` hears a robot's drivers, and turns it."""

import math
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState, CameraInfo
from std_msgs.msg import Float32

from slap_planner.doctor.turn import Moment
from slap_planner.messages import wire
from slap_planner.messages.camera import CameraReader
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.sensor import Frame
from slap_planner.ros.bases.link import hear_hazards
from slap_planner.ros.launch.processes import parameter_arguments
from slap_planner.ros.remote import Remote, remote
from slap_planner.ros.runtime.node import StackNode
from slap_planner.ros.topics.camera_feed import CameraFeed
from slap_planner.ros.topics.messages import twist_message
from slap_planner.ros.topics.qos import RELIABLE, SENSOR
from slap_planner.settings import Settings
from slap_planner.settings.loading import given_values
from slap_planner.world.site import Site

_TURN_RATE = 0.5  # rad/s
_LONGEST_TURN, _COMING_TO_REST = 2 * math.tau / _TURN_RATE, 1.5  # s
_BEAT = 0.1  # s between commands


class _TimedCamera(CameraReader):
    """It notes every picture that is offered, though it reads few."""

    on_offer: Callable[[float], None]

    def wants(self, stamp: float, arrival: float) -> bool:
        self.on_offer(stamp)
        return super().wants(stamp, arrival)


class Probe(StackNode):
    """It reads the inputs as the stack's own nodes do."""

    needs_site = False

    def __init__(self, site: Site, stack: Remote, **options: Any) -> None:
        super().__init__(f"doctor_{os.getpid()}", **options)
        self.stack = stack
        self.arrivals: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self.firing: dict[str, float] = {}  # when each hazard was last reported
        self.frame: Frame | None = None
        self.pose: Array | None = None  # the odometry's
        self.camera = _TimedCamera(site, self.settings.changed({"vision.enabled": False}))
        self.camera.on_offer = partial(self._note, "pictures")
        self._turned, self._moments = 0.0, list[Moment]()
        self._manual = self.create_publisher(Twist, "cmd_vel_manual", RELIABLE)
        self.listen(Odometry, "odom", self._on_odometry, SENSOR)
        self.listen(CameraInfo, "camera_info", self._on_info, SENSOR)
        for kind, topic in ((Float32, "battery/charge_ratio"), (BatteryState, "battery_state")):
            self.listen(kind, topic, lambda _: self._note("battery"), SENSOR)
        hazards = "bumper", "cliff", "wheeldrop"
        hear_hazards(self, {name: partial(self._on_hazard, name) for name in hazards})
        CameraFeed(self, self.camera, self._on_frame, lambda _: None)
        stack.spinner.add_node(self)
        self.wait = stack.wait

    @property
    def refusals(self) -> dict[str, str]:
        """Why messages were dropped, by topic."""
        return {topic: text for topic, (_, text) in self._refusals.items()}

    def turn(self) -> list[Moment]:
        """Once to the left by the odometry, as a hand would, so under the stack's guard."""
        self.wait(lambda: False, _COMING_TO_REST)
        self._turned, end = 0.0, time.monotonic() + _LONGEST_TURN
        self._moments = [self._moment()]
        try:
            while abs(self._turned) < math.tau and time.monotonic() < end:
                self._manual.publish(twist_message(np.array([0.0, 0.0, _TURN_RATE])))
                self.wait(lambda: abs(self._turned) >= math.tau, _BEAT)
        finally:
            self._manual.publish(Twist())
        self.wait(lambda: False, _COMING_TO_REST)
        return [*self._moments, self._moment()]

    def _keep_house(self) -> None:
        """It is no part of the stack, and reports no diagnostics."""

    def _moment(self) -> Moment:
        seen = self.frame.sightings if self.frame else ()
        return Moment(self._turned, {each.id: each.bearing for each in seen})

    def _note(self, name: str, stamp: float = math.nan) -> None:
        self.arrivals[name].append((time.monotonic(), self.stamp() - stamp))

    def _on_odometry(self, message: Odometry) -> None:
        self._note("odom", wire.seconds(message.header.stamp))
        before, self.pose = self.pose, wire.pose_array(message.pose.pose)
        self._turned += 0.0 if before is None else wrap(self.pose[2] - before[2])

    def _on_info(self, info: CameraInfo) -> None:
        self._note("camera_info")
        self.camera.add_info(info)

    def _on_hazard(self, name: str, now: float, bearings: list[float] | None) -> None:
        self._note(name)
        if bearings is None or bearings:
            self.firing[name] = time.monotonic()

    def _on_frame(self, frame: Frame) -> None:
        self.frame = frame
        self._moments.append(self._moment())


@contextmanager
def probe(namespace: str, site: Site, settings: Settings) -> Iterator[Probe]:
    """In the user's own ROS environment."""
    with remote(namespace) as stack:
        stack.watch_closely()
        words = ["--ros-args", *parameter_arguments(given_values(settings))]
        node = Probe(site, stack, namespace=namespace, cli_args=words, use_global_arguments=False)
        yield node
        node.destroy_node()
