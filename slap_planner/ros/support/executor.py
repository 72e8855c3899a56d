"""An executor that costs a fraction of rclpy's own.

That one gathers every service and action of a node anew, twice for each message, and so took most
of the stack's processor time. rclpy's EventsExecutor would do, but Humble lacks it.
"""

from collections.abc import Callable
from contextlib import ExitStack
from threading import Lock, Thread
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.executors import ShutdownException, SingleThreadedExecutor
from rclpy.guard_condition import GuardCondition
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer

_FREQUENT = (Timer, Subscription, GuardCondition)
_FOR_EVER = -1  # as a time-out


class LeanExecutor(SingleThreadedExecutor):
    """Runs one node's callbacks, one at a time.

    Timers, messages and guards come from a wait set that is kept. All else is left to rclpy's loop,
    in a second thread, which sleeps until a service or an action is called.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(context=node.context)
        self._node, self._turn = node, Lock()
        self._news = GuardCondition(None, None, context=node.context)
        self._stale, self._over = True, False
        self._fault: Exception | None = None
        self.add_node(node)

    def spin_while(self, wanted: Callable[[], bool]) -> None:
        """Serve the node for the rest of its life. Raises what any callback has raised."""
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
        return not isinstance(entity, _FREQUENT) and super().can_execute(entity)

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
                    task()
                if error := task.exception():
                    raise error
        except ShutdownException:
            pass
        except Exception as error:
            self._fault = error
            self.wake()

    def _serve_until_stale(self, wanted: Callable[[], bool]) -> None:
        node = self._node
        with ExitStack() as in_use:  # nothing is freed while the wait set points to it
            with self._turn:
                self._stale = False
                timers, topics = [*node.timers], [*node.subscriptions]
                guards = [*node.guards, self._news]
                for entity in (*timers, *topics, *guards):
                    in_use.enter_context(entity.handle)
            sizes = (len(topics), len(guards), len(timers), 0, 0, 0)
            wait_set = rclpy_implementation.WaitSet(*sizes, node.context.handle)
            kinds = [
                (kind, getattr(wait_set, f"add_{kind}"), run, {e.handle.pointer: e for e in each})
                for kind, run, each in (
                    ("timer", _ring, timers),
                    ("subscription", _deliver, topics),
                    ("guard_condition", _answer, guards),
                )
            ]
            additions = [(add, e.handle) for _, add, _, each in kinds for e in each.values()]
            while wanted() and not (self._stale or self._fault):
                wait_set.clear_entities()
                for add, handle in additions:
                    add(handle)
                wait_set.wait(_FOR_EVER)
                with self._turn:
                    for kind, _, run, entities in kinds:
                        for pointer in wait_set.get_ready_entities(kind):
                            run(entities[pointer])


def _ring(timer: Timer) -> None:
    if timer.handle.is_timer_ready():  # unless an earlier callback has cancelled it
        timer.handle.call_timer()
        timer.callback()


def _deliver(topic: Subscription) -> None:
    try:
        with topic.handle:
            taken = topic.handle.take_message(topic.msg_type, topic.raw)
    except InvalidHandle:  # an earlier callback has destroyed it
        return
    if taken is not None:
        topic.callback(taken[0])


def _answer(guard: GuardCondition) -> None:
    if guard.callback:
        guard.callback()
