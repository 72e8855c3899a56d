"""What the console needs of a running stack."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Protocol

from slap_planner.console.lap_folder import SoFar
from slap_planner.models.geometry import Array
from slap_planner.settings import Settings

Json = dict[str, Any]


class Robot(Protocol):
    """No call blocks. Whatever is not asked for again within seconds is no longer listened to."""

    @property
    def site(self) -> Path | None:
        """The stack's site, or the folder that waits for one."""

    @property
    def journal(self) -> Path | None:
        """The folder of the stack's journal."""

    @property
    def settings(self) -> Settings:
        """The stack's."""

    @property
    def namespace(self) -> str:
        """Its ROS namespace."""

    def look(self, roadmap: bool) -> Json:
        """What is known now, less what has gone stale. It may say if the ``roadmap`` is new."""

    def camera(self) -> bytes | None:
        """A fresh JPEG picture."""

    def roadmap(self) -> Json | None:
        """Its nodes and edges, and the policy."""

    def preview(self, point: Array) -> Future[Json]:
        """The way to a point, and its chance."""

    def go(self, targets: Sequence[str], laps: int) -> Future[Json]:
        """As ``slap go --queue``. It is withdrawn unless the planner takes it up within seconds."""

    def rearrange(self, number: int, position: int | None) -> None:
        """See ``Rearrangement``."""

    def stop(self) -> None:
        """End any goal, whoever sent it."""

    def call(self, service: str) -> Future[Json]:
        """One of the stack's Trigger services."""

    def pause_any_trip(self) -> None:
        """Pause the robot, if it has somewhere to go."""

    def set_pose(self, pose: Array) -> None:
        """As RViz's pose estimate."""

    def drive(self, forward: float, turn: float) -> None:
        """One manual command, as shares of the speeds for driving by hand."""

    def upset(self, event: Json) -> Future[Json]:
        """Let a scenario's event happen, in a simulated world."""

    def calibrate(self, values: Mapping[str, float]) -> None:
        """Give the localizer what a survey has measured, by the names of the settings."""

    def teach(self, views: str) -> None:
        """Give it the text of a survey's file of views."""

    def record(self, folder: Path | None, so_far: SoFar | None) -> Future[Json]:
        """Record a lap on into ``folder``, in place of any other; None ends it."""

    def flush(self) -> Future[Json]:
        """Put the lap so far on the disk, and record on."""
