"""From a message's bytes to its value."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

from rclpy.serialization import deserialize_message

from slap_planner.errors import InputError

_REMEMBERED = 8  # messages; more than come between two polls of one node


def deserialized(data: bytes, kind: Any) -> Any:
    """Raises InputError unless ``data`` is a message of that ``kind``."""
    try:
        return deserialize_message(data, kind)
    except RuntimeError as error:
        raise InputError(f"it is not a {kind.__name__}.") from error


@cache
def decoder(kind: Any, read: Callable[[Any], Any]) -> Callable[[bytes], Any]:
    """The nodes in one process share the work, and so the values, which nobody may change."""
    return lru_cache(_REMEMBERED)(lambda data: read(deserialized(data, kind)))
