"""A camera's lens, from ``camera_info`` or from a calibration file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from slap_planner.errors import InputError, suggest
from slap_planner.files.documents import checked_list, checked_number, read_yaml
from slap_planner.files.text import shown
from slap_planner.models.geometry import Array

_CURE = (
    "Calibrate it with 'ros2 run camera_calibration cameracalibrator', and give the camera "
    "driver the result as camera_info_url."
)
_MODELS = ("plumb_bob", "rational_polynomial", "equidistant", "fisheye")
_PINHOLE_COUNTS = (4, 5, 8, 12, 14)
_UNTIL_EXACT = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-3)


@dataclass(frozen=True, eq=False)
class Calibration:
    """Intrinsics. A size of 0 by 0 is unknown, as in some OpenCV files."""

    width: int
    height: int
    matrix: Array  # (3, 3) K
    distortion: Array  # D
    model: str = "plumb_bob"  # as in sensor_msgs/CameraInfo

    @classmethod
    def from_camera_info(
        cls,
        width: int,
        height: int,
        k: Sequence[float] | Array,
        d: Sequence[float] | Array,
        distortion_model: str,
        source: str = "camera_info",
    ) -> "Calibration":
        """The checked fields of a sensor_msgs/CameraInfo. Errors name ``source``."""
        matrix, distortion = np.array(k, float).ravel(), np.array(d, float).ravel()
        if not matrix.any():
            raise InputError(f"{source}: the camera is not calibrated (K is all zero). {_CURE}")
        if len(matrix) != 9 or not np.isfinite([*matrix, *distortion]).all():
            raise InputError(f"{source}: K needs 9 numbers, and K and D finite ones. {_CURE}")
        fx, _, cx, _, fy, cy, *last_row = matrix.tolist()
        if min(fx, fy) < 10 or not np.allclose(last_row, [0, 0, 1]):
            raise InputError(
                f"{source}: K is not [fx, 0, cx, 0, fy, cy, 0, 0, 1] in pixels. {_CURE}"
            )
        if (width or height) and not (0 < cx < width and 0 < cy < height):
            raise InputError(
                f"{source}: K puts the centre at ({cx:.0f}, {cy:.0f}), outside the {width} by "
                f"{height} image, so it is for another size. {_CURE}"
            )
        model, distortion = _checked_distortion(distortion_model, distortion, source)
        return cls(int(width), int(height), matrix.reshape(3, 3), distortion, model)

    def check_size(self, width: int, height: int) -> None:
        """Refuse an image of another size: a camera may crop or scale, and nothing says which."""
        if self.width:
            fits = (width, height) == (self.width, self.height)
            made_for = f"{self.width} by {self.height}"
        else:
            cx, cy = self.matrix[:2, 2].tolist()
            fits = abs(cx / width - 0.5) < 0.1 and abs(cy / height - 0.5) < 0.1
            made_for = f"about {2 * cx:.0f} by {2 * cy:.0f}"
        if not fits:
            raise InputError(
                f"The image is {width} by {height}, but the calibration is for {made_for}. "
                "Set the camera to that size, or calibrate it at this one."
            )

    def to_rays(self, pixels: Array) -> Array:
        """Pixels (..., 2) as (x/z, y/z) in the optical frame, free of distortion."""
        points = np.ascontiguousarray(pixels, float).reshape(-1, 1, 2)
        if self.model == "equidistant":
            rays = cv2.fisheye.undistortPoints(points, self.matrix, self.distortion)
        else:  # OpenCV's default of five iterations is pixels out at the rim of a wide lens
            undistort: Any = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
            rays = undistort(
                points, self.matrix, self.distortion, R=None, P=None, criteria=_UNTIL_EXACT
            )
        return np.asarray(rays).reshape(pixels.shape)


def read_calibration(path: Path) -> Calibration:
    """A YAML file from ROS's camera_calibration or from OpenCV's FileStorage."""
    document = read_yaml(path)
    fields = document if isinstance(document, dict) else {}
    width, height = (
        int(checked_number(fields.get(key, 0), f"{path}: {key}", 0, 100_000))
        for key in ("image_width", "image_height")
    )
    matrix = _numbers(fields, "camera_matrix", path)
    distortion = _numbers(fields, "distortion_coefficients", path)
    fisheye = fields.get("fisheye_model") in (1, "1")  # as OpenCV's tutorial writes it
    model = str(fields.get("distortion_model") or ("equidistant" if fisheye else ""))
    if not model and len(distortion) == 4 and any(distortion) and "fisheye_model" not in fields:
        raise InputError(
            f"{path}: four distortion coefficients suit two kinds of lens. Add "
            "'distortion_model: equidistant' for a fisheye, or 'distortion_model: plumb_bob'."
        )
    return Calibration.from_camera_info(width, height, matrix, distortion, model, str(path))


def _numbers(fields: dict[str, Any], key: str, path: Path) -> list[float]:
    if key not in fields:
        raise InputError(
            f"{path}: {key!r} is missing. Give the YAML file that ROS's camera_calibration or "
            "OpenCV's calibration sample wrote."
        )
    value, place = fields[key], f"{path}: {key}"
    sizes = value if isinstance(value, dict) else {"data": value}
    rows = checked_list(sizes.get("data"), f"{place}: data")
    items = [item for row in rows for item in (row if isinstance(row, list) else [row])]
    if "rows" in sizes and "cols" in sizes:
        count = checked_number(sizes["rows"], place) * checked_number(sizes["cols"], place)
        if len(items) > count:  # fewer is what hand-edited files have after a change of model
            raise InputError(
                f"{place} has {len(items)} numbers, not rows × cols = {count:g}. "
                "Check for decimal commas, or correct the size."
            )
    return [checked_number(item, place) for item in items]


def _checked_distortion(name: str, coefficients: Array, source: str) -> tuple[str, Array]:
    model = name.strip().lower() or "plumb_bob"
    if model in ("equidistant", "fisheye"):
        if coefficients[4:].any():
            raise InputError(f"{source}: a fisheye has 4 distortion coefficients. {_CURE}")
        return "equidistant", np.append(coefficients, np.zeros(4))[:4]
    if not coefficients.any():
        return "plumb_bob", np.zeros(5)
    if model not in _MODELS:
        raise InputError(f"{source}: distortion_model is {shown(name)}. {suggest(model, _MODELS)}")
    if len(coefficients) not in _PINHOLE_COUNTS:
        raise InputError(
            f"{source}: {len(coefficients)} distortion coefficients fit no lens model. {_CURE}"
        )
    return model, coefficients
