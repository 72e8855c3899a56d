"""The broker's address and secrets, and a client for it."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt import client as paho

from slap_planner.errors import InputError
from slap_planner.files.text import check_file

PASSWORD, PASSWORD_FILE, CA_FILE = "SLAP_MQTT_PASSWORD", "SLAP_MQTT_PASSWORD_FILE", "SLAP_MQTT_CA"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FORM = "Write mqtt://HOST:PORT, or mqtts://USER@HOST:PORT for TLS and a user."
_LONGEST_SECRET = 10_000  # bytes


@dataclass(frozen=True)
class Broker:
    """Where it is, and how to get in."""

    host: str
    port: int
    user: str = ""
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    @classmethod
    def of(cls, url: str, password_file: Path | None, ca_file: Path | None) -> "Broker":
        """The environment stands in for a file that is not given. No error repeats the ``url``."""
        try:
            parts = urlsplit(url)
            port = parts.port
        except ValueError:
            raise InputError(f"the broker's address cannot be read. {_FORM}") from None
        if parts.password is not None:
            raise InputError(
                "the broker's address has a password, which any user of this computer could read. "
                f"Put it in {PASSWORD}, or in a file that {PASSWORD_FILE} names."
            )
        if parts.scheme not in _PORTS or not parts.hostname or port == 0 or parts.path.strip("/"):
            raise InputError(f"the broker's address cannot be used. {_FORM}")
        user, password = unquote(parts.username or ""), os.environ.get(PASSWORD) or None
        if file := password_file or _named_by(PASSWORD_FILE):
            password = _password_in(file)
        if password and not user:
            raise InputError(f"there is a password, but the address has no user. {_FORM}")
        ca_file, secure = ca_file or _named_by(CA_FILE), parts.scheme == "mqtts"
        if ca_file and not secure:
            raise InputError(f"{ca_file} is for TLS, but the address has none. Write mqtts://.")
        tls = _tls(ca_file) if secure else None
        return cls(parts.hostname, port or _PORTS[parts.scheme], user, password, tls)

    def client(self, name: str) -> Any:
        """One of paho's, not yet connected. Only MQTT 5 tells a live command that is retained."""
        version = getattr(paho, "CallbackAPIVersion", None)  # from paho 2.0 on
        options: dict[str, Any] = {"callback_api_version": version.VERSION2} if version else {}
        client = paho.Client(client_id=name, protocol=paho.MQTTv5, **options)
        if self.user:
            client.username_pw_set(self.user, self.password)
        if self.tls:
            client.tls_set_context(self.tls)
        return client


def _named_by(variable: str) -> Path | None:
    return Path(name).expanduser() if (name := os.environ.get(variable)) else None


def _password_in(file: Path) -> str:
    check_file(file, _LONGEST_SECRET)
    try:
        lines = file.read_text("utf-8-sig").strip("\r\n").split("\n")
    except UnicodeError:
        lines = []
    if len(lines) != 1 or not lines[0]:
        raise InputError(f"{file} must hold the password alone, on one line, in UTF-8.")
    return lines[0]


def _tls(ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file and str(ca_file))
    except OSError as error:
        cause = "it holds no certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"{ca_file}: {cause}. Give the authority's certificate, as PEM.") from None
