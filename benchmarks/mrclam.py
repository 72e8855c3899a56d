"""Replay on real Create logs: ``python -m benchmarks.mrclam``."""

import argparse
import time
from pathlib import Path

import numpy as np

from slap_planner.bags.reader import Bag
from slap_planner.bags.readings import Reading, Readings
from slap_planner.bags.replay import Replay
from slap_planner.bags.topics import choose_topics
from slap_planner.localization.history import History
from slap_planner.localization.trajectory import accuracy, read_tum
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.world.site import Site
from slap_planner.world.site_file import read_site

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "mrclam"
SETTINGS = Path(__file__).with_suffix(".yaml")
TEXTBOOK = {"robot1": 0.154, "robot2": 0.153, "robot3": 0.122, "robot4": 0.244, "robot5": 0.117}
HELD_OUT = ("robot4", "robot5")
KIDNAPPED = ("robot2_kidnapped", "robot3_kidnapped")
CARRIED_AT = 300.0  # s


def read(name: str, site: Site, settings: Settings) -> list[Reading]:
    """All inputs in one bag."""
    with Bag(DATA / name) as bag:
        return list(Readings(bag, choose_topics(bag, [], calibrated=False), site, settings))


def errors(name: str, history: History, since: float = 0.0) -> tuple[float, float]:
    """Position RMSE and mean NEES, from the time ``since`` on."""
    later = history.trajectory[:, 0] >= since
    truth = read_tum(DATA / f"{name}.tum")
    found = accuracy(history.trajectory[later], history.covariances[later], truth)
    assert found is not None
    return found.position_rmse, found.nees


def tracking(site: Site, settings: Settings) -> None:
    """Error, consistency, false alarms and speed, reading of the bag included."""
    print("bag     held out  RMSE (m)  textbook  NEES  doubts  lost  times real time")
    rmses = {}
    for name, textbook in TEXTBOOK.items():
        start = time.process_time()
        history = Replay(site, settings).run(read(name, site, settings))
        speed = history.duration / (time.process_time() - start)
        rmses[name], nees = errors(name, history)
        doubts, lost = (len(history.times_of(event)) for event in ("doubtful", "lost"))
        print(
            f"{name}  {name in HELD_OUT!s:8}  {rmses[name]:8.3f}  {textbook:8.3f}  "
            f"{nees:4.2f}  {doubts:6}  {lost:4}  {speed:15.0f}"
        )
    for label, names in (("all", TEXTBOOK), ("held out", HELD_OUT)):
        ours, theirs = (np.mean([table[name] for name in names]) for table in (rmses, TEXTBOOK))
        print(f"mean RMSE, {label}: {ours:.3f} m (textbook {theirs:.3f} m)")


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
        print(
            f"{name}  {seen:14.1f}  {doubted:8.1f}  {lost:4.1f}  {found:9.1f}  "
            f"{len(history.times_of('lost')):10}  {errors(name, history, carried + found)[0]:14.3f}"
        )


def main() -> None:
    """Print the figures."""
    parts = {part.__name__: part for part in (tracking, kidnapping)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    if not DATA.is_dir():
        raise SystemExit(f"The MRCLAM bags are not in {DATA}.")
    site, settings = read_site(DATA / "site.yaml"), load_settings([SETTINGS])
    for part in [parts[only]] if only else parts.values():
        part(site, settings)


if __name__ == "__main__":
    main()
