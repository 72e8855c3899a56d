"""The node that turns camera frames into sightings."""

import array
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from nav_msgs.msg import Odometry as OdometryMessage
from sensor_msgs.msg import CameraInfo, CompressedImage, PointCloud2

from slap_planner.messages.camera import CameraReader
from slap_planner.models.belief import Odometry
from slap_planner.models.geometry import Array
from slap_planner.models.sensor import Frame
from slap_planner.navigation.reasons import Code
from slap_planner.perception.overlay import overlay_jpeg, plain_jpeg
from slap_planner.ros.console.channels import CAMERA_VIEW
from slap_planner.ros.runtime.diagnostics import Problem
from slap_planner.ros.runtime.node import StackNode
from slap_planner.ros.runtime.rivals import claim_name
from slap_planner.ros.topics.camera_feed import RAW, CameraFeed
from slap_planner.ros.topics.channels import channel
from slap_planner.ros.topics.focal_length import share_focal_length
from slap_planner.ros.topics.messages import features_message, header, sightings_message
from slap_planner.ros.topics.mounts import find_camera_mount
from slap_planner.ros.topics.qos import NEWEST, RELIABLE
from slap_planner.ros.topics.wiring import FEATURES, PICTURE, odometry_of

_VIEW_PERIOD, _PICTURE_PERIOD = 0.2, 0.5  # s


class LandmarkDetectorNode(StackNode):
    """Publishes one cloud for each frame that it can read, so that silence means blindness."""

    polls_newest = ("odom", "camera_info")

    def __init__(self, **options: Any) -> None:
        super().__init__("landmark_detector", **options)
        claim_name(self, "landmark_detector")
        self._camera = CameraReader(self.site, self.settings)
        self._base_frame = "base_footprint"
        self._frames, self._frame = 0, Frame(0.0, ())
        self._sightings = self.create_publisher(PointCloud2, "sightings", RELIABLE)
        self._send_ground = channel("ground").sender(self)
        self._features = self.create_publisher(PointCloud2, FEATURES, RELIABLE)
        self.listen_decoded(OdometryMessage, "odom", odometry_of, self._on_odometry, NEWEST)
        self.listen(CameraInfo, "camera_info", self._camera.add_info, NEWEST)
        name_frame = find_camera_mount(self, lambda: self._base_frame)
        self._share_focal_length = share_focal_length(self)
        self._feed = CameraFeed(self, self._camera, self._on_frame, name_frame)
        self._sent_at = self._pictured_at = -math.inf
        self._pictures = self.create_publisher(CompressedImage, PICTURE, NEWEST)
        self._view = self.create_publisher(CompressedImage, CAMERA_VIEW, RELIABLE)
        self._drawn: Array | None = None
        self._drawing = self.every(_VIEW_PERIOD, self._draw)
        self._drawing.cancel()
        self.every(1.0, self._draw_if_watched)

    def site_changed(self) -> None:
        self._camera.set_site(self.site, self.settings)

    def problems(self) -> Iterator[Problem]:
        if not (self._feed.has_pictures or self._feed.has_detections):
            yield from self.silence(RAW, "Start the camera's driver, or remap its topics.")
        if self._camera.fault:
            yield Problem("camera", self._camera.fault)
        elif not self._camera.informed and self.uptime() - self._sent_at > 1.0:
            text = "camera_info is silent. Remap the camera driver's camera_info to it."
            yield Problem("camera_info", text)
        if self._frame.fault:
            blindness = Code.TOO_DARK if self._frame.fault == "dark" else Code.CAMERA_FROZEN
            yield Problem("blind", f"{blindness().capitalize()}.")
        if self._camera.doubt:
            yield Problem("orientation", self._camera.doubt, serious=False)
        if self._camera.watch.doubt:
            yield Problem("vision", self._camera.watch.doubt, serious=False)
        elif self.settings.vision.enabled and self._feed.has_detections > self._feed.has_pictures:
            text = "Only another detector's markers come, and no pictures, so no obstacle is seen."
            yield Problem("vision", text, serious=False)
        if self._camera.mirror_images:
            yield Problem("mirror", self._camera.mirror_images, serious=False)
        if shift := self._camera.stamps.shift:
            yield Problem(
                "stamps",
                f"Image stamps are {shift:.2f} s old on arrival, so arrival times "
                "are used. usb_cam 0.8.1 does this; otherwise synchronize the computers' clocks, "
                "or raise ros.image_delay if the pictures are truly that late.",
                serious=False,
            )
        if doubled := self._camera.doubled:
            text = f"Marker {doubled[0]} is in view twice, so it is ignored. Take one copy down."
            yield Problem("doubled", text, serious=False)

    def figures(self) -> dict[str, Any]:
        return {"frames": self._frames, "markers_in_view": len(self._frame.sightings)}

    def _on_odometry(self, odometry: Odometry) -> None:
        self._base_frame = odometry.base_frame
        self._camera.check.odometry = odometry.pose

    def _on_frame(self, frame: Frame) -> None:
        self._frames, self._frame = self._frames + 1, frame
        self._sent_at = self.uptime()
        self._sightings.publish(sightings_message(frame, self._base_frame, self.epoch))
        if ground := self._camera.watch.ground:
            self._send_ground(replace(ground, time=ground.time + self.epoch))
        if features := self._camera.watch.features:
            self._features.publish(features_message(features, self._base_frame, self.epoch))
        self._share_focal_length(self._camera.focal_length)
        if abs(frame.time - self._pictured_at) >= _PICTURE_PERIOD and self._feed.has_pictures:
            self._send_picture(frame.time)

    def _send_picture(self, time: float) -> None:
        """For photos and the black box. Only a driver's own JPEG has colours."""
        self._pictured_at, grey = time, self._camera.picture
        if grey is not None and self._pictures.get_subscription_count():
            head = header(time + self.epoch, self._base_frame)
            data = self._feed.jpeg or array.array("B", plain_jpeg(grey))
            self._pictures.publish(CompressedImage(header=head, format="jpeg", data=data))

    def _draw_if_watched(self) -> None:
        if not self._view.get_subscription_count():
            self._drawing.cancel()
        elif self._drawing.is_canceled():
            self._drawing.reset()

    def _draw(self) -> None:
        if (picture := self._camera.picture) is not self._drawn and picture is not None:
            jpeg = overlay_jpeg(picture, self._camera.detections, self._camera.watch.pixels)
            self._drawn = picture
            head = header(self.stamp(), self._base_frame)
            self._view.publish(
                CompressedImage(header=head, format="jpeg", data=array.array("B", jpeg))
            )
