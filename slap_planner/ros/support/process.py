"""What a node's process does to itself. Nothing here belongs in a node, which may share one."""

import gc
import os
import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack
from threading import Event
from typing import Any

from slap_planner.errors import InputError
from slap_planner.ros.launch.processes import stop_signals

_THREAD_SLICE = 0.001  # s for which planning may keep a timer waiting for Python's lock
_THREAD_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM")


def run_node(name: str, load: Callable[[], Callable[..., Any]]) -> int:
    """Spin the node whose class ``load`` imports, until a signal comes. Bad input exits 2."""
    for pool in _THREAD_POOLS:  # the arrays are small, and waiting pool threads burn a core
        os.environ.setdefault(pool, "1")
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback while the libraries load
    sys.setswitchinterval(_THREAD_SLICE)
    gc.disable()  # collecting takes a sixth of the time that they need, and frees nothing
    node_type = load()
    gc.freeze()
    gc.enable()
    try:
        _spin(node_type)
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    sys.stdout.flush()
    os._exit(0)  # a worker may be in the middle of a long compiled call


def _spin(node_type: Callable[..., Any]) -> None:
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    with stop_signals() as stop, ExitStack() as cleanup:
        # rclpy's own handler would not let the node publish a stop.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        cleanup.callback(rclpy.shutdown)
        bequest = None
        while not stop.is_set():
            bequest = _spin_until_outdated(node_type(bequest=bequest), stop)


def _spin_until_outdated(node: Any, stop: Event) -> Any:
    """Returns what the node leaves to its successor."""
    from rclpy.executors import SingleThreadedExecutor

    executor, frozen = SingleThreadedExecutor(), False
    executor.add_node(node)
    try:
        while not stop.is_set() and not node.outdated:
            executor.spin_once()
            if node.loaded and not frozen:
                _freeze(collect=bool(node.succeeds))
                frozen = True
        return node.bequest()
    finally:
        node.close()
        node.destroy_node()


def _freeze(collect: bool) -> None:
    """A full collection of Numba's objects would hold up cmd_vel, so they are put beyond it."""
    if collect:  # what the last node left, while the robot stands in any case
        gc.unfreeze()
        gc.collect()
    gc.freeze()
