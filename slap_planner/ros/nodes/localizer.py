"""The node that turns odometry and sightings into a belief."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from visualization_msgs.msg import MarkerArray

from slap_planner.errors import InputError
from slap_planner.localization.knocks import KnockWatch
from slap_planner.messages import wire
from slap_planner.models.belief import Belief, Fix
from slap_planner.models.calibration import NAMES, NOISES
from slap_planner.models.frames import frame_origin
from slap_planner.models.geometry import between, compose
from slap_planner.models.motion import step_jacobian
from slap_planner.models.sensor import Frame
from slap_planner.ros.nav2.amcl import serve_amcl
from slap_planner.ros.runtime.component_node import ComponentNode
from slap_planner.ros.runtime.diagnostics import Problem
from slap_planner.ros.topics.messages import belief_message, header, transform_message
from slap_planner.ros.topics.qos import RELIABLE
from slap_planner.ros.topics.tf_odometry import OdometryRelay
from slap_planner.ros.views import rviz
from slap_planner.stack.component import then
from slap_planner.stack.localizer import LocalizerComponent

_FORGETTING = 0.3  # s that the reply waits for the disk, at most
_TRANSFORM_LEAD = 0.3  # s; stamped ahead, as AMCL does, so that newer data can be transformed


class LocalizerNode(ComponentNode):
    """Publishes ``pose`` and the transform while it has a belief, and a ``Fix`` in any case."""

    component: LocalizerComponent
    polls = ("sightings", "internal/ground", "internal/features", "bumper")  # odom brings the fix

    def __init__(self, **options: Any) -> None:
        super().__init__("localizer", "fix", "familiar", "given_pose", **options)
        self.component = LocalizerComponent(self, self.site, self.settings)
        self._localizer, self._knocks = self.component.localizer, KnockWatch()
        self.every(1.0, lambda: self.component.tick(self.now()))
        OdometryRelay(self)
        self._send_amcl_pose = serve_amcl(self)
        self._fix: Fix | None = None
        self._send_fix, self.outputs["fix"] = self.outputs["fix"], self._publish
        self._pose = self.create_publisher(PoseWithCovarianceStamped, "pose", RELIABLE)
        self._tf2 = self.optional("tf2_msgs.msg", "map to odom is not published on /tf.")
        self._tf = self._tf2 and self.create_publisher(self._tf2.TFMessage, "/tf", RELIABLE)
        self._view = self.create_publisher(MarkerArray, "view/landmarks", RELIABLE)
        self._in_view: set[int] = set()
        self.every(0.5, self._draw)
        self.offer("relocalize", self._relocalize)
        self.offer("forget_room", self._forget_room)
        inputs = self.component.inputs
        del inputs["initialpose"]  # it may come in one of the robot's own frames
        self.wire(inputs | {"sightings": then(inputs["sightings"], self._on_frame)})
        self.listen(PoseWithCovarianceStamped, "initialpose", self._on_initial_pose, RELIABLE)

    def site_changed(self) -> None:
        if self.settings.camera.mount != self.component.settings.camera.mount:
            self._knocks = KnockWatch()
        super().site_changed()

    def problems(self) -> Iterator[Problem]:
        yield from self.silence("odom", "Start the robot's driver, and check its serial port.")
        yield from self.silence("sightings", "See what landmark_detector reports.")
        shift = self._fix.odometry.time + self.epoch - self._fix.odometry.stamp if self._fix else 0
        if abs(shift) > 0.01:
            yield Problem(
                "stamps",
                f"Odometry stamps are {shift:.2f} s old on arrival, so arrival times "
                "are used. Synchronize the computers' clocks, or set use_sim_time with a bag.",
                serious=False,
            )
        if self._fix and self._fix.estimate.state == "lost" and len(self.site.landmarks):
            cure = "Turn the robot to face markers, or set its pose."
            yield Problem("lost", f"Lost: {self._fix.estimate.reason}. {cure}", serious=False)
        self._knocks.add(self._localizer.calibration)
        if turned := self._knocks.turned:
            text = f"The camera has been knocked by about {turned:+.2f} rad. Check its mount."
            yield Problem("knock", text, serious=False)
        if faulty := self._localizer.calibration.at_limits(self.settings):
            text = f"The learned {' and '.join(faulty)} reached the limit, and will not be saved."
            yield Problem("calibration", f"{text} Check the wheels, and the camera and its mount.")
        for what, markers in self._absent.items():
            if markers:
                text = (
                    f"Markers {sorted(markers)} seem to be {what}, and plans do not rely on them."
                )
                yield Problem(what, f"{text} Hang them again, or run slap survey.", serious=False)

    def figures(self) -> dict[str, Any]:
        estimate = self._localizer.estimate
        spread = {"position_error": round(estimate.belief.spread, 3)} if estimate.belief else {}
        learned = self._localizer.calibration
        parameters = zip(NAMES, learned.mean, learned.stds, strict=True)
        noises = zip(NOISES, np.sqrt(learned.levels), strict=True)
        return (
            {"state": estimate.state, "views": len(self._localizer.views.all)}
            | spread
            | {what: " ".join(map(str, sorted(markers))) for what, markers in self._absent.items()}
            | {name: f"{value:.3f} ± {std:.3f}" for name, value, std in parameters}
            | {f"{name}_factor": f"{factor:.1f}" for name, factor in noises}
        )

    @property
    def _absent(self) -> dict[str, Collection[int]]:
        return {"missing": self._localizer.missing, "moved": self._localizer.moved}

    def _publish(self, fix: Fix) -> None:
        estimate, odometry, frame = fix.estimate, fix.odometry, self.settings.ros.map_frame
        if self._fix is None or estimate.state != self._fix.estimate.state:
            self.get_logger().info(f"{estimate.state}: {estimate.reason}".removesuffix(": "))
        self._fix = fix
        self._send_fix(fix.shifted(self.epoch))
        if moments := estimate.moments:
            pose = belief_message(header(odometry.stamp, frame), moments)
            if self._pose.get_subscription_count():  # to publish costs even with no listener
                self._pose.publish(pose)
            self._send_amcl_pose(pose)
        if estimate.belief and self._tf and self._tf.get_subscription_count():
            origin = compose(estimate.belief.mean, between(odometry.pose, np.zeros(3)))
            head = header(odometry.stamp + _TRANSFORM_LEAD, frame)
            self._tf.publish(
                self._tf2.TFMessage(transforms=[transform_message(head, odometry.frame, origin)])
            )

    def _on_frame(self, _: float, frame: Frame) -> None:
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
        self.component.on_initialpose(self.now(), belief)

    def _relocalize(self) -> str:
        self._localizer.relocalize(self.now())
        return "The pose is forgotten."

    def _forget_room(self) -> str:
        count = self.component.learned.forget()
        self.store.flush(_FORGETTING)
        return f"{count} views of the room are forgotten."

    def _draw(self) -> None:
        if self._view.get_subscription_count():
            self._view.publish(rviz.landmarks(self.map_header(), self.site, self._in_view))
        self._in_view.clear()
