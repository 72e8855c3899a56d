"""What all of Nav2's actions have in common, in every distribution's definition of them."""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from rclpy.action import ActionServer, CancelResponse

from slap_planner.navigation.behaviour import CANCELLED, Failed, Result
from slap_planner.navigation.goal_server import Client
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.status import Ending
from slap_planner.ros.nav2.fields import error_code, filled
from slap_planner.ros.runtime.node import StackNode

_FEEDBACK_PERIOD = 0.2  # s


class ActionGoal(Client):
    """One goal of an action. It waits as a coroutine, so one thread is enough."""

    name: ClassVar[str]  # of the action
    kind: ClassVar[str]  # its type's, in nav2_msgs
    codes: ClassVar[Mapping[Ending, str]] = {}  # names of constants; the others are UNKNOWN

    def __init__(self, node: StackNode, action: Any, handle: Any) -> None:
        self.request = handle.request
        self.source, self.target = f"a Nav2 client ({self.name})", self.name
        self._node, self._action, self._handle = node, action, handle
        self._began_at, self._told_at = node.now(), -math.inf
        self._ending = node.future()
        handle.execute(self._result)

    @classmethod
    def serve(cls, node: StackNode, action: Any, begin: Callable[[Client], None]) -> None:
        """Accept every goal and pass it to ``begin``. A bad one is aborted with its reason."""
        ActionServer(
            node,
            action,
            cls.name,
            lambda _: action.Result(),  # never used: each goal brings its own callback
            handle_accepted_callback=lambda handle: begin(cls(node, action, handle)),
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    @property
    def age(self) -> float:
        """Seconds since it came."""
        return self._node.now() - self._began_at

    def feedback(self, navigator: Navigator) -> dict[str, Any] | None:
        """The fields of its feedback, if it has any now."""
        return None

    def result(self, outcome: Result) -> dict[str, Any]:
        """The fields of its result, but for the error's."""
        return {}

    def succeeded(self, outcome: Result) -> bool:
        """Whether Nav2 would call that a success."""
        return outcome.ending is Ending.REACHED

    def code(self, outcome: Result) -> str:
        """The name of the constant for a failure."""
        return self.codes.get(outcome.ending, "UNKNOWN")

    def withdrawal(self) -> Failed | None:
        """When its client has asked to cancel it."""
        return CANCELLED if self._handle.is_cancel_requested else None

    def tell(self, navigator: Navigator) -> None:
        """Publish feedback, if it is time to."""
        now = self._node.now()
        if abs(now - self._told_at) >= _FEEDBACK_PERIOD and (fields := self.feedback(navigator)):
            self._told_at = now
            self._handle.publish_feedback(filled(self._action.Feedback, **fields))

    def end(self, result: Result) -> None:
        """Give the client its result."""
        self._ending.set_result((result, self.result(result), self.code(result)))

    async def _result(self, _: Any) -> Any:
        """Newer rclpy sends an empty result if a goal is ended before its callback is ready."""
        (outcome, fields, code), kind = await self._ending, self._action.Result
        if success := self.succeeded(outcome):
            self._handle.succeed()
        elif self._handle.is_cancel_requested:
            self._handle.canceled()
        else:
            self._handle.abort()
            fields |= {"error_code": error_code(kind, code), "error_msg": str(outcome.reason)}
        return filled(kind, **fields, success=success)
