"""The status between goals: ``ending`` keeps the past, while the rest tells the present."""

from slap_planner.models.geometry import Array, distance
from slap_planner.navigation.behaviour import Running, Situation
from slap_planner.navigation.reasons import NO_REASON, Code
from slap_planner.navigation.status import Status

_MOVED = 0.3  # m, which is more than the robot coasts, or than its belief settles


class Outcome:
    """``reached`` or ``failed`` stays on show for as long as the robot is as the goal left it."""

    def __init__(self, ended: Status) -> None:
        self._ended, self._holds = ended, ended.state != "idle"
        self._position: Array | None = None
        self._charging: bool | None = None

    def status(self, now: Situation, running: Running, hold: str) -> Status:
        """While there is no task, and the robot is ``running`` this."""
        ended, state, turning = self._ended, running.state, running.command is not None
        self._holds = self._holds and not self._outdated(now)
        failed = self._holds and ended.state == "failed"
        lost = state == "relocalizing" and (turning or not failed)
        if lost or state == "blocked" or (hold == "pause" and state == "paused"):
            return Status(state, running.reason, ending=ended.ending)
        if self._holds:
            return ended if failed else ended._replace(reason=running.reason or ended.reason)
        usual = Code.CANCELLED() if hold == "stop" else NO_REASON
        return Status("idle", running.reason or usual, ending=ended.ending)

    def _outdated(self, now: Situation) -> bool:
        belief = now.estimate.belief
        if self._charging is None:
            self._charging = now.power.charging
        if self._position is None and belief:
            self._position = belief.mean
        moved = self._position is not None and (
            belief is None or distance(belief.mean, self._position) > _MOVED
        )
        return moved or now.hand is not None or now.power.charging != self._charging
