"""Run the paper's experiments, print their figures and draw their plots."""

import argparse
import time
from pathlib import Path

from benchmarks.common import ROOT, hardware
from benchmarks.data import require
from benchmarks.paper import forest, lab, tour
from benchmarks.paper.experiment import Options
from slap_planner.planning.warm_up import warm_up

EXPERIMENTS = {
    each.__name__: each
    for each in (
        *(tour.roadmap, tour.rollout_against_firm, tour.density),
        *(forest.one_optimum, forest.homotopy, forest.replanning_time),
        *(lab.decoupled, lab.closed_door, lab.kidnapping, lab.twelve_steps),
    )
}


def main() -> None:
    """All of them, or those that are named."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(EXPERIMENTS))
    parser.add_argument("--out", type=Path, default=ROOT / "out" / "paper", help="for the plots")
    parser.add_argument("--authors", action="store_true", help="use their office and forest")
    parser.add_argument("--quick", action="store_true", help="two runs of each, to try it out")
    given = parser.parse_args()
    if unknown := set(given.names) - set(EXPERIMENTS):
        parser.error(
            f"there is no experiment {min(unknown)!r}. Choose from {', '.join(EXPERIMENTS)}."
        )
    if given.authors:
        require("office", "forest")
    given.out.mkdir(parents=True, exist_ok=True)
    print(hardware())
    warm_up()
    started = time.monotonic()
    for name in given.names or EXPERIMENTS:
        print(f"\n== {name}, at {time.monotonic() - started:.0f} s", flush=True)
        EXPERIMENTS[name](Options(given.out, given.authors, given.quick))
    print(f"\nDone in {(time.monotonic() - started) / 60:.1f} minutes.")


if __name__ == "__main__":
    main()
