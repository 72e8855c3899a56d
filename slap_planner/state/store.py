"""The folder of saved state. Nothing that goes wrong in it stops the robot."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, TypeVar

from slap_planner.errors import InputError

_Value = TypeVar("_Value")


class StateStore:
    """With no ``folder`` it keeps nothing. Whatever goes wrong is told to ``warn``."""

    def __init__(
        self, folder: Path | None, warn: Callable[[str], object], threaded: bool = False
    ) -> None:
        """A node's is ``threaded``: a memory card can stall for longer than the robot may."""
        self.folder, self._warn = folder, warn
        self.fault = ""  # of the last write, if that failed
        self._warned = False
        self._writer = ThreadPoolExecutor(1) if threaded else None

    def within(self, name: str) -> "StateStore":
        """A store in a folder of this one's, whose writes hold up none here."""
        return StateStore(self.folder and self.folder / name, self._warn, bool(self._writer))

    def read(self, load: Callable[..., _Value], *arguments: Any) -> _Value | None:
        """``load(folder, *arguments)``, or None if that cannot be done."""
        try:
            return None if self.folder is None else load(self.folder, *arguments)
        except (InputError, OSError) as error:
            self._warn(str(error))
            return None

    def write(self, save: Callable[..., object], *arguments: Any) -> None:
        """``save(folder, *arguments)``, after all that were asked for before."""
        if self.folder and self._writer:
            self._writer.submit(self._write, save, *arguments)
        elif self.folder:
            self._write(save, *arguments)

    def flush(self, patience: float) -> None:
        """Wait until all is on the disk, for that many seconds at most."""
        if self._writer:
            wait([self._writer.submit(int)], patience)

    def _write(self, save: Callable[..., object], *arguments: Any) -> None:
        try:
            save(self.folder, *arguments)
            self.fault = ""
        except OSError as error:
            self.fault = str(error)
            if not self._warned:
                self._warn(f"State cannot be kept: {error}. Free the disk, or set XDG_STATE_HOME.")
            self._warned = True
