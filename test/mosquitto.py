"""A real Mosquitto on loopback, and a client that stands in for Home Assistant."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import pytest

from slap_planner.mqtt.broker import Broker


def program(name):
    path = shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/sbin")
    return path or pytest.skip(f"{name} is missing")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition, serve=lambda: time.sleep(0.05), patience=60):
    end = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < end, "it never happened"
        serve()


@contextmanager
def mosquitto(folder, port, *lines):
    """It forgets everything when it ends."""
    settings = [f"user {getpass.getuser()}", f"listener {port} 127.0.0.1"]
    (file := folder / "mosquitto.conf").write_text(
        "\n".join([*settings, *(lines or ["allow_anonymous true"]), ""])
    )

    def listens():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with subprocess.Popen([program("mosquitto"), "-c", file], stderr=subprocess.DEVNULL) as broker:
        try:
            until(listens)
            yield
        finally:
            broker.terminate()


class Home:
    """``last`` has each topic's newest payload."""

    def __init__(self, port):
        self.last, self.alerts, self.subscribed = {}, [], False
        self.client = Broker("127.0.0.1", port).client("home")
        self.client.on_connect = lambda client, *_: client.subscribe("#")
        self.client.on_subscribe = lambda *_: setattr(self, "subscribed", True)
        self.client.on_message = self._on_message
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        until(lambda: self.subscribed)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    @property
    def entities(self):
        """By name."""
        configs = [text for topic, text in [*self.last.items()] if topic.endswith("/config")]
        return {each["name"]: each for each in map(json.loads, filter(None, configs))}

    @property
    def online(self):
        state = self.entities.get("State")
        return bool(state) and self.last.get(state["availability_topic"]) == b"online"

    @property
    def state(self):
        return json.loads(self.last[self.entities["State"]["state_topic"]])

    def press(self, name, retain=False):
        button = self.entities[name]
        sent = self.client.publish(button["command_topic"], button["payload_press"], 1, retain)
        sent.wait_for_publish()

    def _on_message(self, client, _, message):
        self.last[message.topic] = message.payload
        if message.topic.endswith("/alert"):
            self.alerts.append(json.loads(message.payload))
