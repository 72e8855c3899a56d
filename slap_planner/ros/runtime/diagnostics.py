"""A node's entry on ``/diagnostics``, and the same problems in its log."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_msgs.msg import Header

_REPEAT = 30.0  # s between log lines on the same problem


class Problem(NamedTuple):
    """Something that the user should mend."""

    subject: str  # stays the same while the text's figures change; empty to keep it from the log
    text: str  # what is wrong, and the cure
    serious: bool = True  # whether it keeps the robot from driving


def diagnostics_topics(node: Node) -> set[str]:
    """Where a stack in the node's namespace may report: on the shared topic, or on its own."""
    return {"/diagnostics", node.resolve_topic_name("diagnostics")}


class Diagnostics:
    """Of one node."""

    def __init__(self, node: Node) -> None:
        self._name, self._logger = node.get_fully_qualified_name().lstrip("/"), node.get_logger()
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._logged_at: dict[str, float] = {}

    def publish(
        self, head: Header, problems: Iterable[Problem], figures: dict[str, Any], calm: str
    ) -> None:
        """``calm`` is the message if there is no problem."""
        problems = sorted(problems, key=lambda problem: not problem.serious)
        figures = figures | {
            f"{'error' if each.serious else 'warning'} {number}": each.text
            for number, each in enumerate(problems, 1)
        }
        status = DiagnosticStatus(
            name=self._name,
            hardware_id="slap_planner",
            message=" ".join(problem.text for problem in problems) or calm,
            values=[KeyValue(key=key, value=str(value)) for key, value in figures.items()],
        )
        if problems:
            status.level = DiagnosticStatus.ERROR if problems[0].serious else DiagnosticStatus.WARN
        self._publisher.publish(DiagnosticArray(header=head, status=[status]))

    def log(self, now: float, problems: Iterable[Problem]) -> None:
        """Those that have not been logged lately."""
        for subject, text, _ in problems:
            if subject and now >= self._logged_at.get(subject, -_REPEAT) + _REPEAT:
                self._logged_at[subject] = now
                self._logger.warning(text)
