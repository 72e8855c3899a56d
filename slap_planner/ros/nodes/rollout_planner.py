"""The node that pursues goals, guards the robot and publishes ``cmd_vel``."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from slap_planner.models.belief import Fix
from slap_planner.navigation.goal_server import Client
from slap_planner.navigation.itinerary import Itinerary
from slap_planner.navigation.planner import Job, Planner
from slap_planner.navigation.reasons import Code
from slap_planner.planning.edges import EdgeSimulator
from slap_planner.planning.speed_limits import stopping_speed
from slap_planner.planning.warm_up import warm_up
from slap_planner.ros.bases.link import link_to_base
from slap_planner.ros.console.channels import SETUP, Setup
from slap_planner.ros.nav2.navigator import serve_navigator
from slap_planner.ros.runtime.component_node import ComponentNode
from slap_planner.ros.runtime.diagnostics import Problem
from slap_planner.ros.topics.channels import channel
from slap_planner.ros.topics.wheels import Wheels
from slap_planner.ros.views.reporting import Reporter
from slap_planner.settings import Settings
from slap_planner.settings.loading import assignments
from slap_planner.stack.component import then
from slap_planner.stack.rollout_planner import RolloutPlannerComponent
from slap_planner.world.site import Site

_PERIOD = 0.05  # s
_OVERRUN_MEMORY = 5.0  # s
_LAST_ENTRY = 1.0  # s that an ending node waits for its journal


class RolloutPlannerNode(ComponentNode):
    """The timer and the messages use the navigator; only loading and planning run in a thread."""

    component: RolloutPlannerComponent
    needs_site = False  # the survey's lap is driven before there is one
    polls = (  # only a tick acts on them, and it has them first
        *("odom", "sightings", "bumper", "cliff", "hazard_detection", "/diagnostics"),
        *("internal/fix", "internal/ground", "internal/report", "internal/picture"),
        *("battery/charge_ratio", "battery/current", "battery/charging_state"),
    )

    def __init__(self, **options: Any) -> None:
        sent = "request", "docked", "blocked", "progress", "board", "visit"
        super().__init__("rollout_planner", *sent, **options)
        self._step_seconds, self._overran_at = 0.0, -_OVERRUN_MEMORY
        self.component = RolloutPlannerComponent(
            self, self.site, self.settings, _load, self._on_job
        )
        self._navigator, inputs = self.component.navigator, self.component.inputs
        self._wheels, self._reporter = Wheels(self), Reporter(self, self._navigator)
        self._link = link_to_base(self, partial(self._now_take, inputs.pop("power")))
        self.outputs |= {"cmd_vel": self._wheels.drive, "order": self._link.obey}
        self._send_setup, self._first_settings = SETUP.sender(self), self.settings
        self._share_setup()
        self.offer("cancel", self.cancel)
        self.offer("pause", partial(self.pause, True))
        self.offer("resume", partial(self.pause, False))
        self.create_service(Trigger, "confirm", self._confirm)
        serve_navigator(self, self._navigator)
        inputs |= {topic: then(inputs[topic], self._tick) for topic in ("goal_pose", "policy")}
        self.wire(
            inputs | {"fix": then(inputs["fix"], self._on_fix), "itinerary": self._on_itinerary}
        )
        self.control_timer(_PERIOD, self._tick)
        self.every(0.25, self._reporter.draw)

    @property
    def loaded(self) -> bool:
        return self.component.compiled

    def site_changed(self) -> None:
        super().site_changed()
        self._share_setup()

    def begin(self, client: Client) -> None:
        """Replace any goal."""
        self.component.goals.begin(self.now(), client)
        self._tick()

    def cancel(self) -> str:
        """End any goal, and hold the robot until it is given another."""
        self.component.cancel()
        self._reporter.tell()
        return "The robot has no goal."

    def pause(self, paused: bool) -> str:
        """Hold the robot where it is, or let it go on."""
        self.component.pause(paused)
        self._reporter.tell()
        return "The robot is paused, and keeps its goal." if paused else "The robot may go on."

    def defer(self, work: Callable[[], Any], finish: Callable[[Any], None]) -> None:
        def finish_and_go(result: Any) -> None:
            follow = self._navigator.follow
            waiting = follow and not follow.under_way
            finish(result)
            if waiting:  # a robot at rest need not wait for the timer
                self._tick()

        super().defer(work, finish_and_go)

    def problems(self) -> Iterator[Problem]:
        yield from self._wheels.problems()
        if not self.loaded:
            return
        yield from self._link.problems()
        yield from self.silence("odom", "Start the robot's driver, and check its serial port.")
        navigator, reason = self._navigator, self._navigator.status.reason
        if reason.code is Code.STALLED:
            yield Problem("stalled", f"The robot is {reason}.")
        if reason.code is Code.RISKY:
            yield Problem("risk", f"This goal is {reason}.", serious=False)
        if navigator.battery.low and not navigator.battery.power(self.now()).charging:
            homing = navigator.agenda.recharging
            text = "It is going to its dock." if homing else "Send it to its dock, or charge it."
            yield Problem("battery", f"The battery is low. {text}", serious=False)
        yield from self._unattended_problems()
        if navigator.planner:
            yield from self._planning_problems(navigator.planner)

    def figures(self) -> dict[str, Any]:
        navigator = self._navigator
        figures = {
            "state": navigator.status.state,
            "paused": navigator.agenda.hold == "pause",
            "top_speed": round(min(self.settings.robot.speed, stopping_speed(self.settings)), 2),
            "step_ms": round(1e3 * self._step_seconds, 1),
        }
        if navigator.planner:
            figures["candidates"] = navigator.planner.budget
        if (power := navigator.battery.power(self.now())).charge >= 0:
            figures |= {"battery": round(power.charge, 3), "docked": power.charging}
        return figures

    def close(self) -> None:
        super().close()
        self.component.records.store.flush(_LAST_ENTRY)
        self.every(_PERIOD, self._tick)

    def _confirm(self, *_: object) -> Trigger.Response:
        waited = self.component.confirm()
        said = "The robot goes on." if waited else "The robot is not waiting for a confirmation."
        return Trigger.Response(success=waited, message=said)

    def _unattended_problems(self) -> Iterator[Problem]:
        jobs = self.component.jobs
        if held := sum(job.held for job in jobs.queue.waiting):
            text = f"The queue holds {held} of its jobs. Resume it, or withdraw them."
            yield Problem("held", text, serious=False)
        if self.site.schedules and not jobs.clock_is_set:
            text = (
                "The schedules wait for the clock to be set. Let the robot reach a time server, "
                "or turn jobs.wait_for_clock off."
            )
            yield Problem("clock", text, serious=False)
        elif self.site.schedules and self._navigator.agenda.hold:
            text = "No schedule starts while the robot is stopped or paused. Resume it."
            yield Problem("", text, serious=False)
        for part, store in (("state", self.store), ("journal", self.component.records.store)):
            if store.fault:
                yield Problem("", f"The {part} is not kept whole. {store.fault}.", serious=False)

    def _share_setup(self) -> None:
        """For the console, which places markers for this camera. A lap's bag has its own TF."""
        named = self.get_parameter_or("site").value and self.path_parameter("site").resolve()
        journal = self.component.records.store.folder
        lens = {"camera.focal_length": self.settings.camera.focal_length}
        settings = self._first_settings.unless_given(lens)
        self._send_setup(Setup(str(named or ""), assignments(settings), str(journal or "")))

    def _planning_problems(self, planner: Planner) -> Iterator[Problem]:
        yield from self.silence("sightings", "See what landmark_detector reports.")
        if not self.hears(channel("fix").topic):
            yield Problem("fix", "The localizer is silent. See what it reports, or start it.")
        if not self.hears(channel("report").topic):
            yield Problem("report", "The obstacle map is silent. Start obstacle_map.")
        if not self.count_publishers(self.resolve_topic_name(channel("policy").topic)):
            yield Problem("server", "Nothing plans routes. Start roadmap_server.")
        if self.uptime() - self._overran_at < _OVERRUN_MEMORY:
            text = (
                f"Planning overruns its deadline, so each step tries {planner.budget} edges of "
                f"{self.settings.planner.candidates}. Free the processor, or plan on a faster "
                "computer."
            )
            yield Problem("overrun", text, serious=False)

    def _tick(self, *_: object) -> None:
        if self.closing:  # more stops, and an end to any goal that still comes
            self.component.close(self.now())
            return
        self._navigator.connecting = not self.settled
        self.component.tick(self.now())
        self._reporter.tell()

    def _now_take(self, take: Callable[[float, Any], None], value: Any) -> None:
        take(self.now(), value)

    def _on_job(self, job: Job, seconds: float) -> float:
        if job.is_rollout:
            self._step_seconds = seconds
            if seconds > self.settings.planner.deadline:
                self._overran_at = self.uptime()
        return seconds

    def _on_fix(self, _: float, fix: Fix) -> None:
        self._wheels.base_frame = fix.odometry.base_frame

    def _on_itinerary(self, now: float, itinerary: Itinerary) -> None:
        """A new one may name what has just been saved. The next planner takes up any other."""
        new = itinerary.done is None and not itinerary.withdrawn
        if not (self.closing or (new and self.site_behind)):
            self.component.on_itinerary(now, itinerary)


def _load(site: Site, settings: Settings) -> EdgeSimulator | None:
    if not site.navigable:
        return None
    warm_up()
    return EdgeSimulator.of(site, settings)
