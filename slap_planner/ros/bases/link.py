"""The one interface behind which the bases differ."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

from std_msgs.msg import Empty

from slap_planner.models.power import Order, Power
from slap_planner.ros.bases import create, create3
from slap_planner.ros.runtime.diagnostics import Problem
from slap_planner.ros.runtime.node import StackNode, optional_module
from slap_planner.ros.topics.qos import SENSOR
from slap_planner.stack.component import Inputs, Take

HAZARDS = ("bumper", "cliff", "proximity", "wheeldrop")  # the inputs that a base feeds


class Link(Protocol):
    """The planner's line to a base. It reports the battery to a function that it is given."""

    def obey(self, order: Order) -> None:
        """Pass an order on."""

    def problems(self) -> Iterator[Problem]:
        """What is wrong with the line."""


def link_to_base(node: StackNode, report: Callable[[Power], None]) -> Link:
    """To the one that ``robot.base`` names."""
    if node.settings.robot.base == "create3":
        return create3.Create3Link(node, report)
    return create.CreateLink(node, report)


def hear_buttons(node: StackNode, take: Take) -> None:
    """Clean on a Create 1 or 2, and the two small buttons of a Create 3."""

    def on_buttons(message: Any) -> None:
        if message.button_1.is_pressed or message.button_2.is_pressed:
            take(node.now(), None)

    node.listen(Empty, "clean_button", lambda _: take(node.now(), None), SENSOR)
    if kind := getattr(optional_module("irobot_create_msgs.msg"), "InterfaceButtons", None):
        node.listen(kind, "interface_buttons", on_buttons, SENSOR)


def hear_hazards(node: StackNode, inputs: Inputs) -> None:
    """From either kind of base, so that a wrong setting cannot take the robot down the stairs."""

    def feel(topic: str, value: list[float] | None) -> None:
        if topic in inputs and (topic != "proximity" or node.settings.robot.light_bumper):
            inputs[topic](node.now(), value)

    for base in (create, create3):
        base.hear_hazards(node, inputs.keys(), feel)
