"""``slap console``: the web console for the running stack."""

import argparse
import asyncio
import io
import json
import signal
from collections.abc import Callable
from pathlib import Path

from slap_planner.cli.namespace import add_namespace_argument
from slap_planner.cli.report import Report, tell
from slap_planner.console import address
from slap_planner.errors import InputError, NoStackError
from slap_planner.ros.launch.parameters import checked_namespace
from slap_planner.ros.launch.processes import STOP_SIGNALS, require_ros
from slap_planner.settings import Settings
from slap_planner.world.site_file import read_site_if_any

_EXPOSED = (
    "This is plain HTTP. Whoever can watch this network can see the camera and the token, and then "
    "drive the robot and edit its site. Use a network that you trust, or an SSH tunnel."
)
_WATCH_PERIOD = 0.5  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("--site", type=Path, metavar="S", help="by default the stack's own")
    add_address_arguments(parser)
    add_namespace_argument(parser)
    parser.add_argument("--diagnostics", help=argparse.SUPPRESS)  # both topics are heard anyway


def add_address_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare where the console listens."""
    parser.add_argument("--host", default=address.HOST, metavar="H", help="0.0.0.0 for a phone")
    parser.add_argument(
        "--port", type=int, metavar="P", help=f"default {address.PORT}; 0 picks a free one"
    )


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Serve until Ctrl-C."""
    if arguments.site:
        read_site_if_any(arguments.site)
    namespace = checked_namespace(arguments.namespace)
    require_ros()
    return serve(arguments, namespace, arguments.site, settings)


def serve(
    arguments: argparse.Namespace,
    namespace: str,
    site: Path | None,
    settings: Settings,
    check: Callable[[], None] | None = None,
) -> Report:
    """The address is the first line of standard output. ``check`` may raise, to end it."""
    from slap_planner.console.server import serving
    from slap_planner.ros.console.link import linked

    host, port = arguments.host, address.PORT if arguments.port is None else arguments.port
    if not host or not 0 <= port < 2**16:
        raise InputError("give a --host such as 127.0.0.1, and a --port from 0 to 65535.")
    token = address.token()

    async def main() -> None:
        loop, done, asked = asyncio.get_running_loop(), asyncio.Event(), asyncio.Event()

        def on_signal() -> None:
            asked.set()
            done.set()

        for number in STOP_SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                loop.add_signal_handler(number, on_signal)

        def on_end() -> None:
            loop.call_soon_threadsafe(done.set)

        with linked(namespace, "the console", site and site.resolve(), settings, on_end) as link:
            async with serving(link, host, port, token) as bound:
                _announce(address.address(host, bound, token), host, arguments.json)
                while check and not done.is_set():
                    check()
                    await asyncio.sleep(_WATCH_PERIOD)
                await done.wait()
        if not asked.is_set():
            raise NoStackError("the console's node has failed; its message is above.")

    asyncio.run(main())
    return Report({}, "")


def _announce(url: str, host: str, as_json: bool) -> None:
    print(json.dumps({"address": url}) if as_json else url, flush=True)
    if address.is_loopback(host):
        tell("Open that address in a browser here. For a phone, listen on the host 0.0.0.0.")
        return
    import qrcode

    code, drawing = qrcode.QRCode(border=2), io.StringIO()
    code.add_data(url)
    code.print_ascii(drawing, invert=True)
    tell(drawing.getvalue() + _EXPOSED)
