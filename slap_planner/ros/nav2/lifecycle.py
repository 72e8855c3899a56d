"""The services that Nav2's clients wait on. These nodes have no lifecycle, so they play along."""

from collections.abc import Callable
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from std_srvs.srv import Trigger

from slap_planner.ros.runtime.node import StackNode, optional_module

STARTUP, PAUSE, RESUME, RESET, SHUTDOWN = range(5)  # ManageLifecycleNodes' commands


def nav2_types(node: StackNode, module: str) -> Any:
    """``nav2_msgs.action`` or ``.srv``; None if Nav2's names are not to be served."""
    return optional_module(f"nav2_msgs.{module}") if node.settings.ros.nav2_names else None


def serve_state(node: StackNode, name: str, ready: Callable[[], bool]) -> None:
    """As the lifecycle node ``name``, which is active once it is ``ready``."""
    active = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
    inactive = State(id=State.PRIMARY_STATE_INACTIVE, label="inactive")
    node.create_service(
        GetState,
        f"{name}/get_state",
        lambda *_: GetState.Response(current_state=active if ready() else inactive),
    )


def serve_manager(
    node: StackNode, name: str, active: Callable[[], bool], obey: Callable[[int], object]
) -> None:
    """As ``lifecycle_manager_NAME``, which RViz's panel calls."""

    def manage(request: Any, response: Any) -> Any:
        obey(request.command)
        response.success = True
        return response

    manager = f"lifecycle_manager_{name}"
    node.create_service(
        Trigger, f"{manager}/is_active", lambda *_: Trigger.Response(success=active())
    )
    if kind := getattr(nav2_types(node, "srv"), "ManageLifecycleNodes", None):
        node.create_service(kind, f"{manager}/manage_nodes", manage)
