"""Every request that a page can make, and what it does. Each method's arguments are untrusted."""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import Any

from slap_planner.console.dead_man import DeadMan
from slap_planner.console.freshness import Freshness
from slap_planner.console.robot import Json, Robot
from slap_planner.console.set_up import SetUp
from slap_planner.console.site_store import SiteStore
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
_SERVICES = ("pause", "resume", "confirm", "relocalize", "clear_obstacles", "forget_room")
_MOST_LAPS = 1000
_BOX = 0.2  # m; the radius of one that is dropped
_CARRY = 1.5  # s for which a carried robot is off the floor
_NO_FOLDER = "The stack has no site. Start it with one, or with an empty folder as its site."


class Requests:
    """Shared by all pages. One that can move the robot says when it was made: see ``Freshness``."""

    def __init__(self, robot: Robot) -> None:
        self.robot, self._fresh = robot, Freshness()
        self._hand, self._loop = DeadMan(robot, self._fresh), asyncio.get_running_loop()
        self._store: SiteStore | None = None
        self._set_up: SetUp | None = None
        self._refreshing: asyncio.Task[None] | None = None
        self._refreshed_at = -_SITE_PERIOD
        self.by_name: dict[str, Callable[..., Awaitable[Any]]] = {
            each.__name__: each
            for each in (
                *(self.look, self.scene, self.preview, self.go, self.stop, self.call),
                *(self.set_pose, self.drive, self.release, self.draft, self.save, self.take_step),
                *(self.rearrange, self.upset),
            )
        }

    @property
    def set_up(self) -> SetUp:
        """As ``store``."""
        if self._set_up is None:
            raise InputError(_NO_FOLDER)
        return self._set_up

    async def close(self) -> None:
        """End any work."""
        if self._set_up:
            await self._set_up.close()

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
            "setUp": self._set_up.view() if self._set_up else {"stage": "idle"},
        }

    async def scene(self) -> Json:
        """The site as it is saved."""
        return await asyncio.to_thread(self.store.scene)

    async def preview(self, point: Any) -> Json:
        """Nothing moves."""
        return await _answer(self.robot.preview(checked_point(point, "The spot")), "The roadmap")

    async def go(self, targets: Any, heard: Any, laps: Any = 1) -> Json:
        """To places, routes or ``x,y``, in its turn."""
        words = [checked_name(each, "A target") for each in checked_list(targets, "The targets")]
        if not targets_named(self.store.site, words):
            raise InputError("Name somewhere to go.")
        count = int(checked_number(laps, "The laps", 1, _MOST_LAPS))
        self._check_timely(heard)
        return await _answer(self.robot.go(words, count), "The planner")

    async def rearrange(self, number: Any, position: Any, heard: Any) -> None:
        """Move a job that waits, begin it now, or withdraw it."""
        job = int(checked_number(number, "The job", 1, 1e15))
        place = None if position is None else int(checked_number(position, "The position", 0, 1e6))
        self._check_timely(heard)
        self.robot.rearrange(job, place)

    async def stop(self, key: Any = None) -> float:
        """End any motion. A page sends each Stop twice, with one ``key``. Returns the time."""
        if self._fresh.note_stop(None if key is None else checked_name(key, "The key")):
            self._hand.stop()
            self.robot.stop()
        return self._loop.time()

    async def call(self, service: Any, heard: Any) -> Json:
        """Pause, for instance."""
        if service not in _SERVICES:
            raise InputError("There is no such service.")
        if service != "pause":
            self._check_timely(heard)
        return await _answer(self.robot.call(service), "The stack")

    async def set_pose(self, pose: Any, heard: Any) -> None:
        """Tell the robot where it is."""
        given = checked_pose(pose, "The pose")
        self._check_timely(heard)
        self.robot.set_pose(given)

    async def drive(self, grip: Any, began: Any, heard: Any, forward: Any, turn: Any) -> float:
        """See ``DeadMan``. Returns the time, for the next command."""
        times = (checked_number(each, "A time") for each in (began, heard))
        shares = (checked_number(each, "A speed", -1.0, 1.0) for each in (forward, turn))
        self._hand.drive(checked_name(grip, "The grip"), *times, *shares)
        return self._loop.time()

    async def release(self, grip: Any) -> None:
        """The finger has lifted."""
        self._hand.release(checked_name(grip, "The grip"))

    async def draft(self, steps: Any) -> Json:
        """The site as ``steps`` would leave it."""
        return await asyncio.to_thread(self.store.draft, steps, self.robot.settings)

    async def save(self, steps: Any) -> Json:
        """The nodes notice the new files by themselves."""
        await asyncio.to_thread(self.store.save, steps)
        return await self.scene()

    async def take_step(self, step: Any) -> None:
        """One step of making or measuring the site."""
        if str(step) not in self.set_up.steps:
            raise InputError("There is no such step.")
        await self.set_up.steps[step]()

    async def upset(self, action: Any, subject: Any) -> Json:
        """In a simulated world: move a door, drop a thing, send a person, or carry the robot."""
        event: Json
        if action in ("close", "open"):
            event = {action: checked_name(subject, "The door")}
        elif action == "box":
            event = {"box": checked_point(subject, "The spot").tolist(), "radius": _BOX}
        elif action in ("bag", "shoe", "stool"):
            event = {"drop": action, "at": checked_point(subject, "The spot").tolist()}
        elif action == "walk" and isinstance(subject, list) and len(subject) == 2:
            start, end = (checked_point(each, "The spot").tolist() for each in subject)
            event = {"walk": start, "to": end}
        elif action == "tidy":
            event = {"tidy": True}
        elif action == "carry":
            event = {"carry": checked_pose(subject, "The pose").tolist(), "lifted_for": _CARRY}
        else:
            raise InputError("There is no such upset.")
        return await _answer(self.robot.upset(event), "The simulator")

    def _check_timely(self, heard: Any) -> None:
        """A command would wait in a silent planner's queue, and be obeyed at any later time."""
        self._fresh.check_command(checked_number(heard, "A time"))
        state = self.robot.look(False)
        if state.get("listening") and not state["status"]:
            raise InputError("The robot is offline, so that was not sent.")

    def _refresh_site(self) -> None:
        """In a thread, and never waited for: a large map takes a while."""

        async def refresh() -> None:
            if (path := self.robot.site) and (self._store is None or self._store.path != path):
                await self.close()
                self._store = await asyncio.to_thread(SiteStore, path)
                self._set_up = SetUp(self.robot, self._store)
            elif self._store:
                await asyncio.to_thread(self._store.refresh)

        busy = self._refreshing and not self._refreshing.done()
        if not busy and self._loop.time() - self._refreshed_at > _SITE_PERIOD:
            self._refreshed_at, self._refreshing = self._loop.time(), asyncio.create_task(refresh())


async def _answer(future: Future[Json], who: str) -> Json:
    try:
        return await asyncio.wait_for(asyncio.wrap_future(future), _ANSWER)
    except asyncio.TimeoutError:
        raise InputError(f"{who} does not answer.") from None
