"""Strokes on a site's floor plan."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from slap_planner.console.robot import Json
from slap_planner.errors import InputError
from slap_planner.models.geometry import Array
from slap_planner.world.grid import FREE, OCCUPIED, Grid
from slap_planner.world.site import Site
from slap_planner.world.zone_file import checked_polygon
from slap_planner.world.zones import ONLY_SEEN, Zone, with_zones

_PAINTS = {"wall": OCCUPIED, "floor": FREE, "confirm": None}  # what each makes of a cell


class Stroke(NamedTuple):
    """Any paint also confirms the ground under it."""

    paint: str
    polygon: Array


def stroke_of(edit: Json) -> Stroke:
    """An edit whose section is ``paint``."""
    if str(edit.get("name")) not in _PAINTS:
        raise InputError("That cannot be edited here.")
    return Stroke(edit["name"], checked_polygon(edit.get("value"), "the outline"))


def painted(site: Site, strokes: Sequence[Stroke]) -> Site:
    """With its floor plan changed, and the masks of what is still only seen."""
    if not strokes:
        return site
    floor = replace(site.floor, cells=site.floor.cells.copy())
    masks = {
        zone: replace(zone.shape, cells=zone.shape.cells.copy())
        for zone in site.zones
        if zone.name == ONLY_SEEN and isinstance(zone.shape, Grid)
    }
    for paint, polygon in strokes:
        outline = Zone("", 0.0, polygon)
        if not len((cells := outline.cells(floor))[0]):
            raise InputError("That outline is off the floor plan. A lap there would add floor.")
        if _PAINTS[paint] is not None:
            floor.cells[cells] = _PAINTS[paint]
        for mask in masks.values():
            mask.cells[outline.cells(mask)] = FREE
    zones = tuple(replace(zone, shape=masks.get(zone, zone.shape)) for zone in site.zones)
    return replace(site, grid=with_zones(floor, zones), zones=zones)


def differs(before: Grid | Array | None, after: Grid) -> bool:
    """Whether a grid has been changed."""
    if not isinstance(before, Grid) or before.origin != after.origin:
        return True
    return not np.array_equal(before.cells, after.cells)
