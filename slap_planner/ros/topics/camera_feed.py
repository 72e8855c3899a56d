"""The newest picture, by whichever transport the camera offers."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CompressedImage, Image

from slap_planner.messages import wire
from slap_planner.messages.camera import CameraReader
from slap_planner.messages.detections import DETECTORS
from slap_planner.models.sensor import Frame
from slap_planner.ros.runtime.node import StackNode, optional_module
from slap_planner.ros.topics.decoding import deserialized
from slap_planner.ros.topics.qos import NEWEST

RAW, COMPRESSED = "image_raw", "image_raw/compressed"
_JPEG = b"\xff\xd8\xff"  # how one begins
_NEWEST_RELIABLE = QoSProfile(depth=1)


class CameraFeed:
    """Hands ``camera`` the pictures that it wants, and calls ``take`` with each frame read.

    Raw pictures would swamp a wireless link, so they are left alone while compressed ones come.
    Another detector's messages are used only while there are no pictures.
    """

    def __init__(
        self,
        node: StackNode,
        camera: CameraReader,
        take: Callable[[Frame], None],
        name_frame: Callable[[Any], None],
    ) -> None:
        """``name_frame`` is shown another detector's messages, for their header."""
        self._node, self._camera, self._take, self._name_frame = node, camera, take, name_frame
        for kind, topic in DETECTORS.items():
            package, _, name = kind.split("/")
            if module := optional_module(f"{package}.msg"):
                node.listen(getattr(module, name), topic, self._on_detections, NEWEST)
        self.jpeg: Any = None  # the last picture that was read, if it came as one
        self._raw: Any = None
        self._raw_qos: QoSProfile | None = None
        self._listen(CompressedImage, COMPRESSED, NEWEST)
        node.every(0.5, self._choose_transport)
        self._choose_transport()

    @property
    def has_pictures(self) -> bool:
        """Whether any come."""
        return self._node.hears(RAW) or self._node.hears(COMPRESSED)

    @property
    def has_detections(self) -> bool:
        """Whether another detector is heard."""
        return any(map(self._node.hears, DETECTORS.values()))

    def _on_detections(self, message: Any) -> None:
        node, arrival = self._node, self._node.now()
        due = self._camera.wants(wire.seconds(message.header.stamp), arrival)
        if due and not self.has_pictures:
            self._name_frame(message)
            if frame := self._camera.read_detections(message, arrival, node.epoch):
                self._take(frame)

    def _choose_transport(self) -> None:
        wanted = None if self._node.hears(COMPRESSED, within=1.0) else self._best_raw_qos()
        if wanted is self._raw_qos:
            return
        if self._raw is not None:
            self._node.destroy_subscription(self._raw)
        self._raw_qos = wanted
        self._raw = wanted and self._listen(Image, RAW, wanted)

    def _best_raw_qos(self) -> QoSProfile:
        """Best effort, unless all publishers can resend.

        Without resending, Fast DDS loses about half of the frames that are larger than 0.5 MB.
        """
        publishers = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(RAW))
        offered = {publisher.qos_profile.reliability for publisher in publishers}
        return _NEWEST_RELIABLE if offered == {ReliabilityPolicy.RELIABLE} else NEWEST

    def _listen(self, kind: Any, topic: str, qos: QoSProfile) -> Any:
        receive = partial(self._receive, kind, self._node.resolve_topic_name(topic))
        subscription = self._node.listen(kind, topic, receive, qos)
        subscription.raw = True  # most pictures are dropped, and need not be deserialized
        return subscription

    def _receive(self, kind: Any, topic: str, data: bytes) -> None:
        arrival = self._node.now()
        if self._camera.wants(wire.serialized_seconds(data), arrival):
            image = deserialized(data, kind)
            frame = self._camera.read(image, topic, arrival, self._node.epoch)
            self.jpeg = image.data if bytes(image.data[:3]) == _JPEG and kind is not Image else None
            if frame is not None:
                self._take(frame)
