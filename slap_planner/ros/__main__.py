"""Runs one node: ``ros2 run slap_planner NODE``, or ``python -m slap_planner.ros NODE``."""

import gc
import importlib
import os
import signal
import sys
from pathlib import Path

from slap_planner.errors import InputError
from slap_planner.ros.launch.parameters import NODES, SIMULATOR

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

    from slap_planner.ros.support.node import run

    module = importlib.import_module(f"slap_planner.ros.nodes.{name}")
    gc.freeze()
    gc.enable()
    try:
        run(getattr(module, name.title().replace("_", "") + "Node"))
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
