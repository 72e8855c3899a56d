"""The least that any such stack must cost: a node that reads odom, finds markers and publishes."""

import cv2
import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image


def main() -> None:
    """Spin until killed. It uses nothing of slap_planner."""
    cv2.setNumThreads(1)  # as in our detector; a pool's waiting would flatter the comparison
    dictionary = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_ARUCO_ORIGINAL)
    detector = cv2.aruco.ArucoDetector(dictionary)

    def detect(image: Image) -> None:
        detector.detectMarkers(np.frombuffer(image.data, np.uint8).reshape(image.height, -1))

    rclpy.init()
    node = rclpy.create_node("bare")
    node.create_subscription(Odometry, "odom", lambda _: None, 10)
    node.create_subscription(Image, "image_raw", detect, 1)
    publisher = node.create_publisher(Twist, "bare_cmd_vel", 10)
    node.create_timer(0.05, lambda: publisher.publish(Twist()))
    rclpy.spin(node)


if __name__ == "__main__":
    main()
