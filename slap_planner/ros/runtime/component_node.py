"""A node that wraps one of the stack's components."""

from collections.abc import Callable
from typing import Any

from slap_planner.ros.runtime.node import StackNode
from slap_planner.ros.runtime.rivals import claim_name
from slap_planner.ros.topics.channels import channel
from slap_planner.ros.topics.focal_length import follow_focal_length
from slap_planner.ros.topics.mounts import follow_camera_mount
from slap_planner.ros.topics.wiring import subscribe
from slap_planner.stack.component import Component, Inputs
from slap_planner.state.state_file import run_folder, state_folder
from slap_planner.state.store import StateStore

_LAST_WRITE = 3.0  # s that an ending node waits for the disk


class ComponentNode(StackNode):
    """The component's ``Host``. A subclass makes the component, and calls ``wire``."""

    component: Component

    def __init__(self, name: str, *sent: str, **options: Any) -> None:
        """``sent`` are the internal topics that it publishes."""
        super().__init__(name, **options)
        claim_name(self, name)
        lasting = self.settings.ros.keep_state and not self.clock.simulated
        folder = (state_folder if lasting else run_folder)(self.get_namespace())
        self.store = StateStore(folder, self.get_logger().warning, threaded=True)
        self.outputs: dict[str, Callable[[Any], None]] = {t: channel(t).sender(self) for t in sent}

    def wire(self, inputs: Inputs) -> None:
        """Feed ``inputs`` from their topics."""
        subscribe(self, inputs)
        follow_camera_mount(self)
        follow_focal_length(self)

    @property
    def clock_is_set(self) -> bool:
        """See ``Host``."""
        return self.clock.is_set

    def send(self, topic: str, value: Any = None) -> None:
        """See ``Host``."""
        self.outputs[topic](value)

    def log(self, text: str) -> None:
        """See ``Host``."""
        self.get_logger().info(text)

    def site_changed(self) -> None:
        self.component.set_site(self.site, self.settings)

    def close(self) -> None:
        super().close()
        self.component.close(self.now())
        self.store.flush(_LAST_WRITE)
