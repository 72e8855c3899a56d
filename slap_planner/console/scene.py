"""A site as the page draws it: its parts as JSON, and its grids as stencils."""

import io
import math
from dataclasses import asdict

import numpy as np
from PIL import Image

from slap_planner.console.robot import Json
from slap_planner.models.geometry import Array
from slap_planner.world.grid import FREE, UNKNOWN, Grid
from slap_planner.world.route_file import stop_entry
from slap_planner.world.site import Site
from slap_planner.world.site_file import marker_uses
from slap_planner.world.zones import ONLY_SEEN, Zone

_MOST_PIXELS = 2048  # along a side; a phone's canvas takes no more


def scene_of(site: Site, ids: dict[str, list[str]]) -> Json:
    """Each entry has its id, by which an edit names it."""
    marks, used = site.landmarks, {marker for marker, _ in marker_uses(site)}
    markers = zip(marks.ids.tolist(), marks.positions.tolist(), marks.yaws.tolist(), strict=True)
    scene: Json = {
        "floor": site.grid and _frame(site.grid),
        "markers": [
            {"id": marker, "at": at, "yaw": None if math.isnan(yaw) else yaw}
            for marker, at, yaw in markers
        ],
        "places": [
            {"name": name, "pose": pose.tolist(), "accuracy": site.accuracies.get(name)}
            for name, pose in site.places.items()
        ],
        "routes": [
            {"name": name, "stops": [*map(stop_entry, stops)]}
            for name, stops in site.routes.items()
        ],
        "schedules": [asdict(each) | {"words": each.in_words} for each in site.schedules],
        "zones": [_zone(zone) for zone in site.zones],
        "doors": [
            {"name": d.name, "from": d.start.tolist(), "to": d.end.tolist(), "markers": d.markers}
            for d in site.doors
        ],
        "dock": None if site.dock is None else site.dock.tolist(),
        "dockId": next(iter(ids["dock"]), None),
        "unusedIds": [marker for marker in range(500, 502 + len(used)) if marker not in used][:2],
    }
    for section in ("places", "routes", "schedules", "zones", "doors"):
        for entry, identity in zip(scene[section], ids[section], strict=False):
            entry["id"] = identity
    return scene


def stencil(site: Site, layer: str) -> bytes | None:
    """A PNG that is opaque on ``free`` floor, on ``walls``, or in the zone of that number."""
    grid, zones = site.grid, {str(number): zone for number, zone in enumerate(site.zones)}
    if grid is None:
        return None
    if layer in zones:
        mask = np.zeros(grid.cells.shape, bool)
        mask[zones[layer].cells(grid)] = True
    elif layer in ("free", "walls"):
        mask = grid.cells == FREE if layer == "free" else ~np.isin(grid.cells, (FREE, UNKNOWN))
    else:
        return None
    step = _step(grid)
    for axis in (0, 1):  # any of each block, so that thin walls stay
        mask = np.logical_or.reduceat(mask, np.arange(0, mask.shape[axis], step), axis)
    picture, data = Image.fromarray(mask.astype(np.uint8)), io.BytesIO()
    picture.save(data, "PNG", transparency=0)
    return data.getvalue()


def _step(grid: Grid) -> int:
    return math.ceil(max(grid.cells.shape) / _MOST_PIXELS)


def _frame(grid: Grid) -> Json:
    """Where a stencil lies, with its first row at the origin, and the corners of the free floor."""
    rows, columns = (np.flatnonzero((grid.cells == FREE).any(axis=axis)) for axis in (1, 0))
    corners: Array = np.zeros((1, 2))
    if len(rows):
        corners = np.array([(x, y) for x in columns[[0, -1]] for y in rows[[0, -1]]]) + 0.5
    return {
        "origin": grid.origin,
        "pixel": grid.resolution * _step(grid),
        "corners": grid.to_map(corners).tolist(),
    }


def _zone(zone: Zone) -> Json:
    return {
        "name": zone.name,
        "kind": zone.kind,
        "speed": zone.limit,
        "polygon": None if isinstance(zone.shape, Grid) else zone.shape.tolist(),
        "unconfirmed": zone.name == ONLY_SEEN,
    }
