"""A lap on the disk: a bag of several files, which can be added to after a restart."""

import shutil
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from slap_planner.bags.reader import Bag
from slap_planner.bags.readings import Readings
from slap_planner.bags.topics import choose_topics
from slap_planner.bags.writer import BagWriter
from slap_planner.errors import InputError
from slap_planner.files.paths import unused
from slap_planner.models.geometry import Array
from slap_planner.settings import Settings
from slap_planner.siting.survey.lap import Lap
from slap_planner.world.site import NO_SITE

_UNFINISHED = "unfinished"  # an empty file in the folder of a lap that was neither used nor left


class SoFar(NamedTuple):
    """What a lap's folder holds."""

    lap: Lap
    time: float = 0.0  # of its last odometry
    pose: Array | None = None


def unfinished_lap(site_folder: Path) -> Path | None:
    """The newest, if there is any."""
    signs = sorted(site_folder.glob(f"lap-*/{_UNFINISHED}"), key=lambda sign: sign.stat().st_mtime)
    return signs[-1].parent if signs else None


def begin_lap(site_folder: Path) -> Path:
    """A new folder."""
    (folder := unused(site_folder, "lap")).mkdir()
    (folder / _UNFINISHED).touch()
    return folder


def end_lap(folder: Path) -> None:
    """It is not offered again. Its recording stays."""
    (folder / _UNFINISHED).unlink(missing_ok=True)


def read_so_far(folder: Path, settings: Settings) -> SoFar:
    """Also what a recorder that was killed has left."""
    gather(folder)
    so_far = SoFar(Lap(NO_SITE, settings))
    with suppress(InputError), Bag(folder) as bag:  # it may hold nothing yet
        for name, time, value in Readings(bag, choose_topics(bag, [], False), NO_SITE, settings):
            so_far.lap.add(name, time, value)
            so_far = SoFar(so_far.lap, time, value) if name == "odom" else so_far
    return so_far


def gather(folder: Path) -> None:
    """Make each part a file of the bag. One that was never closed is read up to its last chunk."""
    for part in sorted(folder.glob("part-*")):
        for file in part.glob("*.mcap"):
            file.replace(folder / f"lap_{len(list(folder.glob('lap_*.mcap')))}.mcap")
        shutil.rmtree(part)


class LapWriter:
    """``bag`` is the part that is being written."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._files = folder, ExitStack()
        self.bag = self._open()

    def flush(self) -> None:
        """Put all so far on the disk, and write on."""
        self.close()
        self.bag = self._open()

    def close(self) -> None:
        """Put all so far on the disk."""
        self._files.close()
        gather(self._folder)

    def _open(self) -> BagWriter:
        return self._files.enter_context(BagWriter(unused(self._folder, "part")))
