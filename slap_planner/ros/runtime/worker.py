"""Work that would hold a node's callbacks up."""

from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.node import Node


class Worker:
    """A thread that takes one job after another. Each result goes back to the node's own thread."""

    def __init__(self, node: Node) -> None:
        self._jobs: SimpleQueue[Any] = SimpleQueue()
        self._results: SimpleQueue[Any] = SimpleQueue()
        self._done = node.create_guard_condition(self._collect)
        Thread(target=self._serve, daemon=True).start()

    def submit(self, work: Callable[[], Any], finish: Callable[[Any], None]) -> None:
        """What ``work`` raises is raised in the node's thread."""
        self._jobs.put((work, finish))

    def close(self) -> None:
        """End the thread, which would keep the node in the graph."""
        self._jobs.put(None)

    def _serve(self) -> None:
        while job := self._jobs.get():
            try:
                self._results.put((job[1], job[0]()))
            except Exception as error:
                self._results.put((None, error))
            with suppress(InvalidHandle):  # the node is closing
                self._done.trigger()

    def _collect(self) -> None:
        while not self._results.empty():
            finish, result = self._results.get()
            if finish is None:
                raise result
            finish(result)
