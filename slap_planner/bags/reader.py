"""Reads rosbag2 recordings without ROS."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from slap_planner.errors import InputError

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
    are never read: they may be absent, or of types that nobody here knows.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []
        self._types = get_typestore(Stores.ROS2_HUMBLE)
        for kind, fields in _CREATE_FIELDS.items():
            definition = "\n".join(["std_msgs/Header header", *fields])
            self._types.register(get_types_from_msg(definition, kind))

    def __enter__(self) -> "Bag":
        storage = _storage(self.path)
        try:
            self._reader = Reader(storage)
            self._reader.open()
        except Exception as error:  # SQLite, zstd and the MCAP parser each raise their own
            raise InputError(
                f"{self.path} cannot be read as a bag ({error}). If the recorder was killed, mend "
                "it with 'ros2 bag reindex' or 'mcap recover'."
            ) from error
        return self

    def __exit__(self, *_: object) -> None:
        self._reader.close()

    @property
    def topics(self) -> list[Topic]:
        """The topics that have messages, by name."""
        sizes: dict[tuple[str, str], int] = {}
        for each in self._reader.connections:
            sizes[each.topic, each.msgtype] = (
                sizes.get((each.topic, each.msgtype), 0) + each.msgcount
            )
        return [Topic(*key, size) for key, size in sorted(sizes.items()) if size]

    def messages(self, topics: Collection[Topic]) -> Iterator[tuple[Topic, float, Any]]:
        """The topic, arrival time and contents of each message, in the order recorded."""
        wanted = {(topic.name, topic.kind): topic for topic in topics}
        connections = [c for c in self._reader.connections if (c.topic, c.msgtype) in wanted]
        try:
            for connection, arrival, data in self._reader.messages(connections):
                topic = wanted[connection.topic, connection.msgtype]
                if (message := self._decoded(topic, data)) is not None:
                    yield topic, arrival * 1e-9, message
        except Exception as error:
            self.warn(f"it is damaged ({error}), and only the part before that was used.")

    def warn(self, problem: str) -> None:
        """Note a problem with the bag, once."""
        warning = f"{self.path}: {problem}"
        if warning not in self.warnings and len(self.warnings) < 20:
            self.warnings.append(warning)

    def _decoded(self, topic: Topic, data: bytes) -> Any:
        try:
            return self._types.deserialize_cdr(data, topic.kind)
        except Exception:  # what generated code raises on bad bytes depends on the bytes
            self.warn(f"corrupt messages on {topic.name!r} were skipped.")
            return None


def _storage(path: Path) -> Path:
    """What ``rosbags`` should open, given any path that a user would call the bag."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Give the folder that 'ros2 bag record' made.")
    if path.suffix == ".bag" and path.is_file():
        raise InputError(
            f"{path} is a ROS 1 bag. Convert it with 'rosbags-convert --src {path} --dst FOLDER'."
        )
    if path.is_file() and path.suffix in (".mcap", ".db3"):
        return path
    folder = path.parent if path.name == "metadata.yaml" or path.suffix == ".zstd" else path
    if (folder / "metadata.yaml").is_file():
        return folder
    files = [*folder.glob("*.mcap"), *folder.glob("*.db3")]
    if len(files) != 1:
        raise InputError(
            f"{path} has no metadata.yaml. Give the folder that 'ros2 bag record' made, and run "
            "'ros2 bag reindex' on it if the recorder was killed."
        )
    return files[0]
