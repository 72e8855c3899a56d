"""What each kind of base must be told, so that it holds the helm or gives it back."""

import math
from typing import Protocol

from slap_planner.models.power import Helm, Order, Power
from slap_planner.settings import Settings

_SLEEPS_AFTER = 300.0  # s of Passive mode, after which no message wakes a Create 2
_SPARE = 30.0  # s
_GAP = 0.5  # s between two orders
_REPEATS = 3  # of the order that takes the wheels back, in case one is lost


class Base(Protocol):
    """All that navigation needs to know of a base."""

    minds_dock: bool  # it always knows whether it is on the dock, and gets off by itself

    def order(self, now: float, helm: Helm, power: Power) -> Order | None:
        """What to tell it now, if anything."""


class Create:
    """A Create 1 or 2. It obeys ``cmd_vel`` only in Full mode, and charges only in Passive.

    ``dock`` selects Passive and starts its search. ``undock`` does nothing but select Full.
    """

    minds_dock = False

    def __init__(self) -> None:
        self._passive_until: float | None = None  # while it has been left in Passive mode
        self._told_at = -math.inf
        self._repeats = 0  # of ``undock``; an earlier run may have left it searching

    def order(self, now: float, helm: Helm, power: Power) -> Order | None:
        """A moment of Full mode now and then keeps it awake on the dock."""
        if helm == "dock" and self._passive_until is not None and now < self._passive_until:
            return None
        if self._passive_until is None and abs(now - self._told_at) < _GAP:
            return None
        if helm == "dock" and self._passive_until is None:
            found_charging = power.docked and self._told_at == -math.inf  # for who knows how long
            self._passive_until = now + (_SPARE if found_charging else _SLEEPS_AFTER - 2 * _SPARE)
            self._repeats = 0
            return None if found_charging else "dock"
        if self._repeats >= _REPEATS:
            return None
        self._passive_until, self._told_at, self._repeats = None, now, self._repeats + 1
        return "undock"


class Create3:
    """Its ``dock`` and ``undock`` are actions, which override ``cmd_vel`` until they end."""

    minds_dock = True

    def __init__(self) -> None:
        self._helm: Helm = "drive"

    def order(self, now: float, helm: Helm, power: Power) -> Order | None:
        """One for each change of the helm."""
        before, self._helm = self._helm, helm
        if helm == before:
            return None
        return "cancel" if helm == "drive" or (helm == "dock" and power.docked) else helm


def base_of(settings: Settings) -> Base:
    """The one that ``robot.base`` names."""
    return Create3() if settings.robot.base == "create3" else Create()
