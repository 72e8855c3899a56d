"""Picks what the robot does, by priority. ``Agenda`` keeps what it has been asked to do."""

from slap_planner.navigation.agenda import Agenda
from slap_planner.navigation.behaviour import Behaviour, Failed, Running, Situation, Task
from slap_planner.navigation.behaviours.back_off import BackOff
from slap_planner.navigation.behaviours.dock import Dock
from slap_planner.navigation.behaviours.hand_drive import HandDrive
from slap_planner.navigation.behaviours.reassess import Reassess
from slap_planner.navigation.behaviours.relocalize import Relocalize
from slap_planner.navigation.behaviours.undock import Undock
from slap_planner.navigation.behaviours.wait import Wait
from slap_planner.navigation.reasons import NO_REASON, Code
from slap_planner.navigation.trail import Trail
from slap_planner.settings import Settings

_FIRST_WAIT = 3.0  # s for which a robot that has just started waits to be told its pose


class Executive:
    """``doing`` is what the robot is doing. A fault suspends it, whatever it is."""

    def __init__(self, agenda: Agenda, trail: Trail, senses_dock: bool, settings: Settings) -> None:
        self.doing: Behaviour = Relocalize(settings, delay=_FIRST_WAIT)
        self._agenda, self._trail = agenda, trail
        self._senses_dock, self._settings = senses_dock, settings
        self._revision = agenda.revision

    def step(self, now: Situation) -> Running:
        """What to ask of the guard for one control step."""
        if now.lifted:
            self.doing = Wait()  # it will be put down somewhere else
        return Running("paused", now.fault) if now.fault else self._act(now)

    def account(self, now: Situation, running: Running) -> None:
        """The step has come to ``running``, after the guard."""
        if not isinstance(self.doing, HandDrive) and self._agenda.spend(now, running):
            running = running._replace(state="idle", reason=NO_REASON, command=None)
        self._agenda.note(now, running)

    def look_again(self) -> None:
        """Somebody has asked the robot to find its pose."""
        if isinstance(self.doing, Relocalize):
            self._revision, self.doing = self._agenda.revision, Wait()

    def _choose(self, now: Situation) -> Behaviour:
        """The priorities, highest first."""
        doing, task, state = self.doing, self._agenda.task, now.estimate.state
        docking = task.leg if task and isinstance(task.leg, Dock) else None
        if isinstance(doing, HandDrive):
            return doing
        if now.hand is not None:
            return HandDrive()
        if self._agenda.hold == "pause":
            return Wait(Code.PAUSED())
        if isinstance(doing, (BackOff, Undock)):
            return doing
        if task and docking and (docking.handed_over or now.dock_state == "docked"):
            return task
        if on_the_charger := self._on_the_charger(now, task):
            return on_the_charger
        if now.contact:
            return BackOff(now.contact, self._trail if task else None, self._settings)
        if isinstance(doing, (Relocalize, Reassess)):
            return doing
        if state == "lost":
            return Relocalize(self._settings)
        if state == "doubtful":
            return Reassess(self._settings)
        if now.trespass:
            return Wait(Code.IN_ZONE(zone=now.trespass), "blocked")
        if task is None:
            return Wait(state="idle")
        return Wait(Code.PERSON_NEAR()) if now.person_near else task

    def _on_the_charger(self, now: Situation, task: Task | None) -> Behaviour | None:
        """None if the robot is free to do what it would do anywhere."""
        looking = isinstance(self.doing, Relocalize) and self.doing.has_turned
        if now.dock_state == "away" or (looking and not now.power.charging):
            return None
        if now.dock_state == "charging" and task and (looking or now.left_on is not None):
            return None  # a look round tells a dock from a cable
        if now.dock_state == "charging" and not (task and now.sure_of_pose and now.dock is None):
            return Wait(Code.ON_CABLE(), "blocked" if task else "idle")
        if now.dock_state in ("trying", "dead") and not now.sure_of_pose:
            return None
        if now.dock_state == "trying" and not now.hold:
            return Wait(Code.CHECKING_CHARGE(), "idle", base_mode="charge")
        if task:
            return Undock(now, self._trail, self._senses_dock)
        return Wait(Code.CHARGING() if now.power.charging else Code.NOT_CHARGING(), "idle")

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
            now = now._replace(refusal=NO_REASON)  # it was of the behaviour that has ended
            if doing is agenda.task or isinstance(answer, Failed):
                agenda.finish(now, answer)
            elif agenda.task:
                agenda.task.resume(now, after=doing)

    def _at_rest(self) -> Behaviour:
        """A robot with no task then stands, even if it is lost."""
        return Wait() if self._agenda.task else Relocalize(self._settings, turns=0)
