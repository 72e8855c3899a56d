"""The node that records a survey's lap for the console."""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from slap_planner.console.lap_folder import LapWriter, SoFar
from slap_planner.console.lap_guide import guide
from slap_planner.console.robot import Json
from slap_planner.models.geometry import Array, between
from slap_planner.ros.runtime.node import StackNode
from slap_planner.ros.topics.wiring import subscribe

_INPUTS = ("odom", "sightings", "ground", "features", "cmd_vel", "wheeldrop", "bumper", "cliff")
_GUIDE_SHARE = 0.05  # of the time, at most, that goes into the guide as the lap grows
_LONGEST = 3 * 3600.0  # s; a recording that was forgotten must not fill the disk
_FLUSH_PERIOD = 30.0  # s of driving that a power cut may lose
_UNMOVED = 0.05  # m or rad


class LapRecorder(StackNode):
    """It listens for as long as it lives, so that the lap can go on after a look at the result."""

    needs_site = False

    def __init__(self, folder: Path, so_far: SoFar, **options: Any) -> None:
        super().__init__("lap_recorder", **options)
        self.folder, self.guide, self.fault = folder, Json(), ""
        self.writer, self._lap, self._left_at = LapWriter(folder), so_far.lap, so_far.pose
        self._offset = so_far.time + 1.0 - self.now()  # the clock may have begun anew
        self._guide_due, self._flushed = 0.0, (self.uptime(), len(self._lap.poses))
        subscribe(self, {name: partial(self._take, name) for name in _INPUTS})

    def _take(self, name: str, now: float, value: Any) -> None:
        if self.uptime() > _LONGEST:
            self.fault = f"The lap has ended at its limit of {_LONGEST / 3600:g} hours."
        if self.fault or (name in ("bumper", "cliff") and not value) or getattr(value, "fault", ""):
            return
        now += self._offset
        if name == "odom":
            now, value = value.time + self._offset, value.pose
            self._rejoin(now, value)
        elif name == "sightings":
            value = value._replace(time=value.time + self._offset)
        elif name in ("ground", "features"):
            value = replace(value, time=value.time + self._offset)
        self._record(name, now, value)
        if (began := time.monotonic()) > self._guide_due:
            self.guide = guide(self._lap)
            self._guide_due = began + max(0.2, (time.monotonic() - began) / _GUIDE_SHARE)

    def _rejoin(self, now: float, pose: Array) -> None:
        """A robot that was moved while nothing recorded is as good as lifted."""
        left_at, self._left_at = self._left_at, None
        if left_at is not None and np.abs(between(left_at, pose)).max() > _UNMOVED:
            self._record("wheeldrop", now, None)

    def _record(self, name: str, now: float, value: Any) -> None:
        self._lap.add(name, now, value)
        flushed_at, stations = self._flushed
        try:
            if name != "ground" or len(value.free):
                self.writer.bag.reading(name, max(now, 0.0), value)
            if self.uptime() - flushed_at > _FLUSH_PERIOD and len(self._lap.poses) > stations:
                self._flushed = self.uptime(), len(self._lap.poses)
                self.writer.flush()
        except OSError as error:
            self.fault = f"The lap cannot be recorded: {error}."
