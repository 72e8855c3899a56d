"""The changes that the page may ask for, applied to a site's document.

An edit is ``{section, key, name, value}``. ``key`` is the name or number of what it replaces, if
anything, and a ``value`` of None removes that. A stroke is ``{section: "paint", name, value}``.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from slap_planner.console.robot import Json
from slap_planner.errors import InputError
from slap_planner.files.documents import checked_list, checked_mapping, checked_name
from slap_planner.models.geometry import Array
from slap_planner.world.grid import FREE, OCCUPIED, Grid
from slap_planner.world.site import Site
from slap_planner.world.zone_file import checked_polygon
from slap_planner.world.zones import ONLY_SEEN, Zone

_MOST_EDITS = 500  # between two saves
_FIELDS = {  # that a page may set. None names a file
    "zones": ("name", "kind", "speed", "polygon"),
    "doors": ("name", "from", "to", "markers"),
}
_PAINTS = {"wall": OCCUPIED, "floor": FREE, "confirm": None}  # what each makes of a cell

Stroke = tuple[str, Array]  # a paint, and a polygon


def applied(document: Json, edits: Any) -> tuple[Json, list[Stroke]]:
    """A changed copy of ``document``, and the strokes for its floor plan."""
    document, strokes = copy.deepcopy(document), []
    if len(checked_list(edits, "the edits")) > _MOST_EDITS:
        raise InputError(f"There are over {_MOST_EDITS} changes. Undo some, and save.")
    for edit in edits:
        edit = checked_mapping(edit, "an edit", ["section"], ("key", "name", "value"))
        section, key, value = edit["section"], edit.get("key"), edit.get("value")
        if section in ("places", "routes"):
            _set_named(document, section, key, edit.get("name", key), value)
        elif section in ("zones", "doors"):
            _set_numbered(document, section, key, value)
        elif section == "dock":
            _put(document, section, value)
        elif section == "paint" and str(edit.get("name")) in _PAINTS:
            strokes.append((edit["name"], checked_polygon(value, "the outline")))
        else:
            raise InputError("That cannot be edited here.")
    return document, strokes


def painted(site: Site, strokes: Sequence[Stroke]) -> tuple[Grid, dict[int, Grid]]:
    """The floor plan after ``strokes``, and by zone the masks of what is still only seen."""
    floor = replace(site.floor, cells=site.floor.cells.copy())
    masks = {
        number: replace(zone.shape, cells=zone.shape.cells.copy())
        for number, zone in enumerate(site.zones)
        if zone.name == ONLY_SEEN and isinstance(zone.shape, Grid)
    }
    for paint, polygon in strokes:
        outline = Zone("", 0.0, polygon)
        if not len((cells := outline.cells(floor))[0]):
            raise InputError("That outline is off the floor plan, which cannot grow.")
        if _PAINTS[paint] is not None:
            floor.cells[cells] = _PAINTS[paint]
        for mask in masks.values():
            mask.cells[outline.cells(mask)] = FREE
    return floor, masks


def differs(before: Grid | Array, after: Grid) -> bool:
    """Whether painting has changed a grid."""
    return not (isinstance(before, Grid) and np.array_equal(before.cells, after.cells))


def _set_named(document: Json, section: str, key: Any, name: Any, value: Any) -> None:
    entries, name = document.get(section) or {}, checked_name(name, "The name")
    known = {each.strip(): each for each in entries}
    if key is not None and str(key) not in known:
        raise InputError(f"There is no {str(key)!r} in {section}.")
    if name != key and name in known:
        raise InputError(f"The name {name!r} is taken.")
    items = [(name, value) if each.strip() == key else (each, entries[each]) for each in entries]
    items += [(name, value)] * (key is None)
    _put(document, section, {each: item for each, item in items if item is not None})
    for stops in (document.get("routes") or {}).values() if section == "places" else ():
        stops = checked_list(stops, "A route")
        stops[:] = [name if not isinstance(s, list) and str(s).strip() == key else s for s in stops]


def _set_numbered(document: Json, section: str, key: Any, value: Any) -> None:
    entries = list(document.get(section) or [])
    if key is not None and (type(key) is not int or not 0 <= key < len(entries)):
        raise InputError(f"There is no such entry in {section}.")
    if key is None:
        key, entries = len(entries), [*entries, {}]
    if value is None:
        del entries[key]
    else:
        checked_mapping(value, section, (), _FIELDS[section])
        entries[key] = {k: v for k, v in (entries[key] | value).items() if v not in (None, "")}
    _put(document, section, entries)


def _put(document: Json, key: str, value: Any) -> None:
    if value:
        document[key] = value
    else:
        document.pop(key, None)
