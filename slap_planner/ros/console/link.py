"""The console's ``Robot``, as a node that spins in a thread of its own."""

import itertools
import json
import math
import os
import random
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from slap_planner.console.lap_folder import SoFar
from slap_planner.console.robot import Json
from slap_planner.errors import InputError
from slap_planner.jobs.board import Rearrangement
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array
from slap_planner.navigation.itinerary import Itinerary
from slap_planner.ros.console.channels import ANSWER, PREVIEW, SETUP, UPSET, Question
from slap_planner.ros.console.job_sender import JobSender, settle
from slap_planner.ros.console.recorder import LapRecorder
from slap_planner.ros.console.subscriptions import Subscriptions
from slap_planner.ros.launch.processes import parameter_arguments
from slap_planner.ros.topics.channels import Channel, channel
from slap_planner.ros.topics.messages import belief_message, header, twist_message
from slap_planner.ros.topics.qos import RELIABLE
from slap_planner.settings import Settings
from slap_planner.settings.loading import given_values, load_settings

_PERIOD = 0.25  # s between repeats of an itinerary
_BY_HAND = 0.25, 0.6  # m/s and rad/s at most; faster turns smear the markers
_TAPPED = np.diag([0.3, 0.3, 0.25]) ** 2  # m² and rad²; of a pose that a finger gives
_REPLY = 1.0  # s after which a stop that has had none is taken to be lost
_SERVICES = ("cancel", "pause", "resume", "confirm", "relocalize", "clear_obstacles", "forget_room")


class Link(Node):
    """Its public methods are called from the server's thread, and hand their work to this one."""

    def __init__(self, namespace: str, source: str, site: Path | None, settings: Settings) -> None:
        """The stack's site and settings are used, where the user has given none.

        ``source`` is the name that its jobs go by.
        """
        super().__init__(
            f"console_{os.getpid()}",
            namespace=namespace,
            use_global_arguments=False,
            start_parameter_services=False,
        )
        self.site, self.settings, self.closing = site, settings, False
        self.journal: Path | None = None
        self.failed, self._source = False, source
        self._own_site, self._own_settings = site, given_values(settings)
        self._calls: SimpleQueue[tuple[Callable[[], Any], Future[Json]]] = SimpleQueue()
        self._wake = self.create_guard_condition(self._run_calls)
        self._timer = self.create_timer(
            _PERIOD, self._poll, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        self._heard = Subscriptions(self, self._wake.trigger)
        self.camera, self.roadmap = self._heard.camera, self._heard.roadmap
        self._manual = self.create_publisher(Twist, "cmd_vel_manual", RELIABLE)
        self._pose = self.create_publisher(PoseWithCovarianceStamped, "initialpose", RELIABLE)
        self._triggers = {name: self.create_client(Trigger, name) for name in _SERVICES}
        self._jobs = JobSender(self)
        self._send_change = channel("rearrangement").sender(self)
        self._send_calibration = channel("calibration").sender(self)
        self._send_views = channel("views").sender(self)
        self._askers = {each.topic: each.sender(self) for each in (PREVIEW, UPSET)}
        self._questions: dict[int, Future[Json]] = {}
        self._numbers = itertools.count(random.SystemRandom().getrandbits(48))
        self._stop_due = math.inf  # when to call ``cancel``, until that is answered
        self._recorder: LapRecorder | None = None
        self.spinner = SingleThreadedExecutor()
        self.spinner.add_node(self)
        self._hear(SETUP, self._on_setup)
        self._hear(channel("progress"), self._jobs.on_progress)
        self._hear(ANSWER, self._on_answer)

    def look(self, roadmap: bool) -> Json:
        """See ``Robot`` for this and the next methods."""
        recorder = self._recorder
        return self._heard.look(roadmap) | {
            "lap": recorder and recorder.guide and recorder.guide | {"fault": recorder.fault},
        }

    def preview(self, point: Array) -> Future[Json]:
        return self._ask(PREVIEW, point.tolist())

    def upset(self, event: Json) -> Future[Json]:
        return self._ask(UPSET, event)

    def go(self, targets: Sequence[str], laps: int) -> Future[Json]:
        taken: Future[Json] = Future()

        def begin() -> None:
            job = Itinerary(next(self._numbers), targets, laps, queued=True, source=self._source)
            self._jobs.add(job, taken)
            self._stop_due = math.inf

        self._later(begin)
        return taken

    def rearrange(self, number: int, position: int | None) -> None:
        self._send_change(Rearrangement(number, position, self._source))

    def stop(self) -> None:
        def end() -> None:
            self._stop_due = 0.0
            self._jobs.withdraw()

        self.drive(0.0, 0.0)
        self._later(end)

    def call(self, service: str) -> Future[Json]:
        answer: Future[Json] = Future()

        def send() -> None:
            sent = self._triggers[service].call_async(Trigger.Request())
            sent.add_done_callback(lambda done: settle(answer, {"said": done.result().message}))

        self._later(send)
        return answer

    def pause_any_trip(self) -> None:
        if self._heard.pursuing or self._jobs.busy:
            self.call("pause")

    def calibrate(self, values: Mapping[str, float]) -> None:
        self._send_calibration(values)

    def teach(self, views: str) -> None:
        self._send_views(views)

    @property
    def namespace(self) -> str:
        return str(self.get_namespace())

    def set_pose(self, pose: Array) -> None:
        head = header(time.time(), self.settings.ros.map_frame)
        self._pose.publish(belief_message(head, Belief(pose, _TAPPED)))

    def drive(self, forward: float, turn: float) -> None:
        self._manual.publish(
            twist_message(np.array([forward * _BY_HAND[0], 0.0, turn * _BY_HAND[1]]))
        )

    def record(self, folder: Path | None, so_far: SoFar | None) -> Future[Json]:
        return self._later(partial(self._record, folder, so_far))

    def flush(self) -> Future[Json]:
        return self._later(lambda: self._recorder.writer.flush() if self._recorder else None)

    def close(self) -> None:
        """End the spinning."""
        self._later(lambda: setattr(self, "closing", True))

    def _record(self, folder: Path | None, so_far: SoFar | None) -> None:
        recorder = self._recorder
        if recorder and recorder.folder != folder:
            self._recorder = None
            self.spinner.remove_node(recorder)
            recorder.destroy_node()
            recorder.writer.close()
        if folder and so_far and not self._recorder:
            words = ["--ros-args", *parameter_arguments(given_values(self.settings))]
            self._recorder = LapRecorder(
                folder, so_far, namespace=self.get_namespace(), cli_args=words
            )
            self.spinner.add_node(self._recorder)

    def _later(self, work: Callable[[], Any]) -> Future[Json]:
        done: Future[Json] = Future()
        self._calls.put((work, done))
        self._wake.trigger()
        return done

    def _run_calls(self) -> None:
        while not self._calls.empty():
            work, done = self._calls.get()
            try:
                work()
            except (InputError, OSError) as error:
                done.set_exception(error)
            else:
                settle(done, {})
        self._poll()

    def _poll(self) -> None:
        """The timer runs only while there is something to do."""
        self._jobs.repeat()
        if time.monotonic() > self._stop_due and self._triggers["cancel"].service_is_ready():
            self._stop_due = time.monotonic() + _REPLY
            sent = self._triggers["cancel"].call_async(Trigger.Request())
            sent.add_done_callback(lambda _: setattr(self, "_stop_due", math.inf))
        if self._heard.update() or self._jobs.busy or self._stop_due < math.inf:
            self._timer.reset()
        else:
            self._timer.cancel()

    def _ask(self, source: Channel[Question], subject: Any) -> Future[Json]:
        number, answer = next(self._numbers), Future[Json]()
        self._questions[number] = answer
        answer.add_done_callback(lambda _: self._questions.pop(number, None))
        self._askers[source.topic](Question(number, json.dumps(subject)))
        return answer

    def _hear(self, source: Channel[Any], take: Callable[[Any], None]) -> None:
        def receive(message: Any) -> None:
            with suppress(InputError):
                take(source.read(message))

        self.create_subscription(source.kind, source.topic, receive, source.qos)

    def _on_setup(self, setup: Any) -> None:
        self.site = self._own_site or (Path(setup.site) if setup.site else None)
        self.journal = Path(setup.journal) if setup.journal else None
        self.settings = load_settings((), setup.assignments).changed(self._own_settings)

    def _on_answer(self, outlook: Any) -> None:
        if answer := self._questions.get(outlook.question):
            settle(answer, vars(outlook))


@contextmanager
def linked(
    namespace: str, source: str, site: Path | None, settings: Settings, on_end: Callable[[], None]
) -> Iterator[Link]:
    """In the user's own ROS environment. ``on_end`` is called when the node stops."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    link = Link(namespace, source, site, settings)

    def spin() -> None:
        try:
            while not link.closing:
                link.spinner.spin_once()
        finally:
            link.failed = not link.closing
            on_end()

    thread = Thread(target=spin, daemon=True)
    thread.start()
    try:
        yield link
    finally:
        link.close()
        thread.join()
        link.destroy_node()
        rclpy.shutdown()
