"""When the robot needs a person who is not watching."""

import uuid
from collections import deque
from typing import Literal

from slap_planner.jobs.board import Alert
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.reasons import Code

_KEPT = 8  # alerts, for a listener that is slow


class Alerts:
    """One for each time that it is stuck, however long that lasts."""

    def __init__(self, navigator: Navigator, stuck_after: float) -> None:
        self.latest: deque[Alert] = deque(maxlen=_KEPT)
        self.stuck = ""  # why
        self._navigator, self._stuck_after = navigator, stuck_after
        self._since: float | None = None
        self._asking = False

    def add(self, kind: Literal["stuck", "failed", "waiting"], text: str) -> None:
        """Raise one."""
        self.latest.append(Alert(uuid.uuid4().hex, kind, text))

    def tick(self, now: float) -> None:
        """Let time pass."""
        work = self._navigator.work
        if work and work.asking and not self._asking:
            self.add("waiting", Code.AWAITING_WORD(stop=work.stop.title))
        self._asking = bool(work and work.asking)
        if not (concern := self._concern(now)):
            self._since, self.stuck = None, ""
        elif self._since is None:
            self._since = now
        elif now - self._since >= self._stuck_after:
            if not self.stuck:
                self.add("stuck", concern)
            self.stuck = concern

    def _concern(self, now: float) -> str:
        """A robot that charges with nothing to do needs nobody, even in the dark."""
        navigator, agenda = self._navigator, self._navigator.agenda
        status, charging = navigator.status, navigator.battery.power(now).charging
        if navigator.planner is None or (charging and not agenda.task):
            return ""
        if agenda.task and not agenda.hold:
            return status.reason if navigator.troubled or status.state == "blocked" else ""
        if navigator.battery.low and not charging:
            return Code.BATTERY_LOW(cause="the robot is not on its way to a dock")
        return "the robot does not know where it is" * (navigator.estimate.state == "lost")
