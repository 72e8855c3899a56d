"""The messages in an MCAP file, found without the index at its end, which a cut file lacks.

The layout is that of mcap.dev/spec. A power cut leaves a file short, or with zeros for its last
blocks.
"""

import io
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

from slap_planner.bags.compression import unpacked
from slap_planner.bags.entries import MALFORMED, Data, Entry

MAGIC = b"\x89MCAP0\r\n"  # at both ends

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6  # opcodes
_RECORD = struct.Struct("<BQ")  # opcode and length
_MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, sequence, and times of arrival and publication
_CHUNK_HEAD = struct.Struct("<QQQI")  # first and last time, and size and CRC when decompressed
_CHUNKS_KEPT = 16  # decompressed, because those of different topics may overlap in time


def entries(data: Data) -> Iterator[Entry]:
    """Every whole message up to the first flaw. Then ``EOFError`` if the file is cut off."""
    try:
        yield from _Scan(data).entries(lambda: data, len(MAGIC))
    except MALFORMED:
        if data[-len(MAGIC) :] == MAGIC:
            raise
    if data[-len(MAGIC) :] != MAGIC:
        raise EOFError


class _Scan:
    def __init__(self, file: Data) -> None:
        self._file = file
        self._kinds: dict[int, str] = {}  # by schema
        self._channels: dict[int, tuple[str, str]] = {}  # topic and kind

    def entries(self, source: Callable[[], Data], end: int = 0) -> Iterator[Entry]:
        """The messages among the records of the file or of a chunk, which start at ``end``."""
        data = source()
        while end < len(data):
            opcode, length = _RECORD.unpack_from(data, end)
            start, end = end + _RECORD.size, end + _RECORD.size + length
            if opcode == _FOOTER:
                return
            if opcode == _CHUNK:
                yield from self._chunk(start, end)
            elif end > len(data) or data[end : end + 1] == b"\0":  # no opcode is zero
                raise ValueError("a record is incomplete")
            elif opcode == _SCHEMA:
                self._kinds[struct.unpack_from("<H", data, start)[0]] = _text(data, start + 2)[0]
            elif opcode == _CHANNEL:
                channel, schema = struct.unpack_from("<HH", data, start)
                self._channels[channel] = (_text(data, start + 4)[0], self._kinds.get(schema, ""))
            elif opcode == _MESSAGE:
                channel, _, arrival, _ = _MESSAGE_HEAD.unpack_from(data, start)
                load = partial(_part, source, start + _MESSAGE_HEAD.size, end)
                yield Entry(arrival, *self._channels[channel], load)

    def _chunk(self, start: int, end: int) -> Iterator[Entry]:
        source = partial(_contents, self._file, start, end)
        yield from self.entries(source)
        _, _, size, checksum = _CHUNK_HEAD.unpack_from(self._file, start)
        if len(source()) != size or (checksum and checksum != zlib.crc32(source())):
            raise ValueError("a chunk fails its check")


@lru_cache(_CHUNKS_KEPT)
def _contents(file: Data, start: int, end: int) -> bytes:
    """The records in a chunk, which follow the name of their compression and their length."""
    compression, at = _text(file, start + _CHUNK_HEAD.size)
    return b"".join(unpacked(io.BytesIO(file[at + 8 : end]), compression))


def _part(source: Callable[[], Data], start: int, end: int) -> bytes:
    return source()[start:end]


def _text(data: Data, at: int) -> tuple[str, int]:
    """A string, and where it ends."""
    end = at + 4 + struct.unpack_from("<I", data, at)[0]
    return data[at + 4 : end].decode(), end
