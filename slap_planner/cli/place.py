"""``slap place``: choose where to hang markers."""

import argparse
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from slap_planner.cli.camera import add_camera_argument, with_camera
from slap_planner.cli.learned import with_views
from slap_planner.cli.namespace import add_namespace_argument
from slap_planner.cli.report import Report, tell
from slap_planner.cli.style import add_style_arguments, styled
from slap_planner.errors import InputError
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.landmarks import CEILING, LOWEST_CEILING
from slap_planner.models.sensor import SensorModel
from slap_planner.pictures.floor import save
from slap_planner.pictures.siting import hanging_figure
from slap_planner.planning.warm_up import warm_up
from slap_planner.settings import Settings
from slap_planner.siting.check.slips import sight_hindrance
from slap_planner.siting.placement.odds import odds_by_count
from slap_planner.siting.placement.placer import Placer
from slap_planner.world.dictionaries import ID_COUNTS
from slap_planner.world.site import MarkerStyle, Site
from slap_planner.world.site_file import marker_uses, read_site_or_map
from slap_planner.world.site_writer import write_site

_HEADING = "new markers  average trip  worst trip"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("map", type=Path, metavar="MAP", help="a map, or a site to add markers to")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the new site")
    parser.add_argument("--budget", type=int, metavar="N", help="the most markers to add")
    parser.add_argument(
        "--ceiling", type=float, metavar="M", help="put them on a ceiling this high, not on walls"
    )
    add_style_arguments(parser)
    add_camera_argument(parser)
    add_namespace_argument(parser)


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Write a site, and a picture to carry while hanging its markers."""
    if arguments.budget is not None and arguments.budget < 1:
        raise InputError(f"--budget is {arguments.budget}. Give 1 or more.")
    if (ceiling := arguments.ceiling) is not None and not LOWEST_CEILING <= ceiling < math.inf:
        raise InputError(
            f"--ceiling is {ceiling:g}. Give its height, of {LOWEST_CEILING} m or more."
        )
    site = styled(read_site_or_map(arguments.map), arguments)
    settings = with_camera(arguments, settings)
    site = with_views(arguments, site, settings)
    hindrance = _hindrance(SensorModel.of(settings), site.markers, ceiling)
    warnings = [*site.warnings, *filter(None, [hindrance])]
    for warning in warnings:
        tell(warning)
    used = {marker for marker, _ in marker_uses(site)}
    # Id 0 of several dictionaries is nearly black, and turns up in any dark window.
    ids = [marker for marker in range(1, ID_COUNTS[site.markers.dictionary]) if marker not in used]
    budget = min(arguments.budget or len(ids), len(ids))
    placer = Placer(site, settings, progress=True, ceiling=ceiling)
    placement = placer.choose(budget, progress=True)
    old, added = len(site.landmarks), len(placement.poses)
    if not old + added:
        raise InputError(
            f"{site.path}: no spot can be seen from enough of the floor. "
            + (warnings[-1] if hindrance else "Check the map's resolution and the markers' size.")
        )
    bare, site = (
        site,
        _with_markers(site, placer.style, placement.poses, np.array(ids[:added], int)),
    )
    path, picture = write_site(site, arguments.out), arguments.out / "placement.png"
    save(hanging_figure(site, old), picture)
    if placement.wanted_more:
        limit = f"{site.markers.dictionary} has no more ids" if budget == len(ids) else "--budget"
        tell(f"More markers would help; the limit was: {limit}. See 'slap check {path}'.")
    warm_up()
    odds = list(
        tqdm(odds_by_count(bare, settings, placer, added), "Predicting trips", unit="count")
    )
    table = "".join(f"{each.added:11}  {each.mean:12.0%}  {each.worst:10.0%}\n" for each in odds)
    data = {
        "site": str(path),
        "picture": str(picture),
        "added": added,
        "landmarks": old + added,
        "area": placement.area,
        "covered": placement.covered,
        "odds": [each._asdict() for each in odds],
        "warnings": warnings,
    }
    return Report(
        data,
        f"{added} new markers for {placement.area:.0f} m² of floor; a lost robot can find itself "
        f"on {placement.covered:.0%} of it.\n"
        + (f"The chance of success, to choose a --budget by:\n{_HEADING}\n{table}" if odds else "")
        + f"Site: {path}\nPicture: {picture}\n"
        f"Next: slap markers {path} --out markers.pdf",
    )


def _hindrance(sensor: SensorModel, style: MarkerStyle, ceiling: float | None) -> str:
    overhead = sight_hindrance(sensor, ceiling or LOWEST_CEILING, style.size, CEILING)
    if not (fault := overhead if ceiling else sight_hindrance(sensor, style.height, style.size)):
        return ""
    offer = " Or put them on the ceiling: give its height as --ceiling."
    return f"Markers are {fault}" + offer * (not overhead)


def _with_markers(site: Site, style: MarkerStyle, poses: Array, ids: Array) -> Site:
    rounded = np.column_stack([poses[:, :2].round(3), wrap(poses[:, 2]).round(4)])
    return replace(site, landmarks=site.landmarks.joined(style.hung_at(rounded, ids)))
