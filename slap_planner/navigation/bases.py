"""What each kind of base must be told, so that it starts or stops driving itself."""

import math
from typing import Protocol

from slap_planner.models.power import BaseMode, Order
from slap_planner.navigation.behaviour import DockState
from slap_planner.settings import Settings

_FIRST_WAKING = 30.0  # s; one that is found charging may have been in Passive mode for long
_GAP = 0.5  # s between two orders
_REPEATS = 3  # of the order that takes the wheels back, in case one is lost


class Base(Protocol):
    """All that navigation needs to know of a base."""

    senses_dock: bool  # it charges nowhere else, and gets off by itself
    silence: float  # s for which its driver may publish nothing after the order ``dock``

    def order(self, now: float, base_mode: BaseMode, dock_state: DockState) -> Order | None:
        """What to tell it now, if anything."""


class Create:
    """A Create 1 or 2. It obeys ``cmd_vel`` only in Full mode, and charges only in Passive.

    ``dock`` selects Passive, and off the contacts it starts a search. ``undock`` selects Full.
    """

    senses_dock = False
    silence = 1.0  # only a Create 1's, but its settings need not say that it is one

    def __init__(self, keep_alive: float) -> None:
        self._keep_alive = keep_alive or math.inf
        self._last: Order | None = None
        self._told_at = -math.inf
        self._repeats = 0  # of ``undock``; an earlier run may have left it searching

    def order(self, now: float, base_mode: BaseMode, dock_state: DockState) -> Order | None:
        """A moment of Full mode now and then keeps it awake on the dock."""
        order: Order
        if self._last is None and base_mode == "charge" and dock_state != "trying":
            self._last, self._told_at = "dock", now + min(_FIRST_WAKING - self._keep_alive, 0.0)
        waited = abs(now - self._told_at)
        if base_mode == "drive":
            order = "undock"
            due = self._repeats < _REPEATS and (not self._repeats or waited >= _GAP)
        elif base_mode == "charge" and dock_state not in ("docked", "trying"):
            order, due = "dock", False  # anywhere but on the dock, it would set off
        elif self._last == "dock":
            order, due = "undock", dock_state == "docked" and waited >= self._keep_alive < math.inf
        else:
            order, due = "dock", waited >= _GAP
        self._repeats = self._repeats + due if base_mode == "drive" else 0
        if due:
            self._last, self._told_at = order, now
        return order if due else None


class Create3:
    """Its ``dock`` and ``undock`` are actions, which override ``cmd_vel`` until they end."""

    senses_dock = True
    silence = 0.0

    def __init__(self) -> None:
        # The last that was begun, unless it was cancelled. An earlier run may have begun any.
        self._action: BaseMode | None = None

    def order(self, now: float, base_mode: BaseMode, dock_state: DockState) -> Order | None:
        """Docking is left to end by itself once the robot charges."""
        action = (
            base_mode if base_mode != "charge" else "dock" if self._action == "dock" else "drive"
        )
        before, self._action = self._action, action
        return None if action == before else "cancel" if action == "drive" else action


def base_of(settings: Settings) -> Base:
    """The one that ``robot.base`` names."""
    return Create3() if settings.robot.base == "create3" else Create(settings.dock.keep_alive)
