"""Noticing that a site's files have changed."""

import hashlib
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from slap_planner.errors import InputError
from slap_planner.files.documents import checked_path, read_yaml
from slap_planner.world.site import Site
from slap_planner.world.site_file import read_site_if_any, site_file

_SETTLED = 0.2  # s since a file was written, after which its writer is taken to be done


def version_of(path: Path) -> str:
    """A digest of the files of the site at ``path``, even if they cannot be read."""
    file, digest = site_file(path), hashlib.sha256()
    for part in (file, *_parts(file)):
        with suppress(OSError):
            digest.update(part.read_bytes() if part.is_file() else b"")
    return digest.hexdigest()[:16]


class SiteWatch:
    """``changed`` is cheap enough to ask every second. ``read`` may run in another thread."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._files: list[Path] = []
        self._read = self._stamps()

    def changed(self, settled: float = _SETTLED) -> bool:
        """Whether the files are others than at the last ``read``, and have rested for a while."""
        stamps = self._stamps()
        writing = any(0 <= time.time() - each[0] < settled for each in stamps if each)
        return stamps != self._read and not writing

    def read(self) -> tuple[Site, str]:
        """Raises InputError, and then ``changed`` is false until the files change again."""
        file = site_file(self.path)
        self._files = [file, *_parts(file)]
        self._read, version = self._stamps(), version_of(self.path)
        return read_site_if_any(self.path), version

    def _stamps(self) -> list[tuple[float, int, int] | None]:
        return [_stamp(file) for file in self._files]


def _stamp(file: Path) -> tuple[float, int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime, status.st_size, status.st_ino


def _parts(file: Path) -> Iterator[Path]:
    document = _mapping(file)
    zones = document["zones"] if isinstance(document.get("zones"), list) else []
    maps = [document.get("map"), *(zone.get("mask") for zone in zones if isinstance(zone, dict))]
    yield from _named(document.get("landmarks"), file)
    for each in (part for name in maps for part in _named(name, file)):
        yield each
        for image in _named(_mapping(each).get("image"), each):
            yield from dict.fromkeys([image, each.with_name(image.name)])  # as ``read_map`` looks


def _named(value: Any, holder: Path) -> Iterator[Path]:
    with suppress(InputError):
        yield checked_path(value, "", holder)


def _mapping(file: Path) -> dict[str, Any]:
    with suppress(InputError):
        if isinstance(document := read_yaml(file), dict):
            return document
    return {}
