"""The argument by which a command that needs no robot learns of its camera."""

import argparse
from pathlib import Path

from slap_planner.settings import Settings


def add_camera_argument(parser: argparse.ArgumentParser) -> None:
    """Declare ``--camera``."""
    parser.add_argument(
        "--camera", type=Path, metavar="FILE", help="a calibration, for how far markers are read"
    )


def with_camera(arguments: argparse.Namespace, settings: Settings) -> Settings:
    """``settings``, with the calibration's focal length unless the user has set one."""
    if arguments.camera is None:
        return settings
    from slap_planner.perception.calibration import read_calibration  # it loads OpenCV

    focal_length = read_calibration(arguments.camera).focal_length
    return settings.unless_given({"camera.focal_length": focal_length})
