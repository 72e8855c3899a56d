"""The topics of each base's driver, for a simulated robot."""

from collections.abc import Callable
from typing import Any, Protocol

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.task import Future
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Empty, Float32, Header

from slap_planner.errors import InputError
from slap_planner.messages import create3
from slap_planner.models.power import Order
from slap_planner.ros.runtime.node import StackNode, optional_module
from slap_planner.ros.topics.qos import RELIABLE
from slap_planner.simulation.robot import SimulatedCreate
from slap_planner.world.obstacle_shapes import CLIFF_BEARINGS, LIGHT_BEARINGS

Send = Callable[[str, Any], None]  # takes a topic and a message

_NONE, _CHARGING, _TRICKLE, _WAITING = 0, 2, 3, 4  # values of ChargingState
_CURRENTS = -0.6, 1.0  # A; driving and charging


class Driver(Protocol):
    """It is asked for the robot each time, as a test may put another in its place."""

    def publish(self, head: Header) -> None:
        """Report all but the odometry."""


class CreateDriver:
    """``create_driver``: every state, ten times a second."""

    def __init__(self, node: StackNode, robot: Callable[[], SimulatedCreate], send: Send) -> None:
        self._robot, self._send, self._kinds = robot, send, optional_module("create_msgs.msg")
        self._idle_state = _NONE
        node.listen(Empty, "dock", lambda _: robot().firmware.obey("dock"), RELIABLE)
        node.listen(Empty, "undock", lambda _: robot().firmware.obey("undock"), RELIABLE)

    def publish(self, head: Header) -> None:
        """Report all but the odometry."""
        robot, kinds, power = self._robot(), self._kinds, self._robot().firmware.power
        if robot.lifted:
            self._send("wheeldrop", Empty())
        self._send("battery/charge_ratio", Float32(data=float(power.charge)))
        self._send("battery/current", Float32(data=_CURRENTS[power.charging]))
        if kinds:
            pressed = {f"is_{side}_pressed": True for side in robot.bumper}
            pressed |= {f"is_light_{side}": True for side in robot.lights}
            self._send("bumper", kinds.Bumper(header=head, **pressed))
            firing = {f"is_cliff_{side}": True for side in robot.cliffs}
            self._send("cliff", kinds.Cliff(header=head, **firing))
        if kind := getattr(kinds, "ChargingState", None):
            # Real ones have been logged as waiting while they ran on their battery.
            self._idle_state = _WAITING if power.charging else self._idle_state
            charging = _CHARGING if power.charge < 1 else _TRICKLE
            state = charging if power.charging else self._idle_state
            self._send("battery/charging_state", kind(header=head, state=int(state)))


class Create3Driver:
    """A Create 3: hazards only when they change, and docking as actions."""

    def __init__(self, node: StackNode, robot: Callable[[], SimulatedCreate], send: Send) -> None:
        self._node, self._robot, self._send = node, robot, send
        self._kinds = optional_module("irobot_create_msgs.msg")
        if self._kinds is None:
            raise InputError("a simulated Create 3 needs irobot_create_msgs. Install it.")
        self._hazards: set[tuple[int, str]] | None = None
        self._running: tuple[Any, Future] | None = None  # a goal, and its end
        actions = optional_module("irobot_create_msgs.action")
        self._serve(actions.Dock, "dock")
        self._serve(actions.Undock, "undock")

    def publish(self, head: Header) -> None:
        """Report all but the odometry."""
        robot, kinds, power = self._robot(), self._kinds, self._robot().firmware.power

        def stamped(kind: Any, frame: str, **fields: Any) -> Any:
            return kind(header=Header(stamp=head.stamp, frame_id=frame), **fields)

        if self._hazards != (hazards := _hazards(robot)):
            self._hazards = hazards
            found = [stamped(kinds.HazardDetection, frame, type=kind) for kind, frame in hazards]
            self._send(
                "hazard_detection", kinds.HazardDetectionVector(header=head, detections=found)
            )
        lit = {_nearest(create3.INFRARED, LIGHT_BEARINGS[side]) for side in robot.lights}
        readings = [
            stamped(kinds.IrIntensity, frame, value=2 * create3.NEAR * (frame in lit))
            for frame in create3.INFRARED
        ]
        self._send("ir_intensity", kinds.IrIntensityVector(header=head, readings=readings))
        self._send("kidnap_status", kinds.KidnapStatus(header=head, is_kidnapped=robot.lifted))
        self._send("dock_status", kinds.DockStatus(header=head, is_docked=bool(power.charging)))
        self._send("battery_state", BatteryState(header=head, percentage=float(power.charge)))
        if self._running and self._running[0].is_cancel_requested:
            robot.firmware.obey("cancel")
        if not robot.firmware.power.manoeuvring:
            self._end()

    def _serve(self, action: Any, order: Order) -> None:
        def judge(_: Any) -> GoalResponse:
            possible = self._robot().firmware.power.charging == (order == "undock")
            return GoalResponse.ACCEPT if possible else GoalResponse.REJECT

        def begin(handle: Any) -> None:
            self._end()
            end = self._node.future()
            self._running = handle, end
            self._robot().firmware.obey(order)

            async def result(_: Any) -> Any:
                docked = await end
                (handle.canceled if handle.is_cancel_requested else handle.succeed)()
                return action.Result(is_docked=docked)

            handle.execute(result)

        ActionServer(
            self._node,
            action,
            order,
            lambda _: action.Result(),  # never used: each goal brings its own callback
            goal_callback=judge,
            handle_accepted_callback=begin,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def _end(self) -> None:
        if self._running:
            (_, end), self._running = self._running, None
            end.set_result(bool(self._robot().firmware.power.charging))


def _hazards(robot: SimulatedCreate) -> set[tuple[int, str]]:
    """Each type, with its sensor's frame."""
    if robot.lifted:
        return {(create3.WHEEL_DROP, "left_wheel"), (create3.WHEEL_DROP, "right_wheel")}
    sides = ["center"] if len(robot.bumper) > 1 else robot.bumper
    cliffs = (_nearest(create3.CLIFFS, CLIFF_BEARINGS[side]) for side in robot.cliffs)
    return {(create3.BUMP, f"bump_front_{side}") for side in sides} | {
        (create3.CLIFF, frame) for frame in cliffs
    }


def _nearest(frames: dict[str, float], bearing: float) -> str:
    return min(frames, key=lambda frame: abs(frames[frame] - bearing))
