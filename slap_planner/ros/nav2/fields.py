"""Nav2's messages, whose fields differ from one distribution to the next."""

from typing import Any

from rclpy.duration import Duration

_FAILED = 1  # the error_code of an action that defines none
_LONGEST = 2.0**31 - 1  # s that a Duration holds


def filled(kind: Any, **fields: Any) -> Any:
    """A message with those of ``fields`` that this distribution's definition has."""
    known = kind.get_fields_and_field_types()
    return kind(**{name: value for name, value in fields.items() if name in known})


def error_code(result: Any, name: str) -> int:
    """The constant ``name`` of a result's type, or the nearest that it has."""
    return int(getattr(result, name, getattr(result, "UNKNOWN", _FAILED)))


def duration(seconds: float) -> Any:
    """As a message."""
    return Duration(seconds=min(max(0.0, seconds), _LONGEST)).to_msg()


def poses_in(field: Any) -> list[Any]:
    """A list of PoseStamped, which Kilted wraps in a nav_msgs/Goals."""
    return list(getattr(field, "goals", field))
