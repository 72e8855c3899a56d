"""Reads rosbag2 recordings without ROS."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from slap_planner.bags.compression import plain_message
from slap_planner.bags.entries import Entry
from slap_planner.bags.storage import Storage, storage_files
from slap_planner.bags.types import message_types
from slap_planner.errors import InputError

_MOST_WARNINGS = 20  # a screenful


class Topic(NamedTuple):
    """One topic that has messages."""

    name: str
    kind: str  # such as nav_msgs/msg/Odometry
    size: int


class Bag:
    """A recording, as a context manager.

    The types that the stack uses are the same in every distribution, so the bag's own definitions
    are never read: they may be absent, or of types that nobody here knows. A bag that is cut off
    is read up to the cut, with a warning.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []
        self._types = message_types()

    def __enter__(self) -> "Bag":
        with ExitStack() as stack:
            self._files = [Storage(path, stack) for path in storage_files(self.path)]
            flawed = [file for file in self._files if file.flaw]
            if flawed and not self.topics:
                raise InputError(
                    f"{self.path} cannot be read as a bag: {flawed[0].name} {flawed[0].flaw}, and "
                    "not one whole message is left. Copy it again, or record it again."
                )
            for file in flawed:
                self.warn(f"{file.name} {file.flaw}. {len(file.entries)} messages are left of it.")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @cached_property
    def topics(self) -> list[Topic]:
        """The topics that have messages, by name."""
        sizes = Counter((entry.topic, entry.kind) for file in self._files for entry in file.entries)
        return [Topic(*key, size) for key, size in sorted(sizes.items())]

    @property
    def duration(self) -> float:
        """Seconds from the first message to the last."""
        arrivals = [entry.arrival for file in self._files for entry in file.entries]
        return (max(arrivals, default=0) - min(arrivals, default=0)) * 1e-9

    def messages(
        self, topics: Collection[Topic], periods: Mapping[Topic, float] | None = None
    ) -> Iterator[tuple[Topic, float, Any]]:
        """The topic, arrival time and contents of each message, in the order recorded.

        Of a topic in ``periods``, only the first message in each such span of seconds is read.
        """
        wanted = {(topic.name, topic.kind): topic for topic in topics}
        spans: dict[Topic, float] = {}
        for entry in (entry for file in self._files for entry in file.entries):
            topic, arrival = wanted.get((entry.topic, entry.kind)), entry.arrival * 1e-9
            if topic and periods and topic in periods:
                if spans.get(topic) == (span := arrival // periods[topic]):
                    continue
                spans[topic] = span
            if topic is not None and (message := self._decoded(topic, entry)) is not None:
                yield topic, arrival, message

    def first(self, topic: Topic) -> Any:
        """Its first sound message, or None."""
        return next((message for _, _, message in self.messages([topic])), None)

    def warn(self, problem: str) -> None:
        """Note a problem with the bag, once."""
        warning = f"{self.path}: {problem}"
        if warning not in self.warnings and len(self.warnings) < _MOST_WARNINGS:
            self.warnings.append(warning)

    def _decoded(self, topic: Topic, entry: Entry) -> Any:
        try:
            return self._types.deserialize_cdr(plain_message(entry.load()), topic.kind)
        except Exception:  # what generated code raises on bad bytes depends on the bytes
            self.warn(f"corrupt messages on {topic.name!r} were skipped.")
            return None
