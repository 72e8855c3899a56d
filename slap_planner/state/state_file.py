"""One JSON file of state. A power cut while it is written leaves the one before."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from slap_planner.errors import InputError
from slap_planner.files.paths import atomic_write
from slap_planner.files.text import read_text

FORMAT = 1  # of every file

RUN_VARIABLE = "SLAP_RUN_STATE"  # names a folder that lasts for as long as the nodes' launcher

_MAX_BYTES = 20_000_000  # a laser's view of a large building
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)
_Value = TypeVar("_Value")


def state_folder(robot: str) -> Path:
    """That of the robot in the ROS namespace ``robot``."""
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return state / "slap_planner" / robot.strip("/")


def run_folder(robot: str) -> Path | None:
    """For a robot that keeps nothing between runs. Even so, a node that dies must not forget."""
    folder = os.environ.get(RUN_VARIABLE)
    return Path(folder) / robot.strip("/") if folder else None


def write_state(path: Path, fields: Mapping[str, Any]) -> None:
    """The new contents are on the disk before they take the old ones' name."""
    with atomic_write(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        json.dump({"format": FORMAT, **fields}, file, indent=1, allow_nan=False)
        file.flush()
        os.fsync(file.fileno())


def parse_state(text: str, read: Callable[[dict[str, Any]], _Value]) -> _Value:
    """What ``read`` makes of a file's ``text``. InputError says why that cannot be used."""
    try:
        document = json.loads(text)
        if document["format"] != FORMAT:
            raise InputError(
                f"its format is {document['format']!r}, and this version reads {FORMAT}"
            )
        return read(document)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError("it is damaged") from error


def read_state(
    path: Path, read: Callable[[dict[str, Any]], _Value], loss: str, set_aside: bool = True
) -> _Value | None:
    """What ``read`` makes of the file; None if there is none.

    A file that cannot be used is renamed, and InputError says why, and then what the ``loss`` is.
    A reader that does not own the file gives ``set_aside=False``, and then gets None.
    """
    if not path.exists():
        return None
    try:
        return parse_state(read_text(path, _MAX_BYTES), read)
    except InputError as error:
        if not set_aside:
            return None
        names = (path.with_suffix(f".unused{k or ''}.json") for k in range(100))
        aside = path.replace(
            next((n for n in names if not n.exists()), path.with_suffix(".unused.json"))
        )
        cause = str(error).rstrip(".")
        raise InputError(f"{path} is set aside as {aside.name}: {cause}. {loss}") from error
