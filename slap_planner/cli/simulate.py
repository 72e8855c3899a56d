"""``slap simulate``."""

import argparse
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from slap_planner.cli.camera import add_camera_argument, with_camera
from slap_planner.cli.report import Report, tell
from slap_planner.errors import InputError
from slap_planner.pictures.run import animate_run, draw_run
from slap_planner.planning.server import RoadmapServer
from slap_planner.planning.warm_up import warm_up
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.simulation.batch import in_parallel
from slap_planner.simulation.flaws import LEVELS
from slap_planner.simulation.record import Run
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import read_scenario
from slap_planner.simulation.scene import renderer
from slap_planner.simulation.scene.interior import Decor
from slap_planner.simulation.tables import (
    RUN_COLUMNS,
    STEP_COLUMNS,
    run_rows,
    step_rows,
    write_table,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("scenario", type=Path, metavar="SCENARIO", help="a scenario file")
    parser.add_argument("--planner", choices=("rollout", "firm", "medial-axis"))
    parser.add_argument("--flaws", choices=LEVELS, help="in place of the scenario's level")
    parser.add_argument(
        "--render", action="store_true", help="see a 3D room through the real detector"
    )
    parser.add_argument("--runs", type=int, default=1, metavar="N")
    parser.add_argument("--seed", type=int, default=0, metavar="K")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("out"),
        metavar="DIR",
        help="for the picture and the tables",
    )
    parser.add_argument("--animate", action="store_true", help="save a GIF of it too")
    add_camera_argument(parser)


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Run the scenario. A run that fails is a result, not an error."""
    if arguments.runs < 1 or arguments.seed < 0:
        raise InputError("Give --runs of 1 or more, and a --seed of 0 or more.")
    scenario = read_scenario(arguments.scenario)
    scenario = replace(scenario, flaw_level=arguments.flaws or scenario.flaw_level)
    for warning in scenario.site.warnings:
        tell(f"Warning: {warning}")
    if arguments.render and (fault := renderer.missing()):
        tell(f"{fault} Until then, the camera sees only markers.")
    scenario = replace(scenario, decor=scenario.decor or Decor()) if arguments.render else scenario
    settings = load_settings([*scenario.profiles, *arguments.params], arguments.assignments)
    settings = with_camera(arguments, settings)
    settings = settings.changed({"planner.method": arguments.planner or settings.planner.method})
    arguments.out.mkdir(parents=True, exist_ok=True)  # fail now, not after the work
    tell("Loading the kernel; the first time, it is compiled.")
    warm_up()
    server = RoadmapServer(scenario.site, settings, progress=True)

    def run_one(k: int) -> Run:
        return Simulation(
            scenario,
            settings,
            server,
            (arguments.seed, k),
            k == 0,
            arguments.render,
            keep_steps=True,
        ).run()

    runs = in_parallel(run_one, arguments.runs, progress=True)
    files = {"picture": "run.png", "run_table": "runs.csv", "step_table": "steps.csv"}
    data = summary(runs) | {key: str(arguments.out / name) for key, name in files.items()}
    write_table(Path(data["run_table"]), RUN_COLUMNS, run_rows(runs))
    write_table(Path(data["step_table"]), STEP_COLUMNS, step_rows(runs))
    title = f"{settings.planner.method}: {runs[0].failure or 'every goal reached'}"
    draw_run(scenario.site, scenario.goals, runs[0].moments, title, arguments.out / "run.png")
    if arguments.animate and runs[0].moments:
        animate_run(scenario.site, scenario.goals, runs[0].moments, arguments.out / "run.gif")
    return Report(data, _text(data))


def summary(runs: Sequence[Run]) -> dict[str, Any]:
    """The figures of some runs. Means are over those that succeeded, or over all if none did."""
    counted = [run for run in runs if run.succeeded] or runs
    means = {
        name: float(np.mean([getattr(run, name) for run in counted]))
        for name in ("steps", "distance", "uncertainty", "stabilizations")
    }
    times = [seconds * 1000 for run in runs for seconds in run.replan_seconds] or [0.0]
    predicted = math.fsum(run.predicted_success for run in runs) / len(runs)
    return {
        "runs": len(runs),
        "successes": sum(run.succeeded for run in runs),
        "collisions": sum(run.collisions for run in runs),
        "predicted_success": None if math.isnan(predicted) else predicted,
        "mean": means,
        "replan_ms": {"median": float(np.median(times)), "p99": float(np.percentile(times, 99))},
        "failures": dict(Counter(run.failure for run in runs if run.failure)),
        "skipped": dict(Counter(stop for run in runs for stop in run.skipped)),
        "runs_with_events_left": sum(run.events_left > 0 for run in runs),
    }


def _text(data: dict[str, Any]) -> str:
    predicted = data["predicted_success"]
    lines = [
        "{successes} of {runs} runs succeeded, with {collisions} collisions.".format(**data)
        + ("" if predicted is None else f" Predicted: {predicted:.1%}."),
        "Mean: {steps:.0f} steps, {distance:.1f} m, {stabilizations:.1f} stabilizations, "
        "summed covariance trace {uncertainty:.2f}.".format(**data["mean"]),
        "Replanning: {median:.1f} ms median, {p99:.1f} ms p99.".format(**data["replan_ms"]),
        *(f"{count} failed at {reason}" for reason, count in data["failures"].items()),
        *(f"{stop} was skipped {count} times" for stop, count in data["skipped"].items()),
    ]
    if data["runs_with_events_left"]:
        lines.append("In {runs_with_events_left} runs, some events never came due.".format(**data))
    return "\n".join(
        [*lines, "Picture: {picture}\nTables: {run_table}, {step_table}".format(**data)]
    )
