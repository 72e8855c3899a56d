"""Writing a site as a folder that needs nothing outside it."""

import json
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from slap_planner.errors import InputError
from slap_planner.files.paths import atomic_write
from slap_planner.models.geometry import Array
from slap_planner.world.grid import FREE, UNKNOWN, Grid
from slap_planner.world.landmark_file import write_landmarks
from slap_planner.world.site import Site

_FILES = ("floor.png", "floor.yaml", "landmarks.csv", "site.yaml")  # each names earlier ones


def write_site(site: Site, folder: Path) -> Path:
    """Write ``folder/site.yaml`` and its parts. A file with other contents is never replaced."""
    with tempfile.TemporaryDirectory() as name:
        draft = Path(name)
        _write_map(site.floor, draft)
        write_landmarks(draft / "landmarks.csv", site.landmarks, site.markers)
        (draft / "site.yaml").write_text(_site_text(site), encoding="utf-8")
        contents = {folder / file: (draft / file).read_bytes() for file in _FILES}
    for path, data in contents.items():
        if path.exists() and path.read_bytes() != data:
            raise InputError(f"{path} would be overwritten. Choose a new folder with --out.")
    for path, data in contents.items():
        with atomic_write(path) as scratch:
            scratch.write_bytes(data)
    return folder / "site.yaml"


def _write_map(grid: Grid, folder: Path) -> None:
    grey_of = np.zeros(256, np.uint8)
    grey_of[[FREE, UNKNOWN]] = 254, 205
    Image.fromarray(grey_of[grid.cells[::-1].astype(np.uint8)]).save(folder / "floor.png")
    (folder / "floor.yaml").write_text(
        f"image: floor.png\nmode: trinary\nresolution: {grid.resolution}\n"
        f"origin: {_numbers(np.array(grid.origin))}\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )


def _site_text(site: Site) -> str:
    style = site.markers
    lines = [
        "map: floor.yaml",
        "landmarks: landmarks.csv",
        f"markers: {{dictionary: {style.dictionary}, size: {style.size}, height: {style.height}}}",
    ]
    sections = {
        "doors": [
            f"- {{name: {_quoted(door.name)}, from: {_numbers(door.start)}, "
            f"to: {_numbers(door.end)}, markers: {list(door.markers)}}}"
            for door in site.doors
        ],
        "obstacle_markers": [
            f"- {{ids: {list(group.ids)}, kind: {group.kind}, radius: {group.radius}}}"
            for group in site.obstacle_markers
        ],
        "places": [f"{_quoted(name)}: {_numbers(pose)}" for name, pose in site.places.items()],
    }
    for key, entries in sections.items():
        lines += [f"{key}:", *(f"  {entry}" for entry in entries)] if entries else []
    return "\n".join(lines) + "\n"


def _numbers(values: Array) -> str:
    return str(values.tolist())


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)
