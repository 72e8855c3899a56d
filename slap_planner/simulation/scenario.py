"""Scenario files: a site, a start, goals, and what happens on the way."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from slap_planner.errors import InputError, suggest
from slap_planner.files.documents import (
    checked_list,
    checked_mapping,
    checked_name,
    checked_number,
    checked_path,
    read_yaml,
)
from slap_planner.files.paths import shipped
from slap_planner.models.geometry import Array
from slap_planner.simulation.events import Event, checked_event, checked_place
from slap_planner.simulation.flaws import LEVELS, Flaws
from slap_planner.simulation.scene import renderer
from slap_planner.simulation.scene.interior import Decor
from slap_planner.simulation.scene.materials import FLOORS
from slap_planner.world.route_file import checked_stops
from slap_planner.world.site import Site, Stop
from slap_planner.world.site_file import read_site

_BATTERY = {"charge": (0.0, 1.0), "runtime": (10.0, 1e9), "charge_time": (1.0, 1e9)}  # bounds
_DECOR = {"rugs": (0, 50), "shadows": (0, 50), "sunlight": (0, 50), "brightness": (0.02, 1)}


class GoalEntry(NamedTuple):
    """One entry under ``goals``."""

    stops: tuple[Stop, ...]
    name: str = ""  # of its place or its route


@dataclass(frozen=True, eq=False)
class Scenario:
    """The contents of a scenario file."""

    site: Site
    start: Array
    goals: tuple[Array, ...]
    events: tuple[Event, ...] = ()
    flaw_level: str = "none"
    flaws: Mapping[str, float] = field(default_factory=dict)  # exact, in place of the level's
    params: tuple[Path, ...] = ()  # settings files, to be read before the user's
    start_std: tuple[float, float, float] = (0.03, 0.03, 0.02)  # of the pose the robot is told
    battery: Mapping[str, float] = field(default_factory=dict)  # the fields of ``Cells``
    building: Site | None = None  # as it truly is, where ``site`` is only a survey of it
    written: tuple[GoalEntry, ...] = ()  # the goals, as a file gave them
    decor: Decor | None = None  # without it, pictures show markers on a plain background

    @property
    def profiles(self) -> tuple[Path, ...]:
        """``params``, with vision off where it would take the plain background for blank floor."""
        rendered = self.decor and not renderer.missing()
        return self.params if rendered else (shipped("config/markers_only.yaml"), *self.params)

    @property
    def entries(self) -> tuple[GoalEntry, ...]:
        """The goals, with each route as one."""
        return self.written or tuple(GoalEntry((Stop(pose),)) for pose in self.goals)

    @property
    def stops(self) -> list[Stop]:
        """The goals, each with its place's name and accuracy."""
        return [stop for entry in self.entries for stop in entry.stops]


def read_scenario(path: Path) -> Scenario:
    """Read and check a scenario file."""
    required = "site", "start", "goals"
    optional = "events", "flaws", "params", "battery", "scene"
    document = checked_mapping(read_yaml(path), str(path), required, optional)
    site = read_site(checked_path(document["site"], f"{path}: site", path))
    return scenario_of(document, site, path)


def scenario_of(document: Mapping[str, Any], site: Site, path: Path) -> Scenario:
    """The scenario on ``site`` that ``document`` would be, as the file ``path``."""
    goals = checked_list(document["goals"], f"{path}: goals")
    if not goals:
        raise InputError(f"{path}: goals is empty. Give at least one place or pose.")
    events = checked_list(document.get("events", []), f"{path}: events")
    params = document.get("params")
    entries = tuple(_goal_entry(goal, f"{path}: goal {k}", site) for k, goal in enumerate(goals, 1))
    stops = [stop for entry in entries for stop in entry.stops]
    battery = checked_mapping(document.get("battery", {}), f"{path}: battery", (), list(_BATTERY))
    return Scenario(
        replace(site, schedules=()),  # the robot goes to the goals, and nowhere else
        checked_place(document["start"], f"{path}: start", site),
        tuple(stop.pose for stop in stops),
        tuple(
            checked_event(e, f"{path}: event {k}", site, len(stops))
            for k, e in enumerate(events, 1)
        ),
        *_flaws(document.get("flaws", {}), f"{path}: flaws"),
        () if params is None else (checked_path(params, f"{path}: params", path),),
        battery={
            key: checked_number(value, f"{path}: battery: {key}", *_BATTERY[key])
            for key, value in battery.items()
        },
        written=entries,
        decor=_decor(document["scene"], f"{path}: scene", path) if "scene" in document else None,
    )


def _goal_entry(value: Any, place: str, site: Site) -> GoalEntry:
    stops = checked_stops(value, place, site)
    return GoalEntry(stops, "" if isinstance(value, list) else checked_name(value, place))


def _flaws(value: Any, place: str) -> tuple[str, dict[str, float]]:
    """A level, and the flaws that are given exactly."""
    bounds = {each.name: each.metadata["bounds"] for each in fields(Flaws)}
    value = {"level": value} if isinstance(value, str) else value
    given = checked_mapping(value, place, (), ("level", *bounds))
    if (level := checked_name(given.pop("level", "none"), place)) not in LEVELS:
        raise InputError(f"{place}: there is no level {level!r}. {suggest(level, LEVELS)}")
    return level, {k: checked_number(v, f"{place}: {k}", *bounds[k]) for k, v in given.items()}


def _decor(value: Any, place: str, path: Path) -> Decor:
    value = {"file" if "." in value else "floor": value} if isinstance(value, str) else value
    given = checked_mapping(value, place, (), ("floor", "file", *_DECOR))
    if "file" in given and "floor" in given:
        raise InputError(f"{place}: a glTF file has a floor of its own. Give file or floor.")
    if (floor := checked_name(given.pop("floor", Decor.floor), f"{place}: floor")) not in FLOORS:
        raise InputError(f"{place}: there is no floor {floor!r}. {suggest(floor, FLOORS)}")
    file = checked_path(given.pop("file"), f"{place}: file", path) if "file" in given else None
    numbers = {k: checked_number(v, f"{place}: {k}", *_DECOR[k]) for k, v in given.items()}
    return Decor(floor, **numbers, file=file)
