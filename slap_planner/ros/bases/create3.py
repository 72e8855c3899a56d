"""A Create 3, which is a ROS node itself."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import Any

from action_msgs.srv import CancelGoal
from rclpy.action import ActionClient
from rclpy.task import Future
from sensor_msgs.msg import BatteryState

from slap_planner.messages import create3
from slap_planner.models.motion import STEP
from slap_planner.models.power import Order, Power
from slap_planner.ros.bases.create import Feel
from slap_planner.ros.runtime.diagnostics import Problem
from slap_planner.ros.runtime.node import StackNode, optional_module
from slap_planner.ros.topics.qos import NEWEST, SENSOR

_HAZARDS = "hazard_detection"
_LOSS = (
    "its bumps and cliffs are not received, and it cannot dock. Its own reflexes still guard it."
)


def hear_hazards(node: StackNode, wanted: Collection[str], feel: Feel) -> None:
    """It reports only changes, so they are repeated here, as the other Creates repeat theirs."""
    kinds = optional_module("irobot_create_msgs.msg")
    if kinds is None:
        return
    lifted, topic = {"wheels": False, "kidnapped": False}, node.resolve_topic_name(_HAZARDS)
    firing: dict[str, list[float]] = {"bumper": [], "cliff": []}

    def repeat() -> None:
        if any(lifted.values()):
            feel("wheeldrop", None)
        for sensor, bearings in firing.items() if node.count_publishers(topic) else ():
            feel(sensor, bearings)

    repeater = node.control_timer(STEP, repeat)
    if node.settings.robot.base != "create3":
        repeater.cancel()

    def on_lift(cause: str, holds: bool) -> None:
        lifted[cause] = holds
        repeater.reset()
        repeat()

    def on_hazards(message: Any) -> None:
        firing["bumper"] = create3.hazard_bearings(message, create3.BUMP, create3.STALL)
        firing["cliff"] = create3.hazard_bearings(message, create3.CLIFF)
        on_lift("wheels", bool(create3.hazard_bearings(message, create3.WHEEL_DROP)))

    node.listen(kinds.HazardDetectionVector, _HAZARDS, on_hazards, SENSOR)
    node.listen(
        kinds.KidnapStatus, "kidnap_status", lambda m: on_lift("kidnapped", m.is_kidnapped), SENSOR
    )
    if kind := getattr(kinds, "IrIntensityVector", None):
        node.listen(
            kind, "ir_intensity", lambda m: feel("proximity", create3.infrared_bearings(m)), NEWEST
        )


class Create3Link:
    """Docking and undocking are its actions. One runs at a time."""

    def __init__(self, node: StackNode, report: Callable[[Power], None]) -> None:
        self._node, self._report, self._power = node, report, Power()
        self._kinds = node.optional("irobot_create_msgs.msg", _LOSS)
        self._sent: Future | None = None  # resolves to the handle of the newest goal
        self._clients: dict[str, tuple[ActionClient, Any]] = {}
        self._cancellers: list[Any] = []  # of goals whose handles an earlier run took with it
        node.listen(
            BatteryState, "battery_state", lambda m: self._note(charge=m.percentage), NEWEST
        )
        if kind := getattr(self._kinds, "DockStatus", None):
            node.listen(kind, "dock_status", lambda m: self._note(charging=m.is_docked), NEWEST)
        if actions := optional_module("irobot_create_msgs.action"):
            for name, action in (("dock", actions.Dock), ("undock", actions.Undock)):
                self._clients[name] = ActionClient(node, action, name), action.Goal()
                service = f"{node.resolve_topic_name(name)}/_action/cancel_goal"
                self._cancellers.append(node.create_client(CancelGoal, service))
        self._cancelling = node.every(STEP, self._cancel_earlier_goals)
        self._cancelling.cancel()

    def obey(self, order: Order) -> None:
        """Any order first cancels the action that is running."""
        if self._sent is not None and self._sent.done():
            _cancel(self._sent)
        self._sent = None  # one that is accepted later is cancelled then
        if order not in self._clients:
            self._cancelling.reset()
        else:
            self._cancellers.clear()  # they would end this one too
            client, goal = self._clients[order]
            self._sent = client.send_goal_async(goal)
            self._sent.add_done_callback(self._on_answer)
        self._note(manoeuvring=self._sent is not None)

    def problems(self) -> Iterator[Problem]:
        """Silence is no fault: hazards come only when they change."""
        topic = self._node.resolve_topic_name(_HAZARDS)
        if not self._kinds:
            yield Problem("", f"Without irobot_create_msgs, {_LOSS}", serious=False)
        elif not self._node.count_publishers(topic):
            cure = (
                "Check that the Create 3 has this ROS domain, middleware and namespace. If "
                "create3_republisher is in between, as on a TurtleBot 4, add hazard_detection, "
                "kidnap_status, ir_intensity and dock_status to its robot_publishers."
            )
            yield Problem("hazards", f"Nothing publishes {topic}. {cure}", serious=False)

    def _cancel_earlier_goals(self) -> None:
        """A request that names no goal cancels all. Each is sent once its server is found."""
        for client in [each for each in self._cancellers if each.service_is_ready()]:
            client.call_async(CancelGoal.Request())
            self._cancellers.remove(client)
        if not self._cancellers:
            self._cancelling.cancel()

    def _on_answer(self, sent: Future) -> None:
        if sent is not self._sent:
            _cancel(sent)
        elif sent.result().accepted:
            sent.result().get_result_async().add_done_callback(lambda end: self._on_end(sent, end))
        else:
            self._sent = None
            self._note(manoeuvring=False)

    def _on_end(self, sent: Future, end: Future) -> None:
        if sent is self._sent:
            self._sent = None
            self._note(manoeuvring=False, charging=end.result().result.is_docked)

    def _note(self, **changes: Any) -> None:
        self._power = replace(self._power, **changes)
        self._report(self._power)


def _cancel(sent: Future) -> None:
    if sent.result().accepted:
        sent.result().cancel_goal_async()
