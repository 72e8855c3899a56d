"""The parts that the launch files are made of. Only they import this module."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from tempfile import TemporaryDirectory
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from slap_planner.console.address import HOST, PORT, TOKEN_VARIABLE, token
from slap_planner.files.paths import shipped
from slap_planner.ros.launch.late_device import prefix_for
from slap_planner.ros.launch.options import (
    Options,
    console_command,
    mqtt_command,
    own_remappings,
    record_command,
)
from slap_planner.ros.launch.parameters import NODES, TOGETHER
from slap_planner.ros.launch.processes import RESPAWN_DELAY
from slap_planner.state.state_file import RUN_VARIABLE

_SWITCH = ("true", "false")


def argument(
    name: str, default: str | None, meaning: str, choices: Sequence[str] | None = None
) -> DeclareLaunchArgument:
    """A launch argument, which is required if it has no default."""
    return DeclareLaunchArgument(name, default_value=default, description=meaning, choices=choices)


def single_process() -> DeclareLaunchArgument:
    """The argument that ``stack_nodes`` obeys."""
    meaning = "Run the navigation nodes in one process, to save memory."
    return argument("single_process", "false", meaning, _SWITCH)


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
            argument("own_topics", "false", "Keep tf and diagnostics in it too.", _SWITCH),
            argument("rviz", "false", "Start RViz.", _SWITCH),
            argument("console", "false", "Serve the web console.", _SWITCH),
            argument("console_host", HOST, "Its address: 0.0.0.0 lets a phone reach it."),
            argument("console_port", str(PORT), "Its port."),
            argument("mqtt", "", "Bridge to Home Assistant through this broker: mqtt://HOST:PORT."),
            argument("mqtt_photos", "false", "Send it the last photo.", _SWITCH),
            argument("record", "", "Record a bag into this new folder."),
            OpaqueFunction(function=actions),
        ]
    )


def stack_nodes(
    options: Options,
    parameters: Mapping[str, Any],
    names: Sequence[str],
    remappings: Sequence[tuple[str, str]] = (),
) -> list[Any]:
    """This package's nodes, each started again if it ends."""
    start = partial(
        respawned, options, "slap_planner", parameters=[dict(parameters)], remappings=remappings
    )
    joined = [name for name in names if name in NODES and options.get("single_process") == "true"]
    apart = [start(name, name) for name in names if name not in joined]
    # With no name, or launch would give that one to every node in the process.
    return [start(TOGETHER, None, arguments=joined), *apart] if joined else apart


def respawned(
    options: Options,
    package: str,
    executable: str,
    name: str | None,
    parameters: list[Any],
    remappings: Sequence[tuple[str, str]] = (),
    arguments: Sequence[str] = (),
    device: str = "",
) -> Node:
    """Any package's node, in the chosen namespace. A driver waits for its ``device``."""
    return Node(
        package=package,
        executable=executable,
        name=name,
        namespace=options["namespace"],
        parameters=parameters,
        arguments=list(arguments),
        prefix=prefix_for(device) if device else None,
        exec_name=executable,  # or the log would name the prefix
        remappings=_with_own(options, remappings),
        additional_env={RUN_VARIABLE: _run_state().name},
        output="screen",
        respawn=True,
        respawn_delay=RESPAWN_DELAY,
    )


def _with_own(options: Options, remappings: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    return [*dict([*own_remappings(options), *remappings]).items()]


@cache
def _run_state() -> "TemporaryDirectory[str]":
    """It is deleted when the launch ends."""
    return TemporaryDirectory(prefix="slap-")


def tools(
    options: Options, use_sim_time: bool = False, remappings: Sequence[tuple[str, str]] = ()
) -> list[Any]:
    """RViz, the console, the MQTT bridge and the recorder, where they are asked for."""
    actions, remappings = [], _with_own(options, remappings)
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
    serve = partial(ExecuteProcess, output="screen", respawn=True, respawn_delay=RESPAWN_DELAY)
    if options["console"] == "true":
        kept = {TOKEN_VARIABLE: token()}  # open pages outlast a respawn
        actions.append(serve(cmd=console_command(options), name="console", additional_env=kept))
    if options["mqtt"]:
        actions.append(serve(cmd=mqtt_command(options), name="mqtt"))
    if options["record"]:
        actions.append(ExecuteProcess(cmd=record_command(options, remappings), output="screen"))
    return actions
