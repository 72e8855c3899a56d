"""The site on the disk, as the console reads and changes it. It writes only in the site's folder.

A change becomes real in one step, when the site file is replaced. Maps and masks are never written
over: changed ones get new names, so that the backup of the site file still finds its own.
"""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from slap_planner.console.edits import applied, differs, painted
from slap_planner.console.robot import Json
from slap_planner.console.scene import scene_of
from slap_planner.errors import InputError
from slap_planner.files.documents import read_yaml
from slap_planner.files.paths import unused, write_safely
from slap_planner.files.text import rewritten
from slap_planner.files.yaml_edit import edited
from slap_planner.world.grid import Grid
from slap_planner.world.site import NO_SITE, Site
from slap_planner.world.site_file import site_file, site_of
from slap_planner.world.site_watch import SiteWatch, version_of
from slap_planner.world.site_writer import write_map, write_mask

_CHANGED = (
    "The site's files have changed since you began, so nothing was saved. Discard your changes to "
    "see the site as it is now."
)


class SiteStore:
    """Its methods block, and may be called from any thread."""

    def __init__(self, path: Path) -> None:
        self.path, self.file = path, site_file(path).resolve()
        self.folder = self.file.parent
        self.site: Site = NO_SITE
        self.version = self.fault = ""  # of what was last read; and why newer files cannot be
        self._watch, self._lock = SiteWatch(path), threading.RLock()
        self._read()

    def refresh(self) -> None:
        """Read the site again if its files have changed."""
        with self._lock:
            if self._watch.changed():
                self._read()

    def scene(self) -> Json:
        """What the page draws."""
        with self._lock:
            return scene_of(self.site) | {"version": self.version}

    def draft(self, version: Any, edits: Any) -> Json:
        """The scene that ``edits`` would make. Raises InputError if that is no valid site."""
        with self._lock:
            document, strokes = applied(self._document(version), edits)
            site = self._checked(document)
            if strokes:
                painted(site, strokes)
            masks = [zone.get("mask") for zone in self._document(version).get("zones") or []]
            scene = scene_of(site)
            for zone, entry in zip(scene["zones"], document.get("zones") or [], strict=True):
                zone["stencil"] = masks.index(entry["mask"]) if entry.get("mask") else None
            return scene | {"version": self.version}

    def save(self, version: Any, edits: Any) -> None:
        """Apply ``edits`` to the site, if it is still at ``version``."""
        with self._lock:
            document, strokes = applied(self._document(version), edits)
            site = self._checked(document)
            floor, masks = painted(site, strokes) if strokes else (None, {})
            if floor and differs(site.floor, floor):
                document["map"] = self._write_grid(write_map, floor, "floor")
            for number, mask in masks.items():
                if differs(site.zones[number].shape, mask):
                    document["zones"][number]["mask"] = self._write_grid(write_mask, mask, "mask")
            document["zones"] = [
                zone
                for number, zone in enumerate(document.get("zones") or [])
                if number not in masks or masks[number].cells.any()
            ]
            self._commit(version, {k: v for k, v in document.items() if v or k != "zones"})

    def change(self, keys: Json) -> None:
        """Set whole keys, such as the table of landmarks."""
        with self._lock:
            self._read()
            self._commit(self.version, self._document(self.version) | keys)

    def start_from(self, floor: Grid) -> None:
        """Give a floor plan to a site that has none, or make a site of it."""
        with self._lock:
            self._read()
            if self.site.grid or self.fault:
                raise InputError(self.fault or "This site has a floor plan already.")
            name = self._write_grid(write_map, floor, "floor")
            if self.file.exists():
                self.change({"map": name})
                return
            table = unused(self.folder, "landmarks", ".csv").with_suffix(".csv")
            write_safely(table, b"id,x,y,yaw\n")
            write_safely(self.file, f"map: {name}\nlandmarks: {table.name}\n".encode())
            self._read()

    def _read(self) -> None:
        try:
            self.site, version = self._watch.read()
            self.version, self.fault = version, ""
        except InputError as error:
            self.fault = str(error)

    def _document(self, version: Any) -> Json:
        if not self.file.exists():
            raise InputError("There is no site to edit yet. Make one under Set up.")
        if not version == self.version == version_of(self.path):
            raise InputError(_CHANGED)
        return dict(read_yaml(self.file))

    def _checked(self, document: Json) -> Site:
        try:
            return site_of(document, self.file)
        except InputError as error:
            raise InputError(str(error).replace(f"{self.file}: ", "", 1)) from error

    def _write_grid(self, write: Callable[[Grid, Path], None], grid: Grid, stem: str) -> str:
        path = unused(self.folder, stem, ".yaml", ".png").with_suffix(".yaml")
        write(grid, path)
        return path.name

    def _commit(self, version: Any, document: Json) -> None:
        self._checked(document)
        before = self.file.read_bytes()
        after = rewritten(before, lambda text: edited(text, document))
        self._document(version)  # once more, after all that takes time
        if after != before:
            write_safely(self.file.with_name(f"{self.file.name}.bak"), before, like=self.file)
            write_safely(self.file, after, like=self.file)
        self._read()
