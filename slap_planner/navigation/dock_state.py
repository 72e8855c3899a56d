"""Whether the robot is on its dock. A Create 1 or 2 does not say, and a cable charges it too."""

import math

from slap_planner.models.geometry import Array, between, distance
from slap_planner.navigation.behaviour import DockState, Situation

ON_DOCK = 0.15, 0.5  # m and rad from the dock's pose within which the robot may be on it
_TRIAL = 5.0  # s in which a base that stands on live contacts starts to charge


def at_dock(pose: Array | None, dock: Array | None) -> bool:
    """Whether a robot at ``pose`` may be on the contacts."""
    if pose is None or dock is None:
        return False
    return distance(pose, dock) < ON_DOCK[0] and abs(between(dock, pose)[2]) < ON_DOCK[1]


class DockWatch:
    """Charging proves a dock if the base senses it, has just docked itself, or is at its pose."""

    def __init__(self, senses_dock: bool) -> None:
        self.state: DockState = "away"
        self._senses_dock = senses_dock
        self._tried_for = 0.0

    def update(self, now: Situation, dock: Array | None, has_gauge: bool) -> DockState:
        """Full mode never charges, so a robot that finds itself at the dock tries the contacts."""
        there = now.hazards is not None and at_dock(now.belief.mean, dock)
        if now.lifted:
            self.state, self._tried_for = "away", 0.0
        elif now.power.charging:
            proved = self._senses_dock or now.base_mode == "dock" or (there and now.sure_of_pose)
            self.state = "docked" if proved or self.state == "docked" else "charging"
            self._tried_for = 0.0
        elif there and has_gauge and not self._senses_dock:
            if now.base_mode == "dock" or now.command[:2].any() or now.refusal:
                self._tried_for = math.inf  # it is being moved, and must stay where that ends
            elif not (now.fault or now.hold):
                self._tried_for += now.elapsed
            self.state = "trying" if self._tried_for < _TRIAL else "dead"
        else:
            self.state, self._tried_for = "away", 0.0
        return self.state
