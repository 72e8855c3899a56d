"""What happens in the office, day by day, whatever the robot does. Times are the wall clock's."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from benchmarks.common import OFFICE
from slap_planner.world.schedules import Schedule
from slap_planner.world.site import Site, Work
from slap_planner.world.site_file import read_site

ZONE = "CET-1CEST,M3.5.0,M10.5.0/3"
_FIRST_DAY = datetime(2026, 3, 9)  # a Monday; summer time begins on day 21
_HABITS = (  # a door, the hours between which it is shut, and the weekdays of that
    ("inner", 8.0, 10.0, range(5)),
    ("back", 11.5, 14.5, range(5)),
    ("front", 17.0, 21.0, range(7)),
)
_KEPT, _JITTER = 0.9, 0.25  # share of days on which a habit is kept; σ of its hours
_REQUESTS = 8.0, 3.0  # times that people want the robot, on a working day and at the weekend
_POWER_CUTS = 0.3  # a day, at any hour
_UPSETS = {"cut": 0.02, "kill": 0.02, "carry": 0.02, "door": 0.05}  # chances, during each job


class Happening(NamedTuple):
    """``what`` names a method of the benchmark's robot."""

    time: float
    what: str
    details: tuple = ()


def office() -> Site:
    """The shipped floor, with a photo on its round, work on its post route, and three rounds."""
    site = read_site(OFFICE / "site_workday.yaml")
    patrol = [s._replace(work=Work(photo=s.name == "kitchen")) for s in site.routes["round"]]
    first, *rest = site.routes["post"]
    routes = {"round": tuple(patrol), "post": (first._replace(work=Work(5, confirm=20)), *rest)}
    return replace(site, routes=routes, schedules=(Schedule("round", "30 2,9,19 * * *"),))


def midnight(day: int) -> float:
    """At the start of a day, counted from 0."""
    return (_FIRST_DAY + timedelta(day)).timestamp()


def happenings(site: Site, day: int, seed: int) -> list[Happening]:
    """In order."""
    return sorted(_drawn(site, day, np.random.default_rng((seed, day))), key=lambda h: h.time)


def _drawn(site: Site, day: int, rng: np.random.Generator) -> Iterator[Happening]:
    def at(hour: float) -> float:
        return (_FIRST_DAY + timedelta(day, hours=hour)).timestamp()

    for door, first, last, weekdays in _HABITS:
        hours = rng.normal((first, last), _JITTER)
        if day % 7 in weekdays and rng.random() < _KEPT:
            yield Happening(at(hours[0]), "set_door", (door, True))
            yield Happening(at(hours[1]), "set_door", (door, False))
    starts = [at(hour) for hour in (2.5, 9.5, 19.5)]
    for hour in rng.uniform(8, 21, rng.poisson(_REQUESTS[day % 7 >= 5])):
        starts.append(at(hour))
        for delay in np.sort(rng.uniform(0, 20, rng.integers(1, 4))):  # often several at once
            yield Happening(at(hour) + delay, "send", (str(rng.choice([*site.places, "post"])),))
    for start in starts:
        for what, chance in _UPSETS.items():
            if rng.random() < chance:
                yield Happening(start + rng.uniform(21, 40), what, (int(rng.integers(2**31)),))
    for hour in rng.uniform(0, 24, rng.poisson(_POWER_CUTS)):
        yield Happening(at(hour), "cut", (int(rng.integers(2**31)),))
