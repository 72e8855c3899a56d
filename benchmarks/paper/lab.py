"""The paper's experiments with a real Create, on the shipped office and a simulated Create."""

import dataclasses
from collections import Counter
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import OFFICE, mean, proportion
from benchmarks.paper.experiment import COLOURS, Options, column, draw_policy, floors
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.sensor import Frame, view_from
from slap_planner.pictures.run import draw_run
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.simulation.batch import in_parallel
from slap_planner.simulation.record import Run
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario, read_scenario, scenario_of
from slap_planner.world.site_file import read_site

_THRESHOLDS = 1.0, 50.0  # m, degrees: the paper's r_max and θ_max
_SMOOTHING = 0.3  # share of each frame in the low-passed innovation


def decoupled(options: Options) -> None:
    """A medial-axis PRM tracked with LQG, against FIRM, where the short way has no markers."""
    scenario, methods = read_scenario(OFFICE / "two_doors.yaml"), ("medial-axis", "firm", "rollout")
    figure, panels = floors(scenario.site, methods)
    for method, axes in zip(methods, panels, strict=True):
        settings = _create().changed({"planner.method": method})
        server = RoadmapServer(scenario.site, settings)
        draw_policy(axes, server.towards(scenario.start, scenario.goals[0]).policy, scenario.start)
        for flaws in ("none", "typical"):
            runs = _runs(
                dataclasses.replace(scenario, flaw_level=flaws), settings, options.runs(100)
            )
            long_way = sum(column(run, "y").min() < 2 for run in runs)
            print(
                f"{method}, flaws {flaws}: {_outcome(runs)}; {long_way} take the marked way; "
                f"{mean([run.steps for run in runs if run.succeeded] or [0])} steps",
                flush=True,
            )
        for run in runs[:20]:
            axes.plot(*column(run, "x", "y"), color=COLOURS[method], linewidth=0.4)
    options.save(figure, "decoupled")


def closed_door(options: Options) -> None:
    """The back door is found shut, and lazy evaluation turns the policy to the front door."""
    scenario = _scenario([4.0, 0.9, 0.0], "bench", [{"close": "back"}])
    runs = _runs(scenario, _create(), options.runs(20))
    moments = [each for each in runs[0].moments if each.policy and each.policy.goal >= 0]
    turned = next(m for m in moments if m.obstacles and len(m.path) and m.path[:, 1].max() > 6)
    figure, panels = floors(scenario.site, ["At the start", "Once the door is seen to be shut"], 6)
    for axes, moment in zip(panels, (moments[0], turned), strict=True):
        draw_policy(axes, moment.policy, moment.pose)
        axes.plot(*moment.pose[:2], "o", color=COLOURS["rollout"], markersize=9, zorder=7)
    print(_outcome(runs))
    options.save(figure, "closed_door")


def kidnapping(options: Options) -> None:
    """Two carries with no wheel drop, and the innovations that the paper watches."""
    carries = [
        {"after": 12, "carry": [12.2, 3.0, 2.0]},
        {"near": [10.0, 4.3], "carry": [6.0, 0.9, 3.0]},
    ]
    scenario, settings = _scenario("lobby", "desk", carries), _create()
    runs = _runs(scenario, settings, options.runs(20))
    delays = [
        run.first("lost", time) - time
        for run in runs
        for time, event in run.events
        if "carried" in event
    ]
    noticed = [delay for delay in delays if delay < np.inf]
    print(f"{_outcome(runs)}; {len(noticed)} of {len(delays)} carries are declared lost")
    print(f"  s from a carry until lost: median {np.median(noticed):.1f}, worst {max(noticed):.1f}")
    draw_run(scenario.site, scenario.goals, runs[0].moments, "", options.out / "kidnapping.png")
    times, *signals, lost = _innovations(scenario, settings).T
    figure = Figure(figsize=(8, 3.6), constrained_layout=True)
    panels, labels = figure.subplots(2, sharex=True), ("range (m)", "bearing (°)")
    for axes, signal, threshold, label in zip(panels, signals, _THRESHOLDS, labels, strict=True):
        axes.plot(times, signal, color=COLOURS["rollout"], label="low-passed innovation")
        axes.axhline(threshold, color="red", linestyle="--", label="the paper's threshold")
        axes.fill_between(times, signal.max(), where=lost > 0, color="0.85", label="lost")
        axes.set(ylabel=label)
    panels[1].set(xlabel="time (s)")
    panels[0].legend(fontsize=8)
    options.save(figure, "innovations")


def twelve_steps(options: Options) -> None:
    """Three goals among doors, people and three carries. Every event must take place."""
    scenario = read_scenario(OFFICE / "twelve_steps.yaml")
    runs = _runs(scenario, _create(*scenario.params), options.runs(20))
    print(_outcome(runs))
    draw_run(scenario.site, scenario.goals, runs[0].moments, "", options.out / "twelve_steps.png")
    print(f"Plot: {options.out}/twelve_steps.png")


def _create(*more: Path) -> Settings:
    return load_settings([Path(__file__).with_name("create.yaml"), *more])


def _scenario(start: object, goal: str, events: list[dict[str, object]]) -> Scenario:
    document = {"start": start, "goals": [goal], "events": events}
    return scenario_of(document, read_site(OFFICE / "site_marked.yaml"), Path(__file__))


def _runs(scenario: Scenario, settings: Settings, count: int) -> list[Run]:
    given = scenario, settings, RoadmapServer(scenario.site, settings)
    return in_parallel(
        lambda k: Simulation(*given, (0, k), k == 0, keep_steps=True).run(), count, False
    )


def _outcome(runs: list[Run]) -> str:
    whole = sum(run.succeeded and not run.events_left for run in runs)
    reasons = Counter(
        run.failure.partition(": ")[2].split(" at (")[0][:40] or "an event never came"
        for run in runs
        if run.failure or run.events_left
    )
    return f"{proportion(whole, len(runs))} arrive untouched {dict(reasons) or ''}".strip()


def _innovations(scenario: Scenario, settings: Settings) -> Array:
    """Of the first run, for each frame: the time, the two signals, and 1 while it is lost."""
    simulation = Simulation(scenario, settings, RoadmapServer(scenario.site, settings), (0, 0))
    landmarks, pose, smooth, rows = scenario.site.landmarks, scenario.start, np.zeros(2), []

    def watch(now: float, frame: Frame) -> None:
        nonlocal pose, smooth
        belief = simulation.stack.estimate.belief
        pose = belief.mean if belief else pose
        view, known = view_from(pose, landmarks), landmarks.row_of
        errors = [
            (each.range - view.ranges[k], np.degrees(wrap(each.bearing - view.bearings[k])))
            for each in frame.sightings
            if (k := known.get(each.id)) is not None
        ]
        if errors:
            smooth = smooth + _SMOOTHING * (np.abs(errors).max(axis=0) - smooth)
        rows.append((now, *smooth, belief is None))

    simulation.stack.connect("plot", {"sightings": watch})
    simulation.run()
    return np.array(rows[1:])
