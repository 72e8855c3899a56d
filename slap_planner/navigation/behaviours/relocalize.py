"""Being lost: the robot turns to look, and never drives."""

from slap_planner.models.geometry import Array, between, compose, distance, wrap
from slap_planner.navigation.behaviour import Done, Failed, Running, Situation
from slap_planner.navigation.behaviours.look_round import LookRound
from slap_planner.navigation.behaviours.manoeuvres import turn_by
from slap_planner.navigation.dock_state import ON_DOCK, at_dock
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.status import Ending
from slap_planner.settings import Settings


class Relocalize:
    """Wait for ``delay`` seconds, look round ``turns`` times, and then wait for help.

    A robot that faces its dock sees only a wall. So one that stands there has to look round too,
    and it turns back once markers have shown where it was.
    """

    def __init__(self, settings: Settings, turns: float = 2.0, delay: float = 0.0) -> None:
        self.has_turned = False
        self._look, self._delay = LookRound(settings, turns), delay
        self._dock: Array | None = None
        self._was_charging = False
        self._turned_from: Array | None = None  # by the odometry

    def step(self, now: Situation) -> Running | Done | Failed:
        """Done as soon as the localizer has a pose."""
        if now.estimate.belief:
            return self._found(now)
        self._delay -= now.elapsed
        looking = self._look.step(now) if self._delay <= 0 else Running("relocalizing")
        if now.hold or isinstance(looking, Done):
            return Running("relocalizing", Code.STILL_LOST(cause=now.estimate.reason))
        if looking.command is not None and not self.has_turned:
            self.has_turned, self._dock, self._was_charging = True, now.left_on, now.power.charging
            self._turned_from = now.odometry
        return Running("relocalizing", Code.LOST(cause=now.estimate.reason), looking.command)

    def _found(self, now: Situation) -> Running | Done | Failed:
        if self._turned_from is not None:
            before = compose(now.belief.mean, between(now.odometry, self._turned_from))
            self._dock = now.dock if at_dock(before, now.dock) else self._dock
        belief, dock = now.belief, self._dock
        if dock is None or distance(belief.mean, dock) > ON_DOCK[0] + 2 * belief.spread:
            return Failed(Ending.OBSTRUCTED, Code.WAS_ON_CABLE()) if self._was_charging else Done()
        command = turn_by(wrap(dock[2] - belief.mean[2]))
        return Done() if command is None else Running("relocalizing", Code.TURNING(), command)
