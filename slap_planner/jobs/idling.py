"""Between its rounds a robot waits on its dock, or it would begin them with a low battery."""

from slap_planner.navigation.behaviours.hand_drive import HandDrive
from slap_planner.navigation.navigator import Navigator

IDLING = "the wait for the next round"  # as a job's source


class Idling:
    """It tries once. A robot that has failed to get home asks for help instead."""

    def __init__(self, navigator: Navigator, dock_after: float) -> None:
        self._navigator, self._dock_after = navigator, dock_after
        self._since: float | None = None
        self._tried = False

    def should_dock(self, now: float) -> bool:
        """Ask at each tick."""
        navigator, agenda = self._navigator, self._navigator.agenda
        charging = navigator.battery.power(now).charging
        if charging or (agenda.goal and agenda.goal.source != IDLING):
            self._tried = False
        by_hand = isinstance(navigator.executive.doing, HandDrive)
        busy = agenda.task or agenda.hold or by_hand or charging or navigator.troubled
        if busy or self._since is None:
            self._since = now
        due = not self._tried and 0 < self._dock_after < now - self._since
        self._tried |= due
        return due
