"""``slap place`` against evenly spaced markers, by closed-loop trips between random poses.

A trip succeeds if the robot stops within ``goal.accuracy`` of its goal without a single bump.
Each placed layout has 30 % fewer markers than the even ones beside it. With plenty of markers any
layout does well, so the comparison is repeated with a third as many. The planner's nodes need two
markers in one view, so there evenly spaced pairs are tried too.
"""

import argparse
import math
import sys
import time
from collections import Counter
from dataclasses import replace

import numpy as np
from scipy import ndimage, stats

from benchmarks.data import data_file, data_folder
from slap_planner.models.geometry import Array
from slap_planner.models.landmarks import Landmarks
from slap_planner.planning.clearance import FreeSpace
from slap_planner.settings import Settings
from slap_planner.simulation.batch import run_all
from slap_planner.simulation.scenario import Scenario
from slap_planner.siting.placement.placer import Placer
from slap_planner.world.site import Site
from slap_planner.world.site_file import read_site_or_map

MAPS = data_folder() / "maps"
NAMES = ("aws_small_house", "nav2_depot", "willow")
LAYOUTS = ("placed", "even", "scarce-placed", "scarce-even", "scarce-pairs")
GAP = 0.1  # m that a reachable pose, and some way to it, leave on each side of the robot
SETTINGS = Settings()


def random_trips(site: Site, count: int, seed: int) -> Array:
    """Starts and goals, (count, 2, 3), uniform over the largest reachable area."""
    space, rng = FreeSpace.of(site.floor, SETTINGS.robot.radius), np.random.default_rng(seed)
    labels = ndimage.label(space.field.metres >= space.radius + GAP, np.ones((3, 3)))[0]
    cells = np.argwhere(labels == 1 + np.bincount(labels.ravel())[1:].argmax()) + space.corner
    draws = rng.random((count, 2, 2))
    points = site.floor.to_map(cells[(draws[..., 0] * len(cells)).astype(int)][..., ::-1] + 0.5)
    return np.dstack([points, (draws[..., 1] - 0.5) * math.tau])


def with_markers(site: Site, poses: Array) -> Site:
    """The site with markers at ``poses``."""
    same = np.ones(len(poses))
    heights, sizes = same * site.markers.height, same * site.markers.size
    ids = np.arange(len(poses)) + 1
    return replace(site, landmarks=Landmarks(ids, poses[:, :2], poses[:, 2], heights, sizes))


def evenly(spots: Array, count: int, group: int) -> Array:
    """Groups of neighbours, at equal distances along the same walls that ``place`` may use."""
    firsts = np.linspace(0, len(spots), math.ceil(count / group), endpoint=False).astype(int)
    return spots[np.unique((firsts[:, None] + np.arange(group)) % len(spots))]


def report(label: str, site: Site, trips: Array, seed: int) -> None:
    """Drive the trips and print how they went."""
    runs = run_all([Scenario(site, start, (goal,)) for start, goal in trips], SETTINGS, seed)
    wins = sum(run.succeeded for run in runs)
    low, high = stats.binomtest(wins, len(runs)).proportion_ci(method="wilson")
    causes = Counter(" ".join(run.failure.split()[2:3]) for run in runs if run.failure)
    print(
        f"  {label:14}{len(site.landmarks):4} markers: {wins}/{len(runs)} "
        f"({low:.0%} to {high:.0%}), {np.mean([run.distance for run in runs]):.1f} m a trip; "
        f"{causes['collision']} bumped, {causes['stopped']} stopped off the goal",
        flush=True,
    )


def main(argv: list[str] | None = None) -> None:
    """Print the success of each layout on each map."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="*", default=NAMES, help="folders in the shared maps")
    parser.add_argument("--trips", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=LAYOUTS)
    arguments = parser.parse_args(argv or [])
    for name in arguments.maps:
        data_file(f"maps/{name}")
    for name in arguments.maps:
        site = read_site_or_map(next((MAPS / name).glob("*.yaml")))
        started = time.process_time()
        placer = Placer(site, SETTINGS)
        placement = placer.choose(budget=1000)
        seconds = time.process_time() - started
        print(f"{name}: {placement.area:.0f} m², placed in {seconds:.1f} s of one core")
        count, spots = len(placement.poses), placer.facing_the_floor
        scarce = count // 3
        layouts = {
            "placed": placement.poses,
            "even": evenly(spots, math.ceil(count / 0.7), 1),
            "scarce-placed": placer.choose(budget=scarce).poses,
            "scarce-even": evenly(spots, math.ceil(scarce / 0.7), 1),
            "scarce-pairs": evenly(spots, math.ceil(scarce / 0.7), 2),
        }
        trips = random_trips(site, arguments.trips, arguments.seed)
        for label in arguments.layouts:
            report(label, with_markers(site, layouts[label]), trips, arguments.seed)


if __name__ == "__main__":
    main(sys.argv[1:])
