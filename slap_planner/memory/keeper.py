"""When state is read and written, for the nodes and for a simulated robot that restarts."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from slap_planner.errors import InputError
from slap_planner.memory.calibration import load_calibration, save_calibration
from slap_planner.memory.whereabouts import load_obstacles, load_pose, save_obstacles, save_pose
from slap_planner.models.calibration import SelfCalibration
from slap_planner.models.geometry import Array, between
from slap_planner.settings import Settings
from slap_planner.world.obstacle_shapes import Obstacle
from slap_planner.world.site import Site

if TYPE_CHECKING:  # a node loads only its own object's libraries
    from slap_planner.localization.localizer import Localizer

Write = Callable[[], None]  # changes nothing but the disk, so it may run in another thread

_CALIBRATION_PERIOD, _PERIOD = 60.0, 5.0  # s; a memory card wears with each write
_MOVED = 0.02  # m or rad
_Value = TypeVar("_Value")


class Keeper:
    """With no ``folder`` it keeps nothing. Whatever goes wrong is told to ``warn``, once."""

    def __init__(
        self, folder: Path | None, site: Site, settings: Settings, warn: Callable[[str], object]
    ) -> None:
        self._folder, self._site, self._settings, self._warn = folder, site, settings, warn
        self._warned = False
        self._pose: Array | None = None
        self._names: set[str] = set()
        self._obstacles: tuple[Obstacle, ...] = ()
        self._calibration_at = self._pose_at = self._obstacles_at = -math.inf

    def calibration(self) -> SelfCalibration | None:
        """What an earlier run learned."""
        return self._read(lambda folder: load_calibration(folder, self._settings))

    def pose(self) -> Array | None:
        """Where an earlier run left the robot."""
        return self._read(lambda folder: load_pose(folder, self._site))

    def obstacles(self, now: float) -> list[Obstacle]:
        """What an earlier run mapped."""
        found = self._read(lambda folder: load_obstacles(folder, self._site, now)) or []
        self._obstacles, self._names = tuple(found), {each.name for each in found}
        return found

    def localizer_writes(
        self, now: float, localizer: "Localizer", last: bool = False
    ) -> list[Write]:
        """What is due of the pose and the calibration; all of it at the ``last``."""
        if self._folder is None or not (last or abs(now - self._pose_at) >= _PERIOD):
            return []
        estimate, writes, self._pose_at = localizer.estimate, [], now
        if estimate.state != "localized" or estimate.belief is None:
            return []
        pose = estimate.belief.mean
        if self._pose is None or abs(between(self._pose, pose)).max() > _MOVED:
            self._pose = pose
            writes.append(self._guarded(partial(save_pose, self._folder, self._site, pose)))
        if last or abs(now - self._calibration_at) >= _CALIBRATION_PERIOD:
            self._calibration_at, learned = now, localizer.calibration
            writes.append(
                self._guarded(partial(save_calibration, self._folder, learned, self._settings))
            )
        return writes

    def obstacle_writes(
        self, now: float, obstacles: tuple[Obstacle, ...], last: bool = False
    ) -> list[Write]:
        """A new cliff or door is written at once. A laser's returns and renewals can wait."""
        names = {each.name for each in obstacles if each.kind != "scan"}
        due = last or names != self._names or abs(now - self._obstacles_at) >= _PERIOD
        if self._folder is None or not due or obstacles == self._obstacles:
            return []
        self._obstacles, self._names, self._obstacles_at = obstacles, names, now
        return [self._guarded(partial(save_obstacles, self._folder, self._site, obstacles, now))]

    def _read(self, load: Callable[[Path], _Value]) -> _Value | None:
        try:
            return None if self._folder is None else load(self._folder)
        except (InputError, OSError) as error:
            self._warn(str(error))
            return None

    def _guarded(self, write: Write) -> Write:
        def guarded() -> None:
            try:
                write()
            except OSError as error:
                if not self._warned:
                    self._warn(f"State cannot be kept: {error}. Set XDG_STATE_HOME to a folder.")
                self._warned = True

        return guarded
