"""Rollout against a medial-axis PRM tracked with LQG, with the same EKF, flaws and trips."""

import argparse
import dataclasses

import numpy as np

from benchmarks.data import FIVE_FLOORS, require
from benchmarks.flaws import FLOORS, Floor, on_each, summary
from benchmarks.placement import with_markers
from slap_planner.settings import Settings
from slap_planner.siting.placement.placer import Placer

_METHODS = ("rollout", "medial-axis")


def scattered(placed: Floor, share: float, seed: int) -> Floor:
    """With that ``share`` of its markers, on spots of wall that are drawn at random."""
    spots = Placer(placed.site, placed.settings).facing_the_floor
    count = round(share * len(placed.site.landmarks))
    poses = np.random.default_rng(seed).choice(spots, count, replace=False)
    return dataclasses.replace(placed, site=with_markers(placed.site, poses))


def unchosen(layout: str, floors: dict[str, Floor], count: int, seed: int) -> None:
    """Both planners on the same random trips, with typical flaws."""
    print(layout, {name: len(floor.site.landmarks) for name, floor in floors.items()})
    results = []
    for method in _METHODS:
        settings = Settings().changed({"planner.method": method})
        ready = {name: dataclasses.replace(f, settings=settings) for name, f in floors.items()}
        by_floor = on_each(ready, count, seed, lambda f, at: f.trip("typical", at)[0].run())
        results.append(runs := [run for each in by_floor.values() for run in each])
        counts = {name: sum(run.succeeded for run in each) for name, each in by_floor.items()}
        print(f"  {method}: {summary(runs)}\n    {counts}", flush=True)
    pairs = list(zip(*results, strict=True))
    both = np.array([(a.steps, b.steps) for a, b in pairs if a.succeeded and b.succeeded])
    print(
        f"  only rollout arrives in {sum(a.succeeded > b.succeeded for a, b in pairs)}, only the "
        f"other in {sum(a.succeeded < b.succeeded for a, b in pairs)}; where both do, rollout "
        f"takes {both[:, 0].sum() / both[:, 1].sum():.2f} of the time",
        flush=True,
    )


def main() -> None:
    """Run the experiments."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=15, help="trips on each floor")
    parser.add_argument("--seed", type=int, default=102, help="lower ones were tuned on")
    options = parser.parse_args()
    require(*FIVE_FLOORS)
    placed = {name: Floor.placed(name, Settings()) for name in FLOORS}
    unchosen("As slap place asks", placed, options.count, options.seed)
    halved = {name: scattered(floor, 0.5, options.seed) for name, floor in placed.items()}
    unchosen("Half as many, at random", halved, options.count, options.seed)


if __name__ == "__main__":
    main()
