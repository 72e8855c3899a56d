"""What every node has: settings, the site, a clock, diagnostics and a clean end."""

import importlib
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from rclpy.action import ActionClient, ActionServer
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.task import Future
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from slap_planner.errors import InputError
from slap_planner.ros.runtime.clock import ControlClock
from slap_planner.ros.runtime.diagnostics import Diagnostics, Problem
from slap_planner.ros.runtime.parameters import SettingParameters
from slap_planner.ros.runtime.site_follower import SiteFollower
from slap_planner.ros.runtime.worker import Worker
from slap_planner.ros.topics.decoding import decoder
from slap_planner.ros.topics.messages import header
from slap_planner.ros.topics.qos import LATCHED, RELIABLE
from slap_planner.world.site import NO_SITE, Site

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

_ACTIONS = (ActionClient, ActionServer)
_SILENCE = 2.0  # s after which the diagnostics call an input silent
_SETTLING = 5.0  # s that DDS and the other nodes get before anything counts as a problem


class StackNode(Node):
    """A node of the stack. Its callbacks run one at a time."""

    needs_site = True
    follows_site = True  # False for one that goes on with the site that it started with
    # Streams that can wait for its next timer or other message; and those of which only the newest
    # message matters then.
    polls: Collection[str] = ()
    polls_newest: Collection[str] = ()

    def __init__(self, name: str, own_parameters: tuple[str, ...] = (), **options: Any) -> None:
        """``own_parameters`` are not settings. ``options`` are those of rclpy's Node."""
        super().__init__(name, automatically_declare_parameters_from_overrides=True, **options)
        self.closing, self.clock, self._born = False, ControlClock(self), time.monotonic()
        self._setting_parameters = SettingParameters(self, own_parameters)
        self.settings, self.site = self._setting_parameters.settings, NO_SITE
        self._worker: Worker | None = None
        self._follower: SiteFollower | None = None
        if self.needs_site or self.get_parameter_or("site").value:
            self._follower = SiteFollower(self.path_parameter("site"), self.defer, self._take_site)
            self.site = self._follower.first
        self.polled: list[Any] = []  # the subscriptions to those
        self._heard_at: dict[str, float] = {}
        self._refusals: dict[str, tuple[float, str]] = {}
        self._latest: dict[Any, Any] = {}  # by latched publisher
        self._stamp_was, self._jumped = self.stamp(), False
        self._diagnostics = Diagnostics(self)
        self.every(1.0, self._keep_house)

    @property
    def loaded(self) -> bool:
        """False while it first loads libraries or files in the background."""
        return True

    def site_changed(self) -> None:
        """``site`` is new, or an adopted one of the ``settings`` is."""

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
        """The node's last act. It is served for a moment more, so that its last words get out."""
        self.closing = True

    def destroy_node(self) -> None:
        """As in rclpy. Its thread and actions end too, or they would keep it in the graph."""
        for action in [each for each in self.waitables if isinstance(each, _ACTIONS)]:
            action.destroy()
        if self._worker:
            self._worker.close()
        super().destroy_node()

    def adopt(self, values: Mapping[str, Any], source: str = "TF") -> None:
        """Take settings that ``source`` has given, unless the user has set them."""
        if self._setting_parameters.adopt(values):
            self.get_logger().info(f"Going on with what {source} gives: {dict(values)}")
            self.settings = self._setting_parameters.settings
            self.site_changed()

    @property
    def site_behind(self) -> bool:
        """Whether the site's files are newer than ``site``."""
        return self._follower is not None and self._follower.behind

    def now(self) -> float:
        """The control clock, in seconds."""
        return self.clock.now()

    @property
    def epoch(self) -> float:
        """What must be added to a time on the control clock to make a stamp."""
        return self.clock.epoch

    def stamp(self) -> float:
        """The present, as messages state it."""
        return self.now() + self.epoch

    def uptime(self) -> float:
        """Real seconds since the node started."""
        return time.monotonic() - self._born

    @property
    def settled(self) -> bool:
        """Whether DDS and the other nodes have had the time to find this one."""
        return self.uptime() > _SETTLING

    def map_header(self) -> Header:
        """A header for the present, in the map's frame."""
        return header(self.stamp(), self.settings.ros.map_frame)

    def every(self, period: float, callback: Callable[[], None]) -> Any:
        """A timer in real time, which goes on while a simulated clock stands."""
        return self.create_timer(period, callback, clock=self.clock.steady)

    def control_timer(self, period: float, callback: Callable[[], None]) -> Any:
        """A timer on the control clock."""
        return self.create_timer(period, callback, clock=self.clock.for_timers)

    def listen(self, kind: Any, topic: str, take: Callable[[Any], None], qos: QoSProfile) -> Any:
        """Subscribe. A message for which ``take`` raises InputError is dropped and reported."""

        def callback(message: Any) -> None:
            try:
                take(message)
            except InputError as error:
                self._refusals[topic] = (self.uptime(), f"Dropped a message on {topic}: {error}")
            else:
                self._heard_at[topic] = self.uptime()

        polled = topic in self.polls or topic in self.polls_newest
        events = SubscriptionEventCallbacks(use_default_callbacks=qos is RELIABLE and not polled)
        if topic in self.polls_newest:
            qos = QoSProfile(depth=1, reliability=qos.reliability)
        subscription = self.create_subscription(kind, topic, callback, qos, event_callbacks=events)
        if polled:
            self.polled.append(subscription)
        return subscription

    def listen_decoded(
        self,
        kind: Any,
        topic: str,
        read: Callable[[Any], Any],
        take: Callable[[Any], None],
        qos: QoSProfile,
    ) -> None:
        """``listen``, for a stream that other nodes ``read`` alike: see ``decoder``."""
        decode = decoder(kind, read)
        self.listen(kind, topic, lambda data: take(decode(data)), qos).raw = True

    def destroy_subscription(self, subscription: Any) -> Any:
        """As in rclpy."""
        self.polled = [each for each in self.polled if each is not subscription]
        return super().destroy_subscription(subscription)

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        """As in rclpy, less its handlers of QoS events, which cost a third of each wake-up.

        ``listen`` keeps them only where another program's QoS could be incompatible.
        """
        events = PublisherEventCallbacks(use_default_callbacks=False)
        return super().create_publisher(*arguments, **{"event_callbacks": events, **options})

    def defer(self, work: Callable[[], Any], finish: Callable[[Any], None]) -> None:
        """Hand ``work`` to a thread. Its result comes back to ``finish``, in this one."""
        self._worker = self._worker or Worker(self)
        self._worker.submit(work, finish)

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

    def _take_site(self, site: Site) -> None:
        self.site = site
        self.site_changed()

    def _keep_house(self) -> None:
        if self.follows_site and self._follower:
            self._follower.poll()
        self._diagnose()
        self._repeat_after_a_jump()

    def _repeat_after_a_jump(self) -> None:
        """A second later, so that RViz has seen the jump too. A clock that starts has jumped."""
        now, jumped = self.stamp(), self._jumped
        self._jumped, self._stamp_was = now < self._stamp_was or self._stamp_was == 0 < now, now
        for publisher, message in self._latest.items() if jumped else ():
            publisher.publish(message)

    def _diagnose(self) -> None:
        refusals = [
            Problem(f"bad {topic}", text, serious=False)
            for topic, (time, text) in self._refusals.items()
            if self.uptime() - time < _SETTLING
        ]
        if self._follower and self._follower.fault:
            text = f"The changed site is faulty, so the old one is kept: {self._follower.fault}"
            refusals.append(Problem("site", text, serious=False))
        problems = [*self.problems(), *refusals] if self.settled else refusals
        self._diagnostics.log(self.uptime(), problems)
        calm = "ok" if self.settled else "starting"
        self._diagnostics.publish(self.map_header(), problems, self.figures(), calm)


def optional_module(name: str) -> Any:
    """A module, or None where it is not installed."""
    try:
        return importlib.import_module(name)
    except ImportError:
        return None
