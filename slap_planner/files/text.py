"""Text and numbers, as editors and spreadsheets save them."""

import codecs
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from slap_planner.errors import InputError

UNDECODED = "\ufffd"  # stands for each byte of a legacy code page
NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")

_BYTE_ORDER_MARKS = (  # UTF-32's starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": None, "\ufeff": None}
)
_TO_PRIVATE = {byte: 0xE000 + byte for byte in range(128, 256)}
_FROM_PRIVATE = {0xE000 + byte: 0xDC00 + byte for byte in range(128, 256)}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def check_file(path: Path, limit: int) -> None:
    """Refuse all but an ordinary file of at most ``limit`` bytes."""
    try:
        size = path.stat().st_size
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: {reason}. Check the path.") from error
    if not path.is_file():
        raise InputError(f"{path} is a folder or a device. Give a file.")
    if size > limit:
        raise InputError(
            f"{path} has {size / 1e6:.1f} MB, over the limit of {limit / 1e6:g} MB. "
            "Check that it is the right file."
        )


def read_text(path: Path, limit: int) -> str:
    """A file's text with ``\\n`` line ends. No code page is guessed: see ``UNDECODED``."""
    check_file(path, limit)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the file's rights.") from error
    if _CONTROL.search(text := decoded(data)):
        raise InputError(f"{path} is not text. Check the path, or save the file as plain text.")
    return text


def decoded(data: bytes) -> str:
    """What ``read_text`` makes of a file's bytes."""
    text = data.decode(_encoding(data), errors="replace").rstrip("\x1a")  # DOS's end of file
    for line_end in ("\r\r\n", "\r\n", "\r"):  # the first is Python's csv on Windows
        text = text.replace(line_end, "\n")
    return text.translate(_LOOKALIKES)


def rewritten(original: bytes, change: Callable[[str], str]) -> bytes:
    """A text file after ``change``, with its line ends, and with a legacy code page's bytes."""
    try:
        text, encoding = original.decode(_encoding(original)), "utf-8"
    except UnicodeError:  # only comments can hold such bytes; each travels as a private letter
        text, encoding = original.decode("latin-1").translate(_TO_PRIVATE), ""
    line_end = "\r\n" if "\r\n" in text else "\n"
    text = re.sub(r"\r*\n|\r", "\n", text.rstrip("\x1a")).translate(_LOOKALIKES)
    text = change(text).replace("\n", line_end)
    return (
        text.encode()
        if encoding
        else text.translate(_FROM_PRIVATE).encode(errors="surrogateescape")
    )


def is_plain(name: str) -> bool:
    """Whether a name is one line that cannot steer a terminal or reorder a log."""
    steering = ("LRO", "RLO", "LRE", "RLE", "PDF", "LRI", "RLI", "FSI", "PDI")
    return not any(
        unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp")
        or unicodedata.bidirectional(letter) in steering
        for letter in name
    )


def shown(value: object) -> str:
    """A value for a message: escaped, and short."""
    text = "empty" if value is None or value == "" else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]  # unmarked UTF-16 has a zero in every ASCII letter
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) / 4 else "utf-8"
