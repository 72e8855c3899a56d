"""What a node's process does to itself. Nothing here belongs in a node, which may share one."""

import ctypes
import gc
import os
import signal
import sys
import traceback
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Event
from typing import Any

from slap_planner.errors import InputError
from slap_planner.ros.launch.processes import stop_signals

_THREAD_SLICE = 0.001  # s for which planning may keep a timer waiting for Python's lock
_M_ARENA_MAX = -8  # from malloc.h
_THREAD_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM")


def run_nodes(loaders: Mapping[str, Callable[[], Callable[..., Any]]]) -> int:
    """Spin the nodes whose classes ``loaders`` import, until a signal comes. Bad input exits 2.

    Each has a thread, so that none waits for another's work. If one fails, all end.
    """
    for pool in _THREAD_POOLS:  # the arrays are small, and waiting pool threads burn a core
        os.environ.setdefault(pool, "1")
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback while the libraries load
    sys.setswitchinterval(_THREAD_SLICE)
    gc.disable()  # collecting takes a sixth of the time that they need, and frees nothing
    _glibc("mallopt", _M_ARENA_MAX, 1)  # Python runs one thread at a time, so one heap is enough
    early = _join_network()
    node_types = {name: load() for name, load in loaders.items()}
    gc.freeze()
    gc.enable()
    with stop_signals() as stop, ThreadPoolExecutor(len(node_types)) as threads:
        statuses = list(threads.map(partial(_run, stop), node_types, node_types.values()))
    early.context.shutdown()
    sys.stdout.flush()
    os._exit(max(statuses))  # a worker may be in the middle of a long compiled call


def _join_network() -> Any:
    """A hidden, empty node. DDS then finds the other processes while the libraries load."""
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # a node must get to send a stop
    return rclpy.create_node(
        f"_slap_{os.getpid()}",
        use_global_arguments=False,
        enable_rosout=False,
        start_parameter_services=False,
    )


def _run(stop: Event, name: str, node_type: Callable[..., Any]) -> int:
    """One node and its successors. Returns an exit status."""
    try:
        bequest = None
        while not stop.is_set():
            bequest = _spin_until_outdated(node_type(bequest=bequest), stop)
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    except Exception:
        traceback.print_exc()
        return 1
    finally:
        stop.set()
    return 0


def _spin_until_outdated(node: Any, stop: Event) -> Any:
    """Returns what the node leaves to its successor."""
    from slap_planner.ros.support.executor import LeanExecutor

    frozen = False

    def wanted() -> bool:
        nonlocal frozen
        if node.loaded and not frozen:
            _freeze(collect=bool(node.succeeds))
            frozen = True
        return not stop.is_set() and not node.outdated

    try:
        LeanExecutor(node).spin_while(wanted)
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
    _glibc("malloc_trim", 0)  # or it would keep what loading has freed


def _glibc(function: str, *arguments: int) -> None:
    """Nothing happens with another C library."""
    getattr(ctypes.CDLL(None), function, lambda *_: None)(*arguments)
