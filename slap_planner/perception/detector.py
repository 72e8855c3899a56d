"""From a frame to the sightings of one site's markers, less any that cannot be trusted."""

import math

import cv2

from slap_planner.models.geometry import Array
from slap_planner.models.landmarks import CEILING, WALL
from slap_planner.models.sensor import Frame
from slap_planner.perception.calibration import Calibration
from slap_planner.perception.detection import Detection
from slap_planner.perception.handedness import Handedness
from slap_planner.perception.locator import MarkerLocator
from slap_planner.perception.orientation import OrientationCheck, is_turned
from slap_planner.perception.reflections import WallMirrors
from slap_planner.perception.unread import suspicions
from slap_planner.settings import Settings
from slap_planner.world.site import Site
from slap_planner.world.site_file import marker_uses

_MIRROR_PERIOD = 1.0  # s between looks in the mirror at frames that bring no news
_SUSPICION_PERIOD = 0.5  # s between tries to explain why no marker has ever been read


class MarkerDetector:
    """Ids that the site does not list are reported too."""

    def __init__(self, site: Site, settings: Settings) -> None:
        marks, mount, dictionary = site.landmarks, settings.camera.mount, site.markers.dictionary
        sizes = dict(zip(marks.ids.tolist(), marks.sizes.tolist(), strict=True))
        self.locator = MarkerLocator(site.markers, mount, sizes)
        self.orientation = OrientationCheck(mount)
        self.mirrors = WallMirrors(dictionary, {marker for marker, _ in marker_uses(site)})
        self.doubled: list[int] = []  # ids that the last frame showed in two places
        self.detections: list[Detection] = []  # and those that it gave
        self._hung_upright, self._mirrored_at = settings.camera.upright_markers, -math.inf
        self._flat = set(marks.ids[marks.surfaces != WALL].tolist())
        self._upright_ids = {*sizes, *(m for door in site.doors for m in door.markers)} - self._flat
        self._handedness = Handedness(marks, mount) if "APRILTAG" in dictionary else None
        overhead = marks.take(marks.surfaces == CEILING)
        self._overhead = dict(zip(overhead.ids.tolist(), overhead.heights.tolist(), strict=True))
        self._suspicions = suspicions(dictionary, "markers: dictionary:")
        self._suspected_at, self._suspicion = -math.inf, ""

    @property
    def doubt(self) -> str:
        """Why markers may be going unread or misread, if there is a sign of that."""
        return self.orientation.doubt or self._suspicion

    def detect(self, time: float, grey: Array, calibration: Calibration) -> Frame:
        """The sightings in a frame captured at ``time``."""
        detections, self.doubled = self.locator.locate(grey, calibration)
        self._suspect(time, grey, detections)
        if self._hung_upright:
            flat = [each for each in detections if each.id in self._flat]
            hung = [each for each in detections if each.id not in self._flat]
            hung = self._handedness.rolled(hung) if self._handedness else hung
            if self._upright_ids:
                self._check_orientation(time, grey, calibration, hung)
            if self._upright_ids and not self.orientation.sound:
                hung = [each for each in hung if not is_turned(each.roll)]
            detections = [] if self.orientation.fault else [*self.mirrors.real(hung), *flat]
        self.detections = sorted(detections, key=lambda each: each.id)
        return Frame(time, tuple(detection.sighting for detection in self.detections))

    def _check_orientation(
        self, time: float, grey: Array, calibration: Calibration, detections: list[Detection]
    ) -> None:
        """Reading the mirror image costs a second search, so it is done only if it may tell."""
        rolls = self._rolls(detections)
        explained = 0 < len(rolls) == len(detections)
        due = not explained and abs(time - self._mirrored_at) >= _MIRROR_PERIOD
        if due or self.orientation.is_news(rolls):
            self._mirrored_at = time
            in_mirror, _ = self.locator.locate(cv2.flip(grey, 1), calibration)
            self.orientation.add(rolls, self._rolls(in_mirror))

    def _rolls(self, detections: list[Detection]) -> dict[int, float]:
        upright = (each for each in detections if each.id in self._upright_ids)
        return {each.id: each.roll for each in upright if math.isfinite(each.roll)}

    def _suspect(self, time: float, grey: Array, detections: list[Detection]) -> None:
        """Until the first marker is read, empty frames are searched for what else they hold."""
        if detections and self._suspicions:
            self._suspicions, self._suspicion = [], ""
        elif self._suspicions and abs(time - self._suspected_at) >= _SUSPICION_PERIOD:
            self._suspicions.append(suspicion := self._suspicions.pop(0))
            self._suspected_at, self._suspicion = time, self._suspicion or suspicion(grey)
        for marker, _, (_, _, height), *_ in detections:
            if (listed := self._overhead.get(marker)) is not None:
                self._suspicion = bool(height < listed / 2) * (
                    f"Marker {marker} is listed {listed:g} m up, but seems to be far lower. The "
                    "camera may look up: the pitch in camera.mount is then -1.5708."
                )
