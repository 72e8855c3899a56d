"""From ``camera_info`` and pictures to sightings, for the live node and for bags alike."""

import math
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from slap_planner.errors import InputError
from slap_planner.messages import wire
from slap_planner.messages.detections import from_corners, from_poses
from slap_planner.models.geometry import Array
from slap_planner.models.sensor import Frame
from slap_planner.models.stamps import StampCheck
from slap_planner.perception.calibration import Calibration
from slap_planner.perception.detection import Detection
from slap_planner.perception.detector import MarkerDetector
from slap_planner.perception.images import BitDepth, decode_compressed, decode_raw
from slap_planner.perception.picture_check import PictureCheck
from slap_planner.perception.vision.watch import GroundWatch
from slap_planner.settings import Settings
from slap_planner.world.site import Site

_PERIOD = 0.1  # s between the pictures that are read, on average
_BLOCK = 8  # pixels; their mean is nearly free of noise
_UNCHANGED = 3  # grey levels in any block, which a marker's edge makes by moving 0.15 pixels
_REUSE = 2.05  # s for which the sightings of an unchanged picture are given again
_RECTIFIED = re.compile(r"(^|/)(\w+_)?rect(ified)?(_\w+)?$|(^|/)rect(ified)?/")


def names_rectified(topic: str) -> bool:
    """Whether a topic is named as rectified frames are: ``image_rect_color``, ``rect/image``."""
    return bool(_RECTIFIED.search(topic.removesuffix("/compressed")))


class CameraReader:
    """Offer each picture's stamp to ``wants``, and hand those that it wants to ``read``."""

    def __init__(self, site: Site, settings: Settings, lens: Calibration | None = None) -> None:
        """``lens`` stands in for ``camera_info``."""
        self.stamps = StampCheck(settings.ros.image_delay)
        self.picture: Array | None = None  # the last that was read
        self.check, self.watch = PictureCheck(), GroundWatch(settings)
        self._detector = MarkerDetector(site, settings)
        self._frames, self._mount = settings.camera.frames, settings.camera.mount
        self._depth = BitDepth()
        self._sensor, self._lens_fault = lens, ""
        self._info: tuple[Any, ...] = ()
        self._window: tuple[Any, ...] = ((0, 0), (0, 0, 0, 0))  # binning and region
        self._lenses: dict[tuple[Any, ...], Calibration] = {}  # the last one used, by its frames
        self._read_at = self._due = -math.inf
        self._searched: tuple[Frame, Array, Calibration] | None = None  # with its thumbnail

    @property
    def informed(self) -> bool:
        """Whether there is a calibration."""
        return self._sensor is not None

    @property
    def focal_length(self) -> float | None:
        """In pixels of the frames that are read, which may be rectified or binned."""
        lens = next(iter(self._lenses.values()), self._sensor)
        return lens.focal_length if lens else None

    @property
    def fault(self) -> str:
        """Why pictures give no frames, and the cure. It is empty while all is well."""
        return self._lens_fault or self._detector.orientation.fault

    @property
    def doubt(self) -> str:
        """Why markers may be ignored or measured wrongly, if there is a sign of that."""
        return (self._sensor.off_centre if self._sensor else "") or self._detector.doubt

    @property
    def mirror_images(self) -> str:
        """Which markers have been left out as such, if any."""
        if not (images := sorted(self._detector.mirrors.images.items())):
            return ""
        pairs = ", ".join(f"{image} (of {original})" for image, original in images)
        return (
            f"These markers are upside down, as mirror images are, and are left out: {pairs}. "
            "If one is no reflection, hang it upright."
        )

    @property
    def doubled(self) -> list[int]:
        """The ids that the last picture showed in two places."""
        return self._detector.doubled

    @property
    def detections(self) -> list[Detection]:
        """The markers that the last picture gave."""
        return [] if self.fault else self._detector.detections

    def set_site(self, site: Site, settings: Settings) -> None:
        """Look for that site's markers from now on."""
        self._detector, self._searched = MarkerDetector(site, settings), None
        if settings.camera.mount != self._mount:
            self.watch = GroundWatch(settings)
        self._mount = settings.camera.mount

    def add_info(self, info: Any) -> None:
        """Take a sensor_msgs/CameraInfo."""
        k, d, r, p = (np.array(getattr(info, name), float) for name in "kdrp")
        region = (info.roi.x_offset, info.roi.y_offset, info.roi.width, info.roi.height)
        window = ((info.binning_x, info.binning_y), region)
        size, model = (info.width, info.height), info.distortion_model
        summary = (size, model, window, np.concatenate([k, d, r, p]).tobytes())
        if summary == self._info:
            return
        self._info, self._window, self._lenses = summary, window, {}
        try:
            lens = Calibration.from_camera_info(*size, k, d, model)
        except InputError as error:
            self._sensor, self._lens_fault = None, str(error)
        else:
            self._sensor, self._lens_fault = replace(lens, rectification=r, projection=p), ""

    def wants(self, stamp: float, arrival: float) -> bool:
        """Whether a picture is due. One with a repeated stamp never is."""
        return not self._read_at <= (stamp or arrival) < self._due - _PERIOD / 2

    def read(self, image: Any, topic: str, arrival: float, epoch: float = 0.0) -> Frame | None:
        """An Image or a CompressedImage from ``topic``. Raises InputError if it is corrupt.

        There is no frame without a calibration, or while there is a ``fault``. For ``epoch``, see
        ``StampCheck``.
        """
        grey, stamp = self._depth.reduced(_decoded(image)), wire.seconds(image.header.stamp)
        self.picture = grey
        self._note_read(stamp or arrival)
        time = self.stamps.corrected(stamp, arrival, epoch)
        if self._sensor is None:
            return None
        try:
            lens, self._lens_fault = self._lens_of(self._sensor, topic, grey.shape), ""
        except InputError as error:
            self._lens_fault = str(error)
            return None
        frame = self.check.checked(self._detect(time, grey, lens), grey)
        if self.fault:
            return None
        self.watch.see(frame, grey, lens, self.check.odometry)
        return frame

    def read_detections(self, message: Any, arrival: float, epoch: float = 0.0) -> Frame | None:
        """As ``read``, for a message of another detector. Corners need a calibration."""
        stamp, sensor = wire.seconds(message.header.stamp), self._sensor
        self.watch.skip()
        if not hasattr(message, "detections"):
            found = list(from_poses(message, self._mount))
        elif sensor:  # apriltag_ros takes rectified frames
            raw = self._frames == "raw" or sensor.projection is None or not sensor.projection.any()
            lens = _sound(sensor) if raw else _sound(sensor).rectified()
            found = list(from_corners(message, self._detector.locator, lens))
        else:
            return None
        self._note_read(stamp or arrival)
        counts = Counter(each.id for each in found)
        self._detector.doubled = [marker for marker, count in counts.items() if count > 1]
        sightings = tuple(each.sighting for each in found if counts[each.id] == 1)
        return Frame(self.stamps.corrected(stamp, arrival, epoch), sightings)

    def _note_read(self, time: float) -> None:
        """A picture may be early, and the next is then due later: so 15 a second become 10."""
        self._due = (max(self._due, time) if time > self._read_at else time) + _PERIOD
        self._read_at = time

    def _lens_of(self, sensor: Calibration, topic: str, shape: tuple[int, ...]) -> Calibration:
        size = (shape[1], shape[0])
        if (topic, size) not in self._lenses:
            named = self._frames == "auto" and names_rectified(topic)
            lens = sensor.rectified() if named or self._frames == "rectified" else sensor
            if not lens.fits(*size):  # some drivers state a window that K already allows for
                lens = lens.reduced(*self._window)
            lens.check_size(*size)
            _sound(sensor)
            self._lenses = {(topic, size): lens}
        return self._lenses[topic, size]

    def _detect(self, time: float, grey: Array, lens: Calibration) -> Frame:
        """A picture in which nothing has moved is not searched again, so standing costs little."""
        size = (max(1, grey.shape[1] // _BLOCK), max(1, grey.shape[0] // _BLOCK))
        thumbnail = cv2.resize(grey, size, interpolation=cv2.INTER_AREA)
        if self._searched:
            frame, before, same_lens = self._searched
            recent = same_lens is lens and 0 <= time - frame.time < _REUSE
            if recent and cv2.norm(before, thumbnail, cv2.NORM_INF) <= _UNCHANGED:
                return frame._replace(time=time)
        frame = self._detector.detect(time, grey, lens)
        self._searched = (frame, thumbnail, lens)
        return frame


def _sound(sensor: Calibration) -> Calibration:
    if sensor.other_size:
        raise InputError(sensor.off_centre)
    return sensor


def _decoded(image: Any) -> Array:
    if not hasattr(image, "encoding"):
        return decode_compressed(image.data, image.format)
    layout = (image.width, image.height, image.step, image.encoding, bool(image.is_bigendian))
    return decode_raw(image.data, *layout)
