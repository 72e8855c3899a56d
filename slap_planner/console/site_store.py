"""The site on the disk, as the console reads and changes it. It writes only in the site's folder.

An edit becomes real in one step, when the site file is replaced. Maps and masks are never written
over: changed ones get new names, so that a backup of the site file still finds its own.
"""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from slap_planner.console.checkpoints import Checkpoints
from slap_planner.console.draft import Draft, Step, checked_steps
from slap_planner.console.edits import entry_ids
from slap_planner.console.painting import differs
from slap_planner.console.robot import Json
from slap_planner.console.scene import scene_of
from slap_planner.errors import InputError
from slap_planner.files.documents import checked_path
from slap_planner.files.paths import unused, write_safely
from slap_planner.settings import Settings
from slap_planner.siting.check.warnings import site_warnings
from slap_planner.world.grid import Grid
from slap_planner.world.landmark_file import read_landmarks, write_landmarks
from slap_planner.world.site import NO_SITE, Site
from slap_planner.world.site_file import site_file
from slap_planner.world.site_watch import SiteWatch
from slap_planner.world.site_writer import write_map, write_mask
from slap_planner.world.zones import FROM_A_LAP, ONLY_SEEN

_TABLE = "landmarks.csv"
_REMEMBERED = 5000  # steps that have been saved


class SiteStore:
    """Its methods block, and may be called from any thread."""

    def __init__(self, path: Path) -> None:
        self.path, self.file = path, site_file(path).resolve()
        self.folder = self.file.parent
        self.site: Site = NO_SITE
        self.version = self.fault = ""  # of what was last read; and why newer files cannot be
        self.last_step = ""  # of the set-up, if it can be undone
        self.added: list[int] = []  # the markers that it added to earlier ones
        self._watch, self._lock = SiteWatch(path), threading.RLock()
        self._checkpoints, self._saved = Checkpoints(self.folder), deque[str](maxlen=_REMEMBERED)
        self._as_read = Draft(self.file, b"", {})
        self._read()

    def refresh(self) -> None:
        """Read the site again if its files have changed."""
        with self._lock:
            if self._watch.changed():
                self._read()

    def scene(self) -> Json:
        """What the page draws."""
        with self._lock:
            ids = entry_ids(self._as_read.document)
            return scene_of(self.site, ids) | {"version": self.version}

    def draft(self, steps: Any, settings: Settings) -> Json:
        """The scene that ``steps`` would make of the site as it is now, and what they spoil."""
        with self._lock:
            given = checked_steps(steps)
            draft, before = self._merged(given), self._as_read.document.get("zones") or []
            site, masks = draft.site(), [zone.get("mask") for zone in before]
            scene = scene_of(site, entry_ids(draft.document))
            for zone, entry in zip(scene["zones"], draft.document.get("zones") or [], strict=True):
                zone["stencil"] = masks.index(entry["mask"]) if entry.get("mask") else None
            known = site_warnings(self.site, settings)
            return scene | {
                "version": self.version,
                "conflicts": draft.conflicts,
                "saved": [step.key for step in given if step.key in self._saved],
                "warnings": [each for each in site_warnings(site, settings) if each not in known],
            }

    def save(self, steps: Any) -> None:
        """Make the ``steps`` that are not saved yet: all of them, or none."""
        with self._lock:
            given = checked_steps(steps)
            draft = self._merged(given)
            if draft.conflicts:
                raise InputError(f"Nothing was saved. {next(iter(draft.conflicts.values()))}")
            self._commit(self._with_grids(draft) if draft.strokes else draft)
            self._saved.extend(step.key for step in given)

    def adopt(self, made: Site, step: str) -> None:
        """Take the markers and the ground of ``made``. It can be undone as ``step``."""
        with self._lock:
            draft, table = self._current(may_be_new=True), self._own_table()
            if not self.file.exists():
                style = asdict(made.markers)
                places = {name: pose.tolist() for name, pose in made.places.items()}
                start = {"landmarks": table.name, "markers": style, "places": places}
                draft = draft.saying({key: value for key, value in start.items() if value})
            draft = draft.saying(draft.document | {"landmarks": table.name})
            if made.grid and differs(self.site.grid, made.grid):
                draft = draft.saying(draft.document | {"map": self._write(write_map, made.grid)})
            for name in FROM_A_LAP:
                draft = self._with_mask(draft, made, name)
            self._checkpoints.keep(step, [table, self.file])
            if not (self._uses(table) and made.landmarks is self.site.landmarks):
                write_landmarks(table, made.landmarks, made.markers)
            self._commit(draft)

    def begin_again(self) -> None:
        """Take the site away. That too can be undone."""
        with self._lock:
            if not (self.path.is_dir() and self.file.exists()):
                raise InputError("To begin again, start the stack with a folder as its site.")
            self._checkpoints.keep("beginning again", [self.file])
            self.file.unlink()
            self._read()

    def undo(self) -> None:
        """Go back to before ``last_step``."""
        with self._lock:
            self._checkpoints.restore()
            self._read()

    def _read(self) -> None:
        self.last_step = self._checkpoints.last_step
        try:
            data = self.file.read_bytes() if self.file.exists() else b""
            site, version = self._watch.read()
            self._as_read = Draft.of(self.file, data) if data else Draft(self.file, b"", {})
            self.site, self.version, self.fault = site, version, ""
        except (InputError, OSError) as error:
            self.fault = str(error)
        self.added = self._added()

    def _added(self) -> list[int]:
        try:
            earlier = read_landmarks(self._checkpoints.before_last_step(self._own_table())).ids
        except (InputError, OSError):
            return []
        return sorted({*self.site.landmarks.row_of} - {*earlier.tolist()}) if len(earlier) else []

    def _current(self, may_be_new: bool = False) -> Draft:
        if self._watch.changed(settled=0.0):
            self._read()
        if self.fault:
            raise InputError(f"Mend the site's files first. {self.fault}")
        if not (may_be_new or self.file.exists()):
            raise InputError("There is no site to edit yet. Make one under Set up.")
        return self._as_read

    def _merged(self, steps: list[Step]) -> Draft:
        return self._current().merged([step for step in steps if step.key not in self._saved])

    def _own_table(self) -> Path:
        """The one in use, unless that is elsewhere or in another program's format."""
        named = self._as_read.document.get("landmarks", _TABLE)
        table = checked_path(named, "landmarks", self.file)
        own = table.parent == self.folder and table.suffix.lower() == ".csv"
        return table if own else self.folder / _TABLE

    def _uses(self, table: Path) -> bool:
        return self._as_read.document.get("landmarks") == table.name

    def _with_grids(self, draft: Draft) -> Draft:
        site = draft.site()
        if differs(self.site.grid, site.floor):
            draft = draft.saying(draft.document | {"map": self._write(write_map, site.floor)})
        return self._with_mask(draft, site, ONLY_SEEN)

    def _with_mask(self, draft: Draft, site: Site, name: str) -> Draft:
        """With the mask that ``site`` has under that name in place of its own, or with none."""
        zones = list(draft.document.get("zones") or [])
        ours = (k for k, zone in enumerate(zones) if zone.get("name") == name and zone.get("mask"))
        at = next(ours, len(zones))
        old, new = (
            next((z for z in each.zones if z.name == name and isinstance(z.shape, Grid)), None)
            for each in (self.site, site)
        )
        if new is None or not isinstance(new.shape, Grid) or not new.shape.cells.any():
            del zones[at : at + 1]
        elif differs(old.shape if old else None, new.shape):
            mask = self._write(write_mask, new.shape)
            zones[at : at + 1] = [{"name": name, "kind": new.kind, "mask": mask}]
        document = draft.document | {"zones": zones}
        return draft.saying({key: v for key, v in document.items() if v or key != "zones"})

    def _write(self, write: Callable[[Grid, Path], None], grid: Grid) -> str:
        stem = "floor" if write is write_map else "mask"
        path = unused(self.folder, stem, ".yaml", ".png").with_suffix(".yaml")
        write(grid, path)
        return path.name

    def _commit(self, draft: Draft) -> None:
        before = self.file.read_bytes() if self.file.exists() else b""
        if before != self._as_read.data:
            raise InputError("The site was changed just now, so nothing was saved. Try again.")
        if before and draft.data != before:
            write_safely(self.file.with_name(f"{self.file.name}.bak"), before, like=self.file)
        if draft.data != before:
            write_safely(self.file, draft.data, like=self.file if before else None)
        self._read()
