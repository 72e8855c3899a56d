"""The messages in an SQLite file. If SQLite refuses it, they are gathered from its pages.

The layout is that of sqlite.org/fileformat2.html.
"""

import sqlite3
import struct
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from slap_planner.bags.entries import MALFORMED, Data, Entry

MAGIC = b"SQLite format 3\0"

_TABLE_LEAF = 13  # the first byte of a page that holds rows
_NUMBER_SIZES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0)  # bytes, by serial type


def entries(data: Data, database: sqlite3.Connection) -> Iterator[Entry]:
    """Every whole message in a file that is open twice. Then ``EOFError`` if it is cut off."""

    def load(key: int) -> bytes:
        return bytes(
            database.execute("SELECT data FROM messages WHERE id = ?", [key]).fetchone()[0]
        )

    size = int.from_bytes(data[16:18], "big")
    size = size if size > 1 else 65536  # of a page, which two bytes cannot hold
    try:
        if len(data) % size:  # SQLite would fill the last page with zeros
            raise sqlite3.DatabaseError("the last page is short")
        rows = database.execute(
            "SELECT timestamp, name, type, messages.id FROM messages "
            "JOIN topics ON topics.id = topic_id ORDER BY messages.id"
        ).fetchall()
    except sqlite3.DatabaseError as error:
        yield from _gathered(data, size)
        short = len(data) < size * max(1, int.from_bytes(data[28:32], "big"))
        if short or not any(data[-size:]):
            raise EOFError from error
        raise ValueError(error) from error
    yield from (Entry(time, name, kind, partial(load, key)) for time, name, kind, key in rows)


def _gathered(data: Data, size: int) -> Iterator[Entry]:
    """Rows are told by their shape, as the pages that lead to them may lie beyond the cut."""

    def load(cell: int) -> bytes:
        return bytes(_row(data, cell, size)[1][3])

    topics, messages = {}, {}
    for page in range(size, len(data) - size + 1, size):
        if data[page] != _TABLE_LEAF:
            continue
        with suppress(*MALFORMED):
            (count,) = struct.unpack_from(">H", data, page + 3)
            for offset in struct.unpack_from(f">{count}H", data, page + 8):
                match _row(data, page + offset, size):
                    case key, [_, str(topic), str(kind), "cdr", *_]:
                        topics[key] = (topic, kind)
                    case key, [_, int(topic_key), int(arrival), bytes()]:
                        messages[key] = (arrival, topic_key, page + offset)
    for _, (arrival, topic_key, cell) in sorted(messages.items()):
        if topic_key in topics:
            yield Entry(arrival, *topics[topic_key], partial(load, cell))


def _row(data: Data, cell: int, page_size: int) -> tuple[int, list[Any]]:
    """The key and the values in a cell. There are none if they run on beyond the cut."""
    length, at = _varint(data, cell)
    key, at = _varint(data, at)
    most, least = page_size - 35, (page_size - 12) * 32 // 255 - 23  # bytes in the cell itself
    local = length if length <= most else least + (length - least) % (page_size - 4)
    local = local if local <= most else least
    payload, link = bytearray(data[at : at + local]), at + local
    while len(payload) < length <= len(data):
        link = (int.from_bytes(data[link : link + 4], "big") - 1) * page_size
        if not 0 < link <= len(data) - page_size:
            break
        payload += data[link + 4 : link + page_size]
    return key, _values(bytes(payload)) if len(payload) >= length > 0 else []


def _values(payload: bytes) -> list[Any]:
    """The columns of an SQLite record. Any that is neither text nor a blob is read as an int."""
    header_end, at = _varint(payload, 0)
    values: list[Any] = []
    start = header_end
    while at < header_end:
        serial, at = _varint(payload, at)
        if serial < len(_NUMBER_SIZES):
            field = payload[start : start + _NUMBER_SIZES[serial]]
            values.append(1 if serial == 9 else int.from_bytes(field, "big", signed=True))
        else:
            field = payload[start : start + (serial - 12) // 2]
            values.append(field.decode(errors="replace") if serial % 2 else field)
        start += len(field)
    return values


def _varint(data: Data, at: int) -> tuple[int, int]:
    """An SQLite integer of up to eight bytes, and where it ends."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    raise ValueError("no length or key is so large")
