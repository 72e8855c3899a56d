"""A camera's lens, from ``camera_info`` or from a calibration file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import yaml

from slap_planner.errors import InputError, suggest
from slap_planner.files.documents import checked_list, checked_number
from slap_planner.files.text import shown
from slap_planner.models.geometry import Array
from slap_planner.perception.calibration_file import calibration_fields
from slap_planner.settings.camera import FOCAL_LENGTHS

_CURE = (
    "Calibrate it with 'ros2 run camera_calibration cameracalibrator', and give the camera "
    "driver the result as camera_info_url."
)
_MODELS = ("plumb_bob", "rational_polynomial", "equidistant", "fisheye")
_PINHOLE_COUNTS = (4, 5, 8, 12, 14)  # of distortion coefficients that OpenCV takes
_OFF_CENTRE = 0.2  # of half the frame; a webcam's lens sits within a few hundredths
# Iterations, and pixels of error at which to stop.
_UNTIL_EXACT = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-3)


@dataclass(frozen=True, eq=False)
class Calibration:
    """Intrinsics. A size of 0 by 0 is unknown, as in some OpenCV files."""

    width: int
    height: int
    matrix: Array  # (3, 3) K
    distortion: Array  # D
    model: str = "plumb_bob"  # as in sensor_msgs/CameraInfo
    rectification: Array | None = None  # R, and
    projection: Array | None = None  # P, which describe the camera's rectified frames
    turn: Array | None = None  # (3, 3) from the optical frame to that of these frames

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
        cx, cy = matrix[[2, 5]].tolist()
        if not _is_pinhole(matrix, 3):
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

    def rectified(self) -> "Calibration":
        """The lens of the camera's rectified frames: P and R, and no distortion."""
        projection, turn = (
            np.array(each, float).ravel() if each is not None and np.any(each) else None
            for each in (self.projection, self.rectification)
        )
        if projection is None and not self.distortion.any():
            projection = np.column_stack([self.matrix, np.zeros(3)]).ravel()
        if projection is None or len(projection) != 12 or not _is_pinhole(projection, 4):
            raise InputError(
                "The frames are rectified, but the calibration has no projection matrix P that "
                "describes them. Use the raw frames, or the calibration that rectified these."
            )
        turn = np.eye(3).ravel() if turn is None else turn
        if len(turn) != 9 or not _is_rotation(turn.reshape(3, 3)):
            raise InputError(f"The frames are rectified, but R is not a rotation. {_CURE}")
        # P's last column places a stereo pair's other camera, and the mount is this one's.
        matrix = projection.reshape(3, 4)[:, :3]
        return Calibration(self.width, self.height, matrix, np.zeros(5), turn=turn.reshape(3, 3))

    def reduced(self, binning: Sequence[int], region: Sequence[int]) -> "Calibration":
        """The lens of frames cut to a region (x, y, width, height), then binned (in x, in y).

        As in ``camera_info``, zeros mean the whole sensor and no binning.
        """
        across, down = (max(each, 1) for each in binning)
        x, y, width, height = region
        shrink = np.array([[1 / across, 0, -x / across], [0, 1 / down, -y / down], [0, 0, 1]])
        width, height = (width or self.width) // across, (height or self.height) // down
        return replace(self, width=width, height=height, matrix=shrink @ self.matrix)

    @property
    def focal_length(self) -> float:
        """As the setting ``camera.focal_length`` takes it: whole pixels, along the coarser axis."""
        return float(np.clip(self.matrix.diagonal()[:2].min().round(), *FOCAL_LENGTHS))

    def fits(self, width: int, height: int) -> bool:
        """Whether this is the lens of images of that size."""
        if self.width or self.height:
            return (width, height) == (self.width, self.height)
        return self._is_centred(width, height)

    @property
    def off_centre(self) -> str:
        """A warning, if the lens is said to look at a point far from the middle of its frames."""
        if not self.width or self._is_centred(self.width, self.height):
            return ""
        cx, cy = self.matrix[:2, 2].tolist()
        return (
            f"The calibration puts the centre at ({cx:.0f}, {cy:.0f}), far from that of a "
            f"{self.width} by {self.height} frame. It may be for about {2 * cx:.0f} by "
            f"{2 * cy:.0f}, and every range is then wrong. {_CURE}"
        )

    @property
    def other_size(self) -> bool:
        """Whether it is off centre by one factor along both axes, as when frames are scaled."""
        if not self.off_centre:
            return False
        across, down = self._centring(self.width, self.height).tolist()
        return bool(abs(across / down - 1) < _OFF_CENTRE / 2)

    def _is_centred(self, width: int, height: int) -> bool:
        return bool(np.abs(self._centring(width, height) - 1).max() < _OFF_CENTRE)

    def _centring(self, width: int, height: int) -> Array:
        """The centre's x and y, as shares of those of the frame's middle."""
        return np.asarray(2 * self.matrix[:2, 2] / (width, height))

    def check_size(self, width: int, height: int) -> None:
        """Refuse an image of another size: a camera may crop or scale, and nothing says which."""
        if not self.fits(width, height):
            cx, cy = self.matrix[:2, 2].tolist()
            guess = f"about {2 * cx:.0f} by {2 * cy:.0f}"
            made_for = f"{self.width} by {self.height}" if self.width else guess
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
        if self.turn is not None:
            rays = cv2.perspectiveTransform(rays, self.turn.T)
        return np.asarray(rays).reshape(pixels.shape)

    def to_pixels(self, rays: Array) -> Array:
        """Rays (..., 3) in the optical frame as pixels (..., 2); far off the frame if unseen."""
        points = (
            rays.reshape(-1, 1, 3) if self.turn is None else rays.reshape(-1, 1, 3) @ self.turn.T
        )
        depths, still = np.maximum(points[..., 2:], 1e-3), np.zeros((3, 1))
        project = cv2.fisheye.projectPoints if self.model == "equidistant" else cv2.projectPoints
        flat = np.concatenate([points[..., :2] / depths, np.ones_like(depths)], axis=2)
        pixels = np.clip(project(flat, still, still, self.matrix, self.distortion)[0], -1e4, 1e4)
        # Far from the axis, a lens's polynomial folds back into the frame.
        undone = replace(self, turn=None).to_rays(pixels)
        pixels[~(np.abs(undone - flat[..., :2]).max(axis=2) < 0.01)] = -1e4
        return np.asarray(pixels).reshape(*rays.shape[:-1], 2)


def read_calibration(path: Path) -> Calibration:
    """A file from ROS's camera_calibration, from OpenCV's FileStorage or from Kalibr."""
    fields = calibration_fields(path)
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
    lens = Calibration.from_camera_info(width, height, matrix, distortion, model, str(path))
    rectification, projection = (
        np.array(_numbers(fields, key, path)) if fields.get(key) else None
        for key in ("rectification_matrix", "projection_matrix")
    )
    return replace(lens, rectification=rectification, projection=projection)


def driver_text(lens: Calibration) -> str:
    """As camera_calibration's YAML, which is all that a camera's driver reads."""

    def matrix(values: Array) -> dict[str, Any]:
        rows, columns = np.atleast_2d(values).shape
        return {"rows": rows, "cols": columns, "data": values.ravel().tolist()}

    rational = lens.model == "plumb_bob" and len(lens.distortion) > 5
    fields = {
        "image_width": lens.width,
        "image_height": lens.height,
        "camera_name": "camera",
        "camera_matrix": matrix(lens.matrix),
        "distortion_model": "rational_polynomial" if rational else lens.model,
        "distortion_coefficients": matrix(lens.distortion),
        "rectification_matrix": matrix(np.eye(3)),
        "projection_matrix": matrix(np.column_stack([lens.matrix, np.zeros(3)])),
    }
    return yaml.safe_dump(fields, default_flow_style=None, sort_keys=False)


def _is_pinhole(numbers: Array, columns: int) -> bool:
    """Whether a matrix of three rows starts as K does, in pixels."""
    (fx, _, _), (_, fy, _), last_row = numbers.reshape(3, columns)[:, :3].tolist()
    finite = bool(np.isfinite(numbers).all())
    return finite and min(fx, fy) >= 10 and np.allclose(last_row, [0, 0, 1])


def _is_rotation(matrix: Array) -> bool:
    return np.allclose(matrix @ matrix.T, np.eye(3), atol=0.01) and np.linalg.det(matrix) > 0


def _numbers(fields: dict[str, Any], key: str, path: Path) -> list[float]:
    if key not in fields:
        raise InputError(
            f"{path}: {key!r} is missing. Give the file that ROS's camera_calibration, "
            "OpenCV's calibration sample or Kalibr wrote."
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
