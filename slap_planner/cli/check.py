"""``slap check``: validate and describe a site or a map."""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

from slap_planner.cli.camera import add_camera_argument, with_camera
from slap_planner.cli.learned import with_views
from slap_planner.cli.namespace import add_namespace_argument
from slap_planner.cli.picture import add_picture_argument, save_picture
from slap_planner.cli.report import Report, tell
from slap_planner.pictures.siting import check_figure
from slap_planner.settings import Settings
from slap_planner.siting.check.blind_spots import error_map
from slap_planner.siting.check.slips import marker_faults
from slap_planner.siting.check.warnings import is_judged, layout_warnings
from slap_planner.world.grid import FREE, OCCUPIED, UNKNOWN, Grid
from slap_planner.world.site import Site
from slap_planner.world.site_file import read_site_or_map
from slap_planner.world.zones import Zone

_MOST_AREA = 3000.0  # m² of free floor, for building a roadmap
_MOST_PLACES = 12  # the trips between them grow as its square


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("site", type=Path, metavar="SITE_OR_MAP", help="a YAML file")
    add_picture_argument(parser, "check")
    add_camera_argument(parser)
    add_namespace_argument(parser)


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Warnings leave the exit status at 0: only a file that cannot be used is an error."""
    site, settings = read_site_or_map(arguments.site), with_camera(arguments, settings)
    site = with_views(arguments, site, settings)
    warnings, errors, faulty = [*site.warnings, *layout_warnings(site, settings)], None, []
    if site.grid is not None:
        faulty = [row for rows in marker_faults(site).values() for row in rows]
        if len(site.landmarks):
            errors = error_map(site, settings)
    notes: list[str] = []
    unreachable, trips = _judge_roadmap(site, settings, warnings, notes)
    for warning in warnings:
        tell(f"Warning: {warning}")
    figure = check_figure(site, errors, np.array(faulty, int), unreachable)
    data = {
        "map": site.grid and _map_facts(site.grid),
        "landmarks": _landmark_facts(site),
        "routes": {name: [stop.title for stop in stops] for name, stops in site.routes.items()},
        "zones": [_zone_facts(zone, site.grid) for zone in site.zones],
        "dock": None if site.dock is None else site.dock.tolist(),
        "warnings": warnings,
        "notes": notes,
        "localization": errors and {"blind": errors.blind_share, "median_error": errors.median},
        "trips": trips,
        "picture": save_picture(figure, arguments),
    }
    return Report(data, "\n".join(_describe(site, data)))


def _judge_roadmap(
    site: Site, settings: Settings, warnings: list[str], notes: list[str]
) -> tuple[list[str], list[dict[str, Any]]]:
    """The places that cannot be reached, and the trips between the others. Adds to both lists."""
    if not is_judged(site):
        return [], []
    # Imported here, so that a bare map does not wait for the compiler.
    from slap_planner.planning.forecast import RISKY
    from slap_planner.planning.review import review_roadmap
    from slap_planner.planning.server import RoadmapServer
    from slap_planner.siting.check.reachability import place_faults, predicted_trips

    faults = place_faults(site, settings)
    names = [name for name in site.places if name not in faults]
    if np.count_nonzero(site.floor.drivable) * site.floor.resolution**2 > _MOST_AREA:
        tell("The floor is too large to judge its roadmap here. Try 'slap roadmap'.")
        return list(faults), []
    if len(names) > _MOST_PLACES:
        tell(f"Trips are predicted between the first {_MOST_PLACES} places only.")
    firm = settings.changed({"planner.method": "firm"})  # a baseline predicts nothing
    server = RoadmapServer(site, firm, progress=True)
    review = review_roadmap(server.roadmap, site, firm)
    warnings += review.warnings
    notes += review.notes
    trips = predicted_trips(server, site, firm, names[:_MOST_PLACES])
    if risky := [trip for trip in trips if trip.success < RISKY]:
        worst = min(risky, key=lambda trip: trip.success)
        warnings.append(
            f"{len(risky)} of {len(trips)} trips are risky; from {worst.start!r} to {worst.goal!r} "
            f"the predicted success is {worst.success:.0%}. Add markers with 'slap place'."
        )
    return list(faults), [{"from": a, "to": b, "success": success} for a, b, success in trips]


def _map_facts(grid: Grid) -> dict[str, Any]:
    height, width = grid.cells.shape
    kinds = {"free": FREE, "occupied": OCCUPIED, "unknown": UNKNOWN}
    counts = {kind: int(np.count_nonzero(grid.cells == value)) for kind, value in kinds.items()}
    return {
        "width": width,
        "height": height,
        "resolution": grid.resolution,
        "origin": list(grid.origin),
        **counts,
        "between": grid.cells.size - sum(counts.values()),
    }


def _zone_facts(zone: Zone, floor: Grid | None) -> dict[str, Any]:
    return {
        "name": zone.name,
        "kind": zone.kind,
        "speed": zone.limit,
        "area": floor and float(floor.transparent[zone.cells(floor)].sum() * floor.resolution**2),
    }


def _landmark_facts(site: Site) -> list[dict[str, Any]]:
    marks = site.landmarks
    rows = zip(marks.ids.tolist(), marks.positions.tolist(), marks.yaws.tolist(), strict=True)
    return [
        {"id": marker, "x": x, "y": y, "yaw": None if math.isnan(yaw) else yaw}
        for marker, (x, y), yaw in rows
    ]


def _describe(site: Site, data: dict[str, Any]) -> list[str]:
    lines = ["Map: none"]
    if facts := data["map"]:
        area = facts["free"] * facts["resolution"] ** 2
        lines = [
            "Map: {width} by {height} cells of {resolution:g} m: {free:,} free ({area:,.0f} m²), "
            "{occupied:,} occupied, {unknown:,} unknown".format(area=area, **facts)
        ]
    lines.append(
        f"Landmarks: {len(site.landmarks)}, doors: {len(site.doors)}, places: {len(site.places)}"
    )
    lines += [f"Route {name}: {', '.join(stops)}" for name, stops in data["routes"].items()]
    for zone, facts in zip(site.zones, data["zones"], strict=True):
        area = "" if facts["area"] is None else f", {facts['area']:.1f} m² of floor"
        lines.append(f"Zone: {zone.title}{area}")
    if data["dock"]:
        lines.append("Dock: {:.2f}, {:.2f}, {:.2f}".format(*data["dock"]))
    if sight := data["localization"]:
        median = sight["median_error"]
        elsewhere = "" if median is None else f"; median error elsewhere {100 * median:.0f} cm"
        lines.append(f"Blind spots: {sight['blind']:.0%} of the floor{elsewhere}")
    if data["trips"]:
        lines.append("Predicted success:")
    for start in dict.fromkeys(trip["from"] for trip in data["trips"]):
        ends = (f"{t['to']} {t['success']:.0%}" for t in data["trips"] if t["from"] == start)
        lines.append(f"  from {start} to " + ", ".join(ends))
    lines += [f"Note: {note}" for note in data["notes"]]
    lines.append(f"Warnings: {len(data['warnings'])}")
    return lines + ([f"Picture: {data['picture']}"] if data["picture"] else [])
