"""Pictures that arrive on time, but show nothing of the present."""

import cv2
import numpy as np

from slap_planner.models.geometry import Array, between
from slap_planner.models.sensor import Blindness, Frame

_SAMPLE = 8  # pixels between those by which the brightness is judged
_DARKEST = 24  # grey level of the brightest twentieth; limited-range video has black at 16
_DETAIL = 3  # grey levels between neighbours; a blank wall may compress to less, frame after frame
_STILL = 0.02  # m or rad


class PictureCheck:
    """A live sensor's noise makes each picture new. A repeat is suspect once the robot moves."""

    def __init__(self) -> None:
        self.odometry = np.zeros(3)  # the newest
        self._last: Array | None = None
        self._taken_at = self.odometry

    def checked(self, frame: Frame, grey: Array) -> Frame:
        """The ``frame`` that was read from the newest picture, or an empty one with its fault."""
        fault = self._blindness(grey, bool(frame.sightings))
        return Frame(frame.time, (), fault) if fault else frame

    def _blindness(self, grey: Array, shows_markers: bool) -> Blindness:
        last, self._last = self._last, grey
        sample = grey[::_SAMPLE, ::_SAMPLE]
        if not shows_markers and np.mean(sample > _DARKEST) < 0.05:
            return "dark"
        if last is None or last.shape != grey.shape or cv2.norm(last, grey, cv2.NORM_INF):
            self._taken_at = self.odometry
            return ""
        moved = np.abs(between(self._taken_at, self.odometry)).max() > _STILL
        detailed = moved and cv2.norm(grey[:, 1:], grey[:, :-1], cv2.NORM_INF) > _DETAIL
        return "frozen" if detailed else ""
