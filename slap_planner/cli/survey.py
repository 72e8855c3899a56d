"""``slap survey``: marker poses and the robot's calibration from a recorded drive."""

import argparse
from pathlib import Path

from slap_planner.cli.recording import (
    add_bag_arguments,
    bag_readings,
    protect,
    with_recorded_mounts,
)
from slap_planner.cli.report import Report, tell
from slap_planner.errors import InputError
from slap_planner.files.documents import checked_path, read_yaml
from slap_planner.pictures.floor import save
from slap_planner.pictures.survey import survey_figure
from slap_planner.settings import Settings
from slap_planner.siting.survey.lap import lap_of
from slap_planner.siting.survey.stages import Survey, survey
from slap_planner.world.landmark_file import write_landmarks
from slap_planner.world.site import Site
from slap_planner.world.site_file import read_site

_ADVICE = {  # by verdict
    "unseen": "Never seen, and left as listed",
    "rejected": "Seen, but too seldom or too far from where they are listed, and left as listed",
    "moved": "Far from where they were listed, so they seem to have moved",
    "unsteady": "Not in one place during the drive (moving, or printed twice), and not measured",
}
_RANGE_SCALE_LIMIT = 0.02  # a share; a careful print and calibration stay within it
_UNCERTAINTY_LIMIT = 0.1  # m; more uses up the room to spare in a doorway


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_bag_arguments(parser)
    parser.add_argument(
        "--anchors",
        type=int,
        nargs="+",
        metavar="ID",
        help="markers whose listed positions are exact; by default both, if the site lists two",
    )


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Survey the markers, and write their table and a picture."""
    site = read_site(arguments.site)
    anchors = _anchors(site, arguments.anchors)
    table, picture = arguments.out / "landmarks.csv", arguments.out / "survey.png"
    listed = checked_path(read_yaml(site.path)["landmarks"], f"{site.path}: landmarks", site.path)
    protect([listed], [table])
    settings, warnings = with_recorded_mounts(arguments, settings), list(site.warnings)
    with bag_readings(arguments, site, settings, warnings) as readings:
        lap = lap_of(readings, site, settings)
    tell(f"Solving for {len(lap.poses)} poses from {len(lap.shots)} sightings")
    try:
        result = survey(lap, site, settings, anchors)
    except InputError as error:
        raise InputError(f"{arguments.bag}: {error}") from error
    write_landmarks(table, result.landmarks, site.markers)
    save(survey_figure(site, result), picture)

    warnings += _doubts(result, settings)
    for warning in warnings:
        tell(warning)
    data = {
        "markers": [finding._asdict() for finding in result.findings],
        **{verdict: _ids(result, verdict) for verdict in _ADVICE},
        "swapped": result.swapped,
        "settings": {name: round(value, 4) for name, value in result.calibration.items()},
        "warnings": warnings,
    }
    return Report(data, _text(result, table))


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


def _doubts(result: Survey, settings: Settings) -> list[str]:
    doubts = [
        f"Markers {first} and {second} are swapped: each is listed in the other's place. The new "
        "table puts that right."
        for first, second in result.swapped
    ]
    excess = settings.localizer.range_scale / result.calibration["localizer.range_scale"] - 1
    if abs(excess) > _RANGE_SCALE_LIMIT:
        doubts.append(
            f"The camera's ranges differ from the site's distances by {excess:+.1%}. Measure a "
            "printed marker against 'markers: size', and check the calibration and the anchors."
        )
    vague = [f.id for f in result.findings if (f.uncertainty or 0.0) > _UNCERTAINTY_LIMIT]
    if vague:
        doubts.append(
            f"Markers {vague} are uncertain by more than {_UNCERTAINTY_LIMIT} m. Drive nearer to "
            "them, end the drive where it began, and choose anchors that are far apart."
        )
    return doubts


def _text(result: Survey, table: Path) -> str:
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
    lines += ["", "Add the robot's calibration to your settings:", "/**:", "  ros__parameters:"]
    lines += [f"    {name}: {value:.4f}" for name, value in result.calibration.items()]
    lines += ["", f"Wrote {table} and survey.png. Name that table under 'landmarks' in the site."]
    return "\n".join(lines)
