"""OpenCV's ArUco module, alike from version 4.5 to version 5.

The branches test for ``ArucoDetector``. Trying the new calls first would not do: on 4.6,
``DetectorParameters()`` exists and crashes the process.
"""

from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from slap_planner.errors import InputError
from slap_planner.models.geometry import Array

Finder = Callable[[Array], tuple[Array, Array]]
MODERN = hasattr(getattr(cv2, "aruco", None), "ArucoDetector")


def marker_finder(dictionary: str, **parameters: float) -> Finder:
    """A function from a grey image to ids (n,) and corners (n, 4, 2), clockwise from top left."""
    aruco, codes = _aruco(), _codes(dictionary)
    options = aruco.DetectorParameters() if MODERN else aruco.DetectorParameters_create()
    for name, value in parameters.items():
        setattr(options, name, value)
    detector = aruco.ArucoDetector(codes, options) if MODERN else None

    def find(grey: Array) -> tuple[Array, Array]:
        if detector is None:
            corners, ids, _ = aruco.detectMarkers(grey, codes, parameters=options)
        else:
            corners, ids, _ = detector.detectMarkers(grey)
        return (
            np.array([] if ids is None else ids, int).ravel(),
            np.array(corners, float).reshape(-1, 4, 2),
        )

    return find


def cells_across(dictionary: str) -> int:
    """Cells along the side of the black square, its border included."""
    return int(_codes(dictionary).markerSize) + 2


def marker_cells(dictionary: str, marker: int) -> Array:
    """A marker as a square mask, true where it is white. Row 0 is the top."""
    aruco = _aruco()
    draw = aruco.generateImageMarker if MODERN else aruco.drawMarker
    return np.asarray(draw(_codes(dictionary), marker, cells_across(dictionary)) > 127)


def has_dictionary(dictionary: str) -> bool:
    """Whether this OpenCV has it. All but one of ours are in every version."""
    return hasattr(_aruco(), dictionary)


def _codes(dictionary: str) -> Any:
    if not has_dictionary(dictionary):
        raise InputError(f"OpenCV {cv2.__version__} lacks {dictionary}. Install a newer one.")
    return _aruco().getPredefinedDictionary(getattr(_aruco(), dictionary))


def _aruco() -> Any:
    if not hasattr(cv2, "aruco"):
        raise InputError(
            f"OpenCV {cv2.__version__} here has no ArUco module. "
            "Install python3-opencv or opencv-contrib-python-headless instead."
        )
    return cv2.aruco
