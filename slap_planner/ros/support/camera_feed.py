"""The newest picture, by whichever transport the camera offers."""

from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CompressedImage, Image

from slap_planner.messages import wire
from slap_planner.models.geometry import Array
from slap_planner.perception.images import decode_compressed, decode_raw
from slap_planner.ros.support.node import NEWEST, StackNode

RAW, COMPRESSED = "image_raw", "image_raw/compressed"
_NEWEST_RELIABLE = QoSProfile(depth=1)


class CameraFeed:
    """Calls ``take(stamp, arrival, grey)`` once for each picture that there is time for.

    Raw pictures would swamp a wireless link, so they are left alone while compressed ones come.
    """

    def __init__(self, node: StackNode, take: Callable[[float, float, Array], None]) -> None:
        self._node, self._take = node, take
        self._stamp = 0.0
        self._raw: Any = None
        self._raw_qos: QoSProfile | None = None
        node.listen(CompressedImage, COMPRESSED, self._on_compressed, NEWEST)
        node.every(0.5, self._choose_transport)
        self._choose_transport()

    def _choose_transport(self) -> None:
        wanted = None if self._node.hears(COMPRESSED, within=1.0) else self._best_raw_qos()
        if wanted is self._raw_qos:
            return
        if self._raw is not None:
            self._node.destroy_subscription(self._raw)
        self._raw_qos = wanted
        self._raw = wanted and self._node.listen(Image, RAW, self._on_raw, wanted)

    def _best_raw_qos(self) -> QoSProfile:
        """Best effort, unless all publishers can resend.

        Without resending, Fast DDS loses about half of the frames that are larger than 0.5 MB.
        """
        publishers = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(RAW))
        offered = {publisher.qos_profile.reliability for publisher in publishers}
        return _NEWEST_RELIABLE if offered == {ReliabilityPolicy.RELIABLE} else NEWEST

    def _on_raw(self, image: Image) -> None:
        layout = (image.width, image.height, image.step, image.encoding, bool(image.is_bigendian))
        self._receive(image, self._node.now(), decode_raw(image.data, *layout))

    def _on_compressed(self, image: CompressedImage) -> None:
        self._receive(image, self._node.now(), decode_compressed(image.data))

    def _receive(self, image: Any, arrival: float, grey: Array) -> None:
        stamp = wire.seconds(image.header.stamp)
        if stamp != self._stamp or not stamp:  # else it came by both transports, or is frozen
            self._stamp = stamp
            self._take(stamp, arrival, grey)
