"""What a scenario makes happen on the way, and how each event is written."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slap_planner.errors import InputError, suggest
from slap_planner.files.documents import (
    checked_mapping,
    checked_name,
    checked_number,
    checked_point,
    checked_pose,
)
from slap_planner.models.geometry import Array, compose
from slap_planner.simulation.scene.props import PROPS
from slap_planner.simulation.world import World
from slap_planner.world.route_file import checked_stops
from slap_planner.world.site import Site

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
    "confirm": ((), ()),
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


@dataclass(frozen=True, eq=False)
class Event:
    """Something that happens once the previous event has, and its own conditions hold."""

    description: str
    happen: Callable[[World, float], None]  # takes the time
    goal: int = 1  # this goal, counted from 1, has been sent
    after: float = 0.0  # s since the previous event
    near: Array | None = None  # the true position is ``within`` metres of this
    within: float = 1.0


def read_event(value: Any, site: Site) -> Event:
    """One event, in the form that a scenario file has."""
    return checked_event(value, "the event", site, 1)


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


def checked_place(value: Any, place: str, site: Site) -> Array:
    """The pose of a place's name, or one that is written out."""
    first, *more = checked_stops(value, place, site)
    if more:
        raise InputError(f"{place}: {value!r} is a route. Give a place or a pose.")
    return first.pose


def _point(value: Any, place: str, site: Site) -> Array:
    return (
        checked_point(value, place)
        if isinstance(value, list)
        else checked_place(value, place, site)[:2]
    )


def checked_event(value: Any, place: str, site: Site, goals: int) -> Event:
    """An event of a scenario that has that many ``goals``."""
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
        return "the robot is carried off", carry(checked_place(subject, place, site), lifted_for)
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
    if action in ("tidy", "confirm") and subject is not True:
        raise InputError(f"{place} is {subject!r}. Write true.")
    if action == "confirm":
        return "somebody will press the button", lambda w, _: setattr(w.operator, "confirms", True)
    if action == "tidy":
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
