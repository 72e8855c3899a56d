"""An executor that costs a fraction of rclpy's own.

That one gathers every service and action of a node anew, twice for each message, and so took most
of the stack's processor time. rclpy's EventsExecutor would do, but Humble lacks it.

No other file calls rclpy's private parts. Where they have changed, the stock executor serves.
"""

from collections.abc import Callable
from contextlib import ExitStack
from threading import Lock, Thread
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.executors import ShutdownException, SingleThreadedExecutor
from rclpy.guard_condition import GuardCondition
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer

_FREQUENT = (Timer, Subscription, GuardCondition)
_FOR_EVER = -1  # as a time-out


def executor_for(node: Node) -> "StockExecutor":
    """The lean one, if this rclpy has all that it calls."""
    try:
        with ExitStack() as in_use:
            _WaitSet(node, GuardCondition(None, None, context=node.context), in_use).rehearse()
    except (AttributeError, ImportError, TypeError) as error:
        node.get_logger().info(f"Using rclpy's own executor, which takes more time: {error!r}")
        return StockExecutor(node)
    return LeanExecutor(node)


class StockExecutor(SingleThreadedExecutor):
    """rclpy's, for one node."""

    def __init__(self, node: Node) -> None:
        super().__init__(context=node.context)
        self.add_node(node)

    def spin_while(self, wanted: Callable[[], bool]) -> None:
        """Serve the node. Raises what any callback has raised."""
        while wanted():
            self.spin_once()


class LeanExecutor(StockExecutor):
    """Runs one node's callbacks, one at a time.

    Timers, messages and guards come from a wait set that is kept. All else is left to rclpy's loop,
    in a second thread, which sleeps until a service or an action is called.

    Waking costs more than most callbacks. So the node's ``polled`` subscriptions wake nobody: their
    messages are delivered just before whatever else runs next.
    """

    def __init__(self, node: Node) -> None:
        self._node, self._turn = node, Lock()
        self._news = GuardCondition(None, None, context=node.context)
        self._stale, self._over = True, False
        self._fault: Exception | None = None
        super().__init__(node)

    def spin_while(self, wanted: Callable[[], bool]) -> None:
        self._over, self._fault = False, None
        requests = Thread(target=self._serve_requests, daemon=True)
        requests.start()
        try:
            while wanted() and not self._fault:
                self._serve_until_stale(wanted)
        finally:
            self._over = True
            self.create_task(lambda: None)  # ends its wait
            requests.join()
        if self._fault:
            raise self._fault

    def can_execute(self, entity: Any) -> bool:
        """What rclpy's loop may wait for."""
        frequent = isinstance(entity, _FREQUENT) or entity in _events_of(self._node)
        return not frequent and super().can_execute(entity)

    def wake(self) -> None:
        """rclpy calls this when the node has gained or lost an entity."""
        super().wake()
        self._stale = True
        self._news.trigger()

    def _serve_requests(self) -> None:
        try:
            while not self._over:
                task, *_ = self.wait_for_ready_callbacks()
                with self._turn:
                    _deliver_polled(self._node)
                    task()
                if error := task.exception():
                    raise error
        except ShutdownException:
            pass
        except Exception as error:
            self._fault = error
            self.wake()

    def _serve_until_stale(self, wanted: Callable[[], bool]) -> None:
        with ExitStack() as in_use:  # nothing is freed while the wait set points to it
            with self._turn:
                self._stale = False
                frequent = _WaitSet(self._node, self._news, in_use)
            while wanted() and not (self._stale or self._fault):
                frequent.wait()
                with self._turn:
                    if wanted():  # or it would miss the nodes that have ended before it
                        frequent.serve()


class _WaitSet:
    """A node's timers, subscriptions and guards, as they are now."""

    def __init__(self, node: Any, news: GuardCondition, in_use: ExitStack) -> None:
        from rclpy.impl.implementation_singleton import rclpy_implementation

        timers, guards = [*node.timers], [*node.guards, news]
        topics = [each for each in node.subscriptions if each not in _polled(node)]
        self._node, self._events = node, _events_of(node)
        sizes = (len(topics), len(guards), len(timers), 0, 0, len(self._events))
        self._set = rclpy_implementation.WaitSet(*sizes, node.context.handle)
        self._additions, self._entities = [], {}
        for kind, entities in zip(_KINDS, (timers, topics, guards), strict=True):
            for entity in entities:
                in_use.enter_context(entity.handle)
                self._additions.append((getattr(self._set, f"add_{kind}"), entity.handle))
                self._entities[entity.handle.pointer] = entity
        for event in self._events:
            in_use.enter_context(event)
            self._additions.append((event.add_to_wait_set, self._set))

    def rehearse(self) -> None:
        """Make each private call, or at least find it, and take nothing from the node."""
        self._fill()
        _ = self._set.wait, self._set.get_ready_entities
        _ = [(each.handle.is_timer_ready, each.handle.call_timer) for each in self._node.timers]
        _ = [(each.handle.take_message, each.raw) for each in self._node.subscriptions]
        _ = [(each.is_ready, each.take_data) for each in self._events]

    def wait(self) -> None:
        self._fill()
        self._set.wait(_FOR_EVER)

    def _fill(self) -> None:
        self._set.clear_entities()
        for add, what in self._additions:
            add(what)

    def serve(self) -> None:
        _deliver_polled(self._node)
        for event in self._events:
            if event.is_ready(self._set):
                self._node.executor.create_task(event.execute, event.take_data())
        for kind, run in _KINDS.items():
            for pointer in self._set.get_ready_entities(kind):
                run(self._entities[pointer])


def _events_of(node: Any) -> list[Any]:
    """Handlers of QoS events. In Fast DDS, each message wakes whoever waits for one of them."""
    return [event for topic in node.subscriptions for event in topic.event_handlers]


def _ring(timer: Timer) -> None:
    if timer.handle.is_timer_ready():  # unless an earlier callback has cancelled it
        timer.handle.call_timer()
        timer.callback()


def _polled(node: Any) -> Any:
    return getattr(node, "polled", ())


def _deliver_polled(node: Any) -> None:
    for topic in _polled(node):
        for _ in range(topic.qos_profile.depth):  # a flood must not keep the timers waiting
            if not _deliver(topic):
                break


def _deliver(topic: Subscription) -> bool:
    """Whether there was a message."""
    try:
        with topic.handle:
            taken = topic.handle.take_message(topic.msg_type, topic.raw)
    except InvalidHandle:  # an earlier callback has destroyed it
        return False
    if taken is not None:
        topic.callback(taken[0])
    return taken is not None


def _answer(guard: GuardCondition) -> None:
    if guard.callback:
        guard.callback()


_KINDS: dict[str, Callable[[Any], object]] = {
    "timer": _ring,
    "subscription": _deliver,
    "guard_condition": _answer,
}
