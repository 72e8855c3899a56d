"""What the readers of MCAP and SQLite have in common."""

import mmap
import struct
from collections.abc import Callable
from typing import NamedTuple

MALFORMED = (IndexError, KeyError, ValueError, struct.error)  # what parsing stray bytes raises

Data = bytes | mmap.mmap


class Entry(NamedTuple):
    """One stored message, which is left on the disk until it is wanted."""

    arrival: int  # ns
    topic: str
    kind: str
    load: Callable[[], bytes]
