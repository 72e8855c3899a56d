"""``slap demo``: the real nodes drive a simulated Create, over DDS on loopback."""

import argparse
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from slap_planner.bags.writer import BagWriter
from slap_planner.cli.console import add_address_arguments, serve
from slap_planner.cli.report import Report, tell
from slap_planner.errors import InputError, NoStackError
from slap_planner.files.paths import shipped
from slap_planner.localization.trajectory import write_tum
from slap_planner.pictures.run import animate_run, draw_run
from slap_planner.planning.cache import load_roadmap
from slap_planner.planning.warm_up import warm_up
from slap_planner.ros.launch.parameters import NODES, SIMULATOR, node_parameters
from slap_planner.ros.launch.processes import NodeProcesses, isolate, require_ros
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.simulation.record import Run
from slap_planner.simulation.scenario import Scenario, read_scenario
from slap_planner.simulation.scene import renderer
from slap_planner.world.site_file import read_site_if_any, site_file
from slap_planner.world.site_writer import write_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "scenario", type=Path, nargs="?", metavar="SCENARIO", help="in place of the shipped one"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("out"), metavar="DIR", help="for the pictures and the log"
    )
    parser.add_argument("--record", type=Path, metavar="BAG", help="record into this new folder")
    parser.add_argument("--console", action="store_true", help="wait for goals from a browser")
    parser.add_argument(
        "--site",
        type=Path,
        metavar="S",
        help="with --console: what the robot is told of the building; an empty folder to map it",
    )
    add_address_arguments(parser)


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Play the scenario in real time. The status is 1 unless every goal is truly reached."""
    require_ros()
    from slap_planner.ros.demo.monitor import run_demo

    if arguments.console and arguments.record:
        raise InputError("--record is for a demo that plays by itself. Leave out one of the two.")
    if not arguments.console and (arguments.site or arguments.port is not None):
        raise InputError("--site and --port are for the console. Add --console.")
    name = "console" if arguments.console else "demo"
    path = (arguments.scenario or shipped(f"maps/office/{name}.yaml")).resolve()
    scenario = read_scenario(path)
    settings = load_settings([*scenario.profiles, *arguments.params], arguments.assignments)
    if scenario.decor and (fault := renderer.missing()):
        tell(f"{fault} Until then, the camera sees only markers.")
    arguments.out.mkdir(parents=True, exist_ok=True)
    bag = BagWriter(arguments.record) if arguments.record else None
    warm_up()
    load_roadmap(scenario.site, settings, progress=True)
    files = {"log": arguments.out / "demo.log"}
    with ExitStack() as opened:
        log = opened.enter_context(files["log"].open("w"))
        if arguments.console:
            return _with_console(arguments, path, scenario, settings, log)
        parameters = node_parameters(scenario.site.path, settings) | {"ros.keep_state": False}
        record = run_demo(path, scenario, parameters, log, bag and opened.enter_context(bag), tell)
    if record.moments:
        files |= _draw(scenario, record, arguments.out)
    if bag:
        files |= {"bag": arguments.record, "truth": arguments.record / "truth.tum"}
        truth = np.array([[moment.time, *moment.pose] for moment in record.moments])
        write_tum(files["truth"], truth)
    return _report(record, files)


def _with_console(
    arguments: argparse.Namespace, path: Path, scenario: Scenario, settings: Settings, log: IO[str]
) -> Report:
    """The shipped site is copied, so that it can be edited."""
    site = arguments.site or (scenario.site.path if arguments.scenario else arguments.out / "site")
    if not (arguments.site or site_file(site).is_file()):
        write_site(scenario.site, site)
    read_site_if_any(site)
    parameters = node_parameters(None, settings) | {"ros.keep_state": False}
    tell(f"Starting six nodes on ROS domain {isolate()}, on loopback only. The site is {site}.")
    with NodeProcesses(parameters, output=log) as nodes:

        def check() -> None:
            for name, status in nodes.ended().items():
                raise NoStackError(f"{name} ended with status {status}. See {log.name}.")

        nodes.start(*NODES, site=str(site.resolve()))
        # Its doors and boxes can be shown only on a map of its own building.
        stage = {} if arguments.site else {"site": str(scenario.site.path)}
        nodes.start(SIMULATOR, scenario=str(path), **stage)
        free_port = argparse.Namespace(**vars(arguments) | {"port": arguments.port or 0})
        return serve(free_port, "/", site, settings, check)


def _draw(scenario: Scenario, record: Run, out: Path) -> dict[str, Path]:
    tell("Drawing the run.")
    files = {"picture": out / "demo.png", "animation": out / "demo.gif"}
    shown = (scenario.site, scenario.goals, record.moments)
    draw_run(*shown, record.failure or "every goal reached", files["picture"])
    animate_run(*shown, files["animation"])
    return files


def _report(record: Run, files: dict[str, Path]) -> Report:
    data = {
        "success": record.succeeded,
        "failure": record.failure,
        "worst_miss": record.worst_miss,
        "events": [event for _, event in record.events],
    }
    verdict = f"The demo failed: {record.failure}." if record.failure else "Every goal was reached."
    lines = [verdict, *(f"{name.capitalize()}: {path}" for name, path in files.items())]
    data |= {name: str(path) for name, path in files.items()}
    return Report(data, "\n".join(lines), 0 if record.succeeded else 1)
