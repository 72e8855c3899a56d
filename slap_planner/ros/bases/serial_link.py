"""Whether a Create 1 or 2 still talks to its driver.

Asleep or unplugged, it leaves the driver repeating old odometry and cliff states with fresh
stamps. Only the count of packets in the driver's diagnostics stops.
"""

from collections.abc import Iterator

from diagnostic_msgs.msg import DiagnosticArray

from slap_planner.ros.support.node import SENSOR, Problem, StackNode

_PROOF = 2  # reports in a row, a second apart, with no new packet
_CURE = "Wake it, check the serial cable and the battery, and restart the driver."


class SerialLink:
    """Watches the driver's reports. Those of several drivers cannot be told apart."""

    def __init__(self, node: StackNode) -> None:
        self._packets, self._repeats = "", 0
        node.listen(DiagnosticArray, "/diagnostics", self._on_diagnostics, SENSOR)

    def problems(self) -> Iterator[Problem]:
        """A problem while the count stands."""
        if self._repeats >= _PROOF:
            yield Problem("serial", f"The Create is asleep or unplugged: it sends nothing. {_CURE}")

    def _on_diagnostics(self, reports: DiagnosticArray) -> None:
        for value in (value for status in reports.status for value in status.values):
            if value.key == "Total packets":
                self._repeats = self._repeats + 1 if value.value == self._packets else 0
                self._packets = value.value
