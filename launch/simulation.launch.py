"""The five navigation nodes and a simulated Create, which waits for goals."""

from pathlib import Path

from launch import LaunchDescription
from slap_planner.files.paths import shipped
from slap_planner.ros.launch.actions import argument, describe, single_process, stack_nodes, tools
from slap_planner.ros.launch.options import Options, stack_parameters, with_model
from slap_planner.ros.launch.parameters import NODES, SIMULATOR
from slap_planner.simulation.scenario import read_scenario


def generate_launch_description() -> LaunchDescription:
    demo = str(shipped("maps/office/demo.yaml"))
    scenario = argument("scenario", demo, "The site, the start and the events.")
    return describe(_build, scenario, single_process())


def _build(options: Options) -> list:
    path = Path(options["scenario"]).expanduser().resolve()
    scenario = read_scenario(path)
    parameters = stack_parameters({**options, "site": str(scenario.site.path)}, scenario.profiles)
    parameters["ros.keep_state"] = False
    return [
        *stack_nodes(options, parameters, with_model(NODES)),
        *stack_nodes(options, parameters | {"scenario": str(path)}, [SIMULATOR]),
        *tools(options),
    ]
