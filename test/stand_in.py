"""The real console, for a robot that only takes notes, and a link to it that can stall."""

import asyncio
from concurrent.futures import Future
from contextlib import AsyncExitStack, contextmanager, suppress
from threading import Thread

from slap_planner.console.server import serving
from slap_planner.settings import Settings

TOKEN = "a-token-for-these-tests"


def done(result):
    future = Future()
    future.set_result(result)
    return future


class Notebook:
    settings, journal = Settings(), None

    def __init__(self, site=None):
        self.site, self.wheels, self.goals, self.calls, self.stops = site, [], [], [], 0
        self.state = {
            **{"listening": True, "pose": [1.0, 1.0, 0.0], "covariance": [[0.01, 0], [0, 0.01]]},
            **{
                key: [] for key in ("inView", "missing", "moved", "obstacles", "people", "problems")
            },
            **dict.fromkeys(("battery", "outlook", "stage", "progress", "lap", "queue")),
        }
        self.say("idle")

    def say(self, state, code="none", reason=""):
        self.state["status"] = {"state": state, "code": code, "reason": reason, "chance": 0.0}

    def look(self, roadmap):
        return self.state

    def drive(self, *command):
        self.wheels.append(command)

    def stop(self):
        self.stops += 1

    def go(self, targets, laps):
        self.goals += targets
        return done({})

    def call(self, service):
        self.calls.append(service)
        return done({"said": "Done."})

    def pause_any_trip(self):
        pass

    set_pose = drive

    def camera(self):
        return None

    def preview(self, point):
        way = [[self.state["pose"][:2], point.tolist()], 1.0]
        return done({"stretches": [way], "success": 1.0, "reason": ""})


class Relay:
    """Between a page and the console. Requests that it holds are passed on later."""

    def __init__(self):
        self.holds_requests = False
        self.port, self._writers = 0, []

    def cut(self):
        for writer in self._writers:
            self.loop.call_soon_threadsafe(writer.transport.abort)
        self.holds_requests = False

    async def join(self, reader, writer):
        theirs = await asyncio.open_connection("127.0.0.1", self.port)
        self._writers += [writer, theirs[1]]
        await asyncio.gather(
            self._copy(reader, theirs[1], lambda: self.holds_requests),
            self._copy(theirs[0], writer, lambda: False),
        )

    async def _copy(self, reader, writer, held):
        with suppress(ConnectionError):
            while data := await reader.read(65536):
                while held():
                    await asyncio.sleep(0.01)
                writer.write(data)
        writer.close()


@contextmanager
def console_for(robot):
    """Yields its own address, one through a relay, and that relay."""
    loop, stack, relay = asyncio.new_event_loop(), AsyncExitStack(), Relay()

    async def start():
        relay.loop = loop
        relay.port = await stack.enter_async_context(serving(robot, "127.0.0.1", 0, TOKEN))
        server = await asyncio.start_server(relay.join, "127.0.0.1", 0)
        stack.callback(server.close)
        return relay.port, server.sockets[0].getsockname()[1]

    async def end():
        await stack.aclose()
        rest = asyncio.all_tasks() - {asyncio.current_task()}
        await asyncio.gather(*(task for task in rest if task.cancel()), return_exceptions=True)

    thread = Thread(target=loop.run_forever)
    thread.start()
    try:
        ports = asyncio.run_coroutine_threadsafe(start(), loop).result()
        yield *(f"http://127.0.0.1:{port}/?token={TOKEN}" for port in ports), relay
    finally:
        relay.cut()
        asyncio.run_coroutine_threadsafe(end(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
