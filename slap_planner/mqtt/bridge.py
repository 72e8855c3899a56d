"""Between a running stack and a broker. All of it runs in one thread."""

import json
import math
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from paho.mqtt.subscribeoptions import SubscribeOptions

from slap_planner.console.robot import Json, Robot
from slap_planner.errors import InputError
from slap_planner.journal.database import last_photo
from slap_planner.mqtt.broker import Broker
from slap_planner.mqtt.discovery import OFFLINE, ONLINE, PRESS, Device, goals_of
from slap_planner.world.site import NO_SITE
from slap_planner.world.site_watch import SiteWatch

_PERIOD = 0.25  # s between looks at the stack
_ECHO_PERIOD, _FRESH = 1.0, 3.0  # s between echoes; and the age of one that vouches for a command
_KEEP_ALIVE = 10  # s; the broker tells of this process's death within one and a half of them
_RETRY = 1.0, 30.0  # s between attempts to connect: at first, and at most
_PHOTO_PERIOD = 3.0  # s between looks at the journal
_HARMLESS = ("stop", "pause")  # however late they come


class Bridge:
    """A command counts only if it is known to be fresh, with no help from anybody's clock.

    The bridge keeps sending itself echoes through the broker, which delivers in order. So a command
    is newer than the last echo that came before it.
    """

    def __init__(
        self, robot: Robot, broker: Broker, device: Device, photos: bool, say: Callable[[str], None]
    ) -> None:
        self._robot, self._broker, self._device, self._photos = robot, broker, device, photos
        self._say, self._said = say, ""
        self._client = client = broker.client(device.id)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.will_set(device.topic("availability"), OFFLINE, 1, retain=True)
        self._connected = False
        self._retry, self._retry_at = _RETRY[0], -math.inf
        self._watch: tuple[Any, SiteWatch] | None = None
        self._site, self._entities = NO_SITE, dict[str, Json]()
        self._published: dict[str, str | bytes] = {}  # what is retained, by topic
        self._announced: set[str] = set()  # the entities that the broker has
        self._alerts: set[str] | None = None  # that have been passed on
        self._echoes: dict[bytes, float] = {}  # on their way, with when each was sent
        self._looked_at = self._echo_at = self._heard_at = self._photo_at = -math.inf

    def step(self) -> None:
        """Serve for a moment."""
        if self._client.socket() is None:
            self._connect()
        elif self._client.loop(_PERIOD):
            self._lose("the connection was closed")
        if time.monotonic() - self._looked_at >= _PERIOD:
            self._looked_at, live = time.monotonic(), self._robot.look(False)
            if self._connected:
                self._report(live)

    def close(self) -> None:
        """Say so, as a clean end has no will."""
        if self._connected:
            self._retain(self._device.topic("availability"), OFFLINE)
            self._client.loop(_PERIOD)
            self._client.disconnect()

    def _connect(self) -> None:
        if time.monotonic() < self._retry_at:
            time.sleep(_PERIOD)
            return
        self._retry_at = time.monotonic() + self._retry
        self._retry = min(2 * self._retry, _RETRY[1])
        try:
            self._client.connect(
                self._broker.host, self._broker.port, _KEEP_ALIVE, clean_start=True
            )
        except (OSError, UnicodeError) as error:
            self._lose(str(error))

    def _lose(self, cause: str) -> None:
        was, self._connected = self._connected, False
        if was or not cause.endswith("closed") or not self._said:  # a refusal has been explained
            self._tell(f"No link to the broker at {self._broker.host}: {cause}. Trying again.")

    def _on_connect(self, client: Any, _: Any, flags: Any, code: Any, *more: Any) -> None:
        if getattr(code, "value", code):
            self._lose(f"it refuses this client ({code}). It must speak MQTT 5, and know the user")
            return
        self._connected, self._retry, self._heard_at = True, _RETRY[0], -math.inf
        self._published, self._announced, self._photo_at = {}, set(), -math.inf
        device, as_sent = self._device, SubscribeOptions(qos=0, retainAsPublished=True)
        topics = device.topic("command/+"), device.topic("echo"), device.discovery_filter
        client.subscribe([(topic, as_sent) for topic in topics])
        self._echo()
        if not self._photos:
            self._retain(device.topic("photo"), b"")  # an earlier run's
        self._tell(f"Connected to the broker at {self._broker.host}, as {device.name!r}.")

    def _on_message(self, _: Any, __: Any, message: Any) -> None:
        topic, payload = message.topic, message.payload
        if topic == self._device.topic("echo"):
            self._heard_at = self._echoes.pop(payload, self._heard_at)
        elif not topic.startswith(self._device.topic("command/")):
            (self._announced.add if payload else self._announced.discard)(topic)
        elif payload == PRESS.encode():
            command = topic.rpartition("/")[2]
            if refusal := self._refusal(command, message.retain):
                self._say(f"The command {command!r} is ignored, as {refusal}.")
            else:
                self._obey(command)

    def _refusal(self, command: str, retained: bool) -> str:
        if retained:
            return "it is retained"
        if command in _HARMLESS:
            return ""
        if time.monotonic() - self._heard_at > _FRESH:
            return "the network may have delayed it"
        return "" if self._robot.look(False)["status"] else "the stack is silent"

    def _obey(self, command: str) -> None:
        goals = goals_of(self._site)
        if command == "stop":
            self._robot.stop()
        elif command in ("pause", "resume", "confirm"):
            self._robot.call(command)
        elif command in goals:
            taken = self._robot.go([goals[command][1]], 1)
            taken.add_done_callback(partial(self._on_answer, goals[command][0]))
        else:
            self._say(f"There is no command {command!r}.")

    def _on_answer(self, name: str, answer: Any) -> None:
        if error := answer.exception():
            self._say(f"{name}: {error}")

    def _report(self, live: Json) -> None:
        device = self._device
        if time.monotonic() - self._echo_at >= _ECHO_PERIOD:
            self._echo()
        self._announce()
        if live["status"] and live["queue"]:
            self._retain(device.topic("state"), json.dumps(_state(live)))
            self._retain(device.topic("availability"), ONLINE)
            self._pass_alerts(live["queue"]["alerts"])
        elif live["listening"]:
            self._retain(device.topic("availability"), OFFLINE)
        if self._photos and time.monotonic() - self._photo_at >= _PHOTO_PERIOD:
            self._photo_at = time.monotonic()
            self._send_photo()

    def _announce(self) -> None:
        """An entity is taken away only once the site is known, or it would lose its history."""
        if (path := self._robot.site) is None:
            return
        if new := not (self._watch and self._watch[0] == path):
            self._watch = path, SiteWatch(path)
        assert self._watch
        if new or self._watch[1].changed():
            try:
                self._site, _ = self._watch[1].read()
                self._entities = self._device.entities(self._site, self._photos)
            except (InputError, OSError) as error:
                self._tell(f"The site cannot be read, so the buttons stay as they are: {error}")
        for topic in self._announced - self._entities.keys() if self._entities else ():
            self._retain(topic, "")
        for topic, configuration in self._entities.items():
            self._retain(topic, json.dumps(configuration))

    def _pass_alerts(self, alerts: list[Json]) -> None:
        """Those from before this process are old news, but not those from while it was cut off."""
        for each in alerts if self._alerts is not None else ():
            if each["id"] not in (self._alerts or ()):
                event = {"event_type": each["kind"], "reason": each["text"]}
                self._client.publish(self._device.topic("alert"), json.dumps(event), 1)
        self._alerts = {each["id"] for each in alerts}

    def _send_photo(self) -> None:
        if folder := self._robot.journal:
            with suppress(InputError, OSError):  # the planner reports a journal's faults
                if name := last_photo(folder):
                    self._retain(self._device.topic("photo"), (folder / name).read_bytes())

    def _echo(self) -> None:
        self._echo_at = now = time.monotonic()
        self._echoes = {mark: at for mark, at in self._echoes.items() if now - at < _FRESH}
        self._echoes[mark := secrets.token_hex(8).encode()] = now
        self._client.publish(self._device.topic("echo"), mark)

    def _retain(self, topic: str, payload: str | bytes) -> None:
        if self._published.get(topic) != payload:
            self._published[topic] = payload
            self._client.publish(topic, payload, retain=True)

    def _tell(self, text: str) -> None:
        if text != self._said:
            self._said = text
            self._say(text)


def _state(live: Json) -> Json:
    """Without what changes all the time, since Home Assistant records every change."""
    status, queue, battery = live["status"], live["queue"], live["battery"]
    return {
        **{key: status[key] for key in ("state", "reason", "code")},
        "battery": None if battery is None else round(100 * battery),
        "charging": live["docked"],
        "job": queue["running"] and queue["running"]["target"],
        "queue": [each["target"] for each in queue["waiting"]],
        "stuck": queue["stuck"],
        "problems": [each["text"] for each in live["problems"]],
    }
