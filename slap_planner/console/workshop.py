"""Setting a site up: the lap, and the ``slap`` commands that the console runs for the user."""

import asyncio
import json
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from slap_planner.console.robot import Json, Robot
from slap_planner.console.site_store import SiteStore
from slap_planner.errors import InputError
from slap_planner.files.paths import unused
from slap_planner.settings.loading import assignments
from slap_planner.world.site_file import read_site
from slap_planner.world.site_writer import write_site

_NICENESS = 15  # the robot's own nodes come first


class Workshop:
    """One piece of work at a time. A result changes the site only when the user adopts it."""

    def __init__(self, robot: Robot) -> None:
        self.stage = "idle"  # or recording, working, failed or done
        self.picture: Path | None = None
        self._robot = robot
        self._lap: Path | None = None
        self._result: Path | None = None
        self._lines: list[str] = []
        self._task: asyncio.Task[None] | None = None
        self._printing = asyncio.Lock()

    def view(self) -> Json:
        """For the page."""
        result = self._result and self._result.name
        return {"stage": self.stage, "lines": self._lines, "lap": bool(self._lap), "result": result}

    async def record(self, store: SiteStore) -> None:
        """Begin a lap, or go on with the last one."""
        self._require("idle", "failed", "done")
        if store.file.exists() and len(store.site.landmarks) < 2:
            raise InputError("This site lists no markers. Choose spots for some first.")
        lap = self._lap or unused(store.folder, "lap")
        self.stage = "working"
        try:
            await asyncio.wrap_future(self._robot.record(lap))
        finally:
            self.stage = "idle"
        self._lap, self._lines, self.stage = lap, [], "recording"

    async def survey(self, store: SiteStore) -> None:
        """Work out what the lap so far shows."""
        self._require("recording")
        self.stage = "working"
        site = ["--site", str(store.file)] if store.file.exists() else []
        self._start(unused(store.folder, "survey"), "survey.png", "survey", str(self._lap), *site)

    async def place(self, store: SiteStore) -> None:
        """Choose spots for markers on the floor plan."""
        self._require("idle", "failed", "done")
        self.stage = "working"
        self._start(unused(store.folder, "spots"), "placement.png", "place", str(store.file))

    async def adopt(self, store: SiteStore) -> None:
        """Make the result the site, or its markers the site's."""
        self._require("done")
        assert self._result
        result = self._result
        if store.file.exists():
            await asyncio.to_thread(store.change, {"landmarks": f"{result.name}/landmarks.csv"})
        else:
            await asyncio.to_thread(lambda: write_site(read_site(result), store.folder))
        await self.discard()

    async def discard(self) -> None:
        """Leave off. What is on the disk stays there."""
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        if self._lap:
            await asyncio.wrap_future(self._robot.record(None))
        self.stage, self._lines = "idle", []
        self._lap = self._result = self.picture = self._task = None

    async def markers(self, store: SiteStore, paper: str) -> bytes:
        """A PDF of the site's markers, or of a pack if it has none."""
        site = [str(store.file)] if len(store.site.landmarks) else []
        async with self._printing:
            with tempfile.TemporaryDirectory(dir=store.folder, prefix=".partial-") as folder:
                pdf = Path(folder) / "markers.pdf"
                await self._slap("markers", *site, "--paper", paper, "--out", str(pdf))
                return pdf.read_bytes()

    def _require(self, *stages: str) -> None:
        if self.stage not in stages:
            raise InputError(f"That cannot be done now: the set-up is {self.stage}.")

    def _start(self, out: Path, picture: str, *words: str) -> None:
        async def work() -> None:
            try:
                await asyncio.wrap_future(self._robot.flush())
                report = await self._slap(*words, "--out", str(out))
            except (InputError, OSError) as error:
                self.stage, self._lines = "failed", [str(error)]
            else:
                self._result, self.picture = out, out / picture
                self.stage, self._lines = "done", _summary(report)

        self._lines, self._task = [], asyncio.create_task(work())

    async def _slap(self, *words: str) -> Json:
        options = [word for each in assignments(self._robot.settings) for word in ("-p", each)]
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "slap_planner", *words, *options, "--json"),
            cwd=Path(__file__).resolve().parents[2],  # -m looks here first, so not the user's
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
        )
        try:
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
            out, errors = await process.communicate()
        finally:
            with suppress(ProcessLookupError):
                process.kill()
        if process.returncode:
            said = errors.decode(errors="replace").rpartition(f"slap {words[0]}: ")[2].strip()
            raise InputError(said[-1000:] or f"slap {words[0]} ended with {process.returncode}.")
        return dict(json.loads(out))


def _summary(report: Json) -> list[str]:
    if "added" in report:
        return [f"Hang {report['added']} more markers as the picture shows.", *report["warnings"]]
    errors = [each["uncertainty"] for each in report["markers"] if each["uncertainty"]]
    usual = 100 * sorted(errors)[len(errors) // 2]
    left_out = {
        "moved": "Found elsewhere",
        "unsteady": "Left out, as they moved",
        "unseen": "Not seen",
    }
    return [
        f"{len(errors)} markers are measured, to about {usual:.0f} cm.",
        *(
            f"{text}: {', '.join(map(str, report[k]))}."
            for k, text in left_out.items()
            if report[k]
        ),
        *(each["text"] for each in report.get("advice", ())),
        *report["warnings"],
    ]
