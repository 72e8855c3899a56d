"""The action ``navigate_to_pose``, for programs that were written for Nav2."""

import math
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionServer, CancelResponse
from rclpy.duration import Duration
from rclpy.task import Future

from slap_planner.models.geometry import Array
from slap_planner.navigation.behaviour import Result
from slap_planner.navigation.status import Ending
from slap_planner.ros.support.messages import pose_message
from slap_planner.ros.support.node import StackNode

_FEEDBACK_PERIOD = 0.2  # s
_FAILED = 1  # the result's error_code; 0 is none


class Nav2Goal:
    """One goal of the action. It waits as a coroutine, so one thread is enough."""

    def __init__(self, node: StackNode, action_type: Any, handle: Any) -> None:
        self._node, self._type, self._handle = node, action_type, handle
        self._began_at, self._told_at = node.now(), -math.inf
        self._ending = Future(executor=node.executor)
        handle.execute(self._result)

    @property
    def cancelled(self) -> bool:
        """Whether its client has asked to cancel it."""
        return bool(self._handle.is_cancel_requested)

    def tell(self, pose: Array, metres_to_go: float, recoveries: int) -> None:
        """Publish feedback, if it is time to."""
        now = self._node.now()
        if abs(now - self._told_at) < _FEEDBACK_PERIOD:
            return
        self._told_at = now
        seconds_to_go = metres_to_go / self._node.settings.robot.speed
        self._handle.publish_feedback(
            self._type.Feedback(
                current_pose=PoseStamped(header=self._node.map_header(), pose=pose_message(pose)),
                navigation_time=Duration(seconds=max(0.0, now - self._began_at)).to_msg(),
                estimated_time_remaining=Duration(seconds=seconds_to_go).to_msg(),
                number_of_recoveries=recoveries,
                distance_remaining=float(metres_to_go),
            )
        )

    def end(self, outcome: Result) -> None:
        """Give the client its result."""
        result = self._type.Result()
        if outcome.ending is Ending.REACHED:
            self._handle.succeed()
        elif self.cancelled:
            self._handle.canceled()
        else:
            self._handle.abort()
            if hasattr(result, "error_msg"):  # Humble's result is empty
                result.error_code, result.error_msg = _FAILED, outcome.reason
        self._ending.set_result(result)

    async def _result(self, _: Any) -> Any:
        return await self._ending


def serve_action(
    node: StackNode, action_type: Any, begin: Callable[[PoseStamped, Nav2Goal], None]
) -> None:
    """Accept every goal and pass it to ``begin``. One that is bad is aborted with its reason."""
    ActionServer(
        node,
        action_type,
        "navigate_to_pose",
        lambda _: action_type.Result(),  # never used: each goal brings its own callback
        handle_accepted_callback=lambda handle: begin(
            handle.request.pose, Nav2Goal(node, action_type, handle)
        ),
        cancel_callback=lambda _: CancelResponse.ACCEPT,
    )
