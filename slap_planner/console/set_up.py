"""Setting a site up: the lap, and the ``slap`` commands that the console runs for the user."""

import asyncio
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from slap_planner.console.commands import run_slap
from slap_planner.console.lap_folder import begin_lap, end_lap, gather, read_so_far, unfinished_lap
from slap_planner.console.robot import Json, Robot
from slap_planner.console.site_store import SiteStore
from slap_planner.errors import InputError
from slap_planner.files.paths import unused
from slap_planner.state.views import VIEWS_FILE
from slap_planner.world.grid import Grid
from slap_planner.world.landmark_file import read_landmarks
from slap_planner.world.site import Site
from slap_planner.world.site_file import read_site
from slap_planner.world.zones import FROM_A_LAP

_PLACING = "the spots for markers"
_LEFT_OUT = {
    "moved": "Found elsewhere",
    "unsteady": "Left out, as they moved",
    "unseen": "Not seen",
}


class SetUp:
    """One piece of work at a time. A result changes the site only when the user adopts it."""

    def __init__(self, robot: Robot, store: SiteStore) -> None:
        self.picture: Path | None = None
        self._robot, self._store = robot, store
        self._lap, self._recording = unfinished_lap(store.folder), False
        self._stage = "interrupted" if self._lap else "idle"  # or recording, working, failed, done
        self._result: Path | None = None
        self._report: Json = {}
        self._lines: list[str] = []
        self._progress: Json | None = None
        self._began, self._basis = 0.0, 0
        self._task: asyncio.Task[None] | None = None
        self._printing = asyncio.Lock()
        steps = (self.record, self.survey, self.place, self.adopt, self.discard, self.undo)
        self.steps = {each.__name__: each for each in (*steps, self.begin_again)}

    def view(self) -> Json:
        """For the page."""
        return {
            "stage": self._stage,
            "lines": self._lines,
            "lap": bool(self._lap),
            "result": self._result and self._result.name,
            "undo": self._store.last_step,
            "unprinted": len(self._unprinted),
            "progress": self._progress
            and self._progress | {"seconds": round(time.monotonic() - self._began)},
        }

    async def record(self) -> None:
        """Begin a lap, or go on with the last one."""
        before = self._require("idle", "interrupted", "failed", "done")
        if self._store.file.exists() and len(self._store.site.landmarks) < 2:
            raise InputError("This site lists no markers. Choose spots for some first.")
        self._stage = "working"
        try:
            if not self._recording:
                lap = self._lap = self._lap or begin_lap(self._store.folder)
                so_far = await asyncio.to_thread(read_so_far, lap, self._robot.settings)
                await asyncio.wrap_future(self._robot.record(lap, so_far))
        finally:
            self._stage = before
        self._recording, self._lines, self._stage = True, [], "recording"

    async def survey(self) -> None:
        """Work out what the lap so far shows."""
        if self._require("recording", "interrupted") == "interrupted" and self._lap:
            gather(self._lap)
        store = self._store
        site = ["--site", str(store.file)] * store.file.exists()
        extend = ["--extend"] * bool(store.site.grid)
        self._start("survey", "survey.png", "survey", str(self._lap), *site, *extend)

    async def place(self) -> None:
        """Choose spots for markers on the floor plan."""
        self._require("idle", "failed", "done")
        words = str(self._store.file), "--namespace", self._robot.namespace
        self._start("spots", "placement.png", "place", *words)

    async def adopt(self) -> None:
        """Make the result's markers and ground the site's, and what it learned the robot's."""
        self._require("done")
        assert self._result
        self._stage = "working"
        try:
            await asyncio.to_thread(self._take, self._result)
        finally:
            self._stage = "done"
        if calibration := self._report.get("settings"):
            self._robot.calibrate(calibration)
        if (views := self._result / VIEWS_FILE).exists():
            self._robot.teach(await asyncio.to_thread(views.read_text))
        await self.discard()

    async def discard(self) -> None:
        """Leave off. What is on the disk stays there."""
        await self.close()
        if self._lap:
            end_lap(self._lap)
        self._stage, self._lines = "idle", []
        self._lap = self._result = self.picture = None

    async def undo(self) -> None:
        """Take back the last step that changed the site."""
        self._require("idle")
        await asyncio.to_thread(self._store.undo)

    async def begin_again(self) -> None:
        """As with an empty folder."""
        self._require("idle")
        await asyncio.to_thread(self._store.begin_again)

    async def start_from(self, floor: Grid) -> None:
        """Give a floor plan to a site that has none, or make a site of it."""
        store = self._store
        if store.site.grid:
            raise InputError("This site has a floor plan already. Begin again to replace it.")
        await asyncio.to_thread(store.adopt, replace(store.site, grid=floor), "the floor plan")

    async def close(self) -> None:
        """End all work. A lap is offered again at the next start."""
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        if self._recording:
            await asyncio.wrap_future(self._robot.record(None, None))
        self._task, self._recording = None, False

    async def markers(self, paper: str, only_new: bool = False) -> bytes:
        """A PDF of the site's markers, or of a pack if it has none."""
        store = self._store
        site = [str(store.file)] if len(store.site.landmarks) else []
        site += ["--only", *map(str, self._unprinted)] if only_new and self._unprinted else []
        async with self._printing:
            with tempfile.TemporaryDirectory(dir=store.folder, prefix=".partial-") as folder:
                pdf = Path(folder) / "markers.pdf"
                await self._slap("markers", *site, "--paper", paper, "--out", str(pdf))
                return pdf.read_bytes()

    @property
    def _unprinted(self) -> list[int]:
        """Those whose spots have just been chosen. What a lap has added hangs already."""
        return self._store.added if self._store.last_step == _PLACING else []

    def _require(self, *stages: str) -> str:
        if self._stage not in stages:
            raise InputError(f"That cannot be done now: the set-up is {self._stage}.")
        return self._stage

    def _start(self, stem: str, picture: str, *words: str) -> None:
        async def work() -> None:
            try:
                await asyncio.wrap_future(self._robot.flush())
                self._report = await self._slap(*words, "--out", str(out))
            except (InputError, OSError) as error:
                self._stage, self._lines = "failed", [str(error).removeprefix(f"{self._lap}: ")]
            else:
                self._result, self.picture = out, out / picture
                self._stage, self._lines = "done", _summary(self._report)

        out, self._basis = unused(self._store.folder, stem), _ground(self._store.site)
        self._stage, self._lines, self._task = "working", [], asyncio.create_task(work())

    async def _slap(self, *words: str) -> Json:
        def show(progress: Json) -> None:
            self._progress = progress

        self._began, self._progress = time.monotonic(), {"text": "Starting", "share": None}
        try:
            return await run_slap(self._robot.settings, show, *words)
        finally:
            self._progress = None

    def _take(self, result: Path) -> None:
        store = self._store
        store.refresh()
        if _ground(store.site) != self._basis:
            raise InputError("The markers or the floor have changed since. Work this out again.")
        if (result / "site.yaml").exists():
            made = read_site(result)
        else:
            table = read_landmarks(result / "landmarks.csv", store.site.markers)
            made = replace(store.site, landmarks=table)
        store.adopt(made, _PLACING if "added" in self._report else "the lap")


def _ground(site: Site) -> int:
    """A checksum of all that a result replaces."""
    zones = tuple(zone for zone in site.zones if zone.name in FROM_A_LAP)
    floor = site.grid and replace(site.grid, keep_out=None, see_through=None)
    return Site(site.path, floor, site.landmarks, zones=zones).version


def _summary(report: Json) -> list[str]:
    if "added" in report:
        return [f"Hang {report['added']} more markers as the picture shows.", *report["warnings"]]
    errors = [each["uncertainty"] for each in report["markers"] if each["uncertainty"]]
    usual, added = 100 * sorted(errors)[len(errors) // 2], report.get("added_floor", 0.0)
    left_out = {text: ", ".join(map(str, report[key])) for key, text in _LEFT_OUT.items()}
    return [
        f"{len(errors)} markers are measured, to about {usual:.0f} cm.",
        *[f"The floor grows by {added:.1f} m²."] * (added >= 0.05),
        *(f"{text}: {ids}." for text, ids in left_out.items() if ids),
        *(each["text"] for each in report.get("advice", ())),
        *report["warnings"],
    ]
