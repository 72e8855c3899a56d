"""``slap demo``: the real nodes drive a simulated Create, over DDS on loopback."""

import argparse
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from slap_planner.bags.writer import BagWriter
from slap_planner.cli.report import Report, tell
from slap_planner.files.paths import shipped
from slap_planner.localization.trajectory import write_tum
from slap_planner.pictures.run import animate_run, draw_run
from slap_planner.planning.cache import load_roadmap
from slap_planner.planning.warm_up import warm_up
from slap_planner.ros.launch.parameters import node_parameters
from slap_planner.ros.launch.processes import require_ros
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.simulation.record import Run
from slap_planner.simulation.scenario import Scenario, read_scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "scenario", type=Path, nargs="?", metavar="SCENARIO", help="in place of the shipped one"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("out"), metavar="DIR", help="for the pictures and the log"
    )
    parser.add_argument("--record", type=Path, metavar="BAG", help="record into this new folder")


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Play the scenario in real time. The status is 1 unless every goal is truly reached."""
    require_ros()
    from slap_planner.ros.demo.audience import run_demo

    path = (arguments.scenario or shipped("maps/office/demo.yaml")).resolve()
    scenario = read_scenario(path)
    settings = load_settings([*scenario.params, *arguments.params], arguments.assignments)
    arguments.out.mkdir(parents=True, exist_ok=True)
    bag = BagWriter(arguments.record) if arguments.record else None
    tell("Compiling the planner and building the roadmap; both are cached for the next time.")
    warm_up()
    load_roadmap(scenario.site, settings, progress=True)
    files = {"log": arguments.out / "demo.log"}
    with ExitStack() as opened:
        log = opened.enter_context(files["log"].open("w"))
        parameters = node_parameters(scenario.site.path, settings) | {"ros.keep_state": False}
        record = run_demo(path, scenario, parameters, log, bag and opened.enter_context(bag), tell)
    if record.moments:
        files |= _draw(scenario, record, arguments.out)
    if bag:
        files |= {"bag": arguments.record, "truth": arguments.record / "truth.tum"}
        truth = np.array([[moment.time, *moment.pose] for moment in record.moments])
        write_tum(files["truth"], truth)
    return _report(record, files)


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
