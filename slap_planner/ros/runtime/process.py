"""What a node's process does to itself. Nothing here belongs in a node, which may share one."""

import ctypes
import gc
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from threading import Event
from typing import Any

from slap_planner.errors import InputError
from slap_planner.ros.launch.parameters import NODES
from slap_planner.ros.launch.processes import stop_signals

_THREAD_SLICE = 0.001  # s for which planning may keep a timer waiting for Python's lock
_SHUTDOWN_TIME = 0.3  # s in which an ending node sends its stops, and its actions their results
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
    from slap_planner.ros.runtime.rivals import await_turn

    with stop_signals() as stop, ThreadPoolExecutor(len(node_types)) as threads:
        await_turn(early, node_types.keys() & NODES, stop)
        statuses = list(threads.map(partial(_run, stop), node_types, node_types.values()))
    early.context.shutdown()
    sys.stdout.flush()
    os._exit(max(statuses))  # a worker may be in the middle of a long compiled call


def _join_network() -> Any:
    """A hidden, empty node. DDS then finds the other processes while the libraries load."""
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # a node must get to send a stop
    name = f"_slap_{os.getpid()}"
    return rclpy.create_node(  # in the nodes' namespace, but with neither their name nor clock
        name,
        cli_args=["--ros-args", "-r", f"__node:={name}", "-p", "use_sim_time:=false"],
        enable_rosout=False,
        start_parameter_services=False,
    )


def _run(stop: Event, name: str, node_type: Callable[..., Any]) -> int:
    """One node. Returns an exit status."""
    from slap_planner.ros.runtime.rivals import RivalError

    try:
        if not stop.is_set():
            _spin(node_type(), stop, RivalError)
    except (InputError, RivalError) as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except Exception:
        traceback.print_exc()
        return 1
    finally:
        stop.set()
    return 0


def _spin(node: Any, stop: Event, silent_end: type[Exception]) -> None:
    """A node that raises ``silent_end`` must leave the robot and the saved state alone."""
    from slap_planner.ros.runtime.executor import executor_for

    executor, frozen, may_speak = executor_for(node), False, True

    def wanted() -> bool:
        nonlocal frozen
        if node.loaded and not frozen:
            gc.freeze()  # a full collection of Numba's objects would hold up cmd_vel
            _glibc("malloc_trim", 0)  # or it would keep what loading has freed
            frozen = True
        return not stop.is_set()

    try:
        executor.spin_while(wanted)
    except silent_end:
        may_speak = False
        raise
    finally:
        if may_speak:
            node.close()
            node.every(_SHUTDOWN_TIME / 3, lambda: None)
            end = time.monotonic() + _SHUTDOWN_TIME
            with suppress(Exception):  # the first fault is the one to tell of
                executor.spin_while(lambda: time.monotonic() < end)
        node.destroy_node()


def _glibc(function: str, *arguments: int) -> None:
    """Nothing happens with another C library."""
    getattr(ctypes.CDLL(None), function, lambda *_: None)(*arguments)
