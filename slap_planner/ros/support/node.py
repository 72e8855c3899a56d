"""What every node has: settings, the site, diagnostics and a clean end."""

import array
import importlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.action import ActionClient, ActionServer
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidHandle
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.task import Future
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from slap_planner.errors import InputError
from slap_planner.memory.whereabouts import same_frame
from slap_planner.ros.support.diagnostics import Diagnostics, Problem
from slap_planner.ros.support.messages import header
from slap_planner.ros.support.succession import Bequest, Loaded, read_again
from slap_planner.settings import Settings
from slap_planner.settings.loading import without_ros_parameters
from slap_planner.world.site import NO_SITE
from slap_planner.world.site_watch import SiteWatch

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

RELIABLE = QoSProfile(depth=10)  # rclpy's usual
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # for latecomers
SENSOR = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)  # hears any publisher
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # never a backlog

_ACTIONS = (ActionClient, ActionServer)
_SILENCE = 2.0  # s after which the diagnostics call an input silent
_SETTLING = 5.0  # s that DDS and the other nodes get before anything counts as a problem


class StackNode(Node):
    """A node of the stack. Its callbacks run one at a time."""

    loaded = True  # False while it still loads libraries or files in the background
    needs_site = True
    follows_site = True  # False for one that goes on with the site that it started with

    def __init__(
        self,
        name: str,
        own_parameters: tuple[str, ...] = (),
        bequest: Bequest | None = None,
        **options: Any,
    ) -> None:
        """``own_parameters`` are not settings. ``options`` are those of rclpy's Node."""
        super().__init__(name, automatically_declare_parameters_from_overrides=True, **options)
        self.succeeds, bequest = bequest is not None, bequest or Bequest()
        self.outdated = False  # a fresh node should take its place
        self.mounts, self.inherited = dict(bequest.mounts), {**bequest.always, **bequest.on_the_map}
        self.settings = self._declare_settings(own_parameters)
        self._sited, self._site_fault = bequest.site or self._first_site(), ""
        self.site = self._sited[1][0] if self._sited else NO_SITE
        self._reader: Callable[[Callable[[], Any]], None] | None = None  # of a site that changed
        self._reading, self._backlogs = False, list[SimpleQueue[Any]]()
        self._heard_at: dict[str, float] = {}
        self._refusals: dict[str, tuple[float, str]] = {}
        self._latest: dict[Any, Any] = {}  # by latched publisher
        self._clock_was, self._jumped = self.now(), False
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._born = self._steady.now()
        self._diagnostics = Diagnostics(self)
        self.every(1.0, self._keep_house)

    def problems(self) -> Iterator[Problem]:
        """What is wrong now. It is asked once a second."""
        yield from ()

    def figures(self) -> dict[str, Any]:
        """Numbers for the diagnostics."""
        return {}

    def latched(self, kind: Any, topic: str) -> Callable[[Any], None]:
        """A function that publishes for late subscribers too, and again after the clock jumps.

        RViz empties its displays then, and does not subscribe anew.
        """
        publisher = self.create_publisher(kind, topic, LATCHED)

        def publish(message: Any) -> None:
            self._latest[publisher] = message
            publisher.publish(message)

        return publish

    def close(self) -> None:
        """The node's last act, while it can still publish."""

    def keepsakes(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """What its successor finds in ``inherited``: in any case, and if the map's frame stays."""
        return {}, {}

    def bequest(self) -> Bequest:
        """For the node that takes the place of this outdated one."""
        always, on_the_map = self.keepsakes()
        stays = self._sited and same_frame(self.site, self._sited[1][0])
        return Bequest(self.mounts, self._sited, always, on_the_map if stays else {})

    def destroy_node(self) -> None:
        """As in rclpy. Its threads and actions end too, or they would keep it in the graph."""
        for action in [each for each in self.waitables if isinstance(each, _ACTIONS)]:
            action.destroy()
        for backlog in self._backlogs:
            backlog.put(None)
        super().destroy_node()

    def now(self) -> float:
        """The ROS clock, in seconds."""
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def uptime(self) -> float:
        """Real seconds since the node started."""
        return float((self._steady.now().nanoseconds - self._born.nanoseconds) * 1e-9)

    @property
    def settled(self) -> bool:
        """Whether DDS and the other nodes have had the time to find this one."""
        return self.uptime() > _SETTLING

    def map_header(self, time: float | None = None) -> Header:
        """A header in the map's frame."""
        return header(self.now() if time is None else time, self.settings.ros.map_frame)

    def every(self, period: float, callback: Callable[[], None]) -> Any:
        """A timer in real time, which goes on while a simulated clock stands."""
        return self.create_timer(period, callback, clock=self._steady)

    def listen(self, kind: Any, topic: str, take: Callable[[Any], None], qos: QoSProfile) -> Any:
        """Subscribe. A message for which ``take`` raises InputError is dropped and reported."""

        def callback(message: Any) -> None:
            try:
                take(message)
            except InputError as error:
                self._refusals[topic] = (self.uptime(), f"Dropped a message on {topic}: {error}")
            else:
                self._heard_at[topic] = self.uptime()

        events = SubscriptionEventCallbacks(use_default_callbacks=qos is RELIABLE)
        return self.create_subscription(kind, topic, callback, qos, event_callbacks=events)

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        """As in rclpy, less its handlers of QoS events, which cost a third of each wake-up.

        ``listen`` keeps them only where another program's QoS could be incompatible.
        """
        events = PublisherEventCallbacks(use_default_callbacks=False)
        return super().create_publisher(*arguments, **{"event_callbacks": events, **options})

    def background(self, finish: Callable[[Any], None]) -> Callable[[Callable[[], Any]], None]:
        """A function that hands work to a thread. Each result comes back to ``finish``, here."""
        work: SimpleQueue[Callable[[], Any] | None] = SimpleQueue()
        results: SimpleQueue[Any] = SimpleQueue()
        self._backlogs.append(work)

        def collect() -> None:
            while not results.empty():
                if isinstance(result := results.get(), Exception):
                    raise result
                finish(result)

        def serve() -> None:
            while job := work.get():
                try:
                    results.put(job())
                except Exception as error:
                    results.put(error)
                with suppress(InvalidHandle):  # the node is closing
                    done.trigger()

        done = self.create_guard_condition(collect)
        Thread(target=serve, daemon=True).start()
        return work.put

    def future(self) -> Future:
        """One that a coroutine can await. rclpy resumes it only when there is other work to do."""
        future = Future(executor=self.executor)
        future.add_done_callback(lambda _: None)
        return future

    def offer(self, service: str, action: Callable[[], str]) -> None:
        """A Trigger service whose reply is what ``action`` returns."""
        self.create_service(
            Trigger, service, lambda *_: Trigger.Response(success=True, message=action())
        )

    def optional(self, module: str, loss: str) -> Any:
        """A message module, or None after saying what is lost without it."""
        found = optional_module(module)
        if found is None:
            self.get_logger().warning(f"{module.split('.')[0]} is not installed: {loss}")
        return found

    def hears(self, topic: str, within: float = _SILENCE) -> bool:
        """Whether a good message has come lately."""
        return topic in self._heard_at and self.uptime() - self._heard_at[topic] <= within

    def silence(self, topic: str, cure: str, serious: bool = True) -> Iterator[Problem]:
        """A problem if ``topic`` is silent."""
        if not self.hears(topic):
            yield Problem(topic, f"{self.resolve_topic_name(topic)} is silent. {cure}", serious)

    def path_parameter(self, name: str) -> Path:
        """The file that a required parameter names."""
        value = self.get_parameter_or(name).value
        if not value or not isinstance(value, str):
            raise InputError(f"no {name} is given. Add --ros-args -p {name}:=FILE.")
        return Path(value).expanduser()

    def _declare_settings(self, own_parameters: tuple[str, ...]) -> Settings:
        declared: dict[str, Any] = self.get_parameters_by_prefix("")
        given = {
            name: list(parameter.value)
            if isinstance(parameter.value, array.array)
            else parameter.value
            for name, parameter in declared.items()
            if name not in own_parameters
        }
        settings = (
            Settings()
            .changed(without_ros_parameters(given), "parameters")
            .unless_given(self.mounts)
        )
        for name, value, spec in settings.entries():
            if self.has_parameter(name):  # perhaps as 1 where 1.0 is meant
                self.undeclare_parameter(name)
            description = f"{spec.meaning} ({spec.unit})" if spec.unit else spec.meaning
            descriptor = ParameterDescriptor(description=description, read_only=True)
            value = list(value) if isinstance(value, tuple) else value
            self.declare_parameter(name, value, descriptor, ignore_override=True)
        return settings

    def _first_site(self) -> tuple[SiteWatch, Loaded] | None:
        if not (self.needs_site or self.get_parameter_or("site").value):
            return None
        watch = SiteWatch(self.path_parameter("site"))
        return watch, watch.read()

    def _keep_house(self) -> None:
        if self.follows_site and self._sited and not self._reading and self._sited[0].changed():
            self._reading, self._reader = True, self._reader or self.background(self._adopt_site)
            self._reader(partial(read_again, self._sited[0]))
        self._diagnose()
        self._repeat_after_a_jump()

    def _adopt_site(self, loaded: Loaded | str) -> None:
        """New names take effect at once. Anything else takes a fresh node."""
        assert self._sited
        self._reading, self._site_fault = False, loaded if isinstance(loaded, str) else ""
        if isinstance(loaded, str):
            return
        watch, (_, before) = self._sited
        self._sited = watch, loaded
        if loaded[1].ground == before.ground:
            self.site = loaded[0]
        else:
            self.get_logger().info("Starting afresh, as the site has changed.")
            self.outdated = True

    def _repeat_after_a_jump(self) -> None:
        """A second later, so that RViz has seen the jump too. A clock that starts has jumped."""
        now, jumped = self.now(), self._jumped
        self._jumped, self._clock_was = now < self._clock_was or self._clock_was == 0 < now, now
        for publisher, message in self._latest.items() if jumped else ():
            publisher.publish(message)

    def _diagnose(self) -> None:
        refusals = [
            Problem(f"bad {topic}", text, serious=False)
            for topic, (time, text) in self._refusals.items()
            if self.uptime() - time < _SETTLING
        ]
        if self._site_fault:
            text = f"The site has changed, but the old one still holds: {self._site_fault}"
            refusals.append(Problem("site", text, serious=False))
        steady = self.settled and not self._reading  # a new site makes the others start afresh
        problems = [*self.problems(), *refusals] if steady else refusals
        self._diagnostics.log(self.uptime(), problems)
        calm = "ok" if steady else "starting"
        self._diagnostics.publish(self.map_header(), problems, self.figures(), calm)


def optional_module(name: str) -> Any:
    """A module, or None where it is not installed."""
    try:
        return importlib.import_module(name)
    except ImportError:
        return None
