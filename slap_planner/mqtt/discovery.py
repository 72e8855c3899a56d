"""The robot as a device of Home Assistant: its topics, and each entity's configuration."""

import re
import zlib
from dataclasses import dataclass
from typing import Any, get_args

from slap_planner import __version__
from slap_planner.navigation.status import State
from slap_planner.world.site import DOCK, Site
from slap_planner.world.targets import dock_word

PRESS = "PRESS"
ONLINE, OFFLINE = "online", "offline"
ALERTS = ("stuck", "failed", "waiting")
_BUTTONS = {  # by command: the name and the icon
    "pause": ("Pause", "mdi:pause"),
    "resume": ("Resume", "mdi:play"),
    "stop": ("Stop", "mdi:stop"),
    "confirm": ("Carry on", "mdi:check"),
}


def key_of(name: str) -> str:
    """For a topic or an id. Any two names differ in it, whatever their letters."""
    plain = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:40]
    return plain if plain == name else f"{plain}_{zlib.crc32(name.encode()):08x}".lstrip("_")


def goals_of(site: Site) -> dict[str, tuple[str, str]]:
    """By command: the button's name, and the target."""
    goals = {f"go_{key_of(name)}": (name, name) for name in (*site.places, *site.routes)}
    return goals | ({DOCK: ("Dock", dock)} if (dock := dock_word(site)) else {})


@dataclass(frozen=True)
class Device:
    """One robot."""

    name: str
    prefix: str = "homeassistant"  # of the discovery topics

    @property
    def id(self) -> str:
        """Unique on its broker."""
        return f"slap_{key_of(self.name)}"

    def topic(self, leaf: str) -> str:
        """One of its own."""
        return f"slap_planner/{key_of(self.name)}/{leaf}"

    @property
    def discovery_filter(self) -> str:
        """Matches the topic of each of its entities, present or past."""
        return f"{self.prefix}/+/{self.id}/+/config"

    def entities(self, site: Site, photos: bool) -> dict[str, dict[str, Any]]:
        """Each one's configuration, by its discovery topic."""
        entities = {
            ("sensor", "state"): {
                **self._reading("State", "state"),
                "device_class": "enum",
                "options": get_args(State),
                "json_attributes_topic": self.topic("state"),
            },
            ("sensor", "reason"): self._reading("Reason", "reason[:255]"),
            ("sensor", "queue"): self._reading("Jobs waiting", "queue | length"),
            ("sensor", "battery"): {
                **self._reading("Battery", "battery"),
                "device_class": "battery",
                "unit_of_measurement": "%",
                "state_class": "measurement",
            },
            ("binary_sensor", "charging"): self._flag("Charging", "charging", "battery_charging"),
            ("binary_sensor", "stuck"): self._flag("Stuck", "stuck", "problem"),
            ("binary_sensor", "problems"): {
                **self._flag("Problems", "problems", "problem"),
                "json_attributes_topic": self.topic("state"),
                "json_attributes_template": "{{ {'problems': value_json.problems} | tojson }}",
            },
            ("event", "alert"): {
                "name": "Alert",
                "state_topic": self.topic("alert"),
                "event_types": ALERTS,
            },
        }
        if photos:
            entities["image", "photo"] = {"name": "Last photo", "image_topic": self.topic("photo")}
        goals = {key: (name, "mdi:map-marker") for key, (name, _) in goals_of(site).items()}
        for command, (name, icon) in (_BUTTONS | goals).items():
            entities["button", command] = {
                "name": name,
                "icon": icon,
                "command_topic": self.topic(f"command/{command}"),
                "payload_press": PRESS,
                "qos": 0,  # so that nobody keeps it for later
                "retain": False,
            }
        device = {
            "identifiers": [self.id],
            "name": self.name,
            "model": "slap_planner",
            "sw_version": __version__,
        }
        shared = {"device": device, "availability_topic": self.topic("availability")}
        return {
            f"{self.prefix}/{kind}/{self.id}/{key}/config": (
                own | shared | {"unique_id": f"{self.id}_{key}"}
            )
            for (kind, key), own in entities.items()
        }

    def _reading(self, name: str, field: str) -> dict[str, Any]:
        template = f"{{{{ value_json.{field} }}}}"
        return {"name": name, "state_topic": self.topic("state"), "value_template": template}

    def _flag(self, name: str, field: str, kind: str) -> dict[str, Any]:
        template = f"{{{{ 'ON' if value_json.{field} else 'OFF' }}}}"
        return self._reading(name, field) | {"value_template": template, "device_class": kind}
