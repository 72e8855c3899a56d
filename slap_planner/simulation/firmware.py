"""What a base does by itself: its battery, its docking, its modes and its reflexes."""

import math
from dataclasses import dataclass

import numpy as np

from slap_planner.models.geometry import Array, between, distance, wrap
from slap_planner.models.power import Order, Power

_BEAM = 1.2, 0.7  # m and rad before the dock, within which its infrared guides the robot
_SEATED = 0.03, 0.25  # m and rad within which the contacts meet
_SPEED, _TURN_RATE = 0.1, 0.8  # m/s, rad/s
_IDLE = 0.25  # of the drain while driving
_SLEEPS_AFTER = 300.0  # s that a Create 2 idles in Passive mode
_DRIVER_SLEEP = 1.0  # s for which a Create 1's driver does nothing after ``dock``
_GIVES_UP_AFTER = 40.0  # s of a Create 3's search
_UNDOCKING, _REFLEX, _BACKUP_LIMIT = 0.3, 0.05, 0.15  # m of a Create 3's reversing


@dataclass(frozen=True)
class Cells:
    """The true battery."""

    charge: float = 1.0  # share, at the start
    runtime: float = math.inf  # s of driving from full
    charge_time: float = 10_800.0  # s from empty


@dataclass(frozen=True)
class Senses:
    """What the firmware knows at one step."""

    pose: Array  # the true one, which stands in for the dock's beams
    moving: bool
    hazard: bool  # a bump or a cliff
    lifted: bool


class Firmware:
    """A Create 2. Passive mode ignores ``cmd_vel``, and Full mode never charges."""

    silent = False  # its driver publishes nothing
    recoiling = False  # a reflex has the wheels
    sleeps_after = _SLEEPS_AFTER

    def __init__(self, dock: Array | None, cells: Cells, miss_rate: float) -> None:
        self.charge, self.dock_has_power = cells.charge, True
        self.passive = self.asleep = self.seated = self.searching = self.plugged = False
        self._dock, self._cells, self._miss_rate = dock, cells, miss_rate
        self._missed = False  # it has come to rest on the dock, beside the contacts
        self._age = 0.0  # s since the last order

    @property
    def power(self) -> Power:
        """What the driver reports."""
        return Power(self.charge, self._charging)

    def obey(self, order: Order) -> None:
        """Take a message on ``dock`` or ``undock``."""
        if not self.asleep:
            self.passive = self.searching = order == "dock"
            self._age = 0.0

    def plug(self, plugged: bool) -> None:
        """Put a charger's cable in, which selects Passive mode, or take it out."""
        self.plugged, self.passive, self.searching = plugged, self.passive or plugged, False

    def steer(
        self, command: Array, duration: float, senses: Senses, rng: np.random.Generator
    ) -> Array:
        """What the wheels do about ``command`` for the next ``duration``."""
        self._age += duration
        self._feel_dock(senses, rng)
        drain = (1.0 if senses.moving else _IDLE) / self._cells.runtime
        rate = 1 / self._cells.charge_time if self._charging else -drain
        self.charge = min(max(self.charge + rate * duration, 0.0), 1.0)
        return self._drive(command, duration, senses) if self.charge > 0 else np.zeros(3)

    @property
    def _charging(self) -> bool:
        return self.passive and (self._on_contacts or self.plugged)

    @property
    def _on_contacts(self) -> bool:
        return self.seated and self.dock_has_power and not self._missed

    def _drive(self, command: Array, duration: float, senses: Senses) -> Array:
        self.asleep |= self.passive and self._age > self.sleeps_after
        self.searching &= not (self.seated or self.asleep or senses.lifted)
        if self.searching:
            return self._search(senses)
        return np.zeros(3) if self.passive else command

    def _feel_dock(self, senses: Senses, rng: np.random.Generator) -> None:
        was, self.seated = self.seated, False
        if self._dock is not None and not senses.lifted:
            near = distance(senses.pose, self._dock) < _SEATED[0] * (2 if was else 1)
            self.seated = near and abs(wrap(senses.pose[2] - self._dock[2])) < _SEATED[1]
        if self.seated and not was:
            self._missed = self.searching and rng.random() < self._miss_rate

    def _search(self, senses: Senses) -> Array:
        """Down the middle of the beam. Outside it, the robot wanders and turns at hazards."""
        if senses.hazard:
            return np.array([0.0, 0.0, _TURN_RATE])
        ahead, left, askew = (1.0, 0, 0) if self._dock is None else between(self._dock, senses.pose)
        if not (-_BEAM[0] < ahead < 0 and abs(left) < _SEATED[0] - ahead * math.tan(_BEAM[1])):
            return np.array([_SPEED, 0.0, 0.1])
        error = wrap(math.atan2(-left, min(0.12, 0.02 - ahead)) - askew)
        turn = min(max(2.0 * error, -_TURN_RATE), _TURN_RATE)
        return np.array([_SPEED * max(0.0, 1 - abs(error) / 0.6), 0.0, turn])


class Create1Firmware(Firmware):
    """It never sleeps. Its driver's only thread does, after each ``dock``."""

    sleeps_after = math.inf
    _unread: Order | None = None

    def obey(self, order: Order) -> None:
        """An order waits while the driver sleeps."""
        if self.silent:
            self._unread = order
        else:
            super().obey(order)
            self.silent, self._unread = order == "dock", None

    def _drive(self, command: Array, duration: float, senses: Senses) -> Array:
        self.silent &= self._age < _DRIVER_SLEEP
        if self._unread:
            self.obey(self._unread)
        return super()._drive(command, duration, senses)


class Create3Firmware(Firmware):
    """It has no modes. Its actions and reflexes override ``cmd_vel``, and it reverses little."""

    def __init__(self, dock: Array | None, cells: Cells, miss_rate: float) -> None:
        super().__init__(dock, cells, miss_rate)
        self._moves: list[tuple[Array, float]] = []  # commands, and the seconds left of each
        self._undocking = False
        self._reversed = 0.0  # m since it last drove forward

    @property
    def power(self) -> Power:
        """It says when an action is running."""
        return Power(self.charge, self._charging, self.searching or self._undocking)

    def obey(self, order: Order) -> None:
        """Take an action's goal, or its cancellation."""
        self.searching = order == "dock" and not self._charging
        self._undocking, self._moves, self._age = order == "undock" and self._charging, [], 0.0
        if self._undocking:
            self._moves = [
                (np.array([-_SPEED, 0.0, 0.0]), _UNDOCKING / _SPEED),
                (np.array([0.0, 0.0, _TURN_RATE]), math.pi / _TURN_RATE),
            ]

    @property
    def _charging(self) -> bool:
        return self._on_contacts

    def _drive(self, command: Array, duration: float, senses: Senses) -> Array:
        self.searching &= not (self.seated or senses.lifted or self._age > _GIVES_UP_AFTER)
        if self.searching:
            return self._search(senses)
        if senses.hazard and not (self._moves or senses.lifted or self._reversed):
            self._moves = [(np.array([-_SPEED, 0.0, 0.0]), _REFLEX / _SPEED)]
        self._undocking &= bool(self._moves)
        self.recoiling = bool(self._moves) and not self._undocking
        if self._moves:
            command, left = self._moves.pop(0)
            self._moves[:0] = [(command, left - duration)] if left > duration else []
        elif command[0] < 0 and self._reversed >= _BACKUP_LIMIT:
            command = np.zeros(3)
        self._reversed = max(0.0, self._reversed - float(command[0]) * duration)
        return command


FIRMWARES = {"create": Firmware, "create1": Create1Firmware, "create3": Create3Firmware}
