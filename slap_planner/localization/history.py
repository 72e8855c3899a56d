"""What happened to a localizer, kept for scoring and for pictures."""

import math
from typing import Any

import numpy as np

from slap_planner.localization.mixture import Innovation
from slap_planner.models.belief import Belief, Estimate
from slap_planner.models.geometry import Array


class History:
    """Poses as they were reported at the time, with the changes of state."""

    def __init__(self) -> None:
        self.beliefs: list[tuple[float, Belief]] = []  # while localized
        self.doubted: list[tuple[float, Belief]] = []  # the likelier pose, while in doubt
        self.innovations: list[tuple[float, Innovation]] = []
        self.events: list[dict[str, Any]] = []
        self.start = math.nan  # of the odometry
        self.duration = 0.0
        self.last = Estimate(math.nan, "lost", None)

    @property
    def trajectory(self) -> Array:
        """(n, 4): time, x, y and yaw."""
        return np.array([(time, *belief.mean) for time, belief in self.beliefs]).reshape(-1, 4)

    @property
    def covariances(self) -> Array:
        """(n, 3, 3)."""
        return np.array([belief.covariance for _, belief in self.beliefs]).reshape(-1, 3, 3)

    def times_of(self, event: str) -> list[float]:
        """When ``event`` happened."""
        return [each["time"] for each in self.events if each["event"] == event]

    def note(self, time: float, event: str, **details: Any) -> None:
        """Add an event."""
        self.events.append({"time": time, "event": event, **details})

    def add_estimate(self, estimate: Estimate) -> None:
        """Take the report that follows an odometry message. A start with no pose is no event."""
        if estimate.state != self.last.state:
            reason = {"reason": estimate.reason} if estimate.reason else {}
            self.note(estimate.time, estimate.state, **reason)
        fresh = estimate.time != self.last.time
        if fresh and (moments := estimate.moments):
            kept = self.beliefs if estimate.state == "localized" else self.doubted
            kept.append((estimate.time, moments))
        if math.isnan(self.start):
            self.start = estimate.time
        elif estimate.time > self.last.time:
            self.duration += estimate.time - self.last.time
        self.last = estimate
