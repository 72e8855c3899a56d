"""A small picture for people: what the camera sees, with the markers outlined."""

from collections.abc import Sequence

import cv2
import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.perception.detection import Detection

_WIDTH = 480  # pixels at most
_QUALITY = 70  # per cent
_GREEN, _BLACK = (118, 230, 0), (0, 0, 0)  # blue, green and red
_DOTS = (_GREEN, 1), ((60, 60, 255), 3), ((0, 190, 255), 4)  # each colour, and radius in pixels
_FONT, _FONT_SCALE = cv2.FONT_HERSHEY_SIMPLEX, 0.6


def plain_jpeg(grey: Array) -> bytes:
    """As it is."""
    return cv2.imencode(".jpg", grey, [cv2.IMWRITE_JPEG_QUALITY, _QUALITY])[1].tobytes()


def overlay_jpeg(grey: Array, detections: Sequence[Detection], dots: Sequence[Array] = ()) -> bytes:
    """Each marker has its id under it. ``dots`` are the pixels of floor, obstacles and movers."""
    scale = min(1.0, _WIDTH / grey.shape[1])
    small = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    picture = cv2.cvtColor(small, cv2.COLOR_GRAY2BGR)
    for pixels, (colour, size) in zip(dots, _DOTS, strict=False):
        for centre in np.rint(pixels * scale).astype(int).tolist():
            cv2.circle(picture, centre, size, colour, cv2.FILLED)
    for detection in detections:
        corners = np.rint(detection.corners * scale).astype(np.int32)
        cv2.polylines(picture, [corners], True, _GREEN, 2, cv2.LINE_AA)
        label, x, y = str(detection.id), int(corners[:, 0].min()), int(corners[:, 1].max()) + 24
        (width, height), _ = cv2.getTextSize(label, _FONT, _FONT_SCALE, 1)
        cv2.rectangle(picture, (x - 2, y - height - 3), (x + width + 2, y + 4), _BLACK, cv2.FILLED)
        cv2.putText(picture, label, (x, y), _FONT, _FONT_SCALE, _GREEN, 1, cv2.LINE_AA)
    return plain_jpeg(picture)
