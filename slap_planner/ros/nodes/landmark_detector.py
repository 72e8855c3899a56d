"""The node that turns camera frames into sightings."""

from collections.abc import Iterator
from typing import Any

import cv2
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, PointCloud2

from slap_planner.errors import InputError
from slap_planner.messages.stamps import StampCheck
from slap_planner.models.geometry import Array
from slap_planner.models.sensor import Frame
from slap_planner.perception.calibration import Calibration
from slap_planner.perception.detector import MarkerDetector
from slap_planner.ros.support.camera_feed import COMPRESSED, RAW, CameraFeed
from slap_planner.ros.support.messages import sightings_message
from slap_planner.ros.support.node import NEWEST, RELIABLE, Problem, StackNode

_BLOCK = 8  # pixels; their mean is nearly free of noise
_UNCHANGED = 3  # grey levels in any block, which a marker's edge makes by moving 0.15 pixels
_REUSE = 0.55  # s


class LandmarkDetectorNode(StackNode):
    """Publishes one cloud for each frame that it can read, so that silence means blindness."""

    def __init__(self) -> None:
        super().__init__("landmark_detector")
        self._detector = MarkerDetector(self.site, self.settings)
        self._stamps = StampCheck(self.settings.ros.image_delay)
        self._calibration: Calibration | None = None
        self._lens: tuple[Any, ...] = ()
        self._fault = "camera_info is silent. Remap the camera driver's camera_info to it."
        self._base_frame = "base_footprint"
        self._frames = self._markers = 0
        self._searched: tuple[Frame, Array, Calibration] | None = None  # with its thumbnail
        self._sightings = self.create_publisher(PointCloud2, "sightings", RELIABLE)
        self._odometry = self.create_subscription(Odometry, "odom", self._on_odometry, NEWEST)
        self.create_subscription(CameraInfo, "camera_info", self._on_camera_info, NEWEST)
        CameraFeed(self, self._on_picture)

    def problems(self) -> Iterator[Problem]:
        if not self.hears(COMPRESSED):
            yield from self.silence(RAW, "Start the camera's driver, or remap its topics.")
        if self._fault:
            yield Problem("calibration", self._fault)
        if self._stamps.shift:
            yield Problem(
                "stamps",
                f"Image stamps are {self._stamps.shift:.2f} s old on arrival, so arrival times "
                "are used. usb_cam 0.8.1 does this; otherwise synchronize the computers' clocks, "
                "or raise ros.image_delay if the pictures are truly that late.",
                serious=False,
            )
        if doubled := self._detector.doubled:
            text = f"Marker {doubled[0]} is in view twice, so it is ignored. Take one copy down."
            yield Problem("doubled", text, serious=False)

    def figures(self) -> dict[str, Any]:
        return {"frames": self._frames, "markers_in_view": self._markers}

    def _on_odometry(self, odometry: Odometry) -> None:
        """One message is enough to learn the base frame's name."""
        self._base_frame = odometry.child_frame_id or self._base_frame
        self.destroy_subscription(self._odometry)

    def _on_camera_info(self, info: CameraInfo) -> None:
        lens = (info.width, info.height, info.k.tolist(), list(info.d), info.distortion_model)
        if lens == self._lens:
            return
        self._lens = lens
        try:
            self._calibration, self._fault = Calibration.from_camera_info(*lens), ""
        except InputError as error:
            self._calibration, self._fault = None, str(error)

    def _on_picture(self, stamp: float, arrival: float, grey: Array) -> None:
        time = self._stamps.corrected(stamp, arrival)
        if self._calibration is None:
            return
        try:
            frame = self._detect(time, grey, self._calibration)
        except InputError as error:
            self._fault = str(error)
            return
        self._fault, self._frames, self._markers = "", self._frames + 1, len(frame.sightings)
        self._sightings.publish(sightings_message(frame, self._base_frame))

    def _detect(self, time: float, grey: Array, calibration: Calibration) -> Frame:
        """A picture in which nothing has moved is not searched again, so standing costs little."""
        calibration.check_size(grey.shape[1], grey.shape[0])
        size = (max(1, grey.shape[1] // _BLOCK), max(1, grey.shape[0] // _BLOCK))
        thumbnail = cv2.resize(grey, size, interpolation=cv2.INTER_AREA)
        if self._searched:
            frame, before, lens = self._searched
            comparable = lens is calibration and before.shape == thumbnail.shape
            recent = comparable and 0 <= time - frame.time < _REUSE
            if recent and cv2.norm(before, thumbnail, cv2.NORM_INF) <= _UNCHANGED:
                return frame._replace(time=time)
        frame = self._detector.detect(time, grey, calibration)
        self._searched = (frame, thumbnail, calibration)
        return frame
