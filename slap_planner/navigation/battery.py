"""Whether the robot is on its dock, and whether it is time to go there."""

import math
from dataclasses import replace

from slap_planner.models.power import Helm, Power
from slap_planner.navigation.behaviour import Berth
from slap_planner.settings import Settings

BLINK = 3.0  # s without charging that may be a change of mode, or a contact that bounces
_TRIAL = 5.0  # s in which a base that stands on live contacts starts to charge
_DETOUR = 2.0  # times the way home that is allowed for: a door may shut on it
_MEASURABLE = 0.05  # share of a full battery; the gauge is too coarse for less


class Battery:
    """Takes the base's reports. Until there is one, the robot has no battery to mind."""

    def __init__(self, settings: Settings) -> None:
        self.reported = False
        self.way_home = 0.0  # s of driving, when there was last a way
        self._settings, self._power = settings, Power()
        self._drain = 1 / settings.battery.runtime  # per s
        self._mark: tuple[float, float] | None = None  # a time off the dock, and the charge then
        self._docked_at = -math.inf
        self._tried_at: float | None = None  # when it found itself at the dock, and not charging

    def add(self, now: float, power: Power) -> None:
        """Take a report. A charge that cannot be true leaves the last one standing."""
        charge = min(power.charge, 1.0) if 0 <= power.charge < 1.5 else self._power.charge
        self.reported, self._power = True, replace(power, charge=charge)
        if power.docked:
            self._docked_at, self._mark, self._tried_at = now, None, None
        elif self._mark is None or not (now > self._mark[0] and charge <= self._mark[1]):
            self._mark = now, charge
        elif (used := self._mark[1] - charge) >= _MEASURABLE:
            # An old battery's gauge may jump, so one fall counts for no more than a doubling.
            rate = min(used / (now - self._mark[0]), 2 * self._drain)
            self._drain, self._mark = max(rate, 1 / self._settings.battery.runtime), (now, charge)

    def note_helm(self, helm: Helm) -> None:
        """The robot is being moved. If that is stopped, nothing may take it back onto the dock."""
        self._tried_at = -math.inf
        self._docked_at = self._docked_at if helm == "dock" else -math.inf

    def power(self, now: float) -> Power:
        """The last report, with no blinks."""
        docked = self._power.docked or abs(now - self._docked_at) < BLINK
        return replace(self._power, docked=docked)

    @property
    def low(self) -> bool:
        """Whether any later start for home might eat into the reserve."""
        dock = self._settings.dock
        seconds = _DETOUR * self.way_home + dock.attempts * dock.timeout
        return self._power.charge <= self._settings.battery.reserve + self._drain * seconds

    def berth(self, now: float, at_dock: bool) -> Berth:
        """``at_dock`` goes by the pose. Full mode never charges, so that is put to trial."""
        if self.power(now).docked:
            return "charging"
        if not (at_dock and self.reported):
            self._tried_at = None
            return "away"
        self._tried_at = now if self._tried_at is None else self._tried_at
        return "trying" if abs(now - self._tried_at) < _TRIAL else "dead"
