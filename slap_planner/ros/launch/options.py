"""What the launch files' common arguments mean. Nothing here needs ROS."""

import posixpath
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from slap_planner.errors import InputError, suggest
from slap_planner.mqtt.broker import Broker
from slap_planner.ros.launch.parameters import (
    MODEL,
    NODES,
    OWN_TOPICS,
    node_parameters,
    nodes_for,
    ros_parameters,
)
from slap_planner.settings.loading import load_settings
from slap_planner.world.site_file import read_site_if_any

Options = Mapping[str, str]
_RECORDED = (
    "odom bumper cliff wheeldrop scan image_raw/compressed camera_info sightings initialpose "
    "goal_pose pose map plan cmd_vel navigation/status /tf /tf_static /diagnostics cmd_vel_manual "
    "battery/charge_ratio battery/charging_state battery_state hazard_detection kidnap_status "
    "dock_status"
)


def chosen(text: str, known: Sequence[str], groups: Mapping[str, Sequence[str]]) -> list[str]:
    """The names in a comma-separated ``nodes`` argument, with its groups spelled out."""
    meanings = {name: [name] for name in known} | {"all": known, "none": []} | dict(groups)
    words = [word.strip() for word in text.split(",")]
    for word in words:
        if word not in meanings:
            raise InputError(f"nodes:={text}: {word!r} is unknown. {suggest(word, meanings)}")
    return [name for name in known if any(name in meanings[word] for word in words)]


def with_model(names: Sequence[str]) -> list[str]:
    """The robot's model goes with the localizer, so that it runs once on several computers."""
    return [*names, MODEL] if "localizer" in names else list(names)


def stack_parameters(options: Options, profiles: Sequence[Path] = ()) -> dict[str, Any]:
    """The nodes' parameters. Bad files are refused here, or the nodes would respawn for ever."""
    site, files = site_of(options), settings_files(options, profiles)
    if site:
        read_site_if_any(site)
    return ros_parameters(files) | node_parameters(site, load_settings(files))


def site_of(options: Options) -> Path | None:
    """None if the argument is empty."""
    return Path(options["site"]).expanduser() if options["site"] else None


def with_work(names: Sequence[str], options: Options) -> list[str]:
    """Those of the stack's nodes among ``names`` that the site, or the lack of one, gives work."""
    ours = [name for name in names if name in NODES]
    busy = [name for name in nodes_for(site_of(options)) if name in ours] if ours else []
    if ours and not busy:
        raise InputError(f"{', '.join(ours)} need a site with a floor plan. Add site:=FILE.")
    return busy


def settings_files(options: Options, profiles: Sequence[Path] = ()) -> list[Path]:
    """Our profiles, then the user's file, which wins."""
    return [*profiles, *([Path(options["params"]).expanduser()] if options["params"] else [])]


def own_remappings(options: Options) -> list[tuple[str, str]]:
    """Those that every node gets."""
    if options.get("own_topics") != "true":
        return []
    if not options["namespace"].strip("/"):
        raise InputError("own_topics:=true puts topics into the namespace. Add namespace:=NAME.")
    return OWN_TOPICS


def console_command(options: Options) -> list[str]:
    """``slap console``."""
    address = "--host", options["console_host"], "--port", options["console_port"]
    return _client_command(options, "console", *address)


def mqtt_command(options: Options) -> list[str]:
    """``slap mqtt``. A bad address is refused here, or it would respawn for ever."""
    Broker.of(options["mqtt"], None, None)
    photos = ["--photos"] * (options["mqtt_photos"] == "true")
    return _client_command(options, "mqtt", "--broker", options["mqtt"], *photos)


def _client_command(options: Options, *given: str) -> list[str]:
    """It learns the settings from the stack, which may be on another computer."""
    words = [sys.executable, "-m", "slap_planner", *given, "--namespace", options["namespace"]]
    return words + (
        ["--site", str(site)] if options.get("site") and (site := site_of(options)) else []
    )


def record_command(options: Options, remappings: Sequence[tuple[str, str]] = ()) -> list[str]:
    """``ros2 bag record``, for all that a replay or a bug report needs."""
    folder = Path(options["record"]).expanduser()
    if folder.exists():
        raise InputError(f"record:={folder}: this exists already. Name a new folder.")
    names = [dict(remappings).get(name, name) for name in _RECORDED.split()]
    topics = [posixpath.join(options["namespace"], name) for name in names]
    pattern = f"^({'|'.join(topics)})$"  # the one form that every ros2 bag takes
    return ["ros2", "bag", "record", "--output", str(folder), "--regex", pattern]
