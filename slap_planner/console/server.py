"""The console's HTTP routes and its socket.

A page asks and the server answers; nothing is sent unasked. So a slow page only sees fewer states,
no queue grows for it, and a page that is closed costs nothing.
"""

import asyncio
import base64
import inspect
import json
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from aiohttp import WSMsgType, web

from slap_planner.console import guard, history
from slap_planner.console.plan_picture import plan_of_picture
from slap_planner.console.requests import Requests
from slap_planner.console.robot import Json, Robot
from slap_planner.console.scene import stencil
from slap_planner.errors import InputError
from slap_planner.files.documents import checked_number, checked_point

_PAGE = Path(__file__).with_name("page")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_TRIP = "/api/history/{trip:[0-9]{1,15}}"
_IDLE = 10.0  # s without a request, after which a socket is closed
_MOST_PENDING = 16  # requests of one page
_ALWAYS = ("stop", "release")  # no limit holds them up
_TOO_MANY = "Too many requests. Wait a moment."

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


@asynccontextmanager
async def serving(robot: Robot, host: str, port: int, token: str) -> AsyncIterator[int]:
    """Serve within the block. It gives the port."""
    server = _Server(Requests(robot), guard.Guard(host, token))
    runner = web.AppRunner(server.application(), access_log=None)  # a log would hold the token
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise InputError(
                f"cannot listen on {host}, port {port}: {error.strerror}. Give another --host or "
                "--port; port 0 picks a free one."
            ) from error
        yield runner.addresses[0][1]
    finally:
        await server.close()
        await runner.cleanup()


class _Server:
    def __init__(self, requests: Requests, gate: guard.Guard) -> None:
        self._requests, self._guard, self._allowance = requests, gate, guard.Allowance()
        self._files = {f"/{file.name}": file for file in _PAGE.iterdir() if file.suffix in _TYPES}
        self._files["/"] = _PAGE / "index.html"
        self._sockets: set[web.WebSocketResponse] = set()

    def application(self) -> web.Application:
        @web.middleware
        async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
            return await self._guarded(request, handler)

        application = web.Application(middlewares=[guarded], client_max_size=guard.PICTURE_BYTES)
        application.on_response_prepare.append(self._harden)
        application.add_routes(
            [
                *(web.get(path, self._file) for path in self._files),
                web.get("/api/socket", self._socket),
                web.get("/api/hello", self._hello),
                web.post("/api/stop", self._stop),
                web.get("/api/camera", self._camera),
                web.get("/api/roadmap", self._roadmap),
                web.get("/api/stencil/{layer}", self._stencil),
                web.get("/api/result", self._result),
                web.get("/api/markers/{paper:a4|letter}", self._markers),
                web.get("/api/history", self._history),
                web.get(_TRIP, self._trip),
                web.get(_TRIP + "/photo/{index:[0-9]{1,6}}", self._photo),
                web.get(_TRIP + "/recording", self._recording),
                web.post("/api/plan", self._plan),
            ]
        )
        return application

    async def close(self) -> None:
        await asyncio.gather(*(socket.close() for socket in self._sockets))
        await self._requests.close()

    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """All but the page's own files need the token."""
        if refusal := self._guard.origin_fault(request.headers):
            return web.Response(status=403, text=refusal)
        if request.path not in self._files:
            if refusal := self._guard.keyless(request.headers, request.query):
                return web.Response(status=401, text=refusal)
            if request.path != "/api/stop" and not self._allowance.spend():
                return web.Response(status=429, text=_TOO_MANY)
        try:
            return await handler(request)
        except (InputError, OSError) as error:
            return web.Response(status=400, text=str(error))

    async def _harden(self, request: web.Request, response: web.StreamResponse) -> None:
        own_socket = "" if self._guard.origin_fault(request.headers) else f" ws://{request.host}"
        response.headers.update(
            {
                "Content-Security-Policy": (
                    f"default-src 'self'; connect-src 'self'{own_socket}; img-src 'self' blob:; "
                    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
                ),
                "X-Content-Type-Options": "nosniff",
                "Referrer-Policy": "no-referrer",
                "Cache-Control": "no-store",
            }
        )

    async def _file(self, request: web.Request) -> web.Response:
        file = self._files[request.path]
        return web.Response(
            body=file.read_bytes(), content_type=_TYPES[file.suffix], charset="utf-8"
        )

    async def _hello(self, _: web.Request) -> web.Response:
        """A browser is not told why a socket was refused, so it asks here."""
        return web.Response(status=204)

    async def _stop(self, request: web.Request) -> web.Response:
        return web.json_response(await self._requests.stop(request.query.get("key")))

    async def _camera(self, _: web.Request) -> web.Response:
        return _bytes(self._requests.robot.camera(), "image/jpeg")

    async def _roadmap(self, _: web.Request) -> web.Response:
        text = await asyncio.to_thread(json.dumps, self._requests.robot.roadmap())
        return _bytes(text.encode(), "application/json")

    async def _stencil(self, request: web.Request) -> web.Response:
        wanted = self._requests.store.site, request.match_info["layer"]
        return _bytes(await asyncio.to_thread(stencil, *wanted), "image/png")

    async def _result(self, _: web.Request) -> web.Response:
        picture = self._requests.set_up.picture
        return _bytes(picture.read_bytes() if picture else None, "image/png")

    async def _markers(self, request: web.Request) -> web.Response:
        pdf = await self._requests.set_up.markers(
            request.match_info["paper"], "new" in request.query
        )
        return _bytes(pdf, "application/pdf")

    async def _history(self, _: web.Request) -> web.Response:
        return web.json_response(await self._from_journal(history.overview))

    async def _trip(self, request: web.Request) -> web.Response:
        wanted = int(request.match_info["trip"]), self._requests.store.site.frame
        return web.json_response(await self._from_journal(history.details, *wanted))

    async def _photo(self, request: web.Request) -> web.Response:
        wanted = (int(request.match_info[key]) for key in ("trip", "index"))
        return _bytes(await self._from_journal(history.photo, *wanted), "image/jpeg")

    async def _recording(self, request: web.Request) -> web.Response:
        bag = await self._from_journal(history.recording, int(request.match_info["trip"]))
        return _bytes(bag, "application/zip")

    async def _from_journal(self, read: Callable[..., Any], *arguments: int) -> Any:
        return await asyncio.to_thread(read, self._requests.robot.journal, *arguments)

    async def _plan(self, request: web.Request) -> web.Response:
        """What a picture would make. With ``keep``, that becomes the site's floor plan."""
        scale = checked_number(request.query.get("scale"), "Metres to a pixel", 1e-5, 1e3)
        taps = [checked_point(each.split(","), "A tap") for each in request.query.getall("tap", [])]
        set_up, picture = self._requests.set_up, await request.read()
        plan = await asyncio.to_thread(plan_of_picture, picture, scale, taps)
        if "keep" in request.query:
            if not plan.facts()["area"]:
                raise InputError("Nothing is floor. Tap inside the building.")
            await set_up.start_from(plan.grid)
        drawing = base64.b64encode(plan.picture()).decode()
        return web.json_response(plan.facts() | {"picture": drawing})

    async def _socket(self, request: web.Request) -> web.StreamResponse:
        if len(self._sockets) >= guard.MOST_PAGES:
            return web.Response(status=503, text=f"{guard.MOST_PAGES} pages are open already.")
        socket = web.WebSocketResponse(
            timeout=1.0, receive_timeout=_IDLE, max_msg_size=guard.MESSAGE_BYTES, compress=False
        )
        self._sockets.add(socket)
        try:
            await socket.prepare(request)
            with suppress(asyncio.TimeoutError, ConnectionError):
                await _Session(self._requests, socket).run()
        finally:
            self._sockets.discard(socket)
        return socket


class _Session:
    """One page's requests, as ``{id, do, ...}``. The answer is ``{id, ok}`` or ``{id, error}``."""

    def __init__(self, requests: Requests, socket: web.WebSocketResponse) -> None:
        self._requests, self._socket, self._allowance = requests, socket, guard.Allowance()
        self._pending: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        """Until the page leaves, or asks for more than it reads."""
        async for message in self._socket:
            request = _parsed(message.data) if message.type is WSMsgType.TEXT else None
            if request is None or len(self._pending) >= 2 * _MOST_PENDING:
                return
            allowed = self._allowance.spend() and len(self._pending) < _MOST_PENDING
            task = asyncio.create_task(self._serve(request, allowed or request["do"] in _ALWAYS))
            self._pending.add(task)
            task.add_done_callback(self._pending.discard)
            await asyncio.sleep(0)  # it starts now, so that requests take effect in order

    async def _serve(self, request: Json, allowed: bool) -> None:
        reply: Json = {"id": request.pop("id", None)}
        try:
            reply["ok"] = await self._work(request.pop("do"), request, allowed)
        except (InputError, OSError) as error:
            reply["error"] = str(error)
        with suppress(ConnectionError):
            await self._socket.send_str(json.dumps(reply))

    async def _work(self, name: str, arguments: Json, allowed: bool) -> Any:
        if not allowed:
            raise InputError(_TOO_MANY)
        try:
            work = self._requests.by_name[name]
            inspect.signature(work).bind(**arguments)
        except (KeyError, TypeError):
            raise InputError("There is no such request. Load the page again.") from None
        return await work(**arguments)


def _parsed(text: str) -> Json | None:
    """None if it is no request. A whole number that is too long for a float becomes infinite."""
    try:
        request = json.loads(
            text, parse_int=lambda word: int(word) if len(word) < 19 else float(word)
        )
    except (ValueError, RecursionError):
        return None
    return request if isinstance(request, dict) and isinstance(request.get("do"), str) else None


def _bytes(body: bytes | None, kind: str) -> web.Response:
    return web.Response(body=body, content_type=kind) if body else web.Response(status=204)
