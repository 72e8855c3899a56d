"""``slap survey`` on rendered laps of the HRBB floor: ``python -m benchmarks.survey``."""

import argparse
import contextlib
import dataclasses
import io
import json
import math
import tempfile
from pathlib import Path

import cv2
import numpy as np

from benchmarks.common import shared
from slap_planner.bags.writer import BagWriter
from slap_planner.cli.main import main as slap
from slap_planner.models.sensor import Landmarks
from slap_planner.settings import Settings
from slap_planner.simulation.batch import serve
from slap_planner.simulation.camera import SimulatedCamera
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Flaws, Scenario, read_scenario
from slap_planner.world.landmark_file import read_landmarks, write_landmarks

FLAWS = Flaws(distance_scale=1.03, rotation_scale=1.15)
MISPLACEMENT = 0.3  # m
ANCHORS = (75, 300)


def record_lap(scenario: Scenario, seed: int, bag: Path) -> None:
    """Drive the tour, in place of a person, and record the odometry and JPEG frames at 5 Hz."""
    settings, rng = Settings(), np.random.default_rng(seed)
    simulation = Simulation(scenario, settings, serve(scenario.site, settings), seed)
    world, navigator = simulation.world, simulation.stack.navigator
    camera = SimulatedCamera(scenario.site.markers.dictionary, settings)
    lens = camera.calibration
    with BagWriter(bag) as writer:
        writer.camera_info(1.0, lens.width, lens.height, lens.matrix, lens.distortion)
        for goal in scenario.goals:
            navigator.set_goal(simulation.now, goal)
            while navigator.goal is not None:
                simulation.step()
                writer.odometry(1.0 + simulation.now, world.robot.odometry)
                if simulation.record.steps % 2:
                    grey = camera.render(world.robot.pose, world.markers, world.grid, rng)
                    jpeg = cv2.imencode(".jpg", grey)[1].tobytes()
                    writer.compressed_image(1.0 + simulation.now, jpeg)


def measure(label: str, folder: Path, listed: Landmarks, true: Landmarks) -> None:
    """Survey the bag in ``folder``, starting from ``listed``, and print the errors."""
    write_landmarks(folder / "listed.csv", listed)
    floor = json.dumps(str(shared("hrbb/map.yaml")))
    (folder / "site.yaml").write_text(f"map: {floor}\nlandmarks: listed.csv\n")
    words = ["survey", folder / "bag", "--site", folder / "site.yaml", "--out", folder, "--json"]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        if slap(list(map(str, words))):
            raise SystemExit("The survey failed.")
    report, found = json.loads(printed.getvalue()), read_landmarks(folder / "landmarks.csv")
    seen = [each for each in report["markers"] if each["uncertainty"] is not None]
    ids = [each["id"] for each in seen if each["id"] in true.row_of]
    offsets = [found.positions[found.row_of[i]] - true.positions[true.row_of[i]] for i in ids]
    errors = 100 * np.linalg.norm(offsets, axis=1)
    reported = 100 * math.sqrt(np.mean([each["uncertainty"] ** 2 for each in seen]))
    print(
        f"{label}: {len(ids)} of {len(true)} markers and {len(seen) - len(ids)} false ones, "
        f"{math.sqrt(np.mean(errors**2)):.1f} cm RMS "
        f"(reported {reported:.1f}, worst {errors.max():.1f}); {list(report['settings'].values())}"
    )


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--laps", type=int, default=3)
    scenario = dataclasses.replace(read_scenario(shared("hrbb/tour.yaml")), flaws=FLAWS)
    true = scenario.site.landmarks
    print(f"True scales: {1 / FLAWS.distance_scale:.4f} and {1 / FLAWS.rotation_scale:.4f}")
    for seed in range(parser.parse_args().laps):
        angles = np.random.default_rng(seed).uniform(0, math.tau, len(true))
        shifts = MISPLACEMENT * np.column_stack([np.cos(angles), np.sin(angles)])
        rough = dataclasses.replace(true, positions=true.positions + shifts)
        with tempfile.TemporaryDirectory() as name:
            record_lap(scenario, seed, Path(name) / "bag")
            measure(f"lap {seed}, all {MISPLACEMENT} m off", Path(name), rough, true)
            measure(
                f"lap {seed}, two anchors", Path(name), true.take(np.isin(true.ids, ANCHORS)), true
            )


if __name__ == "__main__":
    main()
