"""Whether the inputs that driving needs are sound. Times are when messages arrived."""

import math
from dataclasses import dataclass

from slap_planner.models.geometry import Array
from slap_planner.models.sensor import Frame
from slap_planner.models.timing import LANDED_AFTER, REWIND
from slap_planner.navigation.reasons import NO_REASON, Code, Reason
from slap_planner.settings.planning import SafetySettings

_OBSTACLE_TIMEOUT, _HAZARD_TIMEOUT = 1.5, 0.7  # s
_STALL_DISTANCE, _STALL_TURN = 0.25, 1.8  # m and rad commanded with no change of the odometry
_DEAD_BAND = 0.02, 0.17  # m/s and rad/s, below which sound wheels may not turn
_STALL_REST = 3.0  # s before the next try
_STALL_TRIES = 3  # in a row, after which a goal fails
_CONTACTS = {"cliff": Code.CLIFF, "bumper": Code.BUMP}  # the graver first
_BLINDNESS = {"": Code.CAMERA_SILENT, "frozen": Code.CAMERA_FROZEN, "dark": Code.TOO_DARK}


@dataclass
class Heartbeat:
    """Whether an input is alive. A late or repeated message is no sign of life."""

    timeout: float
    heard_at: float = -math.inf
    stamp: float = -math.inf

    def beat(self, now: float, stamp: float) -> bool:
        """Note a message, and say whether it is news."""
        if not math.isfinite(stamp) or self.stamp - REWIND < stamp <= self.stamp:
            return False
        self.heard_at, self.stamp = now, stamp
        return True

    @property
    def heard(self) -> bool:
        """Whether anything has ever come."""
        return self.heard_at > -math.inf

    def silent(self, now: float, allowance: float = 0.0) -> bool:
        """Whether nothing new has come in time."""
        return not abs(now - self.heard_at) <= self.timeout + allowance


class Watchdog:
    """Names the fault for which the robot must not be driven, if there is one."""

    def __init__(self, settings: SafetySettings) -> None:
        self.odometry = Heartbeat(settings.odometry_timeout)
        self.localizer = Heartbeat(settings.odometry_timeout)
        self.obstacle_map = Heartbeat(_OBSTACLE_TIMEOUT)
        self.stalls = 0  # in a row
        self._camera, self._pictures = (Heartbeat(settings.camera_timeout) for _ in range(2))
        self._picture_fault = ""
        self._hazards = {sensor: Heartbeat(_HAZARD_TIMEOUT) for sensor in _CONTACTS}
        self._requires_hazards = settings.require_hazards
        self._touching: set[str] = set()
        self._touched: set[str] = set()  # since the last step, however briefly
        self._dropped_at = self._stalled_at = -math.inf
        self._driver_sleep = -math.inf, 0.0  # from when, and for how long
        self._pose: list[float] = []
        self._unanswered = [0.0, 0.0]  # distance and turn commanded since the odometry last moved

    def wheel_dropped(self, now: float) -> None:
        """A wheel hangs free."""
        self._dropped_at = now

    def expect_silence(self, now: float, seconds: float) -> None:
        """The base's driver has been given an order over which it sleeps."""
        self._driver_sleep = now, seconds

    def add_frame(self, now: float, frame: Frame) -> None:
        """A frame that shows nothing is no sign of life, but it tells why."""
        if self._pictures.beat(now, frame.time):
            self._picture_fault = frame.fault
            self._camera.heard_at = self._camera.heard_at if frame.fault else now

    def add_odometry(self, pose: Array) -> None:
        """Take a fresh odometry pose. A dead serial link repeats the last one with new stamps."""
        if pose.tolist() != self._pose:
            self._pose, self._unanswered = pose.tolist(), [0.0, 0.0]
            self.stalls, self._stalled_at = 0, -math.inf

    def add_contact(self, now: float, sensor: str, firing: bool) -> None:
        """Take the state of the ``bumper``, or of the ``cliff`` sensors."""
        self._hazards[sensor].heard_at = now
        self._touching = self._touching | {sensor} if firing else self._touching - {sensor}
        self._touched |= self._touching

    def add_step(self, now: float, command: Array, duration: float) -> None:
        """``command`` has been in force for ``duration``, and the contacts have been acted on."""
        self._touched = set(self._touching)
        for k, rate in enumerate((math.hypot(command[0], command[1]), abs(command[2]))):
            self._unanswered[k] += rate * duration * (rate >= _DEAD_BAND[k])
        if self._unanswered[0] > _STALL_DISTANCE or self._unanswered[1] > _STALL_TURN:
            self._unanswered, self._stalled_at = [0.0, 0.0], now
            self.stalls += 1

    @property
    def stalled(self) -> bool:
        """Whether the wheels have failed to answer, try after try."""
        return self.stalls >= _STALL_TRIES

    @property
    def contact(self) -> Reason:
        """What the robot is up against, if anything."""
        return next((code() for key, code in _CONTACTS.items() if key in self._touched), NO_REASON)

    def unheard(self, by_hand: bool) -> str:
        """An input that driving needs, and that has never spoken; empty if all have."""
        inputs = {"odometry": self.odometry}
        inputs |= {} if by_hand else {"the localizer": self.localizer, "the camera": self._pictures}
        return next((name for name, each in inputs.items() if not each.heard), "")

    def lifted(self, now: float) -> bool:
        """Whether a wheel hangs free."""
        return abs(now - self._dropped_at) < LANDED_AFTER

    def fault(self, now: float, by_hand: bool = False) -> Reason:
        """What forbids any motion, even backing off.

        Whoever drives by hand sees for the robot, but still relies on the base's own sensors.
        """
        since, sleep = self._driver_sleep
        allowance = sleep if 0 <= now - since <= sleep + _HAZARD_TIMEOUT else 0.0
        if self.lifted(now):
            return Code.WHEEL_DROP()
        if self.odometry.silent(now, allowance):
            return Code.ODOMETRY_SILENT()
        for sensor, data in self._hazards.items():
            if (data.heard or self._requires_hazards) and data.silent(now, allowance):
                return Code.HAZARDS_SILENT(sensor=sensor)
        if abs(now - self._stalled_at) < _STALL_REST:
            return Code.STALLED()
        if by_hand:
            return NO_REASON
        if self.localizer.silent(now, allowance):
            return Code.LOCALIZER_SILENT()
        if self._camera.silent(now):
            return _BLINDNESS["" if self._pictures.silent(now) else self._picture_fault]()
        return Code.OBSTACLE_MAP_SILENT() if self.obstacle_map.silent(now) else NO_REASON
