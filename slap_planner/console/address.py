"""Where the console listens, and the secret that its address carries."""

import ipaddress
import os
import re
import secrets
import socket

from slap_planner.errors import InputError

HOST, PORT = "127.0.0.1", 8470
TOKEN_VARIABLE = "SLAP_CONSOLE_TOKEN"

_ELSEWHERE = ("192.0.2.1", 9)  # reserved for examples; only the route to it is looked up


def token() -> str:
    """A new one of 128 bits, unless the environment gives one."""
    given = os.environ.get(TOKEN_VARIABLE)
    if given is not None and not re.fullmatch(r"[\w-]{16,128}", given, re.ASCII):
        raise InputError(f"{TOKEN_VARIABLE}: give 16 to 128 letters, digits, _ or -, or unset it.")
    return given or secrets.token_urlsafe(16)


def as_ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """None for a name."""
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    """Whether only this computer can reach it."""
    ip = as_ip(host)
    return ip.is_loopback if ip else host == "localhost"


def address(host: str, port: int, secret: str) -> str:
    """What to open in a browser."""
    if (ip := as_ip(host)) and ip.is_unspecified:
        host = _own_address()
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/?token={secret}"


def _own_address() -> str:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect(_ELSEWHERE)  # sends nothing
        except OSError:  # as on a robot that is its own access point
            return f"{socket.gethostname().split('.')[0]}.local"
        return str(probe.getsockname()[0])
