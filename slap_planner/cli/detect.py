"""``slap detect``: the markers in one picture."""

import argparse
from pathlib import Path

from slap_planner.cli.picture import add_picture_argument, picture_path, save_picture
from slap_planner.cli.report import Report, tell
from slap_planner.errors import InputError
from slap_planner.files.documents import checked_number
from slap_planner.models.geometry import Array
from slap_planner.perception.calibration import read_calibration
from slap_planner.perception.detection import Detection
from slap_planner.perception.images import read_image
from slap_planner.perception.locator import MarkerLocator
from slap_planner.perception.unread import suspicions
from slap_planner.pictures.detections import detections_figure
from slap_planner.settings import Settings
from slap_planner.world.dictionaries import UNREAD_FAMILIES, checked_dictionary
from slap_planner.world.landmark_file import SIZES
from slap_planner.world.site import MarkerStyle


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("image", type=Path, metavar="IMAGE", help="a PNG, JPEG, PGM or BMP file")
    parser.add_argument(
        "--camera", type=Path, required=True, metavar="FILE", help="a ROS or OpenCV calibration"
    )
    parser.add_argument(
        "--dictionary", default=MarkerStyle.dictionary, metavar="D", help="default: %(default)s"
    )
    parser.add_argument(
        "--size", required=True, metavar="M", help="side of the black square, in metres"
    )
    add_picture_argument(parser, "detect")


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Find the markers, in the base frame that ``camera.mount`` gives."""
    style = MarkerStyle(
        checked_dictionary(arguments.dictionary, "--dictionary"),
        checked_number(arguments.size, "--size (metres)", *SIZES),
    )
    if picture_path(arguments).resolve() == arguments.image.resolve():
        raise InputError(f"{arguments.image} would be drawn over. Name another file with --out.")
    calibration, grey = read_calibration(arguments.camera), read_image(arguments.image)
    locator = MarkerLocator(style, settings.camera.mount)
    try:
        if settings.camera.frames == "rectified":
            calibration = calibration.rectified()
        detections, doubled = locator.locate(grey, calibration)
    except InputError as error:
        raise InputError(f"{arguments.image} and {arguments.camera}: {error}") from error
    warnings = [f"Id {marker} is in two places, and is left out." for marker in doubled]
    warnings += filter(None, [calibration.off_centre])
    if not detections and not doubled:
        warnings.append(_advice(grey, style.dictionary))
    for warning in warnings:
        tell(warning)
    picture = save_picture(detections_figure(grey, detections), arguments)
    markers = [
        {
            "id": detection.id,
            "range": detection.sighting.range,
            "bearing": detection.sighting.bearing,
            "position": detection.position.tolist(),
        }
        for detection in detections
    ]
    lines = _table(detections) + ([f"Picture: {picture}"] if picture else [])
    return Report({"markers": markers, "warnings": warnings, "picture": picture}, "\n".join(lines))


def _table(detections: list[Detection]) -> list[str]:
    if not detections:
        return ["No markers."]
    headings = ("range (m)", "bearing (rad)", "x", "y", "z")
    lines = ["   id" + "".join(f"{heading:>15}" for heading in headings)]
    for detection in detections:
        values = (detection.sighting.range, detection.sighting.bearing, *detection.position)
        lines.append(f"{detection.id:5}" + "".join(f"{value:15.3f}" for value in values))
    return lines


def _advice(grey: Array, dictionary: str) -> str:
    causes = (suspicion(grey) for suspicion in suspicions(dictionary, "--dictionary"))
    usual = "A marker must be whole, sharp, 25 pixels wide or more, with a white margin."
    return next(filter(None, causes), f"{usual} {UNREAD_FAMILIES}")
