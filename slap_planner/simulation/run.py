"""Closed-loop runs without ROS, as fast as they compute."""

from collections import deque
from pathlib import Path

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.frames import FramedPose
from slap_planner.models.geometry import Array, distance, wrap
from slap_planner.models.motion import STEP
from slap_planner.models.picture import Picture
from slap_planner.navigation.itinerary import Itinerary, Visit
from slap_planner.perception.overlay import plain_jpeg
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.onboard import Onboard
from slap_planner.simulation.record import Moment, Run, StepRow
from slap_planner.simulation.scenario import GoalEntry, Scenario
from slap_planner.simulation.script import Script
from slap_planner.world.site import Stop


class Simulation:
    """One seeded run of a scenario."""

    def __init__(
        self,
        scenario: Scenario,
        settings: Settings,
        server: RoadmapServer,
        seed: int | tuple[int, ...] = 0,
        keep_moments: bool = False,
        render: bool = False,
        state: Path | None = None,
        keep_steps: bool = False,
    ) -> None:
        self._rng = np.random.default_rng(seed)
        self.script = Script(scenario, settings, self._rng)
        self._see = self.script.sight.rendered if render else self.script.sight.modelled
        self.world = self.script.world
        self.stack = Onboard(scenario.site, settings, server, state)
        self.record = Run(replan_seconds=self.stack.replan_seconds)
        self.now = 0.0
        self._scenario, self._settings, self._keep_moments = scenario, settings, keep_moments
        self._keep_steps, self._goals_sent = keep_steps, 0
        self._visits: deque[Visit] = deque(maxlen=8)  # that have yet to be judged
        self.stack.connect("judge", {"visit": lambda _, visit: self._visits.append(visit)})
        self._state = "localized"
        std = np.array(scenario.start_std)
        told = scenario.start + std * self._rng.standard_normal(3)
        self.stack.localizer.set_pose(0.0, Belief(told, np.diag(std**2)))

    def run(self, stop_at_collision: bool = True) -> Run:
        """Drive to each goal in turn, until one is not reached. A route is driven to its end."""
        for entry in self._scenario.entries:
            if failures := self._pursue(entry, stop_at_collision):
                self.record.failure = "goal {}: {}".format(*failures[0])
                break
        return self.record

    def drive_to(self, goal: Array | Stop, stop_at_collision: bool = True) -> str:
        """Send a goal and step until it ends. Returns why it was not truly reached, or nothing."""
        stop = goal if isinstance(goal, Stop) else Stop(goal)
        failures = self._pursue(GoalEntry((stop,), stop.name), stop_at_collision)
        return failures[0][1] if failures else ""

    def _pursue(self, entry: GoalEntry, stop_at_collision: bool) -> list[tuple[int, str]]:
        """Each stop that was not truly reached: its number among all goals, and why."""
        navigator, robot, record = self.stack.navigator, self.world.robot, self.record
        (first, *more), failures = entry.stops, list[tuple[int, str]]()
        self._visits.clear()
        if more or first.accuracy or first.work.given:  # by name, as from ``slap go``
            self.stack.send("itinerary", Itinerary(self._goals_sent, [entry.name]))
        else:
            self.stack.send("goal_pose", FramedPose(first.pose))
        collisions = robot.collisions
        for stop in entry.stops:
            self._goals_sent += 1
            predicted, trespasses = None, self.world.trespasses
            while navigator.agenda.goal and not self._visits:
                if stop_at_collision and robot.collisions > collisions:
                    where = "collision at ({:.2f}, {:.2f})".format(*robot.pose[:2])
                    record.predicted_success *= predicted or 0.0
                    return [*failures, (self._goals_sent, where)]
                self.step()
                if predicted is None and navigator.follow and navigator.follow.under_way:
                    predicted = navigator.status.success_probability
            visit = self._visits.popleft() if self._visits else None
            arrived = bool(visit and visit.ending == "REACHED")  # with no plan, if on its dock
            record.predicted_success *= float(arrived) if predicted is None else predicted
            if self.world.trespasses > trespasses:
                failures.append((self._goals_sent, "entered a keep-out zone"))
            elif fault := self._miss(stop) if arrived else (visit or navigator.status).reason:
                failures.append((self._goals_sent, fault))
            if more and visit and not arrived:
                record.skipped.append(stop.title)
            if not (navigator.agenda.goal or self._visits):
                break
        return failures

    def _miss(self, stop: Stop) -> str:
        miss = distance(self.world.robot.pose, stop.pose)
        self.record.worst_miss = max(self.record.worst_miss, miss)
        accuracy = stop.accuracy or self._settings.goal.accuracy
        return f"stopped {miss:.2f} m off" if miss > accuracy else ""

    def step(self) -> Array:
        """Advance by one control step, and return the command."""
        robot, record = self.world.robot, self.record
        record.events += [(self.now, each) for each in self.script.play(self.now, self._goals_sent)]
        frame = self._see(self.now)
        if (work := self.stack.navigator.work) and work.wants_photo(self.now):
            self.stack.send("picture", Picture(self.now, plain_jpeg(self.script.sight.picture())))
        command = self.stack.step(self.now, self.world, frame, self.script.sight.watch)
        robot.drive(self.now, command)
        self._note_belief()
        if self._keep_steps:
            record.rows.append(self._row(command))
        before = robot.pose
        record.steps += 1
        self.now = record.steps * STEP
        self.world.advance(self.now, STEP, self._rng)
        record.distance += distance(before, robot.pose)
        record.turning += abs(wrap(robot.pose[2] - before[2]))
        record.events += [(self.now, "collision")] * (robot.collisions - record.collisions)
        record.impacts, record.trespasses = robot.impacts, self.world.trespasses
        record.collisions, record.events_left = robot.collisions, len(self.script.pending)
        return command

    def _row(self, command: Array) -> StepRow:
        belief, status = self.stack.estimate.belief, self.stack.navigator.status
        believed = [*belief.mean, belief.covariance.trace()] if belief else [np.nan] * 4
        numbers = map(float, (*self.world.robot.pose, *believed, *command))
        said = status.state, float(status.success_probability), self.record.stabilizations
        return StepRow._make((self.now, self._goals_sent, *numbers, *said))

    def _note_belief(self) -> None:
        record, belief, navigator = self.record, self.stack.estimate.belief, self.stack.navigator
        record.uncertainty += float(belief.covariance.trace()) if belief else 0.0
        if belief and self.world.robot.velocity.any() and self.stack.estimate.state == "localized":
            record.nees.append(belief.squared_error(self.world.robot.pose))
        record.stabilizations = navigator.planner.stabilizations if navigator.planner else 0
        if self.stack.estimate.state != self._state:
            self._state = self.stack.estimate.state
            record.events.append((self.now, self._state))
        if self._keep_moments:
            policy = navigator.follow.policy if navigator.follow else None
            seen = self.stack.obstacle_map.obstacles, policy, navigator.path
            record.moments.append(
                Moment(self.now, self.world.robot.pose, belief, navigator.status, *seen)
            )
