"""Who may talk to the console, and how much."""

import hmac
import socket
import time
from collections.abc import Callable, Mapping
from urllib.parse import urlsplit

from slap_planner.console.address import as_ip, is_loopback

MOST_PAGES = 8  # open sockets
MESSAGE_BYTES = 200_000  # on a socket
PICTURE_BYTES = 12_000_000
RATE, BURST = 60.0, 120.0  # requests a second, and at once: on each socket, and over HTTP in all


class Allowance:
    """A token bucket."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._left, self._at = clock, BURST, clock()

    def spend(self) -> bool:
        """Whether one more request is within the rate."""
        now = self._clock()
        self._left, self._at = min(BURST, self._left + RATE * (now - self._at)), now
        allowed = self._left >= 1
        self._left -= allowed
        return allowed


class Guard:
    """Each check returns why a request is refused, or nothing."""

    def __init__(self, host: str, token: str) -> None:
        self._token, self._private = token.encode(), is_loopback(host)
        name = socket.gethostname().lower()
        own = () if self._private else (name, f"{name.split('.')[0]}.local")
        self._names = {"localhost", host.lower(), *own}

    def origin_fault(self, headers: Mapping[str, str]) -> str:
        """Another site may point its own name at this address, or script requests from its page."""
        host, origin = headers.get("Host", ""), headers.get("Origin")
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        numeric = as_ip(name) is not None and (is_loopback(name) or not self._private)
        if "@" in host or not (numeric or name in self._names):
            return "The address names another computer. Open the one that the console printed."
        if origin is not None and origin.lower() not in (f"{s}://{host.lower()}" for s in _SCHEMES):
            return "Requests from another Origin are refused."
        return ""

    def keyless(self, headers: Mapping[str, str], query: Mapping[str, str]) -> str:
        """A browser cannot give a socket headers, so the token may be in the address too."""
        given = headers.get("Authorization", "").removeprefix("Bearer ") or query.get("token", "")
        if hmac.compare_digest(given.encode(errors="replace"), self._token):
            return ""
        return "The token is missing or old. Open the address that the console printed."


_SCHEMES = ("http", "https")  # the second is a proxy's
