"""A Create 1 or 2, behind ``create_driver``."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Empty, Float32

from slap_planner.messages import wire
from slap_planner.models.power import Order, Power
from slap_planner.ros.runtime.diagnostics import Problem
from slap_planner.ros.runtime.node import StackNode, optional_module
from slap_planner.ros.topics.qos import NEWEST, RELIABLE, SENSOR

STAIRS = "NOTHING STOPS THE ROBOT AT A STAIR."
Feel = Callable[[str, list[float] | None], None]  # takes an input's name, and bearings

_PROOF = 2  # reports in a row, a second apart, with no new packet
_CURE = "Wake it, check the serial cable and the battery, and restart the driver."
# Values of ChargingState. It trickles when it is full, and may be waiting even on its battery.
_CHARGING, _TRICKLE, _WAITING = (1, 2, 3), 3, 4


def hear_hazards(node: StackNode, wanted: Collection[str], feel: Feel) -> None:
    """The planner says so if ``create_msgs`` is missing."""

    def on_bumper(bearings: tuple[list[float], list[float]]) -> None:
        feel("bumper", bearings[0])
        feel("proximity", bearings[1])

    if "wheeldrop" in wanted:
        node.listen(Empty, "wheeldrop", lambda _: feel("wheeldrop", None), SENSOR)
    if kinds := optional_module("create_msgs.msg"):
        node.listen_decoded(kinds.Bumper, "bumper", _touches, on_bumper, SENSOR)
        if "cliff" in wanted:
            node.listen(
                kinds.Cliff, "cliff", lambda m: feel("cliff", wire.cliff_bearings(m)), SENSOR
            )


def _touches(bumper: Any) -> tuple[list[float], list[float]]:
    return wire.bumper_bearings(bumper), wire.light_bearings(bumper)


class CreateLink:
    """No topic says that it is docked: it reports only whether it charges."""

    def __init__(self, node: StackNode, report: Callable[[Power], None]) -> None:
        self._node, self._report = node, report
        self._ratio, self._packets, self._repeats = math.nan, "", 0
        self._current = 0.0  # A into the battery
        self._kinds = node.optional("create_msgs.msg", f"no bumper, no cliff. {STAIRS}")
        self._orders = {o: node.create_publisher(Empty, o, RELIABLE) for o in ("dock", "undock")}
        node.listen(DiagnosticArray, "/diagnostics", self._on_diagnostics, SENSOR)
        node.listen(Float32, "battery/charge_ratio", self._on_ratio, NEWEST)
        node.listen(Float32, "battery/current", self._on_current, NEWEST)
        self._state_type = getattr(self._kinds, "ChargingState", None)
        if self._state_type:
            node.listen(self._state_type, "battery/charging_state", self._on_state, NEWEST)

    def obey(self, order: Order) -> None:
        """``undock`` is also what ends a search."""
        self._orders["dock" if order == "dock" else "undock"].publish(Empty())

    def problems(self) -> Iterator[Problem]:
        """Asleep or unplugged, it leaves the driver repeating old data. Only a count stops."""
        if self._repeats >= _PROOF:
            yield Problem("serial", f"The Create is asleep or unplugged: it sends nothing. {_CURE}")
        if not self._kinds:
            yield Problem("", f"{STAIRS} Install create_msgs for cliff data.", serious=False)
        elif not self._node.count_publishers(self._node.resolve_topic_name("hazard_detection")):
            yield from self._node.silence("cliff", f"{STAIRS} Check the driver.", serious=False)
        else:
            cure = "Start with robot:=create3, or with config/create3.yaml."
            yield Problem("base", f"This seems to be a Create 3. {cure}", serious=False)

    def _on_ratio(self, ratio: Float32) -> None:
        self._ratio = ratio.data

    def _on_state(self, message: Any) -> None:
        charge = 1.0 if message.state == _TRICKLE else self._ratio
        charging = message.state in _CHARGING or (message.state == _WAITING and self._current > 0)
        self._report(Power(charge, charging))

    def _on_current(self, amperes: Float32) -> None:
        self._current = amperes.data
        if not self._state_type:
            self._report(Power(self._ratio, self._current > 0))

    def _on_diagnostics(self, reports: DiagnosticArray) -> None:
        """Those of several drivers cannot be told apart."""
        for value in (value for status in reports.status for value in status.values):
            if value.key == "Total packets":
                self._repeats = self._repeats + 1 if value.value == self._packets else 0
                self._packets = value.value
