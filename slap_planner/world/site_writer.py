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
from slap_planner.world.site import Site, Stop
from slap_planner.world.zones import Zone


def write_site(site: Site, folder: Path) -> Path:
    """Write ``folder/site.yaml`` and its parts. A file with other contents is never replaced."""
    with tempfile.TemporaryDirectory() as name:
        draft = Path(name)
        _write_map(site.floor, draft)
        for number, zone in enumerate(site.zones, 1):
            if isinstance(zone.shape, Grid):
                _write_grid(zone.shape, zone.shape.cells, draft / f"mask_{number}", "raw")
        write_landmarks(draft / "landmarks.csv", site.landmarks, site.markers)
        (draft / "site.yaml").write_text(_site_text(site), encoding="utf-8")
        files = sorted(draft.iterdir())  # each names only earlier ones
        contents = {folder / file.name: file.read_bytes() for file in files}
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
    _write_grid(grid, grey_of[grid.cells.astype(np.uint8)], folder / "floor", "trinary")


def _write_grid(grid: Grid, greys: Array, stem: Path, mode: str) -> None:
    Image.fromarray(greys[::-1].astype(np.uint8)).save(stem.with_suffix(".png"))
    stem.with_suffix(".yaml").write_text(
        f"image: {stem.name}.png\nmode: {mode}\nresolution: {grid.resolution}\n"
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
        "routes": [
            f"{_quoted(name)}: [{', '.join(map(_stop_text, stops))}]"
            for name, stops in site.routes.items()
        ],
        "zones": [_zone_text(zone, number) for number, zone in enumerate(site.zones, 1)],
    }
    for key, entries in sections.items():
        lines += [f"{key}:", *(f"  {entry}" for entry in entries)] if entries else []
    lines += [] if site.dock is None else [f"dock: {_numbers(site.dock)}"]
    return "\n".join(lines) + "\n"


def _stop_text(stop: Stop) -> str:
    return _quoted(stop.name) if stop.name else _numbers(stop.pose)


def _zone_text(zone: Zone, number: int) -> str:
    parts = [f"name: {_quoted(zone.name)}"] if zone.name else []
    parts += ["kind: keep_out" if zone.keeps_out else "kind: slow"]
    parts += [f"speed: {zone.speed}"] if zone.speed else []
    shape = zone.shape
    parts += [
        f"mask: mask_{number}.yaml" if isinstance(shape, Grid) else f"polygon: {_numbers(shape)}"
    ]
    return f"- {{{', '.join(parts)}}}"


def _numbers(values: Array) -> str:
    return str(values.tolist())


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)
