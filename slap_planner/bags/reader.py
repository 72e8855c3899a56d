"""Reads rosbag2 recordings without ROS."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from slap_planner.bags.compression import plain_message
from slap_planner.bags.entries import Entry
from slap_planner.bags.storage import Storage, storage_files
from slap_planner.errors import InputError

_MOST_WARNINGS = 20  # a screenful
# The messages of create_robot's driver, which no distribution's type store has.
_SIDES = ("left", "front_left", "center_left", "center_right", "front_right", "right")
_CREATE_FIELDS = {
    "create_msgs/msg/Bumper": [
        "bool is_left_pressed",
        "bool is_right_pressed",
        *(f"bool is_light_{side}" for side in _SIDES),
        *(f"uint16 light_signal_{side}" for side in _SIDES),
    ],
    "create_msgs/msg/Cliff": [
        f"bool is_cliff_{side}" for side in ("left", "front_left", "right", "front_right")
    ],
}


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
        self._types = get_typestore(Stores.ROS2_HUMBLE)
        for kind, fields in _CREATE_FIELDS.items():
            definition = "\n".join(["std_msgs/Header header", *fields])
            self._types.register(get_types_from_msg(definition, kind))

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

    def messages(self, topics: Collection[Topic]) -> Iterator[tuple[Topic, float, Any]]:
        """The topic, arrival time and contents of each message, in the order recorded."""
        wanted = {(topic.name, topic.kind): topic for topic in topics}
        for file in self._files:
            for entry in file.entries:
                topic = wanted.get((entry.topic, entry.kind))
                if topic is not None and (message := self._decoded(topic, entry)) is not None:
                    yield topic, entry.arrival * 1e-9, message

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
