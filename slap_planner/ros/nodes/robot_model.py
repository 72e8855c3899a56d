"""The node that gives RViz a robot to draw, and the frames that nobody else publishes."""

from typing import Any
from xml.sax.saxutils import quoteattr

from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Vector3
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import Header, String

from slap_planner.messages import wire
from slap_planner.perception.mount import optical_frame
from slap_planner.ros.runtime.node import StackNode
from slap_planner.ros.topics.messages import transform_message
from slap_planner.ros.topics.qos import EVERY_LATCHED, LATCHED, NEWEST, RELIABLE, SENSOR

_DISCOVERY = 3.0  # s that other publishers of frames get to be heard
# RViz puts each link where TF has it, so the joint needs no origin.
_URDF = """<robot name="slap_planner">
  <link name={base}><visual>
    <origin xyz="0 0 0.05"/><geometry><cylinder radius="{radius}" length="0.07"/></geometry>
    <material name="body"><color rgba="0.75 0.75 0.75 0.6"/></material>
  </visual></link>{camera}
</robot>"""
_CAMERA = """
  <link name={camera}><visual>
    <geometry><box size="0.08 0.03 0.03"/></geometry>
    <material name="camera"><color rgba="0.1 0.1 0.1 1"/></material>
  </visual></link>
  <joint name="mount" type="fixed"><parent link={base}/><child link={camera}/></joint>"""


class RobotModelNode(StackNode):
    """Publishes ``view/robot``, and ``camera.mount`` unless a robot description has that frame.

    With the parameter ``odometry_frames`` it also publishes the odometry on TF, as a driver would.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("robot_model", ("odometry_frames",), **options)
        self._base = self._camera = self._drawn = ""
        self._placed_by_others: set[str] = set()
        self._mount: TransformStamped | None = None
        self._static: Any = None
        self._view = self.create_publisher(String, "view/robot", LATCHED)
        self._tf2 = self.optional("tf2_msgs.msg", "the camera's frame is not published.")
        self._tf = None
        if self._tf2:
            self.listen(self._tf2.TFMessage, "/tf_static", self._on_frames, EVERY_LATCHED)
            self.listen(self._tf2.TFMessage, "/tf", self._on_frames, SENSOR)
            if self.get_parameter_or("odometry_frames").value:
                self._tf = self.create_publisher(self._tf2.TFMessage, "/tf", RELIABLE)
        self.listen(Odometry, "odom", self._on_odometry, NEWEST)
        self._info = self.listen(CameraInfo, "camera_info", self._on_camera_info, NEWEST)
        self.every(0.5, self._publish)

    def _on_odometry(self, odometry: Odometry) -> None:
        self._base = odometry.child_frame_id or "base_footprint"
        if self._tf:
            head = Header(stamp=odometry.header.stamp, frame_id=odometry.header.frame_id or "odom")
            transform = transform_message(head, self._base, wire.pose_array(odometry.pose.pose))
            self._tf.publish(self._tf2.TFMessage(transforms=[transform]))

    def _on_camera_info(self, info: CameraInfo) -> None:
        self._camera = info.header.frame_id.lstrip("/")
        self.destroy_subscription(self._info)  # it comes with every frame

    def _on_frames(self, message: Any) -> None:
        others = (each for each in message.transforms if each != self._mount)
        self._placed_by_others.update(each.child_frame_id.lstrip("/") for each in others)

    def _publish(self) -> None:
        if not self._base:
            return
        base, has_camera = quoteattr(self._base), self._camera not in ("", self._base)
        camera = _CAMERA.format(base=base, camera=quoteattr(self._camera)) * has_camera
        urdf = _URDF.format(base=base, radius=self.settings.robot.radius, camera=camera)
        if urdf != self._drawn:
            self._drawn = urdf
            self._view.publish(String(data=urdf))
        if self._tf2 and has_camera and self.uptime() > _DISCOVERY:
            self._place_camera()

    def _place_camera(self) -> None:
        wanted = self._camera not in self._placed_by_others
        if wanted and not self._static:
            rotation, position = optical_frame(self.settings.camera.mount)
            turn = dict(zip("xyzw", Rotation.from_matrix(rotation).as_quat().tolist(), strict=True))
            shift = dict(zip("xyz", position.tolist(), strict=True))
            self._mount = TransformStamped(
                header=Header(frame_id=self._base),
                child_frame_id=self._camera,
                transform=Transform(translation=Vector3(**shift), rotation=Quaternion(**turn)),
            )
            self._static = self.create_publisher(self._tf2.TFMessage, "/tf_static", LATCHED)
            self._static.publish(self._tf2.TFMessage(transforms=[self._mount]))
        elif self._static and not wanted:  # a description came late; newcomers must hear only it
            self.destroy_publisher(self._static)
            self._static = None
