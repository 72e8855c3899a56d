"""Components in one thread, with no ROS."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from slap_planner.stack.component import Component, Inputs
from slap_planner.stack.topics import TOPICS
from slap_planner.state.store import StateStore


class Bus:
    """Messages arrive at once, in the order of connection, and deferred work takes no time."""

    def __init__(self, state: Path | None = None) -> None:
        """``state`` is a folder."""
        self.time = self.epoch = 0.0
        self.clock_is_set = True
        self.components: dict[str, Component] = {}
        self.warnings: list[str] = []  # of the state's files
        self.store = StateStore(state, self.warnings.append)
        self._inputs: dict[str, Inputs] = {}
        self._latched: dict[str, Any] = {}

    def add(self, component: Component) -> None:
        """In place of any other of its name."""
        self.components[component.name] = component
        self.connect(component.name, component.inputs)

    def connect(self, name: str, inputs: Inputs) -> None:
        """A component's inputs or an onlooker's, in place of any under that name."""
        self._inputs[name] = inputs
        for topic in [each for each in self._latched if each in inputs]:
            inputs[topic](self.time, self._latched[topic])

    def tick(self) -> None:
        """Let time pass for every component."""
        for component in self.components.values():
            component.tick(self.time)

    def now(self) -> float:
        """See ``Host`` for this and the next methods."""
        return self.time

    def send(self, topic: str, value: Any = None) -> None:
        if TOPICS[topic].latched:
            self._latched[topic] = value
        for inputs in self._inputs.values():
            if take := inputs.get(topic):
                take(self.time, value)

    def defer(self, work: Callable[[], Any], finish: Callable[[Any], None]) -> None:
        finish(work())

    def log(self, text: str) -> None:
        pass
