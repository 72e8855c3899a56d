"""The self-calibration, kept on disk between runs."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from slap_planner.errors import InputError
from slap_planner.models import calibration as cal
from slap_planner.settings import Settings
from slap_planner.state.state_file import read_state, write_state

_FILE = "calibration.json"
_WHILE_OFF = 0.3  # share of a jolt that may have befallen the robot since


def save_calibration(folder: Path, learned: cal.SelfCalibration, settings: Settings) -> None:
    """With the settings that it rests on."""
    fields = {
        "settings": _assumed_settings(settings),
        "mean": dict(zip(cal.NAMES, learned.mean.tolist(), strict=True)),
        "covariance": learned.covariance.tolist(),
        "noise_levels": dict(zip(cal.NOISES, learned.levels.tolist(), strict=True)),
    }
    write_state(folder / _FILE, fields)


def load_calibration(folder: Path, settings: Settings) -> cal.SelfCalibration | None:
    """What was saved, a little less certain. See ``read_state``."""
    loss = "The robot will calibrate itself again."
    learned = read_state(folder / _FILE, lambda document: _read(document, settings), loss)
    jolt = np.diag((_WHILE_OFF * cal.sizes("jolt", settings)) ** 2)
    return learned and replace(learned, covariance=learned.covariance + jolt)


def awaits_mount(folder: Path, settings: Settings) -> bool:
    """Whether what was saved is for another mount, and the user has left the mount to TF."""
    try:
        saved = json.loads((folder / _FILE).read_bytes())["settings"]["camera.mount"]
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return False
    return "camera.mount" not in settings.given and saved != list(settings.camera.mount)


def _read(document: dict[str, Any], settings: Settings) -> cal.SelfCalibration:
    if document["settings"] != _assumed_settings(settings):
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
    learned = cal.SelfCalibration(mean, covariance, levels)
    if faulty := learned.at_limits(settings):
        raise InputError(f"its {faulty[0]} is at its limit, so it was learned during a fault")
    return learned


def _assumed_settings(settings: Settings) -> dict[str, Any]:
    """The settings on which a calibration rests."""
    return {"camera.mount": list(settings.camera.mount), **vars(settings.localizer)}
