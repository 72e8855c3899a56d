"""``slap survey``: a site or its markers, and the robot's calibration, from a recorded drive."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from slap_planner.cli.recording import (
    add_bag_arguments,
    bag_readings,
    protect,
    with_recorded_mounts,
)
from slap_planner.cli.report import Report, tell
from slap_planner.cli.style import add_style_arguments, styled
from slap_planner.errors import InputError
from slap_planner.files.documents import checked_number, checked_path, read_yaml
from slap_planner.pictures.floor import save
from slap_planner.pictures.survey import new_site_figure, survey_figure
from slap_planner.settings import Settings
from slap_planner.siting.survey.lap import Lap, lap_of
from slap_planner.siting.survey.lap_views import LapViews
from slap_planner.siting.survey.new_site import survey_new_site
from slap_planner.siting.survey.scale import Tape
from slap_planner.siting.survey.stages import Survey, survey
from slap_planner.state.views import VIEWS_FILE, save_views
from slap_planner.world.landmark_file import write_landmarks
from slap_planner.world.site import NO_SITE, Site
from slap_planner.world.site_file import read_site
from slap_planner.world.site_writer import write_site

_ADVICE = {  # by verdict
    "unseen": "Never seen, and left as listed",
    "rejected": "Seen, but too seldom or too far from where they are listed, and left as listed",
    "moved": "Far from where they were listed, so they seem to have moved",
    "unsteady": "Not in one place during the drive (moving, or printed twice), and not measured",
}
_RANGE_SCALE_LIMIT = 0.02  # a share; a careful print and calibration stay within it
_UNCERTAINTY_LIMIT = 0.1  # m; more uses up the room to spare in a doorway
_MOST_FRAMES = 4000  # of a long drive; more would only repeat the same errors

_Result = TypeVar("_Result")
_Outcome = tuple[Survey, dict[str, Any], list[str]]  # with more for --json, and closing lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_bag_arguments(parser, needs_site=False)
    add_style_arguments(parser)
    parser.add_argument(
        "--distance",
        nargs=3,
        metavar=("ID", "ID", "M"),
        help="with no site: metres between the centres of two markers, which fixes the scale",
    )
    parser.add_argument(
        "--oblique",
        action="store_true",
        help="with no site: do not assume that walls meet at right angles",
    )
    parser.add_argument(
        "--extend",
        action="store_true",
        help="with a site: write a copy that has the floor which the lap covered",
    )
    parser.add_argument(
        "--anchors",
        type=int,
        nargs="+",
        metavar="ID",
        help="markers whose listed positions are exact; by default both, if the site lists two",
    )


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Survey the markers. Write their table, or with no site a whole one, and a picture."""
    site = styled(read_site(arguments.site) if arguments.site else NO_SITE, arguments)
    work = _remeasure if arguments.site else _make_site
    if arguments.anchors and not arguments.site:
        raise InputError("--anchors are markers that a site lists. Add --site, or give --distance.")
    if arguments.extend and not arguments.site:
        raise InputError("--extend adds to a site's floor plan. Add --site, or leave it out.")
    if arguments.distance and arguments.site:
        raise InputError("--distance is for a new site. With --site, name exact ones by --anchors.")
    warnings = list(site.warnings)
    result, more, closing = work(arguments, site, settings, warnings, room := LapViews())
    surveyed = replace(site, landmarks=result.landmarks, grid=None)
    if views := room.learned(surveyed, settings.changed(result.calibration), result.path[0]):
        save_views(arguments.out, surveyed, views)
        closing.append(f"Wrote {len(views)} views of the room to {arguments.out / VIEWS_FILE}.")
    for warning in warnings:
        tell(warning)
    data = {
        "markers": [finding._asdict() for finding in result.findings],
        **{verdict: _ids(result, verdict) for verdict in _ADVICE},
        "swapped": result.swapped,
        "settings": {name: round(value, 4) for name, value in result.calibration.items()},
        "warnings": warnings,
    }
    return Report(data | more, "\n".join([*_table(result), "", *closing]))


def _remeasure(
    arguments: argparse.Namespace,
    site: Site,
    settings: Settings,
    warnings: list[str],
    room: LapViews,
) -> _Outcome:
    anchors, table = _anchors(site, arguments.anchors), arguments.out / "landmarks.csv"
    listed = checked_path(read_yaml(site.path)["landmarks"], f"{site.path}: landmarks", site.path)
    protect([listed], [table])
    solve = partial(survey, anchors=anchors, extend=arguments.extend)
    result, more = _solved(arguments, site, settings, warnings, room, solve), {}
    if grown := result.extended:
        path = write_site(grown, arguments.out)
        before, after = (_area(each) for each in (site, grown))
        more = {"site": str(path), "added_floor": after - before}
        wrote = f"Wrote {path} and survey.png, with {after - before:.1f} m² more to drive on."
        site = replace(grown, landmarks=site.landmarks)
    else:
        write_landmarks(table, result.landmarks, site.markers)
        wrote = f"Wrote {table} and survey.png. Name that table under 'landmarks' in the site."
    save(survey_figure(site, result), arguments.out / "survey.png")
    warnings += _doubts(result, settings, "choose anchors that are far apart")
    lines = ["Add the robot's calibration to your settings:", _parameters(result), wrote]
    return result, more, lines


def _area(site: Site) -> float:
    return float(site.grid.drivable.sum() * site.grid.resolution**2) if site.grid else 0.0


def _make_site(
    arguments: argparse.Namespace,
    bare: Site,
    settings: Settings,
    warnings: list[str],
    room: LapViews,
) -> _Outcome:
    out, tape = arguments.out, arguments.distance and _tape(arguments.distance)
    solve = partial(survey_new_site, tape=tape, right_angles=not arguments.oblique)
    made = _solved(arguments, bare, settings, warnings, room, solve)
    result, calibration = made.survey, out / "calibration.yaml"
    path = write_site(made.site, out, {calibration.name: _parameters(result)})
    save(new_site_figure(made), out / "survey.png")
    warnings += _doubts(result, settings, "give one long --distance")
    if made.disconnected:
        warnings.append(
            "A part of the drive shares too few markers with the rest, and is left out. After "
            "lifting the robot, show it two markers that it has seen before."
        )
    more = {
        "site": str(path),
        "right_angles": result.on_walls,
        "scale_error": made.scale_error,
        "advice": [each._asdict() for each in made.advice],
    }
    lines = [
        *(each.text for each in made.advice),
        *["The walls were taken to meet at right angles. If not, add --oblique."] * result.on_walls,
        f"The whole floor may be {made.scale_error:.1%} too large or too small.",
        f"Wrote {path} and survey.png. The robot's calibration is in {calibration}.",
        "The robot keeps off ground that the lap only saw, until you confirm it in the console.",
    ]
    return result, more, lines


def _solved(
    arguments: argparse.Namespace,
    site: Site,
    settings: Settings,
    warnings: list[str],
    room: LapViews,
    solve: Callable[[Lap, Site, Settings], _Result],
) -> _Result:
    settings = with_recorded_mounts(arguments, site, settings)
    with bag_readings(arguments, site, settings, warnings, _MOST_FRAMES) as readings:
        lap = lap_of(room.noting(readings) if settings.vision.learns else readings, site, settings)
    tell(f"Solving for {len(lap.poses)} poses from {len(lap.shots)} sightings")
    try:
        return solve(lap, site, settings)
    except InputError as error:
        raise InputError(f"{arguments.bag}: {error}") from error


def _tape(words: list[str]) -> Tape:
    first, second = (int(checked_number(word, "--distance: an id", 0)) for word in words[:2])
    if first == second:
        raise InputError(f"--distance names marker {first} twice. Name two that are far apart.")
    return Tape(first, second, checked_number(words[2], "--distance (metres)", 0.5, 1000.0))


def _anchors(site: Site, given: list[int] | None) -> list[int]:
    if len(site.landmarks) < 2:
        raise InputError(
            f"{site.path} lists fewer than two landmarks. Measure two markers that are far apart "
            "and list them, or list all of them roughly."
        )
    for marker in given or []:
        if marker not in site.landmarks.row_of:
            raise InputError(f"--anchors: {site.path} has no landmark {marker}. List it there.")
    return given or (site.landmarks.ids.tolist() if len(site.landmarks) == 2 else [])


def _ids(result: Survey, verdict: str) -> list[int]:
    return [finding.id for finding in result.findings if finding.verdict == verdict]


def _doubts(result: Survey, settings: Settings, cure: str) -> list[str]:
    doubts = [
        f"Markers {first} and {second} are swapped: each is listed in the other's place. The new "
        "table puts that right."
        for first, second in result.swapped
    ]
    table = result.landmarks
    sizes = {i: table.sizes[table.row_of[i]] for i in result.resized if i in table.row_of}
    doubts += [
        f"Marker {marker} is of another size than stated: about {size:.3f} m, which the new table "
        "says. Measure its black square, and correct 'size' there."
        for marker, size in sizes.items()
    ]
    if result.reflections:
        doubts.append(f"Markers {result.reflections} are reflections in the floor, and left out.")
    excess = settings.localizer.range_scale / result.calibration["localizer.range_scale"] - 1
    if abs(excess) > _RANGE_SCALE_LIMIT:
        doubts.append(
            f"The camera's ranges differ from the site's distances by {excess:+.1%}. Measure a "
            "printed marker against its stated size, and check the calibration and any anchors."
        )
    vague = [f.id for f in result.findings if (f.uncertainty or 0.0) > _UNCERTAINTY_LIMIT]
    if vague:
        doubts.append(
            f"Markers {vague} are uncertain by more than {_UNCERTAINTY_LIMIT} m. Drive nearer to "
            f"them, end the drive where it began, and {cure}."
        )
    return doubts


def _table(result: Survey) -> list[str]:
    lines = ["    id  sightings  uncertainty (m)  shift (m)"]
    for marker, verdict, sightings, uncertainty, shift in result.findings:
        if uncertainty is not None:
            moved = "" if shift is None else f"{shift:.3f}"
            lines.append(f"{marker:6}{sightings:11}{uncertainty:17.3f}{moved:>11}  {verdict}")
    swapped = {marker for pair in result.swapped for marker in pair}
    lines += [f"Swapped with each other: {first} and {second}" for first, second in result.swapped]
    for kind, advice in _ADVICE.items():
        if ids := [marker for marker in _ids(result, kind) if marker not in swapped]:
            lines.append(f"{advice}: {', '.join(map(str, ids))}")
    return lines


def _parameters(result: Survey) -> str:
    """The calibration as a settings file."""
    lines = [f"    {name}: {value:.4f}\n" for name, value in result.calibration.items()]
    return "".join(["/**:\n  ros__parameters:\n", *lines])
