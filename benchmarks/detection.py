"""The detector's cost beside OpenCV's own call, and where and how well it reads rendered frames."""

import itertools
import math
import time
from collections.abc import Callable
from functools import partial

import cv2
import numpy as np

from benchmarks import hard_frames
from slap_planner.models.geometry import Array
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.sensor import SensorModel
from slap_planner.perception.aruco import marker_finder
from slap_planner.perception.locator import MarkerLocator
from slap_planner.settings import Settings
from slap_planner.settings.robot import SensorSettings
from slap_planner.simulation.camera import SimulatedCamera
from slap_planner.simulation.flaws import Flaws
from slap_planner.world.site import MarkerStyle

STYLE, SETTINGS = MarkerStyle(), Settings()
CAMERA = SimulatedCamera(STYLE.dictionary, SETTINGS)
LOCATOR = MarkerLocator(STYLE, SETTINGS.camera.mount)
RANGES = (0.4, 0.6, 1.0, 2.0, 3.0, 4.0, 4.5, 5.5)
INCIDENCES = (0.0, 0.5, 0.9, 1.0, 1.1, 1.2, 1.3)
TRIALS = 50


def markers_at(ids: Array, ranges: Array, bearings: Array, incidences: Array) -> Landmarks:
    """Markers as a robot at the origin would see them."""
    positions = np.column_stack([np.cos(bearings), np.sin(bearings)]) * ranges[:, None]
    same = np.ones(len(ids))
    yaws = bearings + math.pi + incidences
    return Landmarks(ids, positions, yaws, same * STYLE.height, same * STYLE.size)


def milliseconds(*calls: Callable[[], object]) -> Array:
    """The median processor time of each call. They take turns, so that all meet the same load."""
    times = np.empty((200, len(calls)))
    for turn, index in np.ndindex(times.shape):
        start = time.process_time()
        calls[index]()
        times[turn, index] = time.process_time() - start
    return 1000 * np.median(times, axis=0)


def cost(rng: np.random.Generator) -> None:
    """Time 640 by 480 frames. OpenCV's call has its defaults: no refinement, and no pose."""
    print("markers  ours (ms)  OpenCV (ms)  ratio  rendering (ms)")
    for count in (0, 1, 3, 6):
        bearings = np.linspace(-0.4, 0.4, count)
        markers = markers_at(
            np.arange(count) + 20, np.full(count, 2.0), bearings, rng.uniform(-0.8, 0.8, count)
        )
        render = partial(CAMERA.render, np.zeros(3), markers, None, rng)
        frame = render()
        locate = partial(LOCATOR.locate, frame, CAMERA.calibration)
        ours, theirs, drawing = milliseconds(
            locate, partial(marker_finder(STYLE.dictionary), frame), render
        )
        found = len(locate()[0])
        print(f"{found:7}  {ours:9.2f}  {theirs:11.2f}  {ours / theirs:5.2f}  {drawing:14.2f}")


def errors_at(reach: float, incidence: float, rng: np.random.Generator) -> Array:
    """The relative range error and the bearing error of each trial that found its marker."""
    errors = []
    for _ in range(TRIALS):
        distance = reach * rng.uniform(0.98, 1.02)
        bearing = rng.uniform(-1, 1) * (0.52 - math.atan(0.11 / distance))
        view = np.array([[distance], [bearing], [incidence * rng.choice([-1, 1])]])
        markers = markers_at(rng.integers(1, 1000, 1), *view)
        frame = CAMERA.render(np.zeros(3), markers, None, rng)
        errors += [
            (found.sighting.range / distance - 1, found.sighting.bearing - bearing)
            for found in LOCATOR.locate(frame, CAMERA.calibration)[0]
            if found.id == markers.ids[0]
        ]
    return np.array(errors).reshape(-1, 2)


def accuracy(rng: np.random.Generator) -> None:
    """Tabulate by range and incidence."""
    print(f"\nFound (%) of {TRIALS} markers of {STYLE.size} m, by incidence (rad); then the errors")
    print("range", *(f"{angle:4}" for angle in INCIDENCES), " range bias, sd (%)  bearing (mrad)")
    for reach in RANGES:
        rows = [errors_at(reach, incidence, rng) for incidence in INCIDENCES]
        ranges, bearings = np.vstack(rows).T
        print(
            f"{reach:5}",
            *(f"{100 * len(row) // TRIALS:4}" for row in rows),
            f"{100 * ranges.mean():+11.2f} {100 * ranges.std():7.2f}",
            f"{1000 * np.sqrt(np.mean(bearings**2)):15.2f}",
        )


def promised_views(sensor: SensorSettings, count: int, rng: np.random.Generator) -> Array:
    """Random views that the sensor model calls readable, and what the detector makes of them.

    Columns: range, bearing, incidence, and the errors of range and bearing (NaN if missed).
    """
    views = np.full((count, 5), math.nan)
    views[:, 0] = rng.uniform(sensor.min_range, sensor.max_range, count)
    views[:, 1] = rng.uniform(-0.5, 0.5, count) * sensor.field_of_view
    views[:, 2] = rng.uniform(-1, 1, count) * sensor.max_incidence
    for view in views:
        markers = markers_at(rng.integers(1, 1000, 1), *view[:3, None])
        frame = CAMERA.render(np.zeros(3), markers, None, rng)
        for found in LOCATOR.locate(frame, CAMERA.calibration)[0]:
            if found.id == markers.ids[0]:
                view[3:] = found.sighting.range - view[0], found.sighting.bearing - view[1]
    return views


def honesty(rng: np.random.Generator) -> None:
    """Compare the default sensor model with the detector."""
    ranges, _, incidences, *errors = promised_views(SETTINGS.sensor, 2000, rng).T
    found = np.isfinite(errors[0])
    stds = SensorModel.of(SETTINGS).noise_std(ranges, np.abs(incidences))
    worst = np.nanmax(np.abs(errors) / stds, axis=1)
    print(
        f"\nOf {len(found)} views that the default sensor model promises, {found.mean():.1%} are "
        f"read: {found[ranges < 1].mean():.1%} within 1 m, {found[ranges > 3].mean():.1%} beyond "
        f"3 m.\nWorst errors: {worst[0]:.2f} σ in range and {worst[1]:.2f} σ in bearing."
    )


def smear(rng: np.random.Generator) -> None:
    """How much of its own width a turn may smear a marker by, and how narrow it may be."""
    flaws = Flaws(exposure=1 / 15, rolling_shutter=0.025, soft_focus=0.9)
    camera, views = SimulatedCamera(STYLE.dictionary, SETTINGS, flaws), []
    for k in range(900):
        view = rng.uniform((0.6, -0.42, -1.2), (4.5, 0.42, 1.2))
        width = STYLE.size * math.cos(view[2]) / view[0]  # rad
        share = rng.uniform(0, 0.35) if k % 3 else 0.0
        markers = markers_at(rng.integers(1, 1000, 1), *view[:, None])
        velocity = np.array([0.0, 0.0, share * width / flaws.exposure])
        frame = camera.render(np.zeros(3), markers, None, rng, velocity)
        found = [each.id for each in LOCATOR.locate(frame, camera.calibration)[0]]
        views.append((share, width * camera.calibration.matrix[0, 0], markers.ids[0] in found))
    shares, pixels, read = np.array(views).T
    for title, values, edges, rows in (
        ("smear, as a share of its width", shares, np.arange(0, 0.36, 0.05), shares > 0),
        ("width in pixels, when still", pixels, np.arange(6, 31, 4), shares == 0),
    ):
        print(f"\nFound (%) by {title}")
        for low, high in itertools.pairwise(edges):
            inside = rows & (low <= values) & (values < high)
            print(f"{low:5.2f} to {high:5.2f}: {100 * read[inside].mean():3.0f} of {inside.sum()}")


def hard_cases(rng: np.random.Generator) -> None:
    """Count true and false ids in frames that are hard to read."""
    finders = {
        "ours": lambda frame: [each.id for each in LOCATOR.locate(frame, CAMERA.calibration)[0]],
        "OpenCV": _opencv(),
        "OpenCV for boards": _opencv(**hard_frames.BEST_FOR_BOARDS),
    }
    print(f"\nTrue + false ids in {TRIALS} frames of each kind")
    print(f"{'':16}{'shown':>6}", *(f"{name:>18}" for name in finders))
    for make in hard_frames.KINDS:
        frames = [make(rng) for _ in range(TRIALS)]
        counts = ("{} + {}".format(*hard_frames.score(find, frames)) for find in finders.values())
        shown = sum(len(ids) for _, ids in frames)
        print(f"{make.__name__:16}{shown:6}", *(f"{count:>18}" for count in counts))


def _opencv(**parameters: float) -> Callable[[Array], list[int]]:
    find = marker_finder(STYLE.dictionary, **parameters)
    return lambda frame: list(find(frame)[0])


def main() -> None:
    """Print every figure."""
    cv2.setNumThreads(1)
    print(f"OpenCV {cv2.__version__}, one thread")
    rng = np.random.default_rng(0)
    cost(rng)
    accuracy(rng)
    honesty(rng)
    hard_cases(rng)
    smear(rng)


if __name__ == "__main__":
    main()
