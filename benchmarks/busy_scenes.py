"""The detector beside OpenCV's defaults in furnished, dim and half-shadowed rooms.

Run ``python -m benchmarks.busy_scenes``. An id is false unless its marker truly hangs that way.
"""

import argparse
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from benchmarks.data import data_file, floor_data, require
from benchmarks.vision import SEED, room_of
from slap_planner.models.geometry import Array, point_at
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.sensor import view_from
from slap_planner.perception.aruco import marker_finder
from slap_planner.perception.calibration import Calibration
from slap_planner.perception.locator import MarkerLocator
from slap_planner.settings import Settings
from slap_planner.simulation.flaws import Flaws
from slap_planner.simulation.scene import renderer
from slap_planner.simulation.scene.interior import Decor, interior_of
from slap_planner.simulation.scene.meshes import placement
from slap_planner.simulation.scene.props import PROPS
from slap_planner.simulation.scene.webcam import Webcam
from slap_planner.world.grid import FREE
from slap_planner.world.site import MarkerStyle, Site

LIGHTS = {  # shadows fall on walls and markers too
    "lit": {"rugs": 6},
    "shadowed": {"rugs": 6, "shadows": 60, "sunlight": 20},
    "dim": {"rugs": 6, "shadows": 60, "brightness": 0.25},
    "very dim": {"rugs": 6, "shadows": 60, "brightness": 0.1},
}
_HALF_VIEW = 0.6  # rad
_FRAMES_PER_ROBOT = 25


class Shot(NamedTuple):
    """A frame, and the ids that lie within its view, hidden or not."""

    grey: Array
    lens: Calibration
    ids: set[int]


def shots(site: Site, decor: Decor, count: int, rng: np.random.Generator) -> Iterator[Shot]:
    """From random poses that face a marker, driving and turning, among things on the floor."""
    plan, markers = site.floor, site.landmarks
    room, free = interior_of(plan, decor, rng), np.flatnonzero(plan.cells == FREE)
    things = [
        (mesh, placement(np.append(spot, yaw)))
        for spot, yaw in zip(plan.centres(rng.choice(free, 20)), rng.uniform(0, 7, 20), strict=True)
        for mesh in PROPS[rng.choice(list(PROPS))](rng).meshes
    ]
    for k in range(count):
        if k % _FRAMES_PER_ROBOT == 0:
            flaws = Flaws.drawn("typical", {}, rng)
            camera = Webcam(room, site.markers.dictionary, flaws.true_settings(Settings()), flaws)
        pose = _viewpoint(site, markers, rng)
        velocity = np.array([rng.uniform(0, 0.3), 0.0, rng.normal(0, 0.25)])
        grey = camera.render(pose, velocity, markers, things, rng)
        ahead = np.abs(view_from(pose, markers).bearings) < _HALF_VIEW
        yield Shot(grey, camera.calibration, set(markers.ids[ahead].tolist()))


def _viewpoint(site: Site, markers: Landmarks, rng: np.random.Generator) -> Array:
    while True:
        row, aside = rng.integers(len(markers)), rng.uniform(-1.2, 1.2)
        hung = np.append(markers.positions[row], markers.yaws[row])
        point = point_at(hung, rng.uniform(0.6, 5.0), aside)
        if (site.floor.values_at(np.linspace(point, (hung[:2] * 4 + point) / 5, 40)) == FREE).all():
            return np.append(point, hung[2] + aside + math.pi + rng.uniform(-0.45, 0.45))


def real_shots(folder: Path) -> Iterator[Shot]:
    """A hall with no marker in it, as filmed and enlarged to a webcam's size."""
    for path in sorted(folder.glob("images/*.jpg")):
        for width, height in ((160, 120), (640, 480)):
            grey = cv2.resize(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE), (width, height))
            matrix = np.array([[width / 2, 0, width / 2], [0, width / 2, height / 2], [0, 0, 1]])
            yield Shot(grey, Calibration(width, height, matrix, np.zeros(5)), set())


def tally(frames: Iterable[Shot], style: MarkerStyle) -> Array:
    """True and false ids, ours and then OpenCV's, and the true ones that only OpenCV reads."""
    locator, opencv = MarkerLocator(style, Settings().camera.mount), marker_finder(style.dictionary)
    counts = np.zeros(5, int)
    for grey, lens, ids in frames:
        ours = {each.id for each in locator.locate(grey, lens)[0]}
        theirs = set(opencv(grey)[0].tolist())
        sets = ours & ids, ours - ids, theirs & ids, theirs - ids, (theirs & ids) - ours
        counts += [len(each) for each in sets]
    return counts


def main() -> None:
    """Print every figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", nargs="+", default=["200:wood", "201:tile", "house"])
    parser.add_argument("--seed", type=int, default=SEED, help="lower ones were tuned on")
    parser.add_argument("--count", type=int, default=200, help="frames of each room and light")
    options = parser.parse_args()
    require("donkeycar", *floor_data(options.rooms, rendered=True))
    if fault := renderer.missing():
        raise SystemExit(fault)
    cv2.setNumThreads(1)
    row = "{:22} ours {} + {}, OpenCV's {} + {}; {} that only OpenCV reads".format
    print(f"True + false ids, with OpenCV {cv2.__version__}")
    for k, name in enumerate(options.rooms):
        room = room_of(name)
        for n, (light, changes) in enumerate(LIGHTS.items()):
            site, rng = room.floor.site, np.random.default_rng((options.seed, k, n))
            frames = shots(site, replace(room.decor, **changes), options.count, rng)
            print(row(f"{name}, {light}", *tally(frames, site.markers)), flush=True)
    print(row("donkeycar", *tally(real_shots(data_file("donkeycar")), MarkerStyle())))


if __name__ == "__main__":
    main()
