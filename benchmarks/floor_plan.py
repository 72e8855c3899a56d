"""The floor plan that one rendered lap draws: ``python -m benchmarks.floor_plan``.

A stack that knows the floor stands in for the person who drives. ``slap survey`` is given only the
odometry and the JPEG frames, and its site is laid on the true one by the markers.
"""

import argparse
import math
import tempfile
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage, spatial

from benchmarks.data import floor_data, require
from benchmarks.first_lap import compared, moved, surveyed
from benchmarks.hand_lap import stops_of
from benchmarks.vision import SEED, Room, room_of
from slap_planner.bags.writer import BagWriter
from slap_planner.models.geometry import Array
from slap_planner.simulation.batch import in_parallel
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.simulation.scene import renderer
from slap_planner.simulation.scene.gltf import read_gltf
from slap_planner.simulation.scene.meshes import footprint
from slap_planner.world.grid import FREE, Grid
from slap_planner.world.site import Site

_NEAR = 2.0  # m from the path
_LONGEST_LEG = 90.0  # s


def record_lap(room: Room, bag: Path, seed: int) -> tuple[Site, Array]:
    """With typical flaws. Returns the true site and the true path."""
    floor, rng = room.floor, np.random.default_rng((7, seed))
    stops = stops_of(floor, rng)
    start, *goals = (np.append(each, math.nan) for each in [*stops, stops[1]])
    scenario = Scenario(
        floor.site, np.nan_to_num(start), (start,), flaw_level="typical", decor=room.decor
    )
    simulation, path = Simulation(scenario, floor.settings, floor.server, seed), []
    sight, navigator = simulation.script.sight, simulation.stack.navigator
    lens = sight.camera.calibration
    with BagWriter(bag) as writer:
        writer.camera_info(1.0, lens.width, lens.height, lens.matrix, lens.distortion)
        for goal in goals:
            navigator.set_goal(began := simulation.now, goal)
            while navigator.agenda.goal and simulation.now < began + _LONGEST_LEG:
                writer.odometry(1.0 + simulation.now, simulation.world.robot.odometry)
                jpeg = cv2.imencode(".jpg", sight.picture(), [cv2.IMWRITE_JPEG_QUALITY, 85])[1]
                writer.compressed_image(1.0 + simulation.now, jpeg.tobytes(), 0.01)
                path.append(simulation.world.robot.pose)
                simulation.step()
    return floor.site, np.array(path)


def true_floor(room: Room, path: Array) -> Grid:
    """A scene's own meshes decide, up to the camera's height. Only what the path joins counts."""
    plan = room.floor.site.floor
    free = plan.cells == FREE
    if room.decor.file:
        free = np.ones_like(free)
        solid = footprint(list(read_gltf(room.decor.file)), room.floor.settings.camera.mount[2])
        free.ravel()[plan.indices_at(solid)] = False
    parts = ndimage.label(free)[0]
    joined = np.isin(parts, parts.ravel()[plan.indices_at(path[:, :2])]) & free
    return replace(plan, cells=np.where(joined, FREE, 100).astype(np.int8))


def scores(drawn: Grid, truth: Grid, path: Array) -> tuple[float, float]:
    """The share of the floor near the path that is drawn, and of the drawn floor that is none."""
    real, claimed = (each.centres(np.flatnonzero(each.cells == FREE)) for each in (truth, drawn))
    near = real[spatial.cKDTree(path[:, :2]).query(real)[0] < _NEAR]
    return np.mean(drawn.values_at(near) == FREE), np.mean(truth.values_at(claimed) != FREE)


def _lap(room: Room, seed: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        true, path = record_lap(room, bag := Path(folder) / "lap", seed)
        site, notes = surveyed(bag, Path(folder) / "site")
    frame, errors = compared(site.landmarks, true.landmarks)
    found, false = scores(moved(site, frame).floor, true_floor(room, path), path)
    metres = np.hypot(*np.diff(path[:, :2], axis=0).T).sum()
    return (
        f"{room.name}, {metres:.0f} m: {found:.1%} of the floor within {_NEAR:g} m, and "
        f"{false:.2%} of the drawn floor is none; {errors}; {notes}"
    )


def main() -> None:
    """Print a line for each lap."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", nargs="+", default=["house", "200:wood"])
    parser.add_argument("--seed", type=int, default=SEED, help="lower ones were tuned on")
    options = parser.parse_args()
    require(*floor_data(options.rooms, rendered=True))
    if fault := renderer.missing():
        raise SystemExit(fault)
    cv2.setNumThreads(1)
    rooms = [room_of(name) for name in options.rooms]
    print(
        *in_parallel(lambda k: _lap(rooms[k], options.seed), len(rooms), progress=False), sep="\n"
    )


if __name__ == "__main__":
    main()
