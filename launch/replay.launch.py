"""The live nodes on a recording, in its simulated time and out of reach of any real robot."""

from pathlib import Path

from launch.actions import ExecuteProcess, Shutdown

from launch import LaunchDescription
from slap_planner.ros.launch.actions import argument, describe, stack_nodes, tools
from slap_planner.ros.launch.options import Options, stack_parameters
from slap_planner.ros.launch.parameters import MODEL, NODES
from slap_planner.ros.launch.playback import (
    PLANNED_COMMANDS,
    RECORDED_COMMANDS,
    REMAPPINGS,
    frame_parameters,
    play_command,
    played_topics,
    require_storage,
)
from slap_planner.world.site_file import read_site


def generate_launch_description() -> LaunchDescription:
    return describe(
        _build,
        argument("bag", None, "The recording."),
        argument("site", None, "The site file."),
        argument("loop", "false", "Play the bag again and again.", ("true", "false")),
        argument("rate", "1.0", "The speed of playing."),
        namespace="replay",
    )


def _build(options: Options) -> list:
    bag = Path(options["bag"]).expanduser()
    parameters = stack_parameters(options) | {"use_sim_time": True}
    require_storage(bag)
    played = played_topics(bag)
    parameters = frame_parameters(played) | parameters
    idle = ["landmark_detector"] if "sightings" in played.values() else []
    if read_site(Path(parameters["site"])).grid is None:
        idle += ["roadmap_server", "rollout_planner"]
    actions = tools(options, use_sim_time=True, remappings=REMAPPINGS)
    actions += stack_nodes(options, parameters | {"odometry_frames": True}, [MODEL], REMAPPINGS)
    for name in NODES:
        commands = PLANNED_COMMANDS if name == "rollout_planner" else RECORDED_COMMANDS
        if name not in idle:
            actions += stack_nodes(
                options, parameters, [name], [*REMAPPINGS, ("cmd_vel", commands)]
            )
    loop = options["loop"] == "true"
    command = play_command(bag, played, options["namespace"], options["rate"], loop)
    return [*actions, ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown())]
