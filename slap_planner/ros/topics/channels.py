"""What the nodes say to each other on ``internal/``. It may change in any release.

Small records are JSON in a String, which ``ros2 topic echo`` can show. A policy is NumPy's npz.
"""

import array
import dataclasses
import io
import json
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import String, UInt8MultiArray

from slap_planner.errors import InputError
from slap_planner.ros.runtime.node import StackNode
from slap_planner.ros.topics.qos import LATCHED, RELIABLE
from slap_planner.stack.topics import TOPICS

_Record = TypeVar("_Record")


@dataclass(frozen=True, eq=False)
class Channel(Generic[_Record]):
    """A topic, and how its records become messages."""

    topic: str
    qos: QoSProfile
    kind: Any
    pack: Callable[[_Record], Any]
    unpack: Callable[[Any], _Record]

    def sender(self, node: Node) -> Callable[[_Record], None]:
        """A function that publishes a record from ``node``."""
        publisher = node.create_publisher(self.kind, self.topic, self.qos)
        return lambda record: publisher.publish(self.pack(record))

    def wanted(self, node: Node) -> bool:
        """Whether anybody listens."""
        return bool(node.count_subscribers(node.resolve_topic_name(self.topic)))

    def listen(self, node: StackNode, take: Callable[[_Record], None]) -> None:
        """Have ``node`` call ``take`` with each record."""
        node.listen(self.kind, self.topic, lambda message: take(self.read(message)), self.qos)

    def read(self, message: Any) -> _Record:
        """The record in a message."""
        try:
            return self.unpack(message)
        except (ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError("run the same version of slap_planner everywhere.") from error


def json_channel(topic: str, qos: QoSProfile, *types: type) -> Channel[Any]:
    """A channel for records made of arrays, plain values and the dataclasses in ``types``."""
    makers = {kind.__name__: kind for kind in types}

    def encode(value: Any) -> dict[str, Any]:
        if isinstance(value, (np.ndarray, np.generic)):
            return {"array": value.tolist(), "shape": value.shape}  # an empty list has none
        names = [field.name for field in dataclasses.fields(value)]
        return {"type": type(value).__name__} | {name: getattr(value, name) for name in names}

    def decode(fields: dict[str, Any]) -> Any:
        if "array" in fields:
            return np.reshape(fields["array"], fields["shape"])[()]
        return makers[fields.pop("type")](**fields) if makers else fields

    return Channel(
        topic,
        qos,
        String,
        lambda record: String(data=json.dumps(record, default=encode)),
        lambda message: json.loads(message.data, object_hook=decode),
    )


@cache
def channel(name: str) -> Channel[Any]:
    """That of one of the internal ``TOPICS``."""
    topic, entry = f"internal/{name}", TOPICS[name]
    qos = LATCHED if entry.latched else QoSProfile(depth=1) if name == "report" else RELIABLE
    if name == "policy":
        return Channel(topic, qos, UInt8MultiArray, _policy_message, _policy_of)
    return json_channel(topic, qos, *entry.types)


def _policy_message(policy: Any) -> UInt8MultiArray:
    fields = {field.name: getattr(policy, field.name) for field in dataclasses.fields(policy)}
    fields["routes"] = np.vstack([np.empty((0, 2)), *policy.routes])
    buffer = io.BytesIO()
    np.savez(buffer, **fields, ends=np.cumsum([len(route) for route in policy.routes], dtype=int))
    return UInt8MultiArray(data=array.array("B", buffer.getvalue()))


def _policy_of(message: UInt8MultiArray) -> Any:
    from slap_planner.planning.policy import Policy  # only its listeners load the compiler

    with np.load(io.BytesIO(message.data), allow_pickle=False) as arrays:
        fields = {name: value if value.ndim else value.item() for name, value in arrays.items()}
    fields["routes"] = np.split(fields["routes"], fields.pop("ends"))[:-1]
    return Policy(**fields)
