"""The files that make up a bag, each read for what it holds.

The recorder writes ``metadata.yaml`` last, so after a flat battery it is absent, empty or out of
date. It serves only to name the files. They are read without ``rosbags``, whose reader takes only a
bag that was closed, and before 0.11 only one that has its metadata.
"""

import mmap
import re
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from slap_planner.bags import mcap, sqlite
from slap_planner.bags.compression import unpacked
from slap_planner.bags.entries import MALFORMED, Entry
from slap_planner.errors import InputError
from slap_planner.files.documents import read_yaml

# The recorder's names: the bag's, the number of the split, the storage and the compression.
_NAME = re.compile(r"(?P<bag>[^.].*?)(?:_(?P<split>\d+))?\.(?:mcap|db3)(?:\.zstd)?")
_JOURNALS = ("-wal", "-journal")  # beside an SQLite file that was never closed
_CUT_OFF = "is cut off, as by a flat battery"


def storage_files(path: Path) -> list[Path]:
    """The files in order, given any path that a user would call the bag. Some may be missing."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Give the folder that 'ros2 bag record' made.")
    if path.is_file() and path.suffix == ".bag":
        raise InputError(
            f"{path} is a ROS 1 bag. Convert it with 'rosbags-convert --src {path} --dst FOLDER'."
        )
    folder = path if path.is_dir() else path.parent
    listed = _listed(folder / "metadata.yaml")
    if path.is_file() and path.name != "metadata.yaml":
        if not _NAME.fullmatch(path.name):
            raise InputError(
                f"{path} is no .mcap or .db3 file. Give the folder that 'ros2 bag record' made."
            )
        if path.suffix != ".zstd" or path.name not in listed:
            return [path]
    found = [match for file in folder.iterdir() if (match := _NAME.fullmatch(file.name))]
    bags = {match["bag"] for name in listed if (match := _NAME.fullmatch(name))}
    if not listed and len(bags := {match["bag"] for match in found}) != 1:
        held = f"the files of several bags, {sorted(bags)}" if bags else "no .mcap or .db3 file"
        raise InputError(
            f"{folder} has no metadata.yaml that names its files, and {held}. Give the folder "
            "that 'ros2 bag record' made, or one file."
        )
    found.sort(key=lambda match: int(match["split"] or 0))
    splits = [m.string for m in found if m["bag"] in bags and (m["split"] or not listed)]
    # A file is removed only once its compressed copy is whole, so it is the better of the two.
    plain = dict.fromkeys(name.removesuffix(".zstd") for name in [*listed, *splits])
    files = [(folder / name, folder / f"{name}.zstd") for name in plain]
    return [packed if packed.exists() and not file.exists() else file for file, packed in files]


def _listed(metadata: Path) -> list[str]:
    with suppress(InputError, KeyError, TypeError):
        names = read_yaml(metadata)["rosbag2_bagfile_information"]["relative_file_paths"]
        return [Path(name).name for name in names]
    return []


class Storage:
    """One file, which is never written to. ``stack`` closes it."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.name = path.name
        self.flaw = "" if path.exists() else "is missing"  # what is wrong with it, as a predicate
        self.entries: list[Entry] = []  # in the order recorded
        self._stack = stack
        try:
            if not self.flaw:
                self.entries.extend(self._index(self._readable(path)))
        except EOFError:
            self.flaw = _CUT_OFF
        except MALFORMED as error:
            self.flaw = f"is damaged ({error})"
        self.entries.sort(key=lambda entry: entry.arrival)

    def _readable(self, path: Path) -> Path:
        """The file, or a copy of it that is decompressed or has what its journal holds."""
        journals = [Path(f"{path}{ending}") for ending in _JOURNALS]
        journals = [journal for journal in journals if journal.exists() and journal.stat().st_size]
        if path.suffix != ".zstd" and not journals:
            return path
        copy = Path(self._stack.enter_context(TemporaryDirectory())) / path.name
        if journals:
            self.flaw = _CUT_OFF
            for file in [path, *journals]:
                shutil.copyfile(file, copy.with_name(file.name))
            with suppress(sqlite3.Error), closing(sqlite3.connect(copy)) as database:
                database.execute("PRAGMA journal_mode = DELETE")
        else:
            with path.open("rb") as source, copy.open("wb") as target:
                target.writelines(unpacked(source, "zstd"))
        return copy

    def _index(self, path: Path) -> Iterator[Entry]:
        with path.open("rb") as file:
            if not any(file.read(len(sqlite.MAGIC))[len(mcap.MAGIC) :]):
                raise EOFError  # before its first record
            data = self._stack.enter_context(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        if data[: len(mcap.MAGIC)] == mcap.MAGIC:
            return mcap.entries(data)
        if data[: len(sqlite.MAGIC)] == sqlite.MAGIC:
            database = sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)
            return sqlite.entries(data, self._stack.enter_context(closing(database)))
        raise ValueError("it is neither MCAP nor SQLite")
