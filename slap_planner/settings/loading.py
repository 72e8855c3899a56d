"""Settings from ROS 2 parameter files and from ``name:=value``."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from slap_planner.errors import InputError, suggest
from slap_planner.files.documents import MAX_YAML_BYTES, read_yaml
from slap_planner.files.text import read_text
from slap_planner.files.yaml_values import parse_yaml
from slap_planner.settings import Settings

_NODES = ("landmark_detector", "localizer", "obstacle_map", "roadmap_server", "rollout_planner")
_DRIVERS = ("create_driver", "camera")  # to which robot.launch.py passes their sections
_ROS_PARAMETERS = ("use_sim_time", "site", "qos_overrides", "start_type_description_service")


def load_settings(files: Sequence[Path] = (), assigned: Sequence[str] = ()) -> Settings:
    """The defaults, changed by each file in turn and then by each ``name:=value``."""
    settings = Settings()
    for path in files:
        values = without_ros_parameters(read_parameters(path))
        settings = settings.changed(values, str(path), path.parent)
    return settings.changed(without_ros_parameters(dict(map(parse_assignment, assigned))), "-p")


def read_parameters(path: Path) -> dict[str, Any]:
    """A file's values by dotted name. Sections for other programs' nodes are passed over."""
    if path == Path():
        raise InputError("the settings file has an empty name. Name one, or leave the option out.")
    document = read_yaml(path) or {}
    if not read_text(path, MAX_YAML_BYTES).strip():  # as after a crash, or a command that failed
        raise InputError(f"{path} is empty. Put settings under '/**:', or leave the file out.")
    sections = list(_sections(document, "", path))
    ours = [values for node, values in sections if node in ("*", "**", *_NODES)]
    if sections and not ours and not any(node in _DRIVERS for node, _ in sections):
        raise InputError(f"{path}: no section is for slap_planner. Put the settings under '/**:'.")
    return {name: value for values in ours for name, value in flattened(values)}


def parse_assignment(text: str) -> tuple[str, Any]:
    """The name and the value in ``name:=value``."""
    name, separator, value = text.partition(":=")
    if not separator:
        raise InputError(f"-p {text}: write name:=value, such as robot.radius:=0.2.")
    return name.strip(), parse_yaml(value, f"-p {name}")


def given_values(settings: Settings) -> dict[str, Any]:
    """Each setting that the user has given, as a plain value."""
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value, spec in settings.entries()
        if value != spec.default or name in settings.given
    }


def assignments(settings: Settings) -> list[str]:
    """Those as ``name:=value``."""
    return [f"{name}:={json.dumps(value)}" for name, value in given_values(settings).items()]


def without_ros_parameters(values: Mapping[str, Any]) -> dict[str, Any]:
    """``values`` less those that belong to a node rather than to the settings."""
    return {
        name: value for name, value in values.items() if name.split(".")[0] not in _ROS_PARAMETERS
    }


def flattened(values: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested keys as dotted names."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _sections(tree: Any, node: str, path: Path) -> Iterator[tuple[str, Mapping[Any, Any]]]:
    if not isinstance(tree, Mapping):
        raise InputError(
            f"{path}: {node or 'the text'!r} is not under 'ros__parameters'. "
            "Start the file with '/**:', and indent 'ros__parameters:' below it."
        )
    for key, value in tree.items():
        if key == "ros__parameters" and node and isinstance(value or {}, Mapping):
            yield node, value or {}
        elif str(key).startswith("ros_") and node.endswith("*") and key != "ros__parameters":
            raise InputError(f"{path}: unknown key {key!r}. {suggest(key, ['ros__parameters'])}")
        else:
            yield from _sections(value, str(key).rsplit("/", 1)[-1], path)
