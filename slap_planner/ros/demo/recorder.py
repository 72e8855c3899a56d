"""Records a node's view of the robot's topics, where there is no ``ros2 bag``."""

from functools import partial
from typing import Any

import cv2
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from std_msgs.msg import Empty

from slap_planner.bags.writer import BagWriter
from slap_planner.messages import wire
from slap_planner.perception.images import decode_raw
from slap_planner.ros.runtime.node import StackNode
from slap_planner.ros.topics.qos import RELIABLE
from slap_planner.ros.topics.wiring import command_type

_TOPICS = {
    "odom": Odometry,
    "wheeldrop": Empty,
    "camera_info": CameraInfo,
    "sightings": PointCloud2,
    "initialpose": PoseWithCovarianceStamped,
    "goal_pose": PoseStamped,
    "pose": PoseWithCovarianceStamped,
}
_JPEG_QUALITY = 85  # per cent; as webcams compress


def record(node: StackNode, bag: BagWriter) -> None:
    """Write to ``bag`` whenever ``node`` spins. Frames are stored as JPEG."""

    def write(topic: str, kind: Any, data: bytes) -> None:
        name = f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"
        bag.serialized(topic, name, node.stamp(), data)

    def write_picture(image: Image) -> None:
        grey = decode_raw(image.data, image.width, image.height, image.step, image.encoding)
        jpeg = cv2.imencode(".jpg", grey, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1]
        stamp = wire.seconds(image.header.stamp)
        bag.compressed_image(stamp, jpeg.tobytes(), delay=node.stamp() - stamp)

    for topic, kind in (_TOPICS | {"cmd_vel": command_type(node.settings)}).items():
        node.create_subscription(kind, topic, partial(write, topic, kind), RELIABLE, raw=True)
    node.create_subscription(Image, "image_raw", write_picture, RELIABLE)
