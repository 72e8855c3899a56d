"""Replay on real Create logs: ``python -m benchmarks.mrclam``."""

import argparse
import time
from pathlib import Path

import numpy as np

from benchmarks import textbook
from benchmarks.data import data_folder, require
from slap_planner.bags.reader import Bag
from slap_planner.bags.readings import Reading, Readings
from slap_planner.bags.topics import choose_topics
from slap_planner.localization.trajectory import accuracy, read_tum
from slap_planner.models.belief import Belief
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.simulation.batch import in_parallel
from slap_planner.stack.replay import Replay
from slap_planner.world.site import Site
from slap_planner.world.site_file import read_site

DATA = data_folder() / "mrclam"
SETTINGS = Path(__file__).with_suffix(".yaml")
ROBOTS = tuple(f"robot{number}" for number in range(1, 6))
UNTUNED = {"field_of_view": 1.2, "max_range": 8.0, "max_incidence": 3.1416, "occlusion": False}
KIDNAPPED = ("robot2_kidnapped", "robot3_kidnapped")
CARRIED_AT = 300.0  # s


def read(name: str, site: Site, settings: Settings) -> list[Reading]:
    """All inputs in one bag."""
    with Bag(DATA / name) as bag:
        return list(Readings(bag, choose_topics(bag, [], calibrated=False), site, settings))


def errors(
    name: str, beliefs: list[tuple[float, Belief]], since: float = 0.0
) -> tuple[float, float]:
    """Position RMSE and mean NEES, from the time ``since`` on."""
    later = [(time, belief) for time, belief in beliefs if time >= since]
    poses = np.array([(time, *belief.mean) for time, belief in later])
    found = accuracy(
        poses, np.array([b.covariance for _, b in later]), read_tum(DATA / f"{name}.tum")
    )
    assert found is not None
    return found.position_rmse, found.nees


def tracking(site: Site, tuned: Settings) -> None:
    """Error, consistency and false alarms. Poses in doubt count too."""
    untuned = Settings().changed({f"sensor.{name}": value for name, value in UNTUNED.items()})

    def row(k: int) -> list[float]:
        readings = read(ROBOTS[k], site, tuned)
        figures = [errors(ROBOTS[k], textbook.track(readings, site.landmarks))[0]]
        for settings in (untuned, tuned):
            start = time.process_time()
            history = Replay(site, settings).run(readings)
            speed = history.duration / (time.process_time() - start)
            alarms = (len(history.times_of(event)) for event in ("doubtful", "lost"))
            figures += [*errors(ROBOTS[k], history.beliefs + history.doubted), *alarms, speed]
        return figures

    table = np.array(in_parallel(row, len(ROBOTS), progress=False)).T
    columns = ("RMSE (m)", "NEES", "doubts", "lost", "times real time")
    names = [
        "textbook RMSE (m)",
        *(f"{case} {each}" for case in ("untuned", "tuned") for each in columns),
    ]
    print(f"{'':24}", *(f"{name:>8}" for name in (*ROBOTS, "mean")))
    for name, values in zip(names, table, strict=True):
        print(f"{name:24}", *(f"{value:8.3f}" for value in (*values, values.mean())))


def kidnapping(site: Site, settings: Settings) -> None:
    """Seconds from the carry to each stage of the recovery."""
    print(
        "\nbag               first sighting  doubtful  lost  localized  times lost  RMSE after (m)"
    )
    for name in KIDNAPPED:
        history = Replay(site, settings).run(read(name, site, settings))
        carried = history.start + CARRIED_AT
        stages = [[time for time, _ in history.innovations]]
        stages += [history.times_of(event) for event in ("doubtful", "lost", "localized")]
        seen, doubted, lost, found = (
            min(time - carried for time in times if time > carried) for times in stages
        )
        after = errors(name, history.beliefs, carried + found)[0]
        print(
            f"{name}  {seen:14.1f}  {doubted:8.1f}  {lost:4.1f}  {found:9.1f}  "
            f"{len(history.times_of('lost')):10}  {after:14.3f}"
        )


def main() -> None:
    """Print the figures."""
    parts = {part.__name__: part for part in (tracking, kidnapping)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    require("mrclam")
    site, settings = read_site(DATA / "site.yaml"), load_settings([SETTINGS])
    for part in [parts[only]] if only else parts.values():
        part(site, settings)


if __name__ == "__main__":
    main()
