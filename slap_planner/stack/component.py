"""What the object inside a node is given, and what it offers."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Protocol

from slap_planner.models.familiar import Familiar
from slap_planner.settings import Settings
from slap_planner.stack.topics import TOPICS
from slap_planner.state.store import StateStore
from slap_planner.world.site import Site

Take = Callable[[float, Any], Any]  # takes the time and the value
Inputs = dict[str, Take]  # by topic


def then(take: Take, after: Take) -> Take:
    """An input that shows each value to ``after`` too."""
    return lambda time, value: (take(time, value), after(time, value))


class Host(Protocol):
    """A node, or its stand-in without ROS."""

    store: StateStore

    @property
    def epoch(self) -> float:
        """What the wall clock reads when the control clock reads zero."""

    @property
    def clock_is_set(self) -> bool:
        """Whether that wall clock tells the true time."""

    def now(self) -> float:
        """The control clock, in seconds."""

    def send(self, topic: str, value: Any = None) -> None:
        """On one of ``TOPICS``."""

    def defer(self, work: Callable[[], Any], finish: Callable[[Any], None]) -> None:
        """Have ``work`` done, perhaps in another thread, and ``finish`` called with its result."""

    def log(self, text: str) -> None:
        """Tell people."""


class Component:
    """It takes values and a time, and sends values. It lives for as long as its node."""

    name: ClassVar[str]  # its node's

    def __init__(self, host: Host, site: Site, settings: Settings) -> None:
        self.host, self.site, self.settings = host, site, settings

    @property
    def inputs(self) -> Inputs:
        """Its method for each topic that it listens to."""
        heard = (name for name, topic in TOPICS.items() if self.name in topic.listeners)
        return {name: getattr(self, f"on_{name}") for name in heard}

    def set_site(self, site: Site, settings: Settings) -> None:
        """Go on with a site that has been saved anew, or with a sensor's mount from TF."""
        self.site, self.settings = site, settings

    def tick(self, now: float) -> None:
        """Let time pass."""

    def close(self, now: float) -> None:
        """The last act, while it can still send."""


class PlanningComponent(Component):
    """Its ``site`` has the poses that the localizer knows by sight."""

    _familiar = Familiar()

    def set_site(self, site: Site, settings: Settings) -> None:
        known = self._familiar if self._familiar.frame == site.frame else Familiar()
        super().set_site(
            replace(site, familiar=known) if known or site.familiar else site, settings
        )

    def on_familiar(self, now: float, familiar: Familiar) -> None:
        self._familiar = familiar
        self.set_site(self.site, self.settings)
