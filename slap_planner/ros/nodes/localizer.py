"""The node that turns odometry and sightings into a belief."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from std_msgs.msg import Empty, Header
from visualization_msgs.msg import MarkerArray

from slap_planner.errors import InputError
from slap_planner.localization.localizer import Localizer
from slap_planner.messages import wire
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, between, compose
from slap_planner.models.motion import step_jacobian
from slap_planner.models.sensor import Frame
from slap_planner.ros.support import views
from slap_planner.ros.support.channels import FIX, Fix
from slap_planner.ros.support.inputs import (
    command_type,
    frame_origin,
    listen_to_odometry,
    listen_to_sightings,
)
from slap_planner.ros.support.messages import belief_message, header, live_grid, transform_message
from slap_planner.ros.support.node import LATCHED, NEWEST, RELIABLE, SENSOR, Problem, StackNode

_TRANSFORM_LEAD = 0.3  # s; stamped ahead, as AMCL does, so that newer data can be transformed


class LocalizerNode(StackNode):
    """Publishes ``pose`` and the transform while it has a belief, and a ``Fix`` in any case."""

    def __init__(self) -> None:
        super().__init__("localizer")
        self._localizer = Localizer(self.site, self.settings)
        self._fix: Fix | None = None
        self._send_fix = FIX.sender(self)
        self._pose = self.create_publisher(PoseWithCovarianceStamped, "pose", RELIABLE)
        self._tf2 = self.optional("tf2_msgs.msg", "map to odom is not published on /tf.")
        self._tf = self._tf2 and self.create_publisher(self._tf2.TFMessage, "/tf", RELIABLE)
        self._view = self.create_publisher(MarkerArray, "view/landmarks", RELIABLE)
        self._in_view: set[int] = set()
        self.every(0.5, self._draw)
        self.offer("relocalize", self._relocalize)
        self._stamps = listen_to_odometry(self, self._on_odometry)
        self.listen(Empty, "wheeldrop", lambda _: self._localizer.wheel_dropped(self.now()), SENSOR)
        self.listen(PoseWithCovarianceStamped, "initialpose", self._on_initial_pose, RELIABLE)
        listen_to_sightings(self, self._on_frame)
        if self.site.grid is not None:
            self.listen(OccupancyGrid, "map", self._on_map, LATCHED)
        if self.settings.localizer.slowest_turn:
            self.listen(command_type(self.settings), "cmd_vel", self._on_command, NEWEST)

    def problems(self) -> Iterator[Problem]:
        yield from self.silence("odom", "Start the robot's driver, and check its serial port.")
        yield from self.silence("sightings", "See what landmark_detector reports.")
        if self._stamps.shift:
            yield Problem(
                "stamps",
                f"Odometry stamps are {self._stamps.shift:.2f} s old on arrival, so arrival times "
                "are used. Synchronize the computers' clocks, or set use_sim_time with a bag.",
                serious=False,
            )
        if self._fix and self._fix.estimate.state == "lost":
            cure = "Turn the robot to face markers, or send initialpose."
            yield Problem("lost", f"Lost: {self._fix.estimate.reason}. {cure}", serious=False)

    def figures(self) -> dict[str, Any]:
        estimate = self._localizer.estimate
        spread = {"position_error": round(estimate.belief.spread, 3)} if estimate.belief else {}
        return {"state": estimate.state} | spread

    def _on_odometry(self, time: float, odometry: Array, message: Odometry) -> None:
        self._localizer.add_odometry(time, odometry)
        estimate = self._localizer.estimate
        if estimate.time != time or (self._fix and self._fix.estimate.time == time):
            return  # a late or repeated message is no sign of life
        self._announce(estimate.state, estimate.reason)
        odom_frame, base_frame = message.header.frame_id, message.child_frame_id
        self._fix = Fix(estimate, odometry, odom_frame or "odom", base_frame or "base_footprint")
        self._send_fix(self._fix)
        if estimate.belief:
            head = Header(stamp=message.header.stamp, frame_id=self.settings.ros.map_frame)
            self._pose.publish(belief_message(head, estimate.belief))
            self._publish_transform(wire.seconds(head.stamp), self._fix, estimate.belief)

    def _publish_transform(self, stamp: float, fix: Fix, belief: Belief) -> None:
        if self._tf:
            head = header(stamp + _TRANSFORM_LEAD, self.settings.ros.map_frame)
            origin = compose(belief.mean, between(fix.odometry, np.zeros(3)))
            transform = transform_message(head, fix.odom_frame, origin)
            self._tf.publish(self._tf2.TFMessage(transforms=[transform]))

    def _announce(self, state: str, reason: str) -> None:
        if self._fix is None or state != self._fix.estimate.state:
            self.get_logger().info(f"{state}: {reason}" if reason else state)

    def _on_frame(self, frame: Frame) -> None:
        self._localizer.add_frame(frame)
        self._in_view.update(sighting.id for sighting in frame.sightings[:100])

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        given = wire.belief_of(message)
        if not np.isfinite([*given.mean, *given.covariance.flat]).all():
            raise InputError("its pose or covariance is not finite.")
        origin = frame_origin(message.header.frame_id, self.settings.ros.map_frame, self._fix)
        if origin is None:
            raise InputError(f"the robot is lost. Give it in {self.settings.ros.map_frame!r}.")
        turn = step_jacobian(origin)
        belief = Belief(compose(origin, given.mean), turn @ given.covariance @ turn.T)
        self._localizer.set_pose(self.now(), belief)

    def _on_map(self, message: OccupancyGrid) -> None:
        self._localizer.set_map(live_grid(message, self.site.floor))

    def _on_command(self, message: Any) -> None:
        self._localizer.add_command(self.now(), wire.command_array(message))

    def _relocalize(self) -> str:
        self._localizer.relocalize(self.now())
        return "The pose is forgotten."

    def _draw(self) -> None:
        if self._view.get_subscription_count():
            self._view.publish(views.landmarks(self.map_header(), self.site, self._in_view))
        self._in_view.clear()
