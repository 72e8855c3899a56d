"""The views of the room that the robot has learned. They hold corners, and no pictures."""

import base64
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from slap_planner.files.documents import checked_number, checked_pose
from slap_planner.localization.memory.view import MOST_VIEWS, PROVEN, View
from slap_planner.models.belief import Belief
from slap_planner.models.features import RangedFeatures
from slap_planner.state.on_the_map import fingerprint, shift_from
from slap_planner.state.state_file import parse_state, read_state, write_state
from slap_planner.world.site import Site

VIEWS_FILE = "views.json"


def save_views(folder: Path, site: Site, views: Iterable[View]) -> None:
    """Under 20 MB."""
    write_state(folder / VIEWS_FILE, {"site": fingerprint(site), "views": list(map(_entry, views))})


def forget_views(folder: Path) -> bool:
    """Also any that were set aside. Returns whether there were any."""
    paths = list(folder.glob("views.*"))
    for path in paths:
        path.unlink(missing_ok=True)
    return bool(paths)


def load_views(folder: Path, site: Site, set_aside: bool = True) -> list[View] | None:
    """See ``read_state``."""
    loss = "The robot will learn the room again."
    return read_state(folder / VIEWS_FILE, partial(_read, site), loss, set_aside)


def views_in(text: str, site: Site) -> list[View]:
    """Those in a file's ``text``. See ``parse_state``."""
    return parse_state(text, partial(_read, site))


def _read(site: Site, document: dict[str, Any]) -> list[View]:
    shift = shift_from(document["site"], site)
    return [_view(entry).moved(shift) for entry in document["views"][:MOST_VIEWS]]


def _entry(view: View) -> dict[str, Any]:
    return {
        "pose": view.pose.mean.tolist(),
        "covariance": view.pose.covariance.ravel().tolist(),
        "credit": view.credit,
        "corners": base64.b64encode(view.features.to_bytes()).decode(),
    }


def _view(entry: dict[str, Any]) -> View:
    covariance = np.array(entry["covariance"], float).reshape(3, 3)
    if not (np.isfinite(covariance).all() and np.linalg.eigvalsh(covariance)[0] > 0):
        raise ValueError("not a covariance")
    features = RangedFeatures.from_bytes(0.0, base64.b64decode(entry["corners"], validate=True))
    if not len(features):
        raise ValueError("no corners")
    credit = int(checked_number(entry["credit"], "a view's credit", 0, PROVEN))
    return View(Belief(checked_pose(entry["pose"], "a view's pose"), covariance), features, credit)
