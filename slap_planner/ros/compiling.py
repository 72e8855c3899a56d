"""Compiling the planner's code once for all the nodes that need it."""

import fcntl
from contextlib import ExitStack, suppress

from slap_planner.files.paths import cache_folder
from slap_planner.planning.warm_up import warm_up


def warm_up_once() -> None:
    """Load the compiled code. If there is none, one process compiles while the others wait."""
    with ExitStack() as held:
        with suppress(OSError):  # with no cache to share, each compiles for itself
            cache_folder().mkdir(parents=True, exist_ok=True)
            lock = held.enter_context((cache_folder() / "compiling.lock").open("w"))
            fcntl.flock(lock, fcntl.LOCK_EX)
        warm_up()
