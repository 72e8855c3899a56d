"""Compiling, or loading, compiled code before it is needed in a hurry."""

import fcntl
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from tqdm import tqdm

from slap_planner.files.paths import cache_folder
from slap_planner.models.compiled import numba


@contextmanager
def compiling(name: str, functions: int) -> Iterator[None]:
    """Around the first use of about that many ``functions``, counting Numba's own.

    If they are not in the cache, one process compiles them while the others wait.
    """
    with ExitStack() as held:
        with suppress(OSError):  # with no cache to share, each compiles for itself
            cache_folder().mkdir(parents=True, exist_ok=True)
            lock = held.enter_context((cache_folder() / f"{name}.lock").open("w"))
            fcntl.flock(lock, fcntl.LOCK_EX)
        progress = _Progress(held, f"Compiling the {name}, once", functions)
        held.enter_context(numba.core.event.install_listener("numba:compile", progress))
        yield


class _Progress(numba.core.event.Listener):  # type: ignore[name-defined]
    """A bar that appears only if there is something to compile."""

    def __init__(self, held: ExitStack, title: str, total: int) -> None:
        self._held, self._title, self._total = held, title, total
        self._bar: Any = None

    def on_start(self, _: Any) -> None:
        if self._bar is None:
            layout = "{desc}: {bar:30} {elapsed}"
            self._bar = tqdm(desc=self._title, total=self._total, bar_format=layout, disable=None)
            if self._bar.disable:  # a log gets a line
                print(f"{self._title}.", file=sys.stderr, flush=True)
            self._held.enter_context(self._bar)
            self._held.callback(lambda: self._bar.update(self._total - self._bar.n))

    def on_end(self, _: Any) -> None:
        self._bar.update(self._bar.n < self._total - 1)
