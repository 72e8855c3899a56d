"""Whole roadmap builds, by today's code and by the release's in turn."""

import argparse
import itertools
from pathlib import Path

import numpy as np

from benchmarks.common import ROOT, hardware
from benchmarks.paper.worlds import office
from benchmarks.release import RELEASE, python_in, release_tree
from slap_planner.world.site_writer import write_site

_AUTHORS_RATE = 21_500  # particle-steps a second of their C++ on one core, with a grid checker
# Both trees run this. For each line of nodes and cores, it prints the seconds and particle-steps.
_BUILDER = """
import os, sys, time
from pathlib import Path
from slap_planner.planning.roadmap import build_roadmap
from slap_planner.planning.warm_up import warm_up
from slap_planner.settings.loading import load_settings
from slap_planner.world.site_file import read_site

warm_up()
site, cores = read_site(Path(sys.argv[1])), sorted(os.sched_getaffinity(0))
for nodes, count in map(str.split, sys.stdin):
    settings = load_settings([Path("config/holonomic.yaml")], [f"roadmap.nodes:={nodes}"])
    os.sched_setaffinity(0, cores[: int(count)])
    started = time.perf_counter()
    edges = build_roadmap(site, settings).edges
    seconds = time.perf_counter() - started
    print(seconds, sum(edge.outcome.particle_steps for edge in edges), flush=True)
    del edges
"""


def builds(site: Path, trees: list[Path], cases: list[str], rounds: int) -> np.ndarray:
    """(rounds, cases, trees, 2): the seconds and the particle-steps. A first round is dropped."""
    builders, rows = [python_in(tree, "-c", _BUILDER, site) for tree in trees], []
    for _, case, builder in itertools.product(range(rounds + 1), cases, builders):
        print(case, file=builder.stdin, flush=True)
        rows.append(list(map(float, builder.stdout.readline().split())))
    for builder in builders:
        builder.communicate()
    return np.reshape(rows, (rounds + 1, len(cases), len(trees), 2))[1:]


def _ratio(values: np.ndarray) -> str:
    return "{1:.2f} (quartiles {0:.2f} and {2:.2f})".format(*np.percentile(values, (25, 50, 75)))


def main() -> None:
    """Print the median of the ratios between neighbouring builds."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--site", type=Path, help="in place of the drawn office")
    parser.add_argument("--rounds", type=int, default=15)
    options = parser.parse_args()
    print(hardware())
    with release_tree() as release:
        site = options.site or write_site(office()[0], release / "office")
        given = site.resolve(), [ROOT, release]
        seconds, steps = builds(*given, ["500 1"], options.rounds)[:, 0].T
        large = builds(*given, ["3000 1", "3000 2"], options.rounds // 2)[..., 0]
    print(f"500 nodes on one core: {_ratio(seconds[1] / seconds[0])} times as fast as {RELEASE}")
    for k, name in enumerate(("Today", RELEASE)):
        one, two = large[..., k].T
        print(
            f"{name}: 500 nodes in {np.median(seconds[k]):.2f} s, which is "
            f"{np.median(steps[k] / seconds[k]) / _AUTHORS_RATE:.0f} times the authors' rate; "
            f"3,000 in {np.median(one):.2f} s, and {_ratio(one / two)} times as fast on two cores"
        )


if __name__ == "__main__":
    main()
