"""The node that turns odometry and sightings into a belief."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from visualization_msgs.msg import MarkerArray

from slap_planner.errors import InputError
from slap_planner.localization.knocks import KnockWatch
from slap_planner.localization.localizer import Localizer
from slap_planner.messages import wire
from slap_planner.models.belief import Belief, Fix
from slap_planner.models.calibration import NAMES, NOISES
from slap_planner.models.geometry import between, compose
from slap_planner.models.motion import step_jacobian
from slap_planner.models.sensor import Frame
from slap_planner.ros.nav2.amcl import serve_amcl
from slap_planner.ros.support import views
from slap_planner.ros.support.channels import FIX
from slap_planner.ros.support.diagnostics import Problem
from slap_planner.ros.support.inputs import frame_origin, subscribe, tapped
from slap_planner.ros.support.messages import belief_message, header, transform_message
from slap_planner.ros.support.mounts import follow_camera_mount
from slap_planner.ros.support.node import RELIABLE, StackNode
from slap_planner.ros.support.state import State
from slap_planner.stack import wire_localizer

_TRANSFORM_LEAD = 0.3  # s; stamped ahead, as AMCL does, so that newer data can be transformed


class LocalizerNode(StackNode):
    """Publishes ``pose`` and the transform while it has a belief, and a ``Fix`` in any case."""

    def __init__(self, **options: Any) -> None:
        super().__init__("localizer", **options)
        follow_camera_mount(self)
        self._state, self._knocks, self._first_mounts = State(self), KnockWatch(), self.mounts
        calibration = self.inherited.get("calibration") or self._state.calibration()
        hint = self._state.pose() if len(self.site.landmarks) else None
        self._localizer = Localizer(self.site, self.settings, calibration, hint)
        if belief := self.inherited.get("belief"):
            self._localizer.set_pose(self.now(), belief)
        self.every(1.0, self._remember)
        self._send_amcl_pose = serve_amcl(self)
        self._fix: Fix | None = None
        self._send_fix = FIX.sender(self)
        self._pose = self.create_publisher(PoseWithCovarianceStamped, "pose", RELIABLE)
        self._tf2 = self.optional("tf2_msgs.msg", "map to odom is not published on /tf.")
        self._tf = self._tf2 and self.create_publisher(self._tf2.TFMessage, "/tf", RELIABLE)
        self._view = self.create_publisher(MarkerArray, "view/landmarks", RELIABLE)
        self._in_view: set[int] = set()
        self.every(0.5, self._draw)
        self.offer("relocalize", self._relocalize)
        inputs = wire_localizer(self._localizer, self.site.grid, lambda _, fix: self._publish(fix))
        inputs["sightings"] = tapped(inputs["sightings"], self._on_frame)
        self._set_pose = inputs.pop("initialpose")
        subscribe(self, inputs)
        self.listen(PoseWithCovarianceStamped, "initialpose", self._on_initial_pose, RELIABLE)

    def problems(self) -> Iterator[Problem]:
        yield from self.silence("odom", "Start the robot's driver, and check its serial port.")
        yield from self.silence("sightings", "See what landmark_detector reports.")
        if shift := self._fix and self._fix.odometry.time - self._fix.odometry.stamp:
            yield Problem(
                "stamps",
                f"Odometry stamps are {shift:.2f} s old on arrival, so arrival times "
                "are used. Synchronize the computers' clocks, or set use_sim_time with a bag.",
                serious=False,
            )
        if self._fix and self._fix.estimate.state == "lost" and len(self.site.landmarks):
            cure = "Turn the robot to face markers, or send initialpose."
            yield Problem("lost", f"Lost: {self._fix.estimate.reason}. {cure}", serious=False)
        self._knocks.add(self._localizer.calibration)
        if turned := self._knocks.turned:
            text = f"The camera has been knocked by about {turned:+.2f} rad. Check its mount."
            yield Problem("knock", text, serious=False)
        for what, markers in self._absent.items():
            if markers:
                text = f"Markers {sorted(markers)} seem to be {what}, and are not counted on."
                yield Problem(what, f"{text} Hang them again, or run slap survey.", serious=False)

    def figures(self) -> dict[str, Any]:
        estimate = self._localizer.estimate
        spread = {"position_error": round(estimate.belief.spread, 3)} if estimate.belief else {}
        learned = self._localizer.calibration
        parameters = zip(NAMES, learned.mean, learned.stds, strict=True)
        noises = zip(NOISES, np.sqrt(learned.levels), strict=True)
        return (
            {"state": estimate.state}
            | spread
            | {what: " ".join(map(str, sorted(markers))) for what, markers in self._absent.items()}
            | {name: f"{value:.3f} ± {std:.3f}" for name, value, std in parameters}
            | {f"{name}_factor": f"{factor:.1f}" for name, factor in noises}
        )

    def close(self) -> None:
        self._remember(last=True)

    def keepsakes(self) -> tuple[dict[str, Any], dict[str, Any]]:
        if self.mounts != self._first_mounts:  # all was learned through a wrong camera
            return {}, {}
        estimate = self._localizer.estimate
        belief = estimate.belief if estimate.state == "localized" else None
        return {"calibration": self._localizer.calibration}, {"belief": belief}

    @property
    def _absent(self) -> dict[str, Collection[int]]:
        return {"missing": self._localizer.missing, "moved": self._localizer.moved}

    def _remember(self, last: bool = False) -> None:
        self._state.write(self._state.localizer_writes(self.now(), self._localizer, last), last)

    def _publish(self, fix: Fix) -> None:
        estimate, odometry, frame = fix.estimate, fix.odometry, self.settings.ros.map_frame
        if self._fix is None or estimate.state != self._fix.estimate.state:
            self.get_logger().info(f"{estimate.state}: {estimate.reason}".removesuffix(": "))
        self._fix = fix
        self._send_fix(fix)
        if estimate.belief:
            pose = belief_message(header(odometry.stamp, frame), estimate.belief)
            self._pose.publish(pose)
            self._send_amcl_pose(pose)
        if estimate.belief and self._tf:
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
        self._set_pose(self.now(), belief)

    def _relocalize(self) -> str:
        self._localizer.relocalize(self.now())
        return "The pose is forgotten."

    def _draw(self) -> None:
        if self._view.get_subscription_count():
            self._view.publish(views.landmarks(self.map_header(), self.site, self._in_view))
        self._in_view.clear()
