"""Every encoding gives the same sightings."""

import array

import cv2
import numpy as np
import pytest

from slap_planner.errors import InputError
from slap_planner.perception.calibration import read_calibration
from slap_planner.perception.images import BitDepth, decode_compressed, decode_raw
from slap_planner.perception.locator import MarkerLocator
from slap_planner.world.site import MarkerStyle

ENCODINGS = ["mono8", "mono16", "rgb8", "bgr8", "rgba8", "bgra8", "yuv422", "yuv422_yuy2"]
ENCODINGS += [f"bayer_{pattern}8" for pattern in ("rggb", "bggr", "gbrg", "grbg")]
JPEG = cv2.imencode(".jpg", np.random.default_rng(0).integers(0, 255, (64, 64), np.uint8))[1]


def encoded(bgr, encoding):
    """(height, width, bytes to a pixel), as sensor_msgs defines each encoding."""
    y, u, v = cv2.cvtColor(bgr, cv2.COLOR_BGR2YUV).transpose(2, 0, 1)
    planes = dict(zip("bgr", bgr.transpose(2, 0, 1), strict=True), a=np.full_like(y, 255))
    colour = np.where(np.arange(y.shape[1]) % 2, v, u)
    if encoding.startswith("bayer"):
        mosaic = np.empty_like(y)
        for (row, column), letter in zip(np.ndindex(2, 2), encoding[6:10], strict=True):
            mosaic[row::2, column::2] = planes[letter][row::2, column::2]
        return mosaic[..., None]
    layouts = {"mono8": [y], "mono16": [u, y], "yuv422": [colour, y], "yuv422_yuy2": [y, colour]}
    return np.dstack(layouts.get(encoding) or [planes[letter] for letter in encoding[:-1]])


def through(bgr, encoding):
    if encoding.startswith("."):
        return decode_compressed(array.array("B", cv2.imencode(encoding, bgr)[1].tobytes()))
    height, width, _ = bgr.shape
    rows = np.pad(encoded(bgr, encoding).reshape(height, -1), ((0, 0), (0, 7)))
    data = array.array("B", rows.tobytes())
    return BitDepth().reduced(decode_raw(data, width, height, rows.shape[1], encoding))


@pytest.mark.parametrize("encoding", [*ENCODINGS, ".jpg", ".png"])
def test_colours_have_their_brightness(encoding):
    orange = np.full((16, 16, 3), (10, 120, 250), np.uint8)
    np.testing.assert_allclose(through(orange, encoding), 146, atol=1)


@pytest.mark.parametrize("encoding", [*ENCODINGS, ".jpg", ".png"])
def test_a_real_photo_gives_the_same_sightings(data, encoding):
    photo = cv2.imread(str(data / "aruco" / "original_single.png"))
    lens = read_calibration(data / "aruco" / "original_single_intrinsics.yml")
    locator = MarkerLocator(MarkerStyle(), [0] * 6)
    clean, found = (
        [detection.sighting[:5] for detection in locator.locate(grey, lens)[0]]
        for grey in (cv2.cvtColor(photo, cv2.COLOR_BGR2GRAY), through(photo, encoding))
    )
    assert len(clean) == 6
    np.testing.assert_allclose(found, clean, atol=0.003)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ((bytes(47), 4, 4, 12, "rgb8"), "corrupt"),
        ((bytes(48), 4, 4, 4, "rgb8"), "corrupt"),
        ((b"", 0, 0, 0, "mono8"), "not empty"),
        ((b"", 10**5, 10**5, 10**5, "mono8"), "over the limit"),
        ((bytes(64), 4, 4, 16, "32FC1"), "'32FC1' is not read"),
    ],
)
def test_bad_raw_frames_are_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        decode_raw(*fields)


@pytest.mark.parametrize("frame", [b"", b"noise", JPEG.tobytes()[:1500]], ids=len)
def test_bad_compressed_frames_are_refused(frame):
    with pytest.raises(InputError, match="The compressed image"):
        decode_compressed(frame)
