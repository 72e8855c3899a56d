"""A site file's routes, with the work at their stops, and its schedules."""

from typing import Any

from slap_planner.errors import InputError, suggest
from slap_planner.files.documents import (
    checked_list,
    checked_mapping,
    checked_name,
    checked_number,
    checked_pose,
)
from slap_planner.files.text import shown
from slap_planner.world.schedules import Schedule, checked_cron
from slap_planner.world.site import Site, Stop, Work

_LONGEST_WAIT = 86_400.0  # s


def checked_route(site: Site, name: str, value: Any, place: str) -> tuple[Stop, ...]:
    """One line under ``routes``."""
    if name in site.targets:
        raise InputError(f"{place}: a place or the dock has this name too. Rename one.")
    if not checked_list(value, place):
        raise InputError(f"{place} is empty. Give places or poses, such as [lab, [1.0, 2.0, 0.0]].")
    return tuple(
        stop
        for number, entry in enumerate(value, 1)
        for stop in _with_work(entry, f"{place}, stop {number}", site)
    )


def checked_stops(value: Any, place: str, site: Site) -> tuple[Stop, ...]:
    """A pose, or one of the site's names."""
    if isinstance(value, list):
        return (Stop(checked_pose(value, place)),)
    return site.targets[_known_name(value, place, site)]


def checked_schedule(value: Any, place: str, site: Site) -> Schedule:
    """One entry under ``schedules``."""
    fields = checked_mapping(value, place, ("route", "cron"))
    route = _known_name(fields["route"], f"{place}: route", site)
    return Schedule(route, checked_cron(fields["cron"], f"{place}: cron"))


def stop_entry(stop: Stop) -> Any:
    """A stop as a route lists it."""
    where = stop.name or stop.pose.tolist()
    return {"place": where, **stop.work.given} if stop.work.given else where


def _known_name(value: Any, place: str, site: Site) -> str:
    name, known = checked_name(value, place), site.targets
    if name not in known:
        raise InputError(f"{place}: {site.path} has no place {name!r}. {suggest(name, known)}")
    return name


def _with_work(value: Any, place: str, site: Site) -> tuple[Stop, ...]:
    if not isinstance(value, dict):
        return checked_stops(value, place, site)
    fields = checked_mapping(value, place, ["place"], Work._fields)
    if not isinstance(photo := fields.get("photo", False), bool):
        raise InputError(f"{place}: photo is {shown(photo)}. Write true or false.")
    wait, confirm = (
        checked_number(fields.get(key, 0), f"{place}: {key} (seconds)", 0, _LONGEST_WAIT)
        for key in ("wait", "confirm")
    )
    stops = checked_stops(fields["place"], f"{place}: place", site)
    return tuple(stop._replace(work=Work(wait, photo, confirm)) for stop in stops)
