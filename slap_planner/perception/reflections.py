"""Markers that are only reflections. In DICT_ARUCO_ORIGINAL, each one's mirror image is another."""

import math
from collections.abc import Collection
from functools import cache, lru_cache

import numpy as np

from slap_planner.models.geometry import distance
from slap_planner.perception.aruco import marker_cells
from slap_planner.perception.detection import Detection
from slap_planner.perception.orientation import is_turned
from slap_planner.world.dictionaries import ID_COUNTS

_PLUMB = 0.1  # share of its range by which a marker and its reflection in the floor may disagree


@lru_cache(maxsize=4096)
def mirror_image(dictionary: str, marker: int) -> int | None:
    """The id that a marker passes for in a mirror, if any."""
    flipped, ids = marker_cells(dictionary, marker)[::-1], _ids_by_pattern(dictionary)
    turned = (np.rot90(flipped, quarters).tobytes() for quarters in range(4))
    return next((ids[pattern] for pattern in turned if pattern in ids), None)


def above_the_floor(detections: list[Detection], dictionary: str) -> list[Detection]:
    """Less each that lies straight below its own mirror image, as in a glossy floor."""

    def reflects(low: Detection, high: Detection) -> bool:
        reach = math.hypot(*high.position[:2])
        return bool(
            low.position[2] < min(0.0, high.position[2] - _PLUMB * reach / 2)
            and distance(low.position, high.position) < _PLUMB * reach
            and mirror_image(dictionary, high.id) == low.id
        )

    return [low for low in detections if not any(reflects(low, high) for high in detections)]


class WallMirrors:
    """A mirror on a wall shows an upright marker as one that hangs upside down."""

    def __init__(self, dictionary: str, listed: Collection[int]) -> None:
        self.images: dict[int, int] = {}  # each id that was left out, and the one that it mirrors
        self._dictionary, self._listed = dictionary, listed
        self._upright: set[int] = set()
        self._inverted: set[int] = set()

    def real(self, detections: list[Detection]) -> list[Detection]:
        """While most markers are upside down, it is the camera that is, and none is left out."""
        self._upright |= {each.id for each in detections if not _is_inverted(each)}
        self._inverted |= {each.id for each in detections if _is_inverted(each)}
        if len(self._inverted) > len(self._upright):
            return detections
        return [each for each in detections if not self._is_image(each)]

    def _is_image(self, detection: Detection) -> bool:
        """A listed marker may hang upside down, unless it has been seen upright."""
        marker = detection.id
        if not _is_inverted(detection) or (marker in self._listed and marker not in self._upright):
            return False
        if (original := mirror_image(self._dictionary, marker)) is not None:
            self.images[marker] = original
        return original is not None


def _is_inverted(detection: Detection) -> bool:
    return abs(detection.roll) > 0 and not is_turned(math.pi - abs(detection.roll))


@cache
def _ids_by_pattern(dictionary: str) -> dict[bytes, int]:
    return {marker_cells(dictionary, k).tobytes(): k for k in range(ID_COUNTS[dictionary])}
