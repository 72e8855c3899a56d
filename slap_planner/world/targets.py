"""Where a user says to go, in words."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from slap_planner.errors import InputError, suggest
from slap_planner.files.documents import checked_point, checked_pose
from slap_planner.files.text import NUMBER
from slap_planner.world.site import DOCK, Site, Stop

Target = str | Stop  # a name, which means whatever the site says at the time, or a pose
_MOVED = 0.02  # m or rad


def targets_named(site: Site, words: Iterable[str]) -> list[Target]:
    """Each word is a place, a route, ``dock``, ``x,y`` or ``x,y,yaw``."""
    known = site.targets
    return [word if known.get(word) else _coordinates(word, known) for word in words]


def dock_word(site: Site) -> str:
    """The dock as a target, even if a place has taken its name. It is empty with no dock."""
    if site.dock is None:
        return ""
    return ",".join(map(str, site.dock)) if DOCK in site.places else DOCK


def stops_of(site: Site, targets: Iterable[Target]) -> list[Stop]:
    """In order. A name that the site has no more is a ``removed_stop``."""
    known = site.targets
    groups = ((known.get(t) or [removed_stop(t)]) if isinstance(t, str) else [t] for t in targets)
    return [stop for group in groups for stop in group]


def removed_stop(name: str) -> Stop:
    """Stands in for one that has been taken out of the site."""
    return Stop(np.full(3, math.nan), name)


def unvisited(stops: Sequence[Stop], visited: Iterable[str]) -> list[Stop]:
    """``stops``, less one for each title in ``visited``."""
    left, rest = Counter(visited), []
    for stop in stops:
        left[stop.title] -= 1
        rest += [stop] * (left[stop.title] < 0)
    return rest


def differences(before: Sequence[Stop], after: Sequence[Stop]) -> str:
    """Between two versions of a route, in words; empty if there are none."""
    old, new = ({s.title: s.pose for s in stops if not s.removed} for stops in (before, after))
    changes = [f"{title} was removed" for title in old if title not in new]
    for title, pose in new.items():
        if title not in old:
            changes.append(f"{title} was added")
        elif not np.allclose(_planar(old[title]), _planar(pose), 0, _MOVED, equal_nan=True):
            changes.append(f"{title} has moved")
    reordered = [stop.title for stop in before] != [stop.title for stop in after]
    return ", ".join(changes) or "the stops are in another order" * reordered


def _planar(pose: np.ndarray) -> list[float]:
    return [pose[0], pose[1], math.cos(pose[2]), math.sin(pose[2])]


def _coordinates(word: str, names: Iterable[str]) -> Stop:
    parts = [part.strip() for part in word.strip("[]() ").split(",")]
    if len(parts) == 1:
        raise InputError(f"there is no place or route {word!r}. {suggest(word, names)}")
    if len(parts) > 3 or not all(map(NUMBER.fullmatch, parts)):
        raise InputError(f"{word!r} is neither a name nor a pose. Write x,y or x,y,yaw: 1.5,2,0.")
    if len(parts) == 2:
        return Stop(np.append(checked_point(parts, word), math.nan))
    return Stop(checked_pose(parts, word))
