"""What the camera saw, for people."""

from typing import NamedTuple


class Picture(NamedTuple):
    """One frame."""

    time: float  # of its capture
    jpeg: bytes
