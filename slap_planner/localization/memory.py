"""The self-calibration, kept on disk between runs."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from slap_planner.errors import InputError
from slap_planner.files.paths import atomic_write
from slap_planner.files.text import read_text
from slap_planner.models import calibration as cal
from slap_planner.settings import Settings

FORMAT = 1  # of the file

_MAX_BYTES = 100_000  # twenty times what is written
_WHILE_OFF = 0.3  # share of a jolt that may have befallen the robot since


def calibration_path(robot: str) -> Path:
    """The file of the robot in the ROS namespace ``robot``."""
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return state / "slap_planner" / robot.strip("/") / "calibration.json"


def save_calibration(path: Path, learned: cal.SelfCalibration, settings: Settings) -> None:
    """Write it atomically, so that a power cut leaves the one before."""
    document = {
        "format": FORMAT,
        "settings": _premises(settings),
        "mean": dict(zip(cal.NAMES, learned.mean.tolist(), strict=True)),
        "covariance": learned.covariance.tolist(),
        "noise_levels": dict(zip(cal.NOISES, learned.levels.tolist(), strict=True)),
    }
    with atomic_write(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        json.dump(document, file, indent=1)
        file.flush()
        os.fsync(file.fileno())


def load_calibration(path: Path, settings: Settings) -> cal.SelfCalibration | None:
    """What was saved, a little less certain; None if nothing was.

    A file that cannot be used is renamed, and InputError says why.
    """
    if not path.exists():
        return None
    try:
        learned = _read(json.loads(read_text(path, _MAX_BYTES)), settings)
    except (InputError, ValueError, TypeError, KeyError, RecursionError) as error:
        aside = path.replace(path.with_suffix(".unused.json"))
        cause = error if isinstance(error, InputError) else "it is damaged"
        raise InputError(
            f"{path} is set aside as {aside.name}: {cause}. The robot will calibrate itself again."
        ) from error
    jolt = np.diag((_WHILE_OFF * cal.sizes("jolt", settings)) ** 2)
    return replace(learned, covariance=learned.covariance + jolt)


def _read(document: dict[str, Any], settings: Settings) -> cal.SelfCalibration:
    if document["format"] != FORMAT:
        raise InputError(f"its format is {document['format']!r}, and this version reads {FORMAT}")
    if document["settings"] != _premises(settings):
        raise InputError("it was learned under another camera.mount, or other localizer settings")
    mean = np.array([document["mean"][name] for name in cal.NAMES], float)
    covariance = np.array(document["covariance"], float).reshape(len(mean), len(mean))
    levels = np.array([document["noise_levels"][name] for name in cal.NOISES], float)
    low, high = cal.limits(settings)
    sound = (low <= mean).all() and (mean <= high).all() and np.isfinite(covariance).all()
    if not (
        sound
        and ((levels >= 1) & (levels <= cal.HIGHEST_LEVEL)).all()
        and np.linalg.eigvalsh(covariance)[0] > -1e-9
    ):
        raise InputError("its values are impossible")
    return cal.SelfCalibration(mean, covariance, levels)


def _premises(settings: Settings) -> dict[str, Any]:
    """The settings on which a calibration rests."""
    return {"camera.mount": list(settings.camera.mount), **vars(settings.localizer)}
