"""A site as it was before each step of its set-up, kept in the folder ``earlier`` beside it.

Maps and masks are never written over, so the site file and the table of landmarks are enough.
"""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path

from slap_planner.errors import InputError
from slap_planner.files.paths import write_safely

_INDEX = "step.json"  # written last: what the step was, and the files that it could change


class Checkpoints:
    """A stack of them, which outlasts a restart."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._kept = folder, folder / "earlier"

    @property
    def last_step(self) -> str:
        """What ``restore`` would undo, in words; empty if nothing."""
        return self._newest()[1]

    def before_last_step(self, file: Path) -> Path:
        """Where its copy is, if it was there and that step could change it."""
        return self._newest()[0] / file.name

    def keep(self, step: str, files: Sequence[Path]) -> None:
        """Before ``step`` changes, makes or removes ``files``, which lie in the site's folder."""
        numbers = [int(each.name) for each in self._kept.glob("*") if each.name.isdecimal()]
        copies = self._kept / str(max(numbers, default=0) + 1)
        for file in filter(Path.exists, files):
            write_safely(copies / file.name, file.read_bytes(), like=file)
        index = {"format": 1, "step": step, "files": [file.name for file in files]}
        write_safely(copies / _INDEX, json.dumps(index).encode())

    def restore(self) -> None:
        """Each file that is replaced or removed is kept as ``NAME.bak``."""
        copies, step, names = self._newest()
        if not step:
            raise InputError("There is nothing to undo.")
        # The site file comes last, and must never name a table that is not there.
        for name in sorted(names, key=lambda name: not (copies / name).exists()):
            file, copy = self._folder / name, copies / name
            if file.exists():
                write_safely(file.with_name(f"{name}.bak"), file.read_bytes(), like=file)
            if copy.exists():
                write_safely(file, copy.read_bytes(), like=copy)
            else:
                file.unlink(missing_ok=True)
        shutil.rmtree(copies)

    def _newest(self) -> tuple[Path, str, list[str]]:
        whole = [index.parent for index in self._kept.glob(f"*/{_INDEX}")]
        try:
            copies = max(whole, key=lambda each: int(each.name))
            index = json.loads((copies / _INDEX).read_bytes())
            return copies, str(index["step"]), [Path(name).name for name in index["files"]]
        except (OSError, ValueError, LookupError, TypeError):
            return self._kept, "", []
