"""The five navigation nodes, for a robot whose drivers are already running."""

from launch import LaunchDescription
from slap_planner.ros.launch.actions import argument, describe, single_process, stack_nodes, tools
from slap_planner.ros.launch.options import Options, chosen, stack_parameters, with_model, with_work
from slap_planner.ros.launch.parameters import NODES


def generate_launch_description() -> LaunchDescription:
    return describe(
        _build,
        argument("site", "", "The site, or a folder for one. Without it: hand driving alone."),
        argument("nodes", "all", "The nodes to run here, with commas between."),
        argument("use_sim_time", "false", "Follow /clock.", ("true", "false")),
        single_process(),
    )


def _build(options: Options) -> list:
    parameters = stack_parameters(options)
    if options["use_sim_time"] == "true":
        parameters["use_sim_time"] = True
    names = with_work(chosen(options["nodes"], NODES, {}), options)
    return [
        *stack_nodes(options, parameters, with_model(names)),
        *tools(options, parameters.get("use_sim_time", False)),
    ]
