"""Where a user says to go, in words."""

import math
from collections.abc import Iterable

import numpy as np

from slap_planner.errors import InputError, suggest
from slap_planner.files.documents import checked_point, checked_pose
from slap_planner.files.text import NUMBER
from slap_planner.world.site import Site, Stop


def stops_named(site: Site, words: Iterable[str]) -> list[Stop]:
    """Each word is a place, a route, ``dock``, ``x,y`` or ``x,y,yaw``."""
    known = site.targets
    return [stop for word in words for stop in known.get(word) or [_coordinates(word, known)]]


def _coordinates(word: str, names: Iterable[str]) -> Stop:
    parts = [part.strip() for part in word.strip("[]() ").split(",")]
    if len(parts) == 1:
        raise InputError(f"there is no place or route {word!r}. {suggest(word, names)}")
    if len(parts) > 3 or not all(map(NUMBER.fullmatch, parts)):
        raise InputError(f"{word!r} is neither a name nor a pose. Write x,y or x,y,yaw: 1.5,2,0.")
    if len(parts) == 2:
        return Stop(np.append(checked_point(parts, word), math.nan))
    return Stop(checked_pose(parts, word))
