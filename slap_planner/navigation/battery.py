"""The battery's charge, and whether it is time to go home."""

import math
from dataclasses import replace

from slap_planner.models.power import Power
from slap_planner.settings import Settings

BLINK = 3.0  # s without charging that may be a change of mode, or a contact that bounces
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
        self._charged_at = -math.inf

    def add(self, now: float, power: Power) -> None:
        """Take a report. A charge that cannot be true leaves the last one standing."""
        charge = min(power.charge, 1.0) if 0 <= power.charge < 1.5 else self._power.charge
        self.reported, self._power = True, replace(power, charge=charge)
        if power.charging:
            self._charged_at, self._mark = now, None
        elif self._mark is None or not (now > self._mark[0] and charge <= self._mark[1]):
            self._mark = now, charge
        elif (used := self._mark[1] - charge) >= _MEASURABLE:
            # An old battery's gauge may jump, so one fall counts for no more than a doubling.
            rate = min(used / (now - self._mark[0]), 2 * self._drain)
            self._drain, self._mark = max(rate, 1 / self._settings.battery.runtime), (now, charge)

    def expect_no_charge(self) -> None:
        """The robot is being driven or lifted, so an end of the charging is no blink."""
        self._charged_at = -math.inf

    def power(self, now: float) -> Power:
        """The last report, with no blinks."""
        charging = self._power.charging or abs(now - self._charged_at) < BLINK
        return replace(self._power, charging=charging)

    @property
    def low(self) -> bool:
        """Whether any later start for home might eat into the reserve."""
        dock = self._settings.dock
        seconds = _DETOUR * self.way_home + dock.attempts * dock.timeout
        return self._power.charge <= self._settings.battery.reserve + self._drain * seconds
