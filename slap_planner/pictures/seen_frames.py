"""A sheet of frames from all through a recording, with what vision made of each."""

import math

import cv2
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from slap_planner.messages.camera import CameraReader
from slap_planner.perception.overlay import overlay_jpeg

_COLUMNS, _MOST = 4, 16  # frames
_KEY = "Green is bare floor, red is the foot of an obstacle, and orange moves."


class SeenFrames:
    """Keeps the frame that shows most in each period. Periods double as the recording goes on."""

    def __init__(self) -> None:
        self.frames: list[tuple[float, int, bytes]] = []  # the time, the worth and the JPEG
        self._start, self._period = math.nan, 1.0

    def add(self, camera: CameraReader) -> None:
        """Take the frame that ``camera`` has just read."""
        if (ground := camera.watch.ground) is None or camera.picture is None:
            return
        self._start = self._start if self.frames else ground.time
        time = max(ground.time - self._start, 0.0)
        worth = 10 * (len(ground.obstacles) + len(ground.movers)) + len(ground.floor)
        while time >= _MOST * self._period:
            self._period *= 2
        if all(worth > other for at, other, _ in self.frames if self._slot(at) == self._slot(time)):
            jpeg = overlay_jpeg(camera.picture, camera.detections, camera.watch.pixels)
            by_worth = sorted([*self.frames, (time, worth, jpeg)], key=lambda each: each[1])
            self.frames = sorted({self._slot(each[0]): each for each in by_worth}.values())

    def figure(self) -> Figure:
        """There must be some ``frames``."""
        rows = math.ceil(len(self.frames) / _COLUMNS)
        figure = Figure((3.2 * _COLUMNS, 2.7 * rows + 0.4), dpi=130, constrained_layout=True)
        FigureCanvasAgg(figure)
        figure.suptitle(_KEY)
        for k, (time, _, jpeg) in enumerate(self.frames, 1):
            axes = figure.add_subplot(rows, _COLUMNS, k)
            picture = cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR)
            axes.imshow(np.flip(np.asarray(picture), axis=2))
            axes.set_title(f"{time:.1f} s", fontsize=9)
            axes.set_axis_off()
        return figure

    def _slot(self, time: float) -> int:
        return int(time / self._period)
