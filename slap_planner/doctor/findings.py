"""What a check comes to, and the report of all."""

import os
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Literal, NamedTuple

from slap_planner import __version__

Verdict = Literal["ok", "warning", "failed", "skipped"]

_LIBRARIES = ("numpy", "scipy", "numba", "rclpy", "rosbags")
_VARIABLES = ("ROS_DISTRO", "ROS_DOMAIN_ID", "RMW_IMPLEMENTATION", "ROS_AUTOMATIC_DISCOVERY_RANGE")


class Finding(NamedTuple):
    """Its text has what was measured, and any cure."""

    check: str
    verdict: Verdict
    text: str

    def __str__(self) -> str:
        return f"{self.verdict:8} {self.check}: {self.text}"


def report(findings: Sequence[Finding], sections: Mapping[str, Sequence[str]]) -> str:
    """Text to attach to a bug. It has no picture, no floor plan and no secret."""
    parts = {"Findings": [*map(str, findings)], "Computer": _computer(), **sections}
    return "\n".join(f"## {title}\n\n" + "\n".join([*lines, ""]) for title, lines in parts.items())


def _computer() -> list[str]:
    import cv2

    lines = [f"slap_planner {__version__}", f"Python {platform.python_version()}"]
    lines += [f"{platform.platform()}, {os.cpu_count()} cores", f"OpenCV {cv2.__version__}"]
    for name in _LIBRARIES:
        try:
            lines.append(f"{name} {metadata.version(name)}")
        except metadata.PackageNotFoundError:
            lines.append(f"{name}: not listed")
    return lines + [f"{name}={os.environ.get(name, '')}" for name in _VARIABLES]
