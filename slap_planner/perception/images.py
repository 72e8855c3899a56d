"""Camera frames as grey arrays, without cv_bridge."""

import io
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from slap_planner.errors import InputError
from slap_planner.files.rasters import check_pixels, decode_grey, read_grey
from slap_planner.files.text import shown
from slap_planner.models.geometry import Array

MAX_PIXELS = 64_000_000  # beyond any camera, and still small in memory

_VIDEOS = {"264": "H.264", "265": "H.265", "hevc": "H.265", "vp9": "VP9", "av1": "AV1"}
_NOT_DEPTH = "It is a depth camera's. Use its colour or infrared picture, in mono8, mono16 or rgb8."
# Bytes to a pixel, and which of them is the brightness.
_BRIGHTNESS_BYTE = {
    **dict.fromkeys(("mono8", "8uc1"), (1, 0)),
    **dict.fromkeys(("nv12", "nv21", "nv24"), (1, 0)),  # the colours follow the last row
    **dict.fromkeys(("yuv422_yuy2", "yuyv"), (2, 0)),
    **dict.fromkeys(("yuv422", "uyvy"), (2, 1)),
    "mono16": (2, 0),  # but both bytes are kept
}
# Bytes to a pixel, and the conversion. OpenCV names a Bayer pattern from its second row.
_CONVERSION = {
    "rgb8": (3, cv2.COLOR_RGB2GRAY),
    "bgr8": (3, cv2.COLOR_BGR2GRAY),
    "8uc3": (3, cv2.COLOR_BGR2GRAY),
    "rgba8": (4, cv2.COLOR_RGBA2GRAY),
    "bgra8": (4, cv2.COLOR_BGRA2GRAY),
    "8uc4": (4, cv2.COLOR_BGRA2GRAY),
    "bayer_rggb8": (1, cv2.COLOR_BayerBG2GRAY),
    "bayer_bggr8": (1, cv2.COLOR_BayerRG2GRAY),
    "bayer_gbrg8": (1, cv2.COLOR_BayerGR2GRAY),
    "bayer_grbg8": (1, cv2.COLOR_BayerGB2GRAY),
}


def decode_raw(
    data: Any, width: int, height: int, step: int, encoding: str, big_endian: bool = False
) -> Array:
    """The fields of a sensor_msgs/Image as (height, width) grey levels. ``data`` is any buffer."""
    name = encoding.lower()
    if is_depth(encoding):
        raise InputError(f"The image encoding {shown(encoding)} is not read. {_NOT_DEPTH}")
    if name not in _BRIGHTNESS_BYTE and name not in _CONVERSION:
        raise InputError(
            f"The image encoding {shown(encoding)} is not read. Set the camera driver to mono8, "
            "rgb8, bgr8 or yuv422_yuy2, or publish image_raw/compressed."
        )
    check_pixels(width, height, "The image", MAX_PIXELS)
    depth, choice = _BRIGHTNESS_BYTE.get(name) or _CONVERSION[name]
    flat = np.frombuffer(data, np.uint8)
    step = step or width * depth  # some drivers leave it unset
    if step < width * depth or len(flat) < step * height:
        raise InputError(
            f"The image is corrupt: {len(flat)} bytes with step {step} do not hold {width} by "
            f"{height} pixels of {encoding}. Check the camera driver's pixel format."
        )
    rows = flat[: step * height].reshape(height, step)
    pixels = rows[:, : width * depth].reshape(height, width, depth)
    if name in _CONVERSION:
        return np.asarray(cv2.cvtColor(pixels, choice))
    if name == "mono16":
        return np.ascontiguousarray(pixels).view(">u2" if big_endian else "<u2")[..., 0]
    return np.ascontiguousarray(pixels[..., choice])


def is_depth(encoding: str) -> bool:
    """Whether an Image's encoding, or a CompressedImage's format, is that of distances."""
    return encoding.lower().startswith(("16uc1", "32fc1")) or "compressedDepth" in encoding


class BitDepth:
    """Cameras put 10, 12 or 14 bits into ``mono16``, and do not say so. The brightest tells."""

    def __init__(self) -> None:
        self._bits = 10

    def reduced(self, grey: Array) -> Array:
        """To 8 bits. The scale never goes back, so a room that darkens looks dark."""
        if grey.itemsize == 1:
            return grey
        self._bits = max(self._bits, (int(grey.max()).bit_length() + 1) // 2 * 2)
        return np.asarray(grey >> (self._bits - 8)).astype(np.uint8)


def decode_compressed(data: Any, form: str = "") -> Array:
    """A JPEG or PNG frame. Pillow, unlike OpenCV, tells its size first and if it was cut short."""
    if is_depth(form):
        raise InputError(f"The image format {shown(form)} is not read. {_NOT_DEPTH}")
    if video := next((name for word, name in _VIDEOS.items() if word in form.lower()), ""):
        raise InputError(
            f"The frames are {video} video, which is not read. Have the camera's driver publish "
            "JPEG or raw frames, and record those; or decode these and republish them so."
        )
    return decode_grey(io.BytesIO(data), "The compressed image", MAX_PIXELS)[0]


def read_image(path: Path) -> Array:
    """A picture file, as the sensor saw it: an EXIF rotation would not match the calibration."""
    return read_grey(path, MAX_PIXELS)[0]
