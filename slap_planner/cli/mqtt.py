"""``slap mqtt``: the bridge to Home Assistant, for the running stack."""

import argparse
import re
from pathlib import Path

from slap_planner.cli.namespace import add_namespace_argument
from slap_planner.cli.report import Report, tell
from slap_planner.errors import InputError, NoStackError
from slap_planner.files.documents import checked_name
from slap_planner.mqtt.bridge import Bridge
from slap_planner.mqtt.broker import CA_FILE, PASSWORD, PASSWORD_FILE, Broker
from slap_planner.mqtt.discovery import Device
from slap_planner.ros.launch.parameters import checked_namespace
from slap_planner.ros.launch.processes import require_ros, stop_signals
from slap_planner.settings import Settings
from slap_planner.world.site_file import read_site_if_any


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("--broker", required=True, metavar="URL", help="mqtt://[USER@]HOST[:PORT], or mqtts://")
    add("--password-file", type=Path, metavar="FILE", help=f"else {PASSWORD_FILE} or {PASSWORD}")
    add("--ca-file", type=Path, metavar="FILE", help=f"else {CA_FILE}, or the system's authorities")
    add("--photos", action="store_true", help="send the last photo to the broker")
    add("--name", help="the robot's name in Home Assistant; by default its namespace, or Robot")
    add("--discovery-prefix", default=Device.prefix, metavar="TOPIC", help="as in Home Assistant")
    add("--site", type=Path, metavar="S", help="by default the stack's own")
    add_namespace_argument(parser)


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Serve until Ctrl-C. It waits for the broker and for the stack, however long they take."""
    broker = Broker.of(arguments.broker, arguments.password_file, arguments.ca_file)
    namespace, site = checked_namespace(arguments.namespace), arguments.site
    name = checked_name(arguments.name or namespace.strip("/") or "Robot", "--name")
    if not re.fullmatch(r"[\w-]+(/[\w-]+)*", arguments.discovery_prefix):
        raise InputError(f"--discovery-prefix: give a plain topic, such as {Device.prefix}.")
    if site:
        read_site_if_any(site)
    if broker.password and not broker.tls:
        tell("Without mqtts://, whoever can watch this network can read the password.")
    require_ros()
    from slap_planner.ros.console.link import linked

    with stop_signals() as stop:
        given = namespace, "Home Assistant", site and site.resolve(), settings
        with linked(*given, stop.set) as link:
            device = Device(name, arguments.discovery_prefix)
            bridge = Bridge(link, broker, device, arguments.photos, tell)
            while not stop.is_set():
                bridge.step()
            bridge.close()
            if link.failed:
                raise NoStackError("the bridge's node has failed; its message is above.")
    return Report({}, "")
