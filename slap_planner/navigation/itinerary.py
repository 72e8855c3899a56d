"""What ``slap go``, the console and the MQTT bridge say to the planner, and what it answers.

The client repeats its itinerary, and each repeat is answered. So no message is precious, and a
planner that has been restarted learns where to go on.
"""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Milestone:
    """How much of a route is done. It goes by name, as the route may be edited meanwhile."""

    number: int = 0  # of stops, over all laps
    lap: int = 0
    visited: Sequence[str] = ()  # the titles of this lap's stops


@dataclass(frozen=True)
class Itinerary:
    """Places, routes and poses, in a user's words."""

    id: int
    targets: Sequence[str]
    laps: int = 1
    done: Milestone | None = None  # once a planner has taken it up
    withdrawn: bool = False
    queued: bool = False  # it takes its turn, and replaces nothing
    source: str = "slap go"

    @classmethod
    def new(cls, targets: Sequence[str], laps: int, queued: bool, source: str) -> "Itinerary":
        """With an id that no other client will choose."""
        return cls(secrets.randbits(62), list(targets), laps, queued=queued, source=source)


@dataclass(frozen=True)
class Progress:
    """Of one itinerary."""

    id: int
    done: Milestone = Milestone()
    count: int = 0  # of stops, in all
    stop: str = ""
    metres: float | None = None  # to that stop
    seconds: float | None = None
    misses: Sequence[tuple[int, str, str]] = ()  # the latest: each number, stop and reason
    change: str = ""  # the latest news: a change of the site, or work that was not done
    ending: str = ""  # the name of an ``Ending``, once it is over
    reason: str = ""  # of that ending; or why it waits for its turn
    misspelt: bool = False  # it was never begun, as a target means nothing


@dataclass(frozen=True)
class Visit:
    """How one stop has ended."""

    stop: str
    ending: str  # the name of an ``Ending``
    reason: str
