"""The safety stop, which outranks the planner. Times are when messages arrived."""

import math
from dataclasses import dataclass

from slap_planner.models.geometry import Array
from slap_planner.models.timing import LANDED_AFTER, REWIND
from slap_planner.settings.planning import SafetySettings

_OBSTACLE_TIMEOUT = 1.5  # s
_STALL_DISTANCE, _STALL_TURN = 0.25, 1.8  # m and rad commanded with no change of the odometry
_STALL_REST = 3.0  # s before the next try
_STALL_TRIES = 3  # in a row, after which a goal fails

BUMP, CLIFF = "bumper pressed", "cliff ahead"
STALLED = (
    "commanded but not moving: the driver repeats its last odometry, as it does when the Create is "
    "asleep or unplugged. Wake it, check the serial cable and the battery, and restart the driver"
)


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

    def silent(self, now: float) -> bool:
        """Whether nothing new has come in time."""
        return not abs(now - self.heard_at) <= self.timeout


class SafetyStop:
    """Says why the robot must not be driven, if it must not."""

    def __init__(self, settings: SafetySettings) -> None:
        self.odometry = Heartbeat(settings.odometry_timeout)
        self.localizer = Heartbeat(settings.odometry_timeout)
        self.camera = Heartbeat(settings.camera_timeout)
        self.obstacle_map = Heartbeat(_OBSTACLE_TIMEOUT)
        self._touching: set[str] = set()
        self._touched: set[str] = set()  # since the last step, however briefly
        self.stalls = 0  # in a row
        self._dropped_at = self._stalled_at = -math.inf
        self._pose: list[float] = []
        self._unanswered = [0.0, 0.0]  # distance and turn commanded since the odometry last moved

    def wheel_dropped(self, now: float) -> None:
        """A wheel hangs free."""
        self._dropped_at = now

    def add_odometry(self, pose: Array) -> None:
        """Take a fresh odometry pose. A dead serial link repeats the last one with new stamps."""
        if pose.tolist() != self._pose:
            self._pose, self._unanswered = pose.tolist(), [0.0, 0.0]
            self.stalls, self._stalled_at = 0, -math.inf

    def add_command(self, now: float, command: Array, duration: float) -> None:
        """Note what the robot has been told to do."""
        self._unanswered[0] += math.hypot(command[0], command[1]) * duration
        self._unanswered[1] += abs(command[2]) * duration
        if self._unanswered[0] > _STALL_DISTANCE or self._unanswered[1] > _STALL_TURN:
            self._unanswered, self._stalled_at = [0.0, 0.0], now
            self.stalls += 1

    def set_contact(self, kind: str, firing: bool) -> None:
        """Take the state of the bumper or of the cliff sensors."""
        self._touching = self._touching | {kind} if firing else self._touching - {kind}
        self._touched |= self._touching

    def acknowledge(self) -> None:
        """A step has acted on the contacts so far."""
        self._touched = set(self._touching)

    @property
    def stalled(self) -> bool:
        """Whether the wheels have failed to answer, try after try."""
        return self.stalls >= _STALL_TRIES

    def unheard(self, by_hand: bool) -> str:
        """An input that driving needs, and that has never spoken; empty if all have."""
        inputs = {
            "odometry": self.odometry,
            "the localizer": self.localizer,
            "the camera": self.camera,
        }
        needed = ["odometry"] if by_hand else inputs
        return next((name for name in needed if inputs[name].heard_at == -math.inf), "")

    def lifted(self, now: float) -> bool:
        """Whether a wheel hangs free."""
        return abs(now - self._dropped_at) < LANDED_AFTER

    def fault(self, now: float, by_hand: bool = False) -> str:
        """What forbids any motion, even backing off; empty if nothing does.

        Whoever drives by hand sees for the robot, but still relies on the base's own sensors.
        """
        if self.lifted(now):
            return "wheel drop: the robot is lifted or over an edge"
        if self.odometry.silent(now):
            return "odometry is silent: check the driver"
        if abs(now - self._stalled_at) < _STALL_REST:
            return STALLED
        if by_hand:
            return ""
        if self.localizer.silent(now):
            return "the localizer is silent"
        if self.camera.silent(now):
            return "the camera is silent: check its driver and landmark_detector"
        return "obstacle_map is silent" if self.obstacle_map.silent(now) else ""

    @property
    def contact(self) -> str:
        """What the robot is up against; empty if nothing."""
        return next((kind for kind in (CLIFF, BUMP) if kind in self._touched), "")
