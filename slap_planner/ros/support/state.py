"""A node's share of the state that outlasts a run."""

from concurrent.futures import ThreadPoolExecutor

from slap_planner.memory.keeper import Keeper, Write
from slap_planner.memory.state_file import state_folder
from slap_planner.ros.support.node import StackNode


class State(Keeper):
    """It writes in a thread: a memory card can stall for longer than the safety stop allows."""

    def __init__(self, node: StackNode) -> None:
        real = node.settings.ros.keep_state and not node.get_parameter("use_sim_time").value
        folder = state_folder(node.get_namespace()) if real else None
        super().__init__(folder, node.site, node.settings, node.get_logger().warning)
        self._writer = ThreadPoolExecutor(1)

    def write(self, writes: list[Write], wait: bool = False) -> None:
        """In order. A node that is ending must ``wait``."""
        for each in writes:
            self._writer.submit(each)
        if wait:
            self._writer.shutdown()
