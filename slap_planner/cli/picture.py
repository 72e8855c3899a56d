"""The ``--out`` option of the commands whose picture comes with their answer."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

from slap_planner.cli.report import tell
from slap_planner.pictures.floor import save


def add_picture_argument(parser: argparse.ArgumentParser, command: str) -> None:
    """Declare ``--out``."""
    parser.set_defaults(picture_name=f"slap-{command}.png")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help=f"the picture, or a folder for it (default: slap-{command}.png, here)",
    )


def picture_path(arguments: argparse.Namespace) -> Path:
    """Where the picture goes."""
    out: Path = arguments.out or Path()
    return out / arguments.picture_name if out.is_dir() or not out.suffix else out


def save_picture(figure: Figure, arguments: argparse.Namespace) -> str | None:
    """Save the picture and return its path. In a read-only folder the answer still stands."""
    path = picture_path(arguments)
    try:
        save(figure, path)
    except OSError as error:
        if arguments.out:
            raise OSError(error.errno, error.strerror, str(path)) from error
        tell(f"No picture: {error.strerror} in this folder. Choose a place with --out.")
        return None
    return str(path)
