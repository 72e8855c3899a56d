"""``slap survey`` on rendered laps and on real Create logs: ``python -m benchmarks.survey``."""

import argparse
import dataclasses
import math
from typing import NamedTuple

import cv2
import numpy as np

from benchmarks.common import ROOT
from benchmarks.data import data_file, require
from slap_planner.bags.reader import Bag
from slap_planner.bags.readings import Reading, Readings
from slap_planner.bags.topics import choose_topics
from slap_planner.models.geometry import Array, distance
from slap_planner.models.landmarks import Landmarks
from slap_planner.perception.detector import MarkerDetector
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.simulation.camera import SimulatedCamera
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario, read_scenario
from slap_planner.siting.survey.lap import lap_of
from slap_planner.siting.survey.stages import survey
from slap_planner.world.site import Site
from slap_planner.world.site_file import read_site


class Camera(NamedTuple):
    """What is wrong with a camera, of which the survey is told nothing."""

    yaw: float = 0.0  # rad
    delay: float = 0.0  # s
    print_scale: float = 1.0  # the markers' true size per listed size
    focal_scale: float = 1.0  # the calibration's focal length per true one


CAMERAS = {"true camera": Camera(), "crooked camera": Camera(0.07, 0.2, 0.96, 1.02)}
FLAWS = {"distance_scale": 1.03, "rotation_scale": 1.15}  # odometry per true motion
MISPLACEMENT = 0.3  # m
HRBB_ANCHORS, MRCLAM_ANCHORS = (75, 300), (63, 9)  # at opposite ends of each floor
RADIUS_95 = math.sqrt(-2 * math.log(0.05))  # sigmas within which 95 % of errors in a plane lie


def drive(scenario: Scenario, seed: int) -> list[tuple[float, Array, Array]]:
    """The time, the odometry and the true pose along the tour, driven in place of a person."""
    simulation = Simulation(scenario, Settings(), RoadmapServer(scenario.site, Settings()), seed)
    robot, navigator, log = simulation.world.robot, simulation.stack.navigator, []
    for goal in scenario.goals:
        navigator.set_goal(simulation.now, goal)
        while navigator.trip:
            simulation.step()
            log.append((simulation.now, robot.odometry.copy(), robot.pose.copy()))
    return log


def filmed(
    log: list[tuple[float, Array, Array]], site: Site, flaws: Camera, rng: np.random.Generator
) -> list[Reading]:
    """The odometry, and what the detector finds in JPEG frames at half its rate."""
    mount = [*Settings().camera.mount[:5], flaws.yaw]
    camera = SimulatedCamera(site.markers.dictionary, Settings().changed({"camera.mount": mount}))
    matrix = camera.calibration.matrix @ np.diag([flaws.focal_scale, flaws.focal_scale, 1.0])
    lens = dataclasses.replace(camera.calibration, matrix=matrix)
    markers = dataclasses.replace(site.landmarks, sizes=flaws.print_scale * site.landmarks.sizes)
    detector, readings = MarkerDetector(site, Settings()), []
    for step, (time, odometry, pose) in enumerate(log):
        readings.append(Reading("odom", time, odometry))
        if step % 2 == 0:
            jpeg = cv2.imencode(".jpg", camera.render(pose, markers, site.grid, rng))[1]
            grey = np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE))
            frame = detector.detect(time + flaws.delay, grey, lens)
            readings.append(Reading("sightings", time, frame))
    return readings


def measure(
    label: str, readings: list[Reading], site: Site, listed: Landmarks, settings: Settings
) -> None:
    """Survey from ``listed``, as anchors if it has only two, and compare with the true ``site``."""
    true, start = site.landmarks, dataclasses.replace(site, landmarks=listed)
    anchors = listed.ids.tolist() if len(listed) == 2 else []
    result = survey(lap_of(readings, start, settings), start, settings, anchors)
    seen = [f.id for f in result.findings if f.uncertainty is not None and f.id not in anchors]
    found = result.landmarks.take(np.isin(result.landmarks.ids, np.intersect1d(seen, true.ids)))
    places = zip(found.ids.tolist(), found.positions, strict=True)
    errors = np.array([distance(place, true.positions[true.row_of[i]]) for i, place in places])
    print(
        f"{label}: {len(found)} of {len(true) - len(anchors)} markers and "
        f"{len(seen) - len(found)} false ones, {100 * math.sqrt(np.mean(errors**2)):.1f} cm RMS "
        f"(stated {100 * math.sqrt(2 * np.mean(found.sigmas**2)):.1f}, worst "
        f"{100 * errors.max():.1f}), {np.sum(errors < RADIUS_95 * found.sigmas)} in their 95 % "
        f"circle; {np.round(list(result.calibration.values()), 3).tolist()}",
        flush=True,
    )


def rendered(laps: int) -> None:
    """Laps of the HRBB floor, from a rough table and from two anchors."""
    scenario = dataclasses.replace(read_scenario(data_file("hrbb/tour.yaml")), flaws=FLAWS)
    site, true = scenario.site, scenario.site.landmarks
    for name, flaws in CAMERAS.items():
        odometry = [1 / FLAWS["distance_scale"], 1 / FLAWS["rotation_scale"], 0.0]
        camera = [flaws.yaw, flaws.print_scale / flaws.focal_scale, flaws.delay]
        print(f"The calibration with the {name} is {np.round(odometry + camera, 3).tolist()}")
    for seed in range(laps):
        angles = np.random.default_rng(seed).uniform(0, math.tau, len(true))
        shifts = MISPLACEMENT * np.column_stack([np.cos(angles), np.sin(angles)])
        starts = {
            f"all {MISPLACEMENT} m off": dataclasses.replace(
                true, positions=true.positions + shifts
            ),
            "two anchors": true.take(np.isin(true.ids, HRBB_ANCHORS)),
        }
        log, rng = drive(scenario, seed), np.random.default_rng(seed)
        for name, flaws in CAMERAS.items():
            readings = filmed(log, site, flaws, rng)
            for start, listed in starts.items():
                measure(f"lap {seed}, {name}, {start}", readings, site, listed, Settings())


def real() -> None:
    """The five MRCLAM robots, from two anchors. The bags' exact initial poses are withheld."""
    site = read_site(data_file("mrclam/site.yaml"))
    settings = load_settings([ROOT / "benchmarks" / "mrclam.yaml"])
    anchors = site.landmarks.take(np.isin(site.landmarks.ids, MRCLAM_ANCHORS))
    for robot in range(1, 6):
        with Bag(data_file(f"mrclam/robot{robot}")) as bag:
            recorded = Readings(bag, choose_topics(bag, [], calibrated=False), site, settings)
            readings = [each for each in recorded if each.name != "initialpose"]
        measure(f"robot {robot}", readings, site, anchors, settings)


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--laps", type=int, default=3)
    parser.add_argument("--only", choices=("rendered", "real"))
    arguments = parser.parse_args()
    require("hrbb", "mrclam")
    if arguments.only != "real":
        rendered(arguments.laps)
    if arguments.only != "rendered":
        real()


if __name__ == "__main__":
    main()
