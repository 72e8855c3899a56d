"""The site file, which ties one building's floor plan and markers together."""

import os
from collections.abc import Iterator
from dataclasses import replace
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
from slap_planner.files.text import shown
from slap_planner.models.geometry import distance
from slap_planner.settings.planning import ACCURACIES
from slap_planner.world.dictionaries import ID_COUNTS, checked_dictionary
from slap_planner.world.landmark_file import HEIGHTS, MAX_ID, SIZES, read_landmarks
from slap_planner.world.map_file import read_map
from slap_planner.world.route_file import checked_route, checked_schedule
from slap_planner.world.site import NO_SITE, Door, MarkerStyle, ObstacleMarkers, Site, Stop
from slap_planner.world.zone_file import checked_zone
from slap_planner.world.zones import with_zones

_OPTIONAL = (
    *("map", "markers", "doors", "obstacle_markers"),
    *("places", "routes", "schedules", "zones", "dock"),
)
_KINDS = ("object", "person")
_EXAMPLES = {"places": "lab: [1.0, 2.0, 0.0]", "routes": "round: [lab, hall]"}


def read_site(path: Path) -> Site:
    """A site, with its map and its landmarks. ``path`` may be its folder."""
    return site_of(read_yaml(site_file(path)), site_file(path))


def site_file(path: Path) -> Path:
    """The file that ``path`` stands for: itself, or ``site.yaml`` in a folder."""
    return path / "site.yaml" if os.path.isdir(path) else path  # noqa: PTH112  # it never raises


def read_site_if_any(path: Path) -> Site:
    """As ``read_site``, but a folder may be still waiting for its site."""
    file = site_file(path)
    return NO_SITE if file != path and not file.exists() else read_site(file)


def site_of(document: Any, path: Path) -> Site:
    """The site that ``document`` would be, as the file ``path``."""
    if _is_map(document):
        raise InputError(
            f"{path} is a map, not a site. Make a site of it with 'slap place {path} --out DIR'."
        )
    fields = checked_mapping(document, str(path), ["landmarks"], _OPTIONAL)
    style = checked_style(fields.get("markers", {}), f"{path}: markers")
    places = [_place(*entry) for entry in _named(fields, "places", path)]
    site = Site(
        path,
        None,
        read_landmarks(checked_path(fields["landmarks"], f"{path}: landmarks", path), style),
        style,
        tuple(_door(*entry) for entry in _entries(fields, "doors", path)),
        tuple(_obstacle(*entry) for entry in _entries(fields, "obstacle_markers", path)),
        {stop.name: stop.pose for stop in places},
        zones=tuple(checked_zone(*entry, path) for entry in _entries(fields, "zones", path)),
        dock=checked_pose(fields["dock"], f"{path}: dock") if "dock" in fields else None,
        accuracies={stop.name: stop.accuracy for stop in places if stop.accuracy},
    )
    lines = _named(fields, "routes", path)
    site = replace(site, routes={line[0]: checked_route(site, *line) for line in lines})
    schedules = (checked_schedule(*entry, site) for entry in _entries(fields, "schedules", path))
    site = replace(site, schedules=tuple(schedules))
    _refuse_repeats(site)
    if "map" in fields:
        grid, warnings = read_map(checked_path(fields["map"], f"{path}: map", path))
        site = replace(site, grid=with_zones(grid, site.zones), warnings=warnings)
    return replace(site, warnings=(*site.warnings, *_doubts(site)))


def read_site_or_map(path: Path) -> Site:
    """A site, or a bare map as a site with no markers."""
    if path.suffix.lower() not in (".pgm", ".png") and not _is_map(read_yaml(site_file(path))):
        return read_site(path)
    grid, warnings = read_map(path)
    return replace(NO_SITE, path=path, grid=grid, warnings=warnings)


def marker_uses(site: Site) -> Iterator[tuple[int, str]]:
    """Every marker id of a site, with what it marks."""
    for marker in site.landmarks.ids.tolist():
        yield marker, "a landmark"
    for door in site.doors:
        yield from ((marker, f"the door {door.name!r}") for marker in door.markers)
    for group in site.obstacle_markers:
        kind = "a person" if group.kind == "person" else "an object"
        yield from ((marker, kind) for marker in group.ids)


def _is_map(document: Any) -> bool:
    return isinstance(document, dict) and not {"image", "resolution"}.isdisjoint(document)


def _entries(fields: dict[str, Any], key: str, path: Path) -> Iterator[tuple[Any, str]]:
    for number, entry in enumerate(checked_list(fields.get(key, []), f"{path}: {key}"), 1):
        yield entry, f"{path}: {key}, entry {number}"


def checked_style(value: Any, place: str) -> MarkerStyle:
    """The value of ``markers``."""
    fields = checked_mapping(value, place, (), ("dictionary", "size", "height"))
    return MarkerStyle(
        checked_dictionary(fields.get("dictionary", MarkerStyle.dictionary), place),
        checked_number(fields.get("size", MarkerStyle.size), f"{place}: size (metres)", *SIZES),
        checked_number(
            fields.get("height", MarkerStyle.height), f"{place}: height (metres)", *HEIGHTS
        ),
    )


def _door(value: Any, place: str) -> Door:
    fields = checked_mapping(value, place, ("name", "from", "to", "markers"))
    start, end = (checked_point(fields[key], f"{place}: {key}") for key in ("from", "to"))
    checked_number(distance(start, end), f"{place}: the width between from and to", 0.1, 20.0)
    name = checked_name(fields["name"], f"{place}: name")
    return Door(name, start, end, _ids(fields["markers"], f"{place}: markers"))


def _obstacle(value: Any, place: str) -> ObstacleMarkers:
    fields = checked_mapping(value, place, ("ids", "kind", "radius"))
    kind = str(fields["kind"]).strip().lower()
    if kind not in _KINDS:
        raise InputError(f"{place}: kind is {shown(kind)}. {suggest(kind, _KINDS)}")
    radius = checked_number(fields["radius"], f"{place}: radius (metres)", 0.01, 5.0)
    return ObstacleMarkers(_ids(fields["ids"], f"{place}: ids"), kind, radius)


def _ids(value: Any, place: str) -> tuple[int, ...]:
    items = value if isinstance(value, list) else [value]
    numbers = [checked_number(item, place, 0, MAX_ID) for item in items]
    if not all(number.is_integer() for number in numbers):
        raise InputError(f"{place} is {shown(value)}. Give whole numbers, such as [500, 501].")
    return tuple(map(int, numbers))


def _named(fields: dict[str, Any], key: str, path: Path) -> Iterator[tuple[str, Any, str]]:
    """The name, the value and the place of each line under ``key``."""
    lines, place, names = fields.get(key, {}), f"{path}: {key}", set()
    if not isinstance(lines, dict):
        raise InputError(f"{place} is {shown(lines)}. Give lines such as '{_EXAMPLES[key]}'.")
    for given, value in lines.items():
        if (name := checked_name(given, f"{place}: a name")) in names:
            raise InputError(f"{place}: {name!r} is given twice. Keep one.")
        names.add(name)
        yield name, value, f"{place}: {name}"


def _place(name: str, value: Any, place: str) -> Stop:
    if not isinstance(value, dict):
        return Stop(checked_pose(value, place), name)
    fields = checked_mapping(value, place, ["pose"], ["accuracy"])
    if (accuracy := fields.get("accuracy")) is not None:
        accuracy = checked_number(accuracy, f"{place}: accuracy (metres)", *ACCURACIES)
    return Stop(checked_pose(fields["pose"], f"{place}: pose"), name, accuracy)


def _refuse_repeats(site: Site) -> None:
    uses: dict[int, str] = {}
    for marker, use in marker_uses(site):
        if marker in uses:
            raise InputError(
                f"{site.path}: id {marker} is used twice, for {uses[marker]} and for {use}. "
                "Give each marker its own id."
            )
        uses[marker] = use
    names = set()
    for door in site.doors:
        if door.name in names:
            raise InputError(f"{site.path}: two doors are named {door.name!r}. Rename one.")
        names.add(door.name)


def _doubts(site: Site) -> Iterator[str]:
    count = ID_COUNTS[site.markers.dictionary]
    if beyond := [marker for marker, _ in marker_uses(site) if marker >= count]:
        yield (
            f"{site.path}: {site.markers.dictionary} ends at id {count - 1}, so the camera cannot "
            f"read {shown(beyond)}. Renumber them, or choose a larger dictionary."
        )
    for number, zone in enumerate(site.zones, 1):
        if site.grid and not site.grid.transparent[zone.cells(site.grid)].any():
            yield (
                f"{site.path}: zones, entry {number}: {zone.title} covers no free floor. Give "
                "metres in the map's frame. In a mask, only black keeps the robot out."
            )
    unfaced = site.landmarks.ids[np.isnan(site.landmarks.yaws)].tolist()
    if 0 < len(unfaced) < len(site.landmarks):
        yield (
            f"{site.path}: the landmarks {shown(unfaced)} have no yaw, so they count as seen from "
            "every side. Give a yaw to each that hangs on a wall."
        )
