"""Surveys with no site, of real Create logs that are spoiled further.

Run ``python -m benchmarks.spoiled_logs``. Robots 1 to 3 were tuned on, and are left out.
"""

import argparse
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.common import ROOT
from benchmarks.data import data_file, require
from slap_planner.bags.reader import Bag
from slap_planner.bags.readings import Reading, Readings
from slap_planner.bags.topics import choose_topics
from slap_planner.models.geometry import between, compose
from slap_planner.settings.loading import load_settings
from slap_planner.simulation.batch import in_parallel
from slap_planner.siting.survey.lap import lap_of
from slap_planner.siting.survey.new_site import survey_new_site
from slap_planner.world.site import NO_SITE
from slap_planner.world.site_file import read_site

Rng = np.random.Generator


class Outcome(NamedTuple):
    """Of one survey."""

    left_out: list[int]  # landmarks
    mapped_robots: list[int]
    error: float  # m RMS, after the best similarity


def drifting(readings: Iterable[Reading], rng: Rng) -> Iterator[Reading]:
    """The wheels' errors change about every 30 s, and the heading slips about every 40 s."""
    last, pose, scale, veer = None, np.zeros(3), np.ones(3), 0.0
    for reading in readings:
        if reading.name != "odom":
            yield reading
            continue
        if rng.random() < 1 / 300:
            scale, veer = 1 + rng.normal(0, (0.08, 0.15))[[0, 0, 1]], rng.normal(0, 0.12)
        step = np.zeros(3) if last is None else scale * between(last, reading.value)
        step[2] += veer * step[0] + (rng.normal(0, 0.6) if rng.random() < 1 / 400 else 0.0)
        last, pose = reading.value, compose(pose, step)
        yield reading._replace(value=pose)


def misread(readings: Iterable[Reading], ids: list[int], rng: Rng) -> Iterator[Reading]:
    """Two landmarks pass for two others in a third of the frames, in runs; 2 % get any id."""
    first, second, third, fourth = rng.choice(ids, 4, replace=False).tolist()
    confused: dict[int, int] = {}
    for reading in readings:
        if reading.name != "sightings":
            yield reading
            continue
        if rng.random() < 0.05:
            confused = {first: third, second: fourth} if rng.random() < 0.35 else {}
        sightings = tuple(
            s._replace(id=int(rng.choice(ids)) if rng.random() < 0.02 else confused.get(s.id, s.id))
            for s in reading.value.sightings
        )
        yield reading._replace(value=reading.value._replace(sightings=sightings))


def outcome(robot: int, seed: int) -> Outcome:
    """Of one robot's log, with both flaws. The other four robots carry markers too."""
    settings = load_settings([ROOT / "benchmarks" / "mrclam.yaml"])
    true = read_site(data_file("mrclam/site.yaml")).landmarks
    rng = np.random.default_rng((robot, seed))
    with Bag(data_file(f"mrclam/robot{robot}")) as bag:
        recorded = Readings(bag, choose_topics(bag, [], calibrated=False), NO_SITE, settings)
        spoiled = misread(drifting(recorded, rng), true.ids.tolist(), rng)
        lap = lap_of((each for each in spoiled if each.name != "initialpose"), NO_SITE, settings)
    found = survey_new_site(lap, NO_SITE, settings).site.landmarks
    both = np.intersect1d(found.ids, true.ids).tolist()
    ours, theirs = (t.positions[[t.row_of[i] for i in both]] @ [1, 1j] for t in (found, true))
    ours, theirs = ours - ours.mean(), theirs - theirs.mean()
    errors = np.abs(ours * np.vdot(ours, theirs) / np.vdot(ours, ours) - theirs)
    only_true, only_found = (np.setdiff1d(table.ids, both).tolist() for table in (true, found))
    return Outcome(only_true, only_found, float(np.sqrt(np.mean(errors**2))))


def main() -> None:
    """Print each outcome."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    runs = list(itertools.product((4, 5), range(parser.parse_args().seeds)))
    require("mrclam")
    outcomes = in_parallel(lambda k: outcome(*runs[k]), len(runs), False)
    for (robot, seed), each in zip(runs, outcomes, strict=True):
        print(f"robot {robot}, seed {seed}: {each}", flush=True)


if __name__ == "__main__":
    main()
