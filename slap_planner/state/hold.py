"""Whether the robot has been stopped or paused."""

from pathlib import Path
from typing import Any

from slap_planner.state.state_file import read_state, write_state

_FILE = "hold.json"


def save_hold(folder: Path, hold: str) -> None:
    """With no hold there is no file, so that even a full disk can end one."""
    if hold:
        write_state(folder / _FILE, {"hold": hold})
    else:
        (folder / _FILE).unlink(missing_ok=True)


def is_held(folder: Path) -> bool:
    """Whether there is a hold of any kind, even if its file cannot be read."""
    return (folder / _FILE).exists()


def load_hold(folder: Path) -> str | None:
    """``stop`` or ``pause``. See ``read_state``."""

    def read(document: dict[str, Any]) -> str:
        return {"stop": "stop", "pause": "pause"}[document["hold"]]

    return read_state(folder / _FILE, read, "The robot stands until it is given a goal.")
