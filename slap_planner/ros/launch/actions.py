"""The parts that the launch files are made of. Only they import this module."""

import posixpath
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from slap_planner.errors import InputError, suggest
from slap_planner.files.documents import read_yaml
from slap_planner.files.paths import shipped
from slap_planner.ros.launch.parameters import NODES, node_parameters, ros_parameters
from slap_planner.ros.launch.processes import RESPAWN_DELAY
from slap_planner.settings.loading import flattened, load_settings, read_parameters
from slap_planner.world.site_file import read_site

Options = Mapping[str, str]
_RECORDED = (
    "odom bumper cliff wheeldrop scan image_raw/compressed camera_info sightings initialpose "
    "goal_pose pose map plan cmd_vel navigation/status /tf /diagnostics"
)


def argument(
    name: str, default: str | None, meaning: str, choices: Sequence[str] | None = None
) -> DeclareLaunchArgument:
    """A launch argument, which is required if it has no default."""
    return DeclareLaunchArgument(name, default_value=default, description=meaning, choices=choices)


def describe(
    build: Callable[[Options], list[Any]], *arguments: DeclareLaunchArgument, namespace: str = ""
) -> LaunchDescription:
    """What ``build`` makes of the values of ``arguments`` and of those that every file takes."""

    def actions(context: LaunchContext) -> list[Any]:
        options = dict(context.launch_configurations)
        return build(options | {"namespace": "/" + options["namespace"].strip("/")})

    return LaunchDescription(
        [
            *arguments,
            argument("params", "", "A settings file."),
            argument("namespace", namespace, "The namespace of every node."),
            argument("rviz", "false", "Start RViz.", ("true", "false")),
            argument("record", "", "Record a bag into this new folder."),
            OpaqueFunction(function=actions),
        ]
    )


def chosen(text: str, known: Sequence[str], groups: Mapping[str, Sequence[str]]) -> list[str]:
    """The names in a comma-separated ``nodes`` argument, with its groups spelled out."""
    meanings = {name: [name] for name in known} | {"all": known, "none": []} | dict(groups)
    words = [word.strip() for word in text.split(",")]
    for word in words:
        if word not in meanings:
            raise InputError(f"nodes:={text}: {word!r} is unknown. {suggest(word, meanings)}")
    return [name for name in known if any(name in meanings[word] for word in words)]


def stack_parameters(options: Options, profiles: Sequence[Path] = ()) -> dict[str, Any]:
    """The nodes' parameters. Bad files are refused here, or the nodes would respawn for ever."""
    if not options["site"]:
        raise InputError("the navigation nodes need a site. Add site:=FILE.")
    site = Path(options["site"]).expanduser()
    read_site(site)
    files = _settings_files(options, profiles)
    return ros_parameters(files) | node_parameters(site, load_settings(files))


def driver_parameters(options: Options, node: str, profiles: Sequence[Path] = ()) -> dict[str, Any]:
    """What the settings files hold under the name of a driver's node."""
    values: dict[str, Any] = {}
    for path in _settings_files(options, profiles):
        read_parameters(path)  # refuses a malformed file
        for name, section in (read_yaml(path) or {}).items():
            if name.rsplit("/", 1)[-1] == node:
                values.update(flattened(section.get("ros__parameters") or {}))
    return values


def _settings_files(options: Options, profiles: Sequence[Path]) -> list[Path]:
    return [*profiles, *([Path(options["params"]).expanduser()] if options["params"] else [])]


def stack_nodes(
    options: Options,
    parameters: Mapping[str, Any],
    names: Sequence[str] = NODES,
    remappings: Sequence[tuple[str, str]] = (),
) -> list[Any]:
    """This package's nodes, each started again if it ends."""
    return [
        respawned(options, "slap_planner", name, name, [dict(parameters)], remappings)
        for name in names
    ]


def respawned(
    options: Options,
    package: str,
    executable: str,
    name: str,
    parameters: list[Any],
    remappings: Sequence[tuple[str, str]] = (),
) -> Node:
    """Any package's node, in the chosen namespace."""
    return Node(
        package=package,
        executable=executable,
        name=name,
        namespace=options["namespace"],
        parameters=parameters,
        remappings=list(remappings),
        output="screen",
        respawn=True,
        respawn_delay=RESPAWN_DELAY,
    )


def tools(
    options: Options, use_sim_time: bool = False, remappings: Sequence[tuple[str, str]] = ()
) -> list[Any]:
    """RViz and the recorder, where they are asked for."""
    actions = []
    if options["rviz"] == "true":
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=options["namespace"],
                arguments=["-d", str(shipped("config/navigation.rviz"))],
                parameters=[{"use_sim_time": use_sim_time}],
                remappings=list(remappings),
            )
        )
    if options["record"]:
        folder = Path(options["record"]).expanduser()
        if folder.exists():
            raise InputError(f"record:={folder}: this exists already. Name a new folder.")
        names = [dict(remappings).get(name, name) for name in _RECORDED.split()]
        topics = [posixpath.join(options["namespace"], name) for name in names]
        pattern = f"^({'|'.join(topics)})$"  # the one form that every ros2 bag takes
        command = ["ros2", "bag", "record", "--output", str(folder), "--regex", pattern]
        actions.append(ExecuteProcess(cmd=command, output="screen"))
    return actions
