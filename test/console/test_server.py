"""The console's guards and limits, over real HTTP on loopback, with a robot that takes notes."""

import asyncio
import time
from concurrent.futures import Future
from contextlib import asynccontextmanager

import aiohttp
import pytest
from marker_room import room
from recorded_drive import write_site
from stand_in import TOKEN, Notebook

from slap_planner.cli.console import _announce
from slap_planner.console import address, dead_man, guard
from slap_planner.console.freshness import Freshness
from slap_planner.console.server import serving
from slap_planner.errors import InputError

KEY = {"Authorization": f"Bearer {TOKEN}"}
GETS = ("socket", "hello", "camera", "roadmap", "stencil/free", "result", "markers/a4", "nothing")
ROUTES = [*(("GET", name) for name in GETS), ("POST", "stop"), ("POST", "plan")]


class Talkative(Notebook):
    def look(self, roadmap):
        return {"padding": "x" * 100_000}

    def camera(self):
        return b"picture"

    def preview(self, point):
        return Future()


@asynccontextmanager
async def console(robot):
    async with serving(robot, "127.0.0.1", 0, TOKEN) as port, aiohttp.ClientSession() as client:
        yield client, f"http://127.0.0.1:{port}"


def run(test, robot):
    async def main():
        async with console(robot) as (client, home):
            await asyncio.wait_for(test(client, home), 60)

    asyncio.run(main())


async def ask(socket, name, **given):
    await socket.send_json({"id": 1, "do": name, **given})
    return await socket.receive_json()


@pytest.mark.parametrize(
    ("headers", "query", "status"),
    [
        ({}, "", 401),
        ({}, "?token=", 401),
        ({"Authorization": f"Bearer {TOKEN}x"}, "?token=é", 401),
        (KEY | {"Origin": "http://elsewhere.example"}, "", 403),
        (KEY | {"Origin": "http://127.0.0.1:1"}, "", 403),
        (KEY | {"Origin": "null"}, "", 403),
        (KEY | {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"}, "", 403),
        (KEY | {"Host": "127.0.0.1.elsewhere.example"}, "", 403),
    ],
)
def test_no_route_serves_a_stranger(headers, query, status):
    async def test(client, home):
        for method, name in ROUTES:
            async with client.request(
                method, f"{home}/api/{name}{query}", headers=headers
            ) as reply:
                assert (name, reply.status) == (name, status)
        with pytest.raises(aiohttp.WSServerHandshakeError):
            await client.ws_connect(f"{home}/api/socket{query}", headers=headers)

    run(test, robot := Talkative())
    assert robot.stops == 0


def test_the_page_is_public_and_locked_down_and_nothing_beside_it_is():
    async def test(client, home):
        async with client.get(home) as page:
            assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
            assert TOKEN not in await page.text()
        async with client.get(f"{home}/%2e%2e/server.py", headers=KEY) as reply:
            assert reply.status == 404
        async with client.get(f"{home}/api/camera", headers=KEY | {"Origin": home}) as reply:
            assert await reply.read() == b"picture"

    run(test, Talkative())


def test_on_a_network_any_address_will_do_but_no_foreign_name():
    gate = guard.Guard("0.0.0.0", TOKEN)
    assert not gate.origin_fault({"Host": "192.168.1.7:8470", "Origin": "http://192.168.1.7:8470"})
    assert gate.origin_fault({"Host": "elsewhere.example:8470"})
    assert guard.Guard("127.0.0.1", TOKEN).origin_fault({"Host": "192.168.1.7:8470"})


def test_a_phone_gets_a_code_and_a_warning(capsys):
    _announce(url := address.address("192.168.1.7", 8470, TOKEN), "192.168.1.7", False)
    said = capsys.readouterr()
    assert said.out == f"{url}\n" == f"http://192.168.1.7:8470/?token={TOKEN}\n"
    assert "█" in said.err
    assert "plain HTTP" in said.err


def test_each_token_is_new_and_a_weak_one_is_refused(monkeypatch):
    assert address.token() != address.token()
    monkeypatch.setenv(address.TOKEN_VARIABLE, "1234")
    with pytest.raises(InputError, match="16 to 128"):
        address.token()


def test_the_rate_is_limited():
    now = [0.0]
    allowance = guard.Allowance(lambda: now[0])
    assert sum(allowance.spend() for _ in range(1000)) == guard.BURST
    now[0] = 0.5
    assert sum(allowance.spend() for _ in range(1000)) == guard.RATE / 2


def test_limits_hold_up_everything_but_a_stop(monkeypatch, tmp_path):
    monkeypatch.setattr(guard, "RATE", 0.0)
    monkeypatch.setattr(guard, "BURST", 12.0)

    async def test(client, home):
        sockets = [await client.ws_connect(f"{home}/api/socket", headers=KEY) for _ in range(8)]
        with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
            await client.ws_connect(f"{home}/api/socket", headers=KEY)
        while not (await ask(sockets[2], "look"))["ok"]["site"]:
            await asyncio.sleep(1.0)
        too_large = b"x" * (guard.PICTURE_BYTES + 1)
        async with client.post(f"{home}/api/plan?scale=0.1", headers=KEY, data=too_large) as reply:
            assert reply.status == 413
        replies = [await ask(sockets[0], "look") for _ in range(13)]
        assert ["error" in reply for reply in replies] == [False] * 12 + [True]
        assert "ok" in await ask(sockets[0], "stop")
        await sockets[1].send_str("x" * (guard.MESSAGE_BYTES + 1))
        assert (await sockets[1].receive()).type is not aiohttp.WSMsgType.TEXT
        statuses = [(await client.get(f"{home}/api/hello", headers=KEY)).status for _ in range(3)]
        assert statuses == [204, 204, 429]
        assert (await client.post(f"{home}/api/stop", headers=KEY)).status == 200

    run(test, robot := Talkative(tmp_path))
    assert robot.stops == 2


def test_bad_requests_get_a_reason_and_the_socket_lives_on(tmp_path):
    async def test(client, home):
        socket = await client.ws_connect(f"{home}/api/socket?token={TOKEN}")
        while not (await ask(socket, "look"))["ok"]["site"]:
            await asyncio.sleep(0.1)
        for name, given, cause in [
            ("requests", {}, "no such request"),
            ("go", {"target": "desk"}, "no such request"),
            ("go", {"targets": ["dusk"], "heard": 0}, "Did you mean 'desk'"),
            ("go", {"targets": [], "heard": 0}, "Name somewhere"),
            ("go", {"targets": ["desk"], "laps": 10**400, "heard": 0}, "finite"),
            ("call", {"service": ["cancel"], "heard": 0}, "no such service"),
            ("set_pose", {"pose": [0, 0], "heard": 0}, "3 numbers"),
            ("drive", {"grip": "a", "began": 0, "heard": 0, "forward": 9, "turn": 0}, "-1 to 1"),
            ("take_step", {"step": "adopt"}, "cannot be done now"),
            ("save", {"steps": [{"key": "a"}]}, "'edits' is missing"),
            ("go", {"targets": ["desk"], "heard": 0}, "dropped"),
        ]:
            assert cause in (await ask(socket, name, **given))["error"]

    run(test, robot := Talkative(write_site(tmp_path, room(), "places: {desk: [1, 1, 0]}")))
    assert not robot.wheels + robot.goals


def test_a_page_that_does_not_read_holds_up_no_other():
    async def test(client, home):
        stuck, other = [await client.ws_connect(f"{home}/api/socket", headers=KEY) for _ in "ab"]
        for _ in range(100):
            await stuck.send_json({"do": "preview", "point": [0, 0]})
            await stuck.send_json({"do": "look"})
            assert "ok" in await ask(other, "stop")

    run(test, robot := Talkative())
    assert robot.stops == 100


def test_hand_driving_ends_with_silence_lateness_or_a_stop(monkeypatch):
    now = [time.monotonic()]

    async def main():
        monkeypatch.setattr(asyncio.get_running_loop(), "time", lambda: now[0])

        async def wait(seconds):
            now[0] += seconds
            for _ in range(3):
                await asyncio.sleep(0)

        robot = Talkative()
        hand, began = dead_man.DeadMan(robot, fresh := Freshness()), now[0]
        hand.drive("a", began, now[0], 1, 0)
        with pytest.raises(InputError, match="Somebody else"):
            hand.drive("b", began, now[0], 0, 1)
        hand.release("b")
        await wait(0.1)
        assert robot.wheels == [(1, 0)]
        await wait(0.1)
        assert robot.wheels == [(1, 0), (0, 0)]
        with pytest.raises(InputError, match="too slow"):
            hand.drive("a", began, now[0] - 1, 1, 0)
        hand.drive("a", began, now[0], 1, 0)
        fresh.note_stop(None)
        hand.stop()
        with pytest.raises(InputError, match="press again"):
            hand.drive("a", began, now[0], 1, 0)
        assert robot.wheels == [(1, 0), (0, 0)] * 2

    asyncio.run(main())
