"""Runs one node: ``ros2 run slap_planner NODE``, or ``python -m slap_planner.ros NODE``."""

import gc
import importlib
import os
import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from slap_planner.errors import InputError
from slap_planner.ros.launch.parameters import NODES, SIMULATOR
from slap_planner.ros.launch.processes import stop_signals

_THREAD_SLICE = 0.001  # s for which planning may keep a timer waiting for Python's lock
_THREAD_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM")


def main() -> int:
    """Run the node that the command line names. Bad input exits 2."""
    words = (Path(sys.argv[0]).name, *sys.argv[1:2])
    name = next((word for word in words if word in (*NODES, SIMULATOR)), None)
    if name is None:
        print(f"Name a node: {', '.join(NODES)} or {SIMULATOR}.", file=sys.stderr)
        return 2
    for pool in _THREAD_POOLS:  # the arrays are small, and waiting pool threads burn a core
        os.environ.setdefault(pool, "1")
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback while the libraries load
    gc.disable()  # collecting takes a sixth of the time that they need, and frees nothing

    sys.setswitchinterval(_THREAD_SLICE)
    module = importlib.import_module(f"slap_planner.ros.nodes.{name}")
    gc.freeze()
    gc.enable()
    try:
        _run(getattr(module, name.title().replace("_", "") + "Node"))
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    sys.stdout.flush()
    os._exit(0)  # a worker may be in the middle of a long compiled call


def _run(node_type: Callable[[], Any]) -> None:
    """Spin one node until a signal comes. rclpy's own handler would not let it publish a stop."""
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    with stop_signals() as stop, ExitStack() as cleanup:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        cleanup.callback(rclpy.shutdown)
        node, executor = node_type(), SingleThreadedExecutor()
        cleanup.callback(node.destroy_node)
        cleanup.callback(node.close)
        executor.add_node(node)
        while not (stop.is_set() or node.loaded):
            executor.spin_once()
        gc.freeze()  # a full collection of Numba's objects would hold up cmd_vel
        while not stop.is_set():
            executor.spin_once()


if __name__ == "__main__":
    sys.exit(main())
