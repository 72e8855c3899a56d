"""``slap survey`` with no site: ``python -m benchmarks.first_lap [PART ...]``.

Errors are measured after a rigid fit, so a floor that comes out too large counts as wrong.
"""

import argparse
import dataclasses
import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

from benchmarks.common import ROOT, proportion, random_pose
from benchmarks.data import data_file, require
from benchmarks.flaws import summary
from benchmarks.mrclam import UNTUNED
from slap_planner.bags.writer import BagWriter
from slap_planner.models.geometry import Array, compose, distance, wrap
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.motion import STEP, step_jacobian
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.batch import in_parallel
from slap_planner.simulation.record import Run
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario, read_scenario
from slap_planner.world.grid import Grid
from slap_planner.world.site import Site
from slap_planner.world.site_file import read_site
from slap_planner.world.zones import ONLY_SEEN, with_zones

_SPAN, _ROOM = (3.0, 12.0), 0.15  # as in ``flaws``: m from start to goal, and round the robot
_PAST_THE_START = np.array([5.0, 1.1, 0.0])


def record_lap(bag: Path, seed: int, seconds: float = 0.0, closed: bool = True) -> Simulation:
    """The HRBB tour with typical flaws, as odometry and JPEG frames; again until ``seconds``.

    A stack that knows the floor stands in for the person who drives. A ``closed`` lap goes on past
    the first markers, as the manual says to.
    """
    scenario = dataclasses.replace(read_scenario(data_file("hrbb/tour.yaml")), flaw_level="typical")
    simulation = Simulation(scenario, Settings(), RoadmapServer(scenario.site, Settings()), seed)
    sight, navigator = simulation.script.sight, simulation.stack.navigator
    lens, goals = sight.camera.calibration, [*scenario.goals, *[_PAST_THE_START] * closed]
    with BagWriter(bag) as writer:
        writer.camera_info(1.0, lens.width, lens.height, lens.matrix, lens.distortion)
        while goals or navigator.agenda.goal:
            if not navigator.agenda.goal:
                navigator.set_goal(simulation.now, goals.pop(0))
                goals = goals or (list(scenario.goals) if simulation.now < seconds else [])
            if seconds and simulation.now > seconds:
                break
            writer.odometry(1.0 + simulation.now, simulation.world.robot.odometry)
            jpeg = cv2.imencode(".jpg", sight.picture(), [cv2.IMWRITE_JPEG_QUALITY, 85])[1]
            writer.compressed_image(1.0 + simulation.now, jpeg.tobytes(), 0.01)
            simulation.step()
    return simulation


def surveyed(bag: Path, out: Path, *options: object) -> tuple[Site, str]:
    """The site that the command makes, with the error that it states and the time that it took."""
    words = [sys.executable, "-m", "slap_planner", "survey", bag, "--out", out, "--json", *options]
    began = time.perf_counter()
    done = subprocess.run(
        [str(word) for word in words], capture_output=True, text=True, check=False
    )
    if done.returncode:
        sys.exit(done.stderr)
    seconds, report = time.perf_counter() - began, json.loads(done.stdout)
    stated = [each["uncertainty"] ** 2 for each in report["markers"] if each["uncertainty"]]
    notes = f"stated {100 * math.sqrt(np.mean(stated)):.1f} cm, in {seconds:.0f} s"
    return read_site(Path(report["site"])), notes


def compared(found: Landmarks, true: Landmarks) -> tuple[Array, str]:
    """The rigid motion that best lays ``found`` on the truth, and the errors that it leaves."""
    real = found.take(np.isin(found.ids, true.ids))
    twins = true.take(np.array([true.row_of[marker] for marker in real.ids.tolist()]))
    ours, theirs = real.positions @ [1, 1j], twins.positions @ [1, 1j]
    factor = np.vdot(ours - ours.mean(), theirs - theirs.mean()) / np.var(ours) / len(ours)
    turn = factor / abs(factor)
    shift = theirs.mean() - turn * ours.mean()
    errors = np.abs(turn * ours + shift - theirs)
    text = (
        f"{len(real)} of {len(true)} markers and {len(found) - len(real)} false ones, "
        f"{100 * math.sqrt(np.mean(errors**2)):.1f} cm RMS, size {1 / abs(factor) - 1:+.1%}"
    )
    if np.isfinite(yaws := np.abs(wrap(real.yaws + np.angle(turn) - twins.yaws))).all():
        text += f", yaws off by {np.median(yaws):.3f} rad, worst {yaws.max():.2f}"
    return np.array([shift.real, shift.imag, np.angle(turn)]), text


def moved(site: Site, frame: Array) -> Site:
    """``site`` in another frame."""

    def laid(grid: Grid) -> Grid:
        x, y, yaw = compose(frame, np.array(grid.origin)).tolist()
        return dataclasses.replace(grid, origin=(x, y, yaw))

    marks = site.landmarks
    positions = marks.positions @ step_jacobian(frame)[:2, :2].T + frame[:2]
    return dataclasses.replace(
        site,
        grid=laid(site.floor),
        landmarks=dataclasses.replace(marks, positions=positions, yaws=wrap(marks.yaws + frame[2])),
        zones=tuple(dataclasses.replace(zone, shape=laid(zone.shape)) for zone in site.zones),
    )


def confirmed(site: Site) -> Site:
    """With all that was only seen confirmed as floor."""
    zones = tuple(zone for zone in site.zones if zone.name != ONLY_SEEN)
    return dataclasses.replace(site, grid=with_zones(site.floor, zones), zones=zones)


def trips(site: Site, lap: Simulation, count: int, seed: int) -> list[Run]:
    """The robot that drove the lap, uncalibrated, between random poses in the true building."""
    server, building = RoadmapServer(site, Settings()), lap.world.site
    truth = FreeSpace.of(building.floor, Settings().robot.radius)
    flaws, home = vars(lap.world.robot.flaws), lap.world.robot.pose

    def trip(number: int) -> Run:
        rng = np.random.default_rng((1, seed, number))
        while True:
            start, goal = (random_pose(server.simulator.floor, rng, _ROOM, home) for _ in range(2))
            standing = truth.margins(np.array([start, goal])[:, :2]).min() > _ROOM
            if standing and _SPAN[0] < distance(start, goal) < _SPAN[1]:
                scenario = Scenario(site, start, (goal,), flaws=flaws, building=building)
                return Simulation(scenario, Settings(), server, (seed, number)).run()

    return in_parallel(trip, count, progress=False)


def rendered(folder: Path, options: argparse.Namespace) -> None:
    """A lap for each seed, and then trips on the site that it made."""
    runs: dict[str, list[Run]] = {"as written": [], "confirmed": []}
    for seed in range(options.seed, options.seed + options.laps):
        lap = record_lap(bag := folder / f"lap{seed}", seed, closed=not options.open)
        site, notes = surveyed(bag, folder / f"site{seed}")
        frame, errors = compared(site.landmarks, lap.world.landmarks)
        print(f"lap {seed} of {lap.record.steps * STEP:.0f} s: {errors}; {notes}", flush=True)
        site = moved(site, frame)
        for name, each in zip(runs, (site, confirmed(site)), strict=True) if options.count else ():
            runs[name] += (new := trips(each, lap, options.count, seed))
            print(f"  {name}: {summary(new)}", flush=True)
    for name, each in runs.items() if options.count else ():
        print(f"{name}: {proportion(sum(run.succeeded for run in each), len(each))}")


def real(folder: Path, _: argparse.Namespace) -> None:
    """The five MRCLAM robots. The other four wear markers, and drive about."""
    true = read_site(data_file("mrclam/site.yaml")).landmarks
    untuned = [
        word for name, value in UNTUNED.items() for word in ("-p", f"sensor.{name}:={value}")
    ]
    tuned = ["--params", ROOT / "benchmarks" / "mrclam.yaml"]
    for name, options in (("untuned", untuned), ("tuned", tuned)):
        for robot in range(1, 6):
            site, notes = surveyed(
                data_file(f"mrclam/robot{robot}"), folder / f"{name}{robot}", *options
            )
            print(
                f"robot {robot}, {name}: {compared(site.landmarks, true)[1]}; {notes}", flush=True
            )


def long(folder: Path, options: argparse.Namespace) -> None:
    """Thirty minutes of driving, with ten frames a second."""
    lap = record_lap(folder / "long", options.seed, 1800.0)
    site, notes = surveyed(folder / "long", folder / "long_site")
    print(f"30 minutes: {compared(site.landmarks, lap.world.landmarks)[1]}; {notes}")


def main() -> None:
    """Print the figures."""
    parts = {part.__name__: part for part in (real, rendered, long)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--laps", type=int, default=4)
    parser.add_argument("--count", type=int, default=25, help="trips on the site of each lap")
    parser.add_argument("--seed", type=int, default=110, help="lower ones were tuned on")
    parser.add_argument(
        "--open", action="store_true", help="end each lap short of the first markers"
    )
    parser.add_argument("--out", type=Path, help="a new folder in which to keep bags and sites")
    options = parser.parse_args()
    require("hrbb", "mrclam")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts or parts:
            parts[name](options.out or Path(folder), options)


if __name__ == "__main__":
    main()
