"""What visual odometry does for the heading: ``python -m benchmarks.heading``.

Each rendered drive has typical flaws and starts uncalibrated, and in every second one people pass
close in front. Its readings are then given to localizers that know all, some or none of the
markers, with the picture's turns and without.
"""

import argparse
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from benchmarks.data import floor_data, require
from benchmarks.vision import SEED, Room, room_of
from slap_planner.localization.localizer import Localizer
from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, point_at, wrap
from slap_planner.models.ground import Ground
from slap_planner.models.sensor import Frame
from slap_planner.settings import Settings
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.simulation.scene import renderer
from slap_planner.world.site import Site

_KNOWN = {"no marker": 0.0, "a quarter": 0.25, "all": 1.0}  # share of the markers
_AT_START = 0.01**2 * np.eye(3)  # m², rad²; the least that a localizer takes
_PASSERS = 100  # steps between them
_ROOM = 0.15  # m round the robot at each goal


class Reading(NamedTuple):
    """One step of a drive."""

    frame: Frame
    ground: Ground | None
    odometry: Array
    pose: Array  # the true one


def drive(room: Room, seed: tuple[int, ...], seconds: float) -> list[Reading]:
    """From one random goal to the next."""
    floor, rng, readings = room.floor, np.random.default_rng((6, *seed)), []
    start = floor.random_pose(rng, _ROOM)
    scenario = Scenario(floor.site, start, (start,), flaw_level="typical", decor=room.decor)
    simulation = Simulation(scenario, floor.settings, floor.server, seed, render=True)
    robot, navigator = simulation.world.robot, simulation.stack.navigator
    heard: dict[str, Frame] = {}
    simulation.stack.connect("log", {"sightings": lambda _, frame: heard.update(frame=frame)})
    while simulation.now < seconds:
        if not navigator.agenda.goal:
            navigator.set_goal(simulation.now, floor.random_pose(rng, _ROOM))
        if seed[-1] % 2 and simulation.record.steps % _PASSERS == _PASSERS // 2:
            near, side = np.append(point_at(robot.pose, 0.8, 0.0), robot.pose[2]), rng.normal()
            simulation.world.tidy()
            ends = (point_at(near, reach, math.copysign(math.pi / 2, side)) for reach in (0.5, -2))
            simulation.world.send_walking(*ends, rng.uniform(0.1, 0.8))
        before = robot.odometry, robot.pose
        simulation.step()
        readings.append(Reading(heard["frame"], simulation.script.sight.watch.ground, *before))
    return readings


def localized(site: Site, readings: Sequence[Reading], share: float, vision: bool) -> Array:
    """For each step: the heading's error, its σ, the pose's NEES, and the planner's turn noise."""
    known = site.landmarks.take(np.arange(len(site.landmarks)) % 4 < 4 * share)
    localizer, rows = Localizer(replace(site, landmarks=known), Settings()), []
    localizer.set_pose(0.0, Belief(readings[0].pose, _AT_START))
    for frame, ground, odometry, pose in readings:
        localizer.add_frame(frame)
        if vision and ground:
            localizer.add_ground(ground)
        localizer.add_odometry(frame.time, odometry)
        estimate = localizer.estimate
        if (belief := estimate.belief) and estimate.biases:
            error, std = wrap(belief.mean[2] - pose[2]), belief.covariance[2, 2] ** 0.5
            level = estimate.biases.levels[cal.TURN_NOISE]
            rows.append((error, std, belief.squared_error(pose), level))
    return np.array(rows)


def report(name: str, site: Site, drives: Sequence[Sequence[Reading]]) -> None:
    """The figures of one room. An honest filter has a mean NEES of 3, and of 1 for the heading."""
    grounds = [each.ground for readings in drives for each in readings if each.ground]
    ways = (np.array([each.pose[:2] for each in readings]) for readings in drives)
    metres = sum(np.hypot(*np.diff(way, axis=0).T).sum() for way in ways)
    slips = sum(each.gripped is False for each in grounds)
    print(f"{name}: {metres:.0f} m; {slips} of {len(grounds)} frames falsely show a slip")
    for markers, share in _KNOWN.items():
        cells = []
        for vision in (False, True):
            runs = [localized(site, each, share, vision) for each in drives]
            errors, stds, nees, _ = np.vstack(runs).T
            cells.append(
                f"{np.degrees(np.sqrt(np.mean(errors**2))):5.2f}° rms, NEES {nees.mean():4.1f}, "
                f"of the heading {np.mean((errors / stds) ** 2):4.1f}"
            )
        level = np.mean([each[-1, 3] for each in runs])
        print(
            f"  {markers:10} off: {cells[0]}; on: {cells[1]}; planned {level:.2f}",
            flush=True,
        )


def main() -> None:
    """Print every figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--rooms", nargs="+", default=["200:wood", "201:tile", "house", "202:carpet", "203:gloss"]
    )
    parser.add_argument("--seed", type=int, default=SEED, help="lower ones were tuned on")
    parser.add_argument("--count", type=int, default=4, help="drives in each room")
    parser.add_argument("--seconds", type=float, default=45.0, help="of each")
    options = parser.parse_args()
    require(*floor_data(options.rooms, rendered=True))
    if fault := renderer.missing():
        raise SystemExit(fault)
    cv2.setNumThreads(1)
    for k, name in enumerate(options.rooms):
        room, seeds = room_of(name), [(options.seed, k, n) for n in range(options.count)]
        report(name, room.floor.site, [drive(room, seed, options.seconds) for seed in seeds])


if __name__ == "__main__":
    main()
