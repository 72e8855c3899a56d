"""Kidnappings and false alarms."""

import math
from collections import Counter

import numpy as np

from benchmarks.common import proportion, random_pose, spread
from benchmarks.data import data_file
from slap_planner.models.motion import STEP
from slap_planner.planning.clearance import FreeSpace
from slap_planner.settings import Settings
from slap_planner.simulation.batch import run_all
from slap_planner.simulation.events import Event, carry
from slap_planner.simulation.record import Run
from slap_planner.simulation.scenario import Scenario
from slap_planner.world.site import Site
from slap_planner.world.site_file import read_site


def report_failures(runs: list[Run]) -> None:
    """List why runs failed."""
    for reason, count in Counter(run.failure for run in runs if run.failure).items():
        print(f"  {count} failed at {reason}")


def kidnapping_scenarios(site: Site, count: int) -> list[Scenario]:
    """Trips between places, each with a carry to a random pose and no wheel drop."""
    rng = np.random.default_rng(0)
    space = FreeSpace.of(site.floor, Settings().robot.radius)
    places = list(site.places.values())
    scenarios = []
    for _ in range(count):
        start, goal = (places[k] for k in rng.choice(len(places), 2, replace=False))
        event = Event("carried", carry(random_pose(space, rng, 0.05, start)), 1, rng.uniform(2, 10))
        scenarios.append(Scenario(site, start, (goal,), (event,)))
    return scenarios


def kidnappings(site: Site, count: int = 100) -> list[Run]:
    """A run goes on after a bump, as a Create does."""
    scenarios = kidnapping_scenarios(site, count)
    runs = run_all(scenarios, Settings(), progress=True, stop_at_collision=False)
    carried = np.array([run.first("carried") for run in runs])
    lost = np.array([run.first("lost", t) for run, t in zip(runs, carried, strict=True)])
    found = np.array([run.first("localized", t) for run, t in zip(runs, lost, strict=True)])
    hits = np.array([run.first("collision") for run in runs])
    noticed, recovered = np.isfinite(lost), np.isfinite(found)
    print(f"Kidnappings: {proportion(sum(run.succeeded for run in runs), count)} end at the goal")
    unhurt = sum(run.succeeded and not run.collisions for run in runs)
    print(f"  {proportion(unhurt, count)} do so and touch nothing")
    print(f"  {noticed.sum()} declared lost; delay (s): {spread((lost - carried)[noticed])}")
    print(f"  lost to localized (s): {spread(found[recovered] - lost[recovered])}")
    print(f"  runs with a collision before detection: {(hits < lost).sum()}")
    print(f"  runs with one only afterwards: {(np.isfinite(hits) & (hits >= lost)).sum()}")
    report_failures(runs)
    return runs


def false_alarms(site: Site, hours: float = 2.0) -> list[Run]:
    """Trips between places with 15 % rotation scale error, either way, and 1 % misread ids."""
    rng = np.random.default_rng(0)
    places = list(site.places.values())
    runs: list[Run] = []
    while (driven := sum(run.steps for run in runs) * STEP / 3600) < hours:
        scenarios = []
        for scale in (1.15, 0.85) * 2:
            start, *goals = (places[k] for k in np.cumsum(rng.integers(1, 4, 21)) % len(places))
            scenarios.append(
                Scenario(
                    site, start, tuple(goals), flaws={"rotation_scale": scale, "misread_rate": 0.01}
                )
            )
        runs += run_all(scenarios, Settings(), seed=len(runs), progress=True)
    alarms = sum(name == "lost" for run in runs for _, name in run.events)
    print(
        f"{driven:.1f} simulated hours in {len(runs)} runs of 20 goals: {alarms} false "
        f"kidnappings, {sum(run.collisions for run in runs)} collisions, "
        f"{math.fsum(run.distance for run in runs) / 1000:.1f} km"
    )
    report_failures(runs)
    return runs


def main() -> None:
    """Run the experiments."""
    site = read_site(data_file("hrbb/site.yaml"))
    kidnappings(site)
    false_alarms(site)


if __name__ == "__main__":
    main()
