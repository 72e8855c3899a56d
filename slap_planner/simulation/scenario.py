"""Scenario files: a site, a start, goals, and what happens on the way."""

import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from slap_planner.errors import InputError, suggest
from slap_planner.files.documents import (
    checked_list,
    checked_mapping,
    checked_name,
    checked_number,
    checked_path,
    checked_point,
    checked_pose,
    read_yaml,
)
from slap_planner.files.paths import shipped
from slap_planner.models.geometry import Array, compose
from slap_planner.simulation.flaws import LEVELS, Flaws
from slap_planner.simulation.scene import renderer
from slap_planner.simulation.scene.interior import Decor
from slap_planner.simulation.scene.materials import FLOORS
from slap_planner.simulation.scene.props import PROPS
from slap_planner.simulation.world import World
from slap_planner.world.site import Site, Stop
from slap_planner.world.site_file import checked_stops, read_site

_CONDITIONS = ("goal", "after", "near", "within")
_ACTIONS = {  # and the keys that each takes: required, optional
    "close": ((), ()),
    "open": ((), ()),
    "carry": ((), ("lifted_for",)),
    "put": (("at",), ("to", "speed")),
    "shove": ((), ()),
    "hold": ((), ()),
    "knock": ((), ()),
    "move": (("by",), ()),
    "remove": ((), ()),
    "box": (("radius",), ()),
    "cliff": (("radius",), ()),
    "drop": (("at",), ()),
    "walk": ((), ("to", "speed")),
    "tidy": ((), ()),
    "pause": ((), ()),
    "drive": (("for",), ()),
    "cable": ((), ()),
    "lights": ((), ()),
    "freeze": ((), ()),
}
_SWITCHES: dict[str, tuple[str, str, Callable[[World, bool], None]]] = {  # false, true, and how
    "cable": (
        "the robot is unplugged",
        "the robot is plugged in",
        lambda world, on: world.robot.firmware.plug(on),
    ),
    "lights": ("the lights go out", "the lights come on", lambda w, on: setattr(w, "lit", on)),
    "freeze": (
        "the camera recovers",
        "the camera freezes",
        lambda world, on: setattr(world, "camera_frozen", on),
    ),
}
_BATTERY = {"charge": (0.0, 1.0), "runtime": (10.0, 1e9), "charge_time": (1.0, 1e9)}  # bounds
_DECOR = {"rugs": (0, 50), "shadows": (0, 50), "sunlight": (0, 50), "brightness": (0.02, 1)}


@dataclass(frozen=True, eq=False)
class Event:
    """Something that happens once the previous event has, and its own conditions hold."""

    description: str
    happen: Callable[[World, float], None]  # takes the time
    goal: int = 1  # this goal, counted from 1, has been sent
    after: float = 0.0  # s since the previous event
    near: Array | None = None  # the true position is ``within`` metres of this
    within: float = 1.0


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
    names: tuple[str, ...] = ()  # of the goals; empty for a goal that is no place
    decor: Decor | None = None  # without it, pictures show markers on a plain background

    @property
    def profiles(self) -> tuple[Path, ...]:
        """``params``, with vision off where it would take the plain background for blank floor."""
        rendered = self.decor and not renderer.missing()
        return self.params if rendered else (shipped("config/markers_only.yaml"), *self.params)

    @property
    def stops(self) -> list[Stop]:
        """The goals, each with its place's name and accuracy."""
        named = zip(self.goals, self.names or [""] * len(self.goals), strict=True)
        return [Stop(pose, name, self.site.accuracies.get(name)) for pose, name in named]


def read_scenario(path: Path) -> Scenario:
    """Read and check a scenario file."""
    required = "site", "start", "goals"
    optional = "events", "flaws", "params", "battery", "scene"
    document = checked_mapping(read_yaml(path), str(path), required, optional)
    site = read_site(checked_path(document["site"], f"{path}: site", path))
    goals = checked_list(document["goals"], f"{path}: goals")
    if not goals:
        raise InputError(f"{path}: goals is empty. Give at least one place or pose.")
    events = checked_list(document.get("events", []), f"{path}: events")
    params = document.get("params")
    stops = tuple(
        stop
        for number, goal in enumerate(goals, 1)
        for stop in checked_stops(goal, f"{path}: goal {number}", site)
    )
    battery = checked_mapping(document.get("battery", {}), f"{path}: battery", (), list(_BATTERY))
    return Scenario(
        site,
        _pose(document["start"], f"{path}: start", site),
        tuple(stop.pose for stop in stops),
        tuple(_event(e, f"{path}: event {k}", site, len(stops)) for k, e in enumerate(events, 1)),
        *_flaws(document.get("flaws", {}), f"{path}: flaws"),
        () if params is None else (checked_path(params, f"{path}: params", path),),
        battery={
            key: checked_number(value, f"{path}: battery: {key}", *_BATTERY[key])
            for key, value in battery.items()
        },
        names=tuple(stop.name for stop in stops),
        decor=_decor(document["scene"], f"{path}: scene", path) if "scene" in document else None,
    )


def read_event(value: Any, site: Site) -> Event:
    """One event, in the form that a scenario file has."""
    return _event(value, "the event", site, 1)


def carry(pose: Array, lifted_for: float = 0.0) -> Callable[[World, float], None]:
    """The action of carrying the robot to ``pose``. With no time lifted, no wheel drops."""
    return lambda world, now: world.robot.carry(pose, now, lifted_for)


def knock(yaw: float) -> Callable[[World, float], None]:
    """The action of turning the camera on its mount."""

    def happen(world: World, _: float) -> None:
        world.robot.flaws = replace(
            world.robot.flaws, camera_yaw=world.robot.flaws.camera_yaw + yaw
        )

    return happen


def drive(command: Array, seconds: float) -> Callable[[World, float], None]:
    """The action of driving the robot by hand."""

    def happen(world: World, now: float) -> None:
        world.operator.command, world.operator.drives_until = command, now + seconds

    return happen


def _pose(value: Any, place: str, site: Site) -> Array:
    first, *more = checked_stops(value, place, site)
    if more:
        raise InputError(f"{place}: {value!r} is a route. Give a place or a pose.")
    return first.pose


def _point(value: Any, place: str, site: Site) -> Array:
    return checked_point(value, place) if isinstance(value, list) else _pose(value, place, site)[:2]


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


def _event(value: Any, place: str, site: Site, goals: int) -> Event:
    extras = sorted({key for groups in _ACTIONS.values() for group in groups for key in group})
    given = checked_mapping(value, place, (), (*_ACTIONS, *_CONDITIONS, *extras))
    actions = [key for key in given if key in _ACTIONS]
    if len(actions) != 1:
        raise InputError(f"{place}: give exactly one of {', '.join(_ACTIONS)}.")
    required, optional = _ACTIONS[actions[0]]
    checked_mapping(given, place, (actions[0], *required), (*optional, *_CONDITIONS))
    return Event(
        *_action(actions[0], given, place, site),
        goal=int(checked_number(given.get("goal", 1), f"{place}: goal", 1, goals)),
        after=checked_number(given.get("after", 0), f"{place}: after", 0),
        near=_point(given["near"], f"{place}: near", site) if "near" in given else None,
        within=checked_number(given.get("within", 1), f"{place}: within", 0.01),
    )


def _action(
    action: str, given: dict[str, Any], event: str, site: Site
) -> tuple[str, Callable[[World, float], None]]:
    subject, place = given[action], f"{event}: {action}"
    if action in _SWITCHES:
        if not isinstance(subject, bool):
            raise InputError(f"{place} is {subject!r}. Write true or false.")
        *words, switch = _SWITCHES[action]
        return str(words[subject]), lambda world, _: switch(world, subject)
    if action in ("close", "open"):
        doors, name = {door.name: door for door in site.doors}, checked_name(subject, place)
        if name not in doors:
            raise InputError(f"{place}: there is no door {name!r}. {suggest(name, doors)}")
        closed = action == "close"
        return f"door {name} {action}s", lambda world, _: world.set_door(doors[name], closed)
    if action == "carry":
        lifted_for = checked_number(given.get("lifted_for", 0), f"{event}: lifted_for", 0)
        return "the robot is carried off", carry(_pose(subject, place, site), lifted_for)
    if action == "shove":
        step = checked_pose(subject, place)
        return "the robot is shoved", lambda world, now: world.robot.carry(
            compose(world.robot.pose, step), now, 0.0
        )
    if action == "hold":
        held = checked_number(subject, place, 0)
        return "the robot is held", lambda world, now: setattr(
            world.robot, "held_until", now + held
        )
    if action == "pause":
        rest = checked_number(subject, place, 0)
        return "the robot is paused", lambda world, now: setattr(
            world.operator, "pauses_until", now + rest
        )
    if action == "drive":
        speed, turn = checked_point(subject, place)
        seconds = checked_number(given["for"], f"{event}: for", 0)
        return "the robot is driven by hand", drive(np.array([speed, 0.0, turn]), seconds)
    if action == "knock":
        return "the camera is knocked", knock(checked_number(subject, place, -0.5, 0.5))
    if action == "move":
        moved, shift = (
            int(checked_number(subject, place)),
            checked_point(given["by"], f"{event}: by"),
        )
        if moved not in site.landmarks.row_of:
            raise InputError(f"{place}: {site.path} has no landmark {moved}. Name one that it has.")
        return f"marker {moved} is moved", lambda world, _: world.move_marker(moved, shift)
    if action in ("box", "cliff"):
        centre = _point(subject, place, site)
        radius = checked_number(given["radius"], f"{event}: radius", 0.01, 10)
        add = World.add_box if action == "box" else World.add_cliff
        return f"an unmarked {action} appears", lambda world, _: add(world, centre, radius)
    if action == "tidy":
        if subject is not True:
            raise InputError(f"{place} is {subject!r}. Write true.")
        return "the floor is tidied", lambda world, _: world.tidy()
    if action == "walk":
        way = _way(_point(subject, place, site), given, event, site)
        return "somebody comes", lambda world, _: world.send_walking(*way)
    name = checked_name(subject, place)
    if action == "drop":
        if name not in PROPS:
            raise InputError(f"{place}: there is no {name!r} to drop. {suggest(name, PROPS)}")
        return f"a {name} is dropped", _drop(name, _point(given["at"], f"{event}: at", site))
    kinds = {str(marker): kind for kind in site.obstacle_markers for marker in kind.ids}
    if name not in kinds:
        raise InputError(f"{place}: {name} is not in obstacle_markers. {suggest(name, kinds)}")
    kind, marker = kinds[name], int(name)
    if action == "remove":
        return f"{kind.kind} {marker} leaves", lambda world, _: world.remove(marker)
    way = _way(_point(given["at"], f"{event}: at", site), given, event, site)
    return f"{kind.kind} {marker} appears", lambda world, _: world.put(marker, kind.radius, *way)


def _way(start: Array, given: dict[str, Any], event: str, site: Site) -> tuple[Array, Array, float]:
    """The start, the end and the speed of something that may move."""
    end = _point(given["to"], f"{event}: to", site) if "to" in given else start
    return start, end, checked_number(given.get("speed", 0.8), f"{event}: speed", 0.01, 5)


def _drop(kind: str, point: Array) -> Callable[[World, float], None]:
    """Its size, its shade and the way that it lies follow from where it is."""

    def happen(world: World, _: float) -> None:
        rng = np.random.default_rng(zlib.crc32(point.tobytes()))
        world.drop(PROPS[kind](rng), np.append(point, rng.uniform(0, math.tau)))

    return happen
