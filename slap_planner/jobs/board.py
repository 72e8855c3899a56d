"""The queue as everyone sees it, and the changes that anyone may ask for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from slap_planner.navigation.itinerary import Progress


@dataclass(frozen=True)
class Entry:
    """One job."""

    number: int  # by which people name it; 0 for a goal that is no job
    target: str
    source: str
    held: bool = False  # it waits for ``resume``


@dataclass(frozen=True)
class Alert:
    """Something that a person who is elsewhere should hear of."""

    id: str
    kind: Literal["stuck", "failed", "waiting"]
    text: str


@dataclass(frozen=True)
class Board:
    """What runs, what waits, and whether the robot needs somebody."""

    running: Entry | None = None
    waiting: Sequence[Entry] = ()
    progress: Progress | None = None  # of the job that runs, or else of the last goal's
    stopped: bool = False  # so no schedule starts
    asking: str = ""  # the stop at which it waits for a person's word
    stuck: str = ""  # why it cannot go on by itself
    alerts: Sequence[Alert] = ()  # the latest, oldest first


@dataclass(frozen=True)
class Rearrangement:
    """Of a job that waits. Asking twice does no more than asking once."""

    number: int
    position: int | None  # from 1; 0 begins it now, in place of any goal; None withdraws it
    source: str
