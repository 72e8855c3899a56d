"""Every request that a page can make, and what it does. Each method's arguments are untrusted."""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import Any

from slap_planner.console.dead_man import DeadMan
from slap_planner.console.robot import Json, Robot
from slap_planner.console.site_store import SiteStore
from slap_planner.console.workshop import Workshop
from slap_planner.errors import InputError
from slap_planner.files.documents import (
    checked_list,
    checked_name,
    checked_number,
    checked_point,
    checked_pose,
)
from slap_planner.world.targets import targets_named

_ANSWER = 5.0  # s that a node gets
_SITE_PERIOD = 0.5  # s between looks at the site's files
_SERVICES = ("pause", "resume", "relocalize", "clear_obstacles")
_MOST_LAPS = 1000
_BOX = 0.2  # m; the radius of one that is dropped
_CARRY = 1.5  # s for which a carried robot is off the floor
_NO_FOLDER = "The stack has no site. Start it with one, or with an empty folder as its site."


class Desk:
    """Shared by all pages."""

    def __init__(self, robot: Robot) -> None:
        self.robot, self.workshop, self._hand = robot, Workshop(robot), DeadMan(robot)
        self._loop = asyncio.get_running_loop()
        self._store: SiteStore | None = None
        self._refreshing: asyncio.Future[None] | None = None
        self._refreshed_at = -_SITE_PERIOD
        self.requests: dict[str, Callable[..., Awaitable[Any]]] = {
            each.__name__: each
            for each in (
                *(self.look, self.scene, self.preview, self.go, self.stop, self.call),
                *(self.set_pose, self.drive, self.release, self.draft, self.save, self.set_up),
                self.upset,
            )
        }

    @property
    def store(self) -> SiteStore:
        """Raises InputError if there is no site, nor a folder for one."""
        if self._store is None:
            raise InputError(_NO_FOLDER)
        return self._store

    async def look(self, roadmap: Any = False) -> Json:
        """All that changes from moment to moment."""
        self._refresh_site()
        store, robot = self._store, self.robot
        return robot.look(bool(roadmap)) | {
            "time": self._loop.time(),
            "radius": robot.settings.robot.radius,
            "site": store
            and {"version": store.version, "fault": store.fault, "name": store.folder.name},
            "setUp": self.workshop.view(),
        }

    async def scene(self) -> Json:
        """The site as it is saved."""
        return await asyncio.to_thread(self.store.scene)

    async def preview(self, point: Any) -> Json:
        """Nothing moves."""
        return await _answer(self.robot.preview(checked_point(point, "The spot")), "roadmap_server")

    async def go(self, targets: Any, laps: Any = 1) -> None:
        """To places, routes or ``x,y``."""
        words = [checked_name(each, "A target") for each in checked_list(targets, "The targets")]
        if not targets_named(self.store.site, words):
            raise InputError("Name somewhere to go.")
        self.robot.go(words, int(checked_number(laps, "The laps", 1, _MOST_LAPS)))

    async def stop(self) -> None:
        """End any motion."""
        self._hand.stop()
        self.robot.stop()

    async def call(self, service: Any) -> Json:
        """Pause, for instance."""
        if service not in _SERVICES:
            raise InputError("There is no such service.")
        return await _answer(self.robot.call(service), "The stack")

    async def set_pose(self, pose: Any) -> None:
        """Tell the robot where it is."""
        self.robot.set_pose(checked_pose(pose, "The pose"))

    async def drive(self, grip: Any, began: Any, heard: Any, forward: Any, turn: Any) -> float:
        """See ``DeadMan``. Returns the time, for the next command."""
        times = (checked_number(each, "A time") for each in (began, heard))
        shares = (checked_number(each, "A speed", -1.0, 1.0) for each in (forward, turn))
        self._hand.drive(checked_name(grip, "The grip"), *times, *shares)
        return self._loop.time()

    async def release(self, grip: Any) -> None:
        """The finger has lifted."""
        self._hand.release(checked_name(grip, "The grip"))

    async def draft(self, version: Any, edits: Any) -> Json:
        """The site as ``edits`` would leave it."""
        return await asyncio.to_thread(self.store.draft, version, edits)

    async def save(self, version: Any, edits: Any) -> Json:
        """The nodes notice the new files by themselves."""
        await asyncio.to_thread(self.store.save, version, edits)
        return await self.scene()

    async def set_up(self, step: Any) -> None:
        """Take one step of making or measuring the site."""
        shop = self.workshop
        steps = {each.__name__: each for each in (shop.record, shop.survey, shop.place, shop.adopt)}
        if step == "discard":
            await shop.discard()
        elif str(step) in steps:
            await steps[step](self.store)
        else:
            raise InputError("There is no such step.")

    async def upset(self, action: Any, subject: Any) -> Json:
        """In a simulated world: close or open a door, drop a box, or carry the robot off."""
        event: Json
        if action in ("close", "open"):
            event = {action: checked_name(subject, "The door")}
        elif action == "box":
            event = {"box": checked_point(subject, "The spot").tolist(), "radius": _BOX}
        elif action == "carry":
            event = {"carry": checked_pose(subject, "The pose").tolist(), "lifted_for": _CARRY}
        else:
            raise InputError("There is no such upset.")
        return await _answer(self.robot.upset(event), "The simulator")

    def _refresh_site(self) -> None:
        """In a thread, and never waited for: a large map takes a while."""

        def refresh() -> None:
            if (path := self.robot.site) and (self._store is None or self._store.path != path):
                self._store = SiteStore(path)
            elif self._store:
                self._store.refresh()

        busy = self._refreshing and not self._refreshing.done()
        if not busy and self._loop.time() - self._refreshed_at > _SITE_PERIOD:
            self._refreshed_at = self._loop.time()
            self._refreshing = self._loop.run_in_executor(None, refresh)


async def _answer(future: Future[Json], who: str) -> Json:
    try:
        return await asyncio.wait_for(asyncio.wrap_future(future), _ANSWER)
    except asyncio.TimeoutError:
        raise InputError(f"{who} does not answer.") from None
