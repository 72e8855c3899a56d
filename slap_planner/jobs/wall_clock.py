"""Whether the wall clock tells the true time. A Raspberry Pi wakes at the time when it stopped."""

import ctypes
from pathlib import Path

_RUN = Path("/run")
_TIME_ERROR = 5  # from sys/timex.h: the clock is not synchronized
_TIMEX_BYTES = 512  # more than the structure has


def is_set(run: Path = _RUN) -> bool:
    """False only while a time service runs that has yet to reach its server."""
    timesyncd = run / "systemd" / "timesync"
    try:
        awaited = timesyncd.is_dir() and not (timesyncd / "synchronized").exists()
        awaited = awaited or (run / "chrony").is_dir()
    except OSError:
        return True
    return not (awaited and _unsynchronized())


def _unsynchronized() -> bool:
    request = ctypes.create_string_buffer(_TIMEX_BYTES)  # with no mode set, it changes nothing
    return bool(getattr(ctypes.CDLL(None), "adjtimex", lambda _: 0)(request) == _TIME_ERROR)
