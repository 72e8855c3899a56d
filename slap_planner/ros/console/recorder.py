"""The node that records a survey's lap for the console."""

import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from slap_planner.bags.writer import BagWriter
from slap_planner.console.lap_guide import guide
from slap_planner.console.robot import Json
from slap_planner.files.paths import unused
from slap_planner.ros.runtime.node import StackNode
from slap_planner.ros.topics.wiring import subscribe
from slap_planner.siting.survey.lap import Lap

_INPUTS = ("odom", "sightings", "cmd_vel", "wheeldrop", "bumper", "cliff")
_GUIDE_SHARE = 0.05  # of the time, at most, that goes into the guide as the lap grows
_LONGEST = 3 * 3600.0  # s; a recording that was forgotten must not fill the disk


class LapRecorder(StackNode):
    """It listens for as long as it lives, so that the lap can go on after a look at the result.

    ``folder`` becomes a bag of several files, one for each time that ``flush`` is called.
    """

    needs_site = False

    def __init__(self, folder: Path, **options: Any) -> None:
        super().__init__("lap_recorder", **options)
        self.folder, self.guide, self.fault = folder, Json(), ""
        self._lap, self._guide_due = Lap(self.site, self.settings), 0.0
        self._files, self._parts = ExitStack(), 0
        self._bag = self._open()
        subscribe(self, {name: partial(self._take, name) for name in _INPUTS})

    def flush(self) -> None:
        """Put all so far into the bag, and record on."""
        self.close()
        self._bag = self._open()

    def close(self) -> None:
        """A part that is never closed can still be read, up to its last chunk."""
        self._files.close()
        for file in self._part.glob("*.mcap"):
            file.replace(self.folder / f"lap_{self._parts}.mcap")
            self._parts += 1
            (self._part / "metadata.yaml").unlink()
            self._part.rmdir()

    def _open(self) -> BagWriter:
        self._part = unused(self.folder, "part")
        return self._files.enter_context(BagWriter(self._part))

    def _take(self, name: str, now: float, value: Any) -> None:
        if self.uptime() > _LONGEST:
            self.fault = f"The lap has ended at its limit of {_LONGEST / 3600:g} hours."
        if self.fault or (name in ("bumper", "cliff") and not value) or getattr(value, "fault", ""):
            return
        try:
            self._write(name, now, value)
        except OSError as error:
            self.fault = f"The lap cannot be recorded: {error}."
        self._lap.add(*((name, value.time, value.pose) if name == "odom" else (name, now, value)))
        if (began := time.monotonic()) > self._guide_due:
            self.guide = guide(self._lap)
            self._guide_due = began + max(0.2, (time.monotonic() - began) / _GUIDE_SHARE)

    def _write(self, name: str, now: float, value: Any) -> None:
        if name == "odom":
            self._bag.odometry(value.time, value.pose)
        elif name == "sightings":
            self._bag.sightings(value, max(0.0, now - value.time))
        elif name == "cmd_vel":
            self._bag.command(now, value)
        elif name == "wheeldrop":
            self._bag.wheel_drop(now)
        else:
            self._bag.contact(now, name, value)
