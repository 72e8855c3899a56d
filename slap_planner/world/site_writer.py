"""Writing a site as a folder that needs nothing outside it."""

import io
import json
import tempfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np
from PIL import Image

from slap_planner.errors import InputError
from slap_planner.files.paths import write_safely
from slap_planner.models.geometry import Array
from slap_planner.world.grid import FREE, UNKNOWN, Grid
from slap_planner.world.landmark_file import write_landmarks
from slap_planner.world.route_file import stop_entry
from slap_planner.world.site import Site
from slap_planner.world.zones import ONLY_SEEN, Zone


def write_site(site: Site, folder: Path, texts: Mapping[str, str] | None = None) -> Path:
    """Write ``folder/site.yaml``, its parts and any more ``texts``, by their files' names.

    A file with other contents is never replaced.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as name:
        draft = Path(name)
        write_map(site.floor, draft / "floor.yaml")
        for number, zone in enumerate(site.zones, 1):
            if isinstance(zone.shape, Grid):
                write_mask(zone.shape, draft / f"mask_{number}.yaml")
        write_landmarks(draft / "landmarks.csv", site.landmarks, site.markers)
        for file, text in {**(texts or {}), "site.yaml": _site_text(site)}.items():
            (draft / file).write_text(text, encoding="utf-8")
        files = sorted(draft.iterdir(), key=lambda file: file.name == "site.yaml")  # it names all
        contents = {folder / file.name: file.read_bytes() for file in files}
    for path, data in contents.items():
        if path.exists() and path.read_bytes() != data:
            raise InputError(f"{path} would be overwritten. Choose a new folder with --out.")
    for path, data in contents.items():
        write_safely(path, data)
    return folder / "site.yaml"


def write_map(grid: Grid, path: Path) -> None:
    """Write a map's YAML file, and its picture beside it."""
    grey_of = np.zeros(256, np.uint8)
    grey_of[[FREE, UNKNOWN]] = 254, 205
    _write_grid(grid, grey_of[grid.cells.astype(np.uint8)], path, "trinary")


def write_mask(mask: Grid, path: Path) -> None:
    """Likewise for a zone's mask, whose values are kept exactly."""
    _write_grid(mask, mask.cells, path, "raw")


def _write_grid(grid: Grid, greys: Array, path: Path, mode: str) -> None:
    picture = io.BytesIO()
    Image.fromarray(greys[::-1].astype(np.uint8)).save(picture, "PNG")
    write_safely(path.with_suffix(".png"), picture.getvalue())
    text = (
        f"image: {path.stem}.png\nmode: {mode}\nresolution: {grid.resolution}\n"
        f"origin: {_numbers(np.array(grid.origin))}\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    write_safely(path, text.encode())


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
        "places": [f"{_quoted(name)}: {_place_text(site, name)}" for name in site.places],
        "routes": [
            f"{_quoted(name)}: {_quoted([*map(stop_entry, stops)])}"
            for name, stops in site.routes.items()
        ],
        "schedules": [f"- {_quoted(asdict(each))}" for each in site.schedules],
        "zones": [_zone_text(zone, number) for number, zone in enumerate(site.zones, 1)],
    }
    for key, entries in sections.items():
        lines += [f"{key}:", *(f"  {entry}" for entry in entries)] if entries else []
    lines += [] if site.dock is None else [f"dock: {_numbers(site.dock)}"]
    return "\n".join(lines) + "\n"


def _place_text(site: Site, name: str) -> str:
    pose, accuracy = _numbers(site.places[name]), site.accuracies.get(name)
    return f"{{pose: {pose}, accuracy: {accuracy}}}" if accuracy else pose


def _zone_text(zone: Zone, number: int) -> str:
    parts = [f"name: {_quoted(zone.name)}"] if zone.name else []
    parts += [f"kind: {zone.kind}"]
    parts += [f"speed: {zone.limit}"] if zone.limit else []
    shape = zone.shape
    parts += [
        f"mask: mask_{number}.yaml" if isinstance(shape, Grid) else f"polygon: {_numbers(shape)}"
    ]
    note = "  # it may hide a stairwell: confirm it in the console" * (zone.name == ONLY_SEEN)
    return f"- {{{', '.join(parts)}}}{note}"


def _numbers(values: Array) -> str:
    return str(values.tolist())


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
