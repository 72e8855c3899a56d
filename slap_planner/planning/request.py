"""What the planner asks of the roadmap server."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

from slap_planner.models.geometry import Array
from slap_planner.settings import Settings
from slap_planner.world.site import Site


@dataclass(frozen=True, eq=False)
class Request:
    """For a policy to one goal."""

    id: int  # positive, and different for each request, even after a restart
    goal: Array
    recovery: Array | None = None  # where the robot has just found itself after being lost
    tolerance: Sequence[float] = ()  # a ``Tolerance``, if not that of the settings
    version: int = 0  # see ``planning_version``
    unseen: Sequence[int] = ()  # landmarks that were sought in vain for this goal
    doors: Sequence[tuple[str, float]] = ()  # those that may be shut by habit, with the chance


def planning_version(site: Site, settings: Settings) -> int:
    """Of all that can change under a roadmap. The planner and the server must have the same."""
    camera = settings.camera.mount, settings.camera.focal_length
    return zlib.crc32(repr((camera, site.familiar.checksum)).encode(), site.version)
