"""A bag's messages as the core's values, with frames passed through the detector."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from slap_planner.bags.reader import Bag, Topic
from slap_planner.errors import InputError
from slap_planner.messages import wire
from slap_planner.messages.camera import CameraReader
from slap_planner.messages.tf_odometry import TfOdometry, pose_of
from slap_planner.models.sensor import Frame
from slap_planner.perception.calibration import Calibration
from slap_planner.settings import Settings
from slap_planner.world.site import Site

_SPARSEST = 0.5  # s between frames; beyond that, a marker is not followed through a turn
_CAMERAS = ("image_raw", "detections")
_CONVERSIONS = {
    "sightings": wire.frame_of,
    "features": wire.features_of,
    "cmd_vel": wire.command_array,
    "scan": wire.scan_of,
    "bumper": wire.bumper_bearings,
    "cliff": wire.cliff_bearings,
}


class Reading(NamedTuple):
    """One input. A picture has become ``sightings``."""

    name: str
    time: float  # of arrival, on the odometry's clock
    value: Any


class Readings:
    """Iterates over a bag's inputs in the order in which they reached the recorder."""

    def __init__(
        self,
        bag: Bag,
        topics: Mapping[str, Topic],
        site: Site,
        settings: Settings,
        calibration: Calibration | None = None,
        most_frames: float = math.inf,
        on_ground: Callable[[CameraReader], None] = lambda _: None,
    ) -> None:
        """A long recording is thinned to about ``most_frames``.

        ``on_ground`` is called whenever vision has read a frame.
        """
        self.topics, self._on_ground = topics, on_ground
        period = min(bag.duration / most_frames, _SPARSEST)
        cameras = [topics[name] for name in (*_CAMERAS, "sightings") if name in topics]
        self._periods = {topic: period for topic in cameras if topic.size > most_frames and period}
        self._bag = bag
        self._camera = CameraReader(site, settings, calibration)
        self._links = TfOdometry()
        self._useful = self._refused = 0  # frames that gave sightings, and that a fault spoiled
        self._last_fault = ""
        self._map_frame, self._light_bumper = settings.ros.map_frame, settings.robot.light_bumper
        self._clock_offset: float | None = None  # a simulation is often recorded on the wall clock

    def __len__(self) -> int:
        return sum(
            min(topic.size, math.ceil(self._bag.duration / self._periods[topic]))
            if topic in self._periods
            else topic.size
            for name, topic in self.topics.items()
            if name != "camera_info"
        )

    def __iter__(self) -> Iterator[Reading]:
        names = {topic: name for name, topic in self.topics.items()}
        refusal, pictures = "", 0
        # A recorder often hears a frame before the first calibration.
        if "camera_info" in self.topics and (info := self._bag.first(self.topics["camera_info"])):
            self._camera.add_info(info)
        for topic, arrival, message in self._bag.messages(names, self._periods):
            name = names[topic]
            try:
                reading = self._read(name, arrival, message)
            except InputError as error:
                self._bag.warn(f"messages on {topic.name!r} were skipped: {error}")
                refusal = str(error) if name in _CAMERAS else refusal
                continue
            if reading is not None:
                pictures += name in _CAMERAS
                yield reading
                if name in _CAMERAS and self._camera.watch.ground:
                    self._on_ground(self._camera)
                    yield Reading("ground", reading.time, self._camera.watch.ground)
                if name in _CAMERAS and self._camera.watch.features:
                    yield Reading("features", reading.time, self._camera.watch.features)
                if name == "bumper" and self._light_bumper:
                    yield Reading("proximity", reading.time, wire.light_bearings(message))
        if refusal and not pictures:
            raise InputError(f"{self._bag.path}: no frame could be used. {refusal}")
        self._report_camera()

    def _report_camera(self) -> None:
        """A fault that spoils most of a recording refuses it. One that passed is a warning."""
        if self._camera.fault and self._refused > self._useful:
            raise InputError(f"{self._bag.path}: its frames cannot be used. {self._camera.fault}")
        if self._refused:
            self._bag.warn(f"{self._refused} frames were skipped. {self._last_fault}")
        camera = self._camera
        for doubt in filter(None, (camera.doubt, camera.watch.doubt, camera.mirror_images)):
            self._bag.warn(doubt)

    def _read(self, name: str, arrival: float, message: Any) -> Reading | None:
        if name == "odom":
            return self._odometry(arrival, message)
        now = arrival - (self._clock_offset or 0.0)
        if name == "camera_info":
            self._camera.add_info(message)
            return None
        if name in _CAMERAS:
            frame = self._detect(name, now, message)
            return None if frame is None else Reading("sightings", now, frame)
        if name == "ground_outline":
            return Reading("ground", now, wire.ground_of(message))
        if name == "initialpose":
            if message.header.frame_id.lstrip("/") not in ("", self._map_frame):
                raise InputError(f"give initial poses in the frame {self._map_frame!r}.")
            return Reading(name, now, wire.belief_of(message))
        return Reading(name, now, None if name == "wheeldrop" else _CONVERSIONS[name](message))

    def _odometry(self, arrival: float, message: Any) -> Reading | None:
        on_tf = hasattr(message, "transforms")
        if on_tf and (message := self._links.link_in(message)) is None:
            return None
        stamp = wire.seconds(message.header.stamp) or arrival  # some drivers set none
        pose = pose_of(message) if on_tf else wire.pose_array(message.pose.pose)
        self._clock_offset, self._camera.check.odometry = arrival - stamp, pose
        return Reading("odom", stamp, pose)

    def _detect(self, name: str, now: float, message: Any) -> Frame | None:
        camera, stamp = self._camera, wire.seconds(message.header.stamp)
        if self._clock_offset is None or not camera.wants(stamp, now):
            return None
        if name == "detections":
            frame = camera.read_detections(message, now)
        else:
            frame = camera.read(message, self.topics[name].name, now)
        if camera.stamps.shift:
            self._bag.warn("the pictures' stamps are off, so their arrival times were used.")
        for marker in camera.doubled:
            self._bag.warn(f"marker {marker} was in view twice, and was ignored then.")
        if frame and frame.fault:
            self._bag.warn(f"some pictures were {frame.fault}, and were skipped.")
        if camera.fault:
            self._refused, self._last_fault = self._refused + 1, camera.fault
        self._useful += bool(frame and frame.sightings)
        return frame
