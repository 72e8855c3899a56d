"""Picks what the robot does, by priority. ``Agenda`` keeps what it has been asked to do."""

from dataclasses import replace

from slap_planner.navigation.agenda import Agenda
from slap_planner.navigation.behaviour import Behaviour, Failed, Running, Situation
from slap_planner.navigation.behaviours.back_off import BackOff, Trail
from slap_planner.navigation.behaviours.dock import Dock
from slap_planner.navigation.behaviours.hand_drive import HandDrive
from slap_planner.navigation.behaviours.reassess import Reassess
from slap_planner.navigation.behaviours.relocalize import Relocalize
from slap_planner.navigation.behaviours.undock import Undock
from slap_planner.navigation.behaviours.wait import Wait
from slap_planner.settings import Settings
from slap_planner.world.grid import Grid

_FIRST_WAIT = 3.0  # s for which a robot that has just started waits to be told its pose


class Executive:
    """``doing`` is what the robot is doing. The safety stop suspends it, whatever it is."""

    def __init__(
        self, agenda: Agenda, floor: Grid | None, trail: Trail, minds_dock: bool, settings: Settings
    ) -> None:
        self.doing: Behaviour = Relocalize(settings, delay=_FIRST_WAIT)
        self._agenda, self._floor, self._trail = agenda, floor, trail
        self._minds_dock, self._settings = minds_dock, settings
        self._revision = agenda.revision

    def step(self, now: Situation) -> Running:
        """What to do for one control step."""
        agenda = self._agenda
        agenda.mind_battery(now)
        if now.lifted:
            self.doing = Wait()  # it will be put down somewhere else
        running = Running("paused", now.fault, abrupt=True) if now.fault else self._act(now)
        if not isinstance(self.doing, HandDrive) and agenda.spend(now, running):
            running = replace(running, state="idle", reason="", command=None, helm=None)
        agenda.note(running)
        return running

    def _choose(self, now: Situation) -> Behaviour:
        """The priorities, highest first."""
        doing, task = self.doing, self._agenda.task
        docking = task.leg if task and isinstance(task.leg, Dock) else None
        if isinstance(doing, HandDrive):
            return doing
        if now.hand is not None:
            return HandDrive(self._floor, self._settings)
        if self._agenda.paused:
            return Wait("paused on request: call resume")
        if isinstance(doing, (BackOff, Undock)):
            return doing
        if task and docking and (docking.handed_over or now.berth == "charging"):
            return task
        if now.berth == "trying":
            return Wait("trying the dock's contacts", "idle", helm="dock")
        if now.berth != "away":
            resting = "charging" if now.berth == "charging" else "on the dock, but not charging"
            return Undock(self._minds_dock) if task else Wait(resting, "idle")
        if now.contact:
            return BackOff(now.contact, self._trail if task else None, self._settings)
        if isinstance(doing, (Relocalize, Reassess)):
            return doing
        if now.estimate.state == "lost":
            return Relocalize(self._settings)
        if now.estimate.state == "doubtful":
            return Reassess(self._settings)
        if now.trespass:
            return Wait(f"the robot is in {now.trespass}: carry it out, or drive it", "blocked")
        if task is None:
            return Wait(state="idle")
        return Wait("a person is moving nearby") if now.person_near else task

    def _act(self, now: Situation) -> Running:
        agenda = self._agenda
        while True:
            if self._revision != agenda.revision:  # what it was doing was for another task
                self._revision, self.doing = agenda.revision, self._at_rest()
            doing = self.doing = self._choose(now)
            answer = doing.step(now)
            if isinstance(answer, Running):
                return answer
            self.doing = self._at_rest() if isinstance(doing, HandDrive) else Wait()
            if doing is agenda.task or isinstance(answer, Failed):
                agenda.finish(now, answer)
            elif agenda.task:
                agenda.task.resume(now, after=doing)

    def _at_rest(self) -> Behaviour:
        """A robot with no task then stands, even if it is lost."""
        return Wait() if self._agenda.task else Relocalize(self._settings, turns=0)
