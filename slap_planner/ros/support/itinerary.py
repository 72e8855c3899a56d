"""What ``slap go`` and the planner say to each other.

The client repeats its itinerary, and each repeat is answered. So no message is precious, and a
planner that has been restarted learns where to go on.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from slap_planner.ros.support.channels import Channel, json_channel
from slap_planner.ros.support.node import RELIABLE


@dataclass(frozen=True)
class Itinerary:
    """Places, routes and poses, in a user's words."""

    id: int
    targets: Sequence[str]
    laps: int = 1
    number: int = 0  # of the stop to begin with, counted from 0 over all laps
    withdrawn: bool = False


@dataclass(frozen=True)
class Progress:
    """Of one itinerary."""

    id: int
    number: int = 0  # of the next stop
    count: int = 0  # of stops, in all
    stop: str = ""
    metres: float | None = None  # to that stop
    seconds: float | None = None
    misses: Sequence[tuple[int, str, str]] = ()  # the latest: each number, stop and reason
    ending: str = ""  # the name of an ``Ending``, once it is over
    reason: str = ""
    misspelt: bool = False  # it was never begun, as a target means nothing


ITINERARY: Channel[Itinerary] = json_channel("internal/itinerary", RELIABLE, Itinerary)
PROGRESS: Channel[Progress] = json_channel("internal/progress", RELIABLE, Progress)
