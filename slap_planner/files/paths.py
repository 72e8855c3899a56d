"""Where shipped files and caches live, and how files are replaced safely."""

import itertools
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from slap_planner.errors import InputError


def shipped(relative: str) -> Path:
    """A file under ``maps/``, ``config/`` or ``launch/``, in a checkout or an installation."""
    package = Path(__file__).resolve().parents[1]
    prefixes = [*package.parents, Path(sys.prefix)]
    for root in [package.parent, *(prefix / "share" / "slap_planner" for prefix in prefixes)]:
        if (root / "package.xml").is_file() and (root / relative).exists():
            return root / relative
    raise InputError(f"{relative} is missing from this installation. Install slap_planner again.")


def cache_folder() -> Path:
    """The folder for roadmaps and compiled code. It is safe to delete."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "slap_planner"


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` once the block has ended without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".partial-") as folder:
        scratch = Path(folder) / path.name
        yield scratch
        scratch.replace(path)


def write_safely(path: Path, data: bytes, like: Path | None = None) -> None:
    """Replace a file whole, even across a power cut, with the rights of the file ``like``."""
    with atomic_write(path) as scratch, scratch.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
        if like:
            shutil.copymode(like, scratch)


def unused(folder: Path, stem: str, *suffixes: str) -> Path:
    """The first ``folder/stem-N`` that is free, with each of ``suffixes`` too."""
    names = (folder / f"{stem}-{number}" for number in itertools.count(1))
    return next(n for n in names if not any(os.path.lexists(f"{n}{s}") for s in ("", *suffixes)))
