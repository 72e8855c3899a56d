"""The compressions of rosbag2, with the libraries that ``rosbags`` brings."""

import importlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from types import ModuleType
from typing import BinaryIO

_ZSTD_LIBRARIES = ("compression.zstd", "backports.zstd", "zstandard")  # by Python's and its version
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # no CDR message starts so
_PIECE = 1 << 16  # bytes; at most this much is lost ahead of a flaw


def unpacked(source: BinaryIO, compression: str) -> Iterator[bytes]:
    """The contents of a stream in pieces, up to its end or its first flaw. ``""`` is plain."""
    if not compression:
        yield source.read()
        return
    library = importlib.import_module("lz4.frame") if compression == "lz4" else _zstd()
    with suppress(Exception), library.open(source, "rb") as stream:  # each raises its own
        while piece := stream.read1(_PIECE):
            yield piece


def plain_message(data: bytes) -> bytes:
    """A stored message, whether or not the recorder compressed each one."""
    return _zstd().decompress(data) if data[:4] == _ZSTD_MAGIC else data


@cache
def _zstd() -> ModuleType:
    for name in _ZSTD_LIBRARIES[:-1]:
        with suppress(ImportError):
            return importlib.import_module(name)
    return importlib.import_module(_ZSTD_LIBRARIES[-1])
