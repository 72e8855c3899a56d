"""Picture files as grey levels. The size is checked before any pixel is decoded."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from slap_planner.errors import InputError
from slap_planner.files.text import check_file

_FORMATS = ("PNG", "JPEG", "PPM", "BMP", "TIFF", "GIF")
_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_PGM_HEADER = re.compile(
    rb"P([25])%b(\d{1,9})%b(\d{1,9})%b(\d{1,5})(?:#[^\r\n]*)?\s" % (_GAP, _GAP, _GAP)
)


def read_grey(path: Path, max_pixels: int) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """(height, width) uint8 with row 0 on top, and a mask of any pixels that are not opaque."""
    check_file(path, 5 * max_pixels)
    with _decoding(str(path)), path.open("rb") as stream:
        if header := _PGM_HEADER.match(stream.read(4096)):
            stream.seek(header.end())
            return _pgm(stream, header, str(path), max_pixels), None
        stream.seek(0)
        return decode_grey(stream, str(path), max_pixels)


def decode_grey(
    stream: IO[bytes], source: str, max_pixels: int
) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """As ``read_grey``, from an open stream."""
    with _decoding(source), Image.open(stream, formats=_FORMATS) as image:
        check_pixels(image.width, image.height, source, max_pixels)
        image.draft("L", image.size)  # a JPEG then skips its colours
        if image.mode == "F":
            raise InputError(f"{source} has floating-point pixels. Save it with 8-bit ones.")
        if image.mode.startswith("I"):  # Pillow would clip 16 bits, not scale them
            return (np.asarray(image) >> 8).astype(np.uint8), None
        if "A" in image.getbands() or "transparency" in image.info:
            both = image.convert("RGBA")
            return np.asarray(both.convert("L")), np.asarray(both.getchannel("A")) < 255
        return np.asarray(image.convert("L")), None


def check_pixels(width: int, height: int, source: str, max_pixels: int) -> None:
    """Refuse a picture that is empty or too large."""
    if width < 1 or height < 1:
        raise InputError(f"{source} is {width} by {height} pixels. Give one that is not empty.")
    if width * height > max_pixels:
        raise InputError(
            f"{source} is {width} by {height} pixels, over the limit of {max_pixels:,}. "
            "Crop it or lower its resolution."
        )


def _pgm(stream: IO[bytes], header: re.Match[bytes], source: str, max_pixels: int) -> NDArray[Any]:
    """Humble's Pillow reads neither the text form nor a white other than 255."""
    form, width, height, white = map(int, header.groups())
    check_pixels(width, height, source, max_pixels)
    if form == 2:
        levels = np.fromstring(re.sub(rb"#[^\r\n]*", b"", stream.read()), np.int32, sep=" ")
    else:
        levels = np.frombuffer(stream.read(), np.uint8 if white < 256 else np.dtype(">u2"))
    if len(levels) < width * height:
        raise ValueError(f"it holds {len(levels)} of {width * height} pixels")
    if form == 5 and header[0].endswith(b"\r") and len(levels) > width * height:
        levels = levels[1:]  # the rest of a Windows line end
    levels = levels[: width * height].reshape(height, width)
    if white == 0 or levels.max() > white or levels.min() < 0:
        raise ValueError(f"its grey levels are not from 0 to {white}")
    return np.linspace(0, 255, white + 1).round().astype(np.uint8)[levels]


@contextmanager
def _decoding(source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow's size warning: our own limit follows
            yield
    except Image.DecompressionBombError as error:
        raise InputError(f"{source} is far over the limit on pixels. Crop it.") from error
    except PermissionError as error:
        raise InputError(f"{source}: {error.strerror}. Check the file's rights.") from error
    except Image.UnidentifiedImageError as error:
        raise InputError(f"{source} is not a picture. Give PNG, PGM, JPEG or BMP.") from error
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise InputError(f"{source} is damaged: {error}. Save or copy it again.") from error
