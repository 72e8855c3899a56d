"""Trips under markers on the ceiling: ``python -m benchmarks.ceiling``.

The camera looks straight up, and every frame is rendered and read by the real detector. Each robot
has typical flaws and a light bumper, and starts uncalibrated.
"""

import argparse
import math
from dataclasses import replace

import cv2
import numpy as np

from benchmarks.data import floor_data, require
from benchmarks.flaws import FLOORS, Floor, on_each, summary
from slap_planner.models.sensor import SensorModel, view_from
from slap_planner.perception.locator import MarkerLocator
from slap_planner.settings import Settings
from slap_planner.simulation.camera import SimulatedCamera
from slap_planner.world.site import MarkerStyle

HEIGHT = 2.4  # m
UPWARDS = Settings().changed({"camera.mount": [0, 0, 0.25, 0, -math.pi / 2, 0]})


def promised_and_read(
    settings: Settings, style: MarkerStyle, count: int, share: float
) -> list[int]:
    """Of flat markers at random spots: those that the model promises, that are read, and both."""
    rng, sensor = np.random.default_rng(0), SensorModel.of(settings)
    camera = SimulatedCamera(style.dictionary, settings)
    locator, extent = MarkerLocator(style, settings.camera.mount), max(0.8 * style.height, 1.0)
    outcomes = []
    for _ in range(count):
        spot = np.append(rng.uniform(-extent, extent, 2), math.nan)
        marker = style.hung_at(spot[None], rng.integers(1, 1000, 1))
        found = locator.locate(camera.render(np.zeros(3), marker, None, rng), camera.calibration)[0]
        promised = sensor.readable(view_from(np.zeros(3), marker), share).item()
        read = [each.id for each in found] == marker.ids.tolist()
        outcomes.append((promised, read, promised and read))
    return np.sum(outcomes, axis=0).tolist()


def main() -> None:
    """Print the model's honesty, and a line for each floor."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--floors", nargs="+", default=["house", "hrbb", "sandbox", "track"])
    parser.add_argument("--count", type=int, default=25, help="trips on each floor")
    parser.add_argument("--seed", type=int, default=201, help="lower ones were tuned on")
    options = parser.parse_args()
    require(*floor_data(options.floors))
    if unknown := set(options.floors) - set(FLOORS):
        parser.error(f"no floor is named {min(unknown)}")
    cv2.setNumThreads(1)
    promised, read, both = promised_and_read(
        UPWARDS, replace(MarkerStyle(), height=HEIGHT), 1000, 1
    )
    print(f"Of {promised} views that the model promises, {both} are read, and {read - both} more.")
    floors = {name: Floor.placed(name, UPWARDS, ceiling=HEIGHT) for name in options.floors}
    by_floor = on_each(
        floors,
        options.count,
        options.seed,
        lambda floor, seed: floor.trip("typical", seed, render=True)[0].run(),
    )
    for name, runs in by_floor.items():
        print(f"{name}, {len(floors[name].site.landmarks)} markers: {summary(runs)}")
    print(f"all: {summary([run for runs in by_floor.values() for run in runs])}")


if __name__ == "__main__":
    main()
