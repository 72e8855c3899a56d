"""From the driver's poses, with their jumps, resets and stray stamps, to steps that can be used."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from slap_planner.files.documents import MAX_COORDINATE
from slap_planner.models.geometry import Array, between
from slap_planner.models.motion import STEP, MotionModel
from slap_planner.models.timing import COMMAND_TIMEOUT, REWIND
from slap_planner.settings import Settings

LATEST_FRAME = 2.0  # s; a frame that is older on arrival is dropped
PARKED_AFTER = 5.0  # s of still wheels, after which neither time nor frames bring news

_LONGEST_STEP = 10.0  # s of noise that one step adds at most
_GUESS_NOISE = (0.03, 0.01, 0.1)  # m, m and rad, per step of rejected odometry
_MEMORY = 6.0  # s of steps kept for late frames
_JITTER = 0.1  # s by which the interval between two stamps may be short
_COMMAND_LIFE = COMMAND_TIMEOUT + _JITTER  # s
_REWIND_PROOF = 3  # messages that must run on from the earlier time
_RESTED_AT_START = 2.0  # s; a robot that has not moved yet is standing
_STANDING = 1.0  # s of still wheels

Continuity = Literal["ignored", "stepped", "clock set back", "started over"]


class Step(NamedTuple):
    """A stretch of motion, in the robot's axes at its start."""

    start: float
    end: float
    ahead: float
    left: float
    turn: float
    rested: float = 0.0  # s for which the wheels have been still at its end; 0 if they moved
    guessed: bool = False  # the reading was impossible, and the last speed stands in

    @property
    def active(self) -> float:
        """The seconds of it in which the robot was not parked."""
        parked = max(0.0, self.rested - PARKED_AFTER)
        return min(max(0.0, self.end - self.start - parked), _LONGEST_STEP)

    def variances(self, motion: MotionModel) -> list[float]:
        """The noise that it adds, in the robot's axes."""
        duration, active = max(self.end - self.start, 1e-3), self.active
        stds = motion.noise_stds(self.ahead / duration, self.left / duration, self.turn / duration)
        guesses = self.guessed * min(duration, 0.5) / STEP
        return [a * a * active + b * b * guesses for a, b in zip(stds, _GUESS_NOISE, strict=True)]

    def part(self, start: float, end: float) -> "Step":
        """What lies between two times. Consecutive parts compose to the whole."""
        if start <= self.start and end >= self.end:
            return self
        start, end = max(start, self.start), min(end, self.end)
        duration = self.end - self.start
        share, turned = (end - start) / duration, self.turn * (start - self.start) / duration
        cos, sin = share * math.cos(turned), share * math.sin(turned)
        ahead, left = cos * self.ahead + sin * self.left, cos * self.left - sin * self.ahead
        rested = max(0.0, self.rested - (self.end - end))
        return Step(start, end, ahead, left, share * self.turn, rested, self.guessed)


def step_table(steps: Sequence[Step], motion: MotionModel) -> Array:
    """(n, 7): see ``ekf.predict``."""
    rows = [(s.ahead, s.left, s.turn, s.end - s.start, *s.variances(motion)) for s in steps]
    return np.array(rows, float).reshape(-1, 7)


class Odometer:
    """The last few seconds of motion, from pose differences alone."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.localizer
        self._top_speed = 1.2 * max(settings.robot.wheel_speed, 0.5)
        self._top_turn_rate = max(
            2 * self._top_speed / settings.robot.axle, 1.2 * settings.robot.turn_rate
        )
        self._steps: deque[Step] = deque()
        self._pose = np.zeros(3)
        self._earlier: list[float] = []  # stamps in a row from well before ``time``
        self._command = (-math.inf, 0.0)  # time and turn rate
        self.time = -math.inf  # the newest stamp

    def add_command(self, time: float, command: Array) -> None:
        """Note what the wheels were told."""
        if math.isfinite(time) and abs(command[2]) <= self._top_turn_rate:
            self._command = (time, float(command[2]))

    def add(self, time: float, pose: Array) -> Continuity:
        """Take one reading."""
        if not (
            math.isfinite(time) and all(abs(value) < MAX_COORDINATE for value in pose.tolist())
        ):
            return "ignored"
        if time <= self.time:
            return self._add_earlier(time, pose)
        if self.time > -math.inf:
            step = self._step_to(time, pose)
            if step.end > step.start:
                self._steps.append(step)
            while self._steps and self._steps[0].end < self.time - _MEMORY:
                self._steps.popleft()
        self.time, self._pose, self._earlier = time, pose.copy(), []
        return "stepped"

    def steps(self, start: float, end: float) -> list[Step]:
        """The motion between two times, oldest first."""
        found = []
        for step in reversed(self._steps):
            if step.end <= start:
                break
            if step.start < end and start < end:
                found.append(step.part(start, end))
        return found[::-1]

    def rested(self, time: float) -> float:
        """For how long the wheels had been still at ``time``."""
        for step in reversed(self._steps):
            if step.start < time:
                return max(0.0, step.rested - max(0.0, step.end - time))
        return _RESTED_AT_START

    def velocity(self, time: float, window: float) -> tuple[Array, float]:
        """The mean within ``window`` of ``time``, and the range of the turn rate meanwhile."""
        duration, ahead, left, turn, rates = 1e-9, 0.0, 0.0, 0.0, []
        for step in self.steps(time - window, time + window):
            duration += step.end - step.start
            ahead, left, turn = ahead + step.ahead, left + step.left, turn + step.turn
            rates.append(step.turn / max(step.end - step.start, 1e-3))
        mean = np.array([ahead / duration, left / duration, turn / duration])
        return mean, max(rates) - min(rates) if rates else 0.0

    def standing(self, time: float) -> bool:
        """Whether the robot was standing at ``time``, rather than pausing between two moves."""
        return self.rested(time) > _STANDING

    def _add_earlier(self, time: float, pose: Array) -> Continuity:
        if time > self.time - REWIND:
            return "ignored"
        self._earlier = [*(stamp for stamp in self._earlier if stamp < time), time]
        if len(self._earlier) < _REWIND_PROOF:
            return "ignored"
        ahead, left, turn = between(self._pose, pose).tolist()
        unseen = min(time - self._earlier[0], REWIND) + _JITTER
        continuous = self._possible(math.hypot(ahead, left), turn, unseen)
        self.time, self._pose, self._earlier = time, pose.copy(), []
        self._steps.clear()
        return "clock set back" if continuous else "started over"

    def _step_to(self, time: float, pose: Array) -> Step:
        duration, lead = time - self.time, self._settings.odometry_lead
        start, end = self.time + lead, time + lead
        ahead, left, turn = between(self._pose, pose).tolist()
        if not self._possible(math.hypot(ahead, left), turn, duration) or self._reset(time, pose):
            return self._guess(start, end)
        commanded_at, rate = self._command
        if 0 < abs(rate) < self._settings.slowest_turn and abs(time - commanded_at) < _COMMAND_LIFE:
            turn = rate * min(duration, _COMMAND_LIFE)
        if abs(ahead) + abs(left) + abs(turn) > 1e-9:
            kept = max(0.0, 1 - self._settings.curve_loss * abs(turn) / duration)
            return Step(start, end, kept * ahead, kept * left, turn)
        rested = self._steps[-1].rested if self._steps else _RESTED_AT_START
        return Step(start, end, 0.0, 0.0, 0.0, rested + duration)

    def _possible(self, distance: float, turn: float, duration: float) -> bool:
        longest = duration + _JITTER
        return distance <= self._top_speed * longest and abs(turn) <= self._top_turn_rate * longest

    def _reset(self, time: float, pose: Array) -> bool:
        """Whether the driver has started again at zero. After a silence, that step is possible."""
        near = 0.02 if time - self.time > 0.5 else 1e-9
        return max(map(abs, pose.tolist())) < near < max(map(abs, self._pose.tolist()))

    def _guess(self, start: float, end: float) -> Step:
        if not self._steps:
            return Step(start, end, 0.0, 0.0, 0.0, guessed=True)
        last = self._steps[-1]
        share = min(end - start, _COMMAND_LIFE) / max(last.end - last.start, _JITTER)
        share = 0.0 if last.guessed else share
        return Step(start, end, last.ahead * share, last.left * share, last.turn * share, 0.0, True)
