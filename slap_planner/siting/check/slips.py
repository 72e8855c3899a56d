"""Slips in a site that its files' formats allow."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from slap_planner.models.geometry import RING, Array
from slap_planner.models.landmarks import CEILING, FLOOR, WALL, Landmarks
from slap_planner.models.sensor import SensorModel, View
from slap_planner.world.grid import FREE, Grid
from slap_planner.world.site import Door, Site

FRONT = 0.2  # m of floor that a marker needs before it
_JAMB = 0.2  # m by which a door's end may miss its wall
_LISTED = 12  # ids in one warning
_HINDERED = 1 / 3  # share of its range that a marker may lose to the frame's top and bottom
_CURES = {
    WALL: "Hang them at the camera's height, or aim the camera at them and say so in camera.mount.",
    CEILING: "Aim the camera straight up, with a pitch of -1.5708 in camera.mount, and print them "
    "large enough to be read from the floor.",
    FLOOR: "Tilt the camera down by about 0.5 rad, and say so in camera.mount.",
}


def hangs_badly(grid: Grid, poses: Array) -> tuple[Array, Array]:
    """Two masks of marker poses (n, 3): those inside a wall, and those that face one."""
    ring = RING * grid.marker_depth
    around = poses[:, None, :2] + np.vstack([[0, 0], ring / 2, ring])
    inside = (grid.values_at(around) != FREE).all(axis=1)
    faced = ~np.isnan(poses[:, 2])
    normals = np.nan_to_num(np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])]))
    reaches = np.arange(grid.resolution / 2, grid.marker_depth + FRONT, grid.resolution / 2)
    free = grid.values_at(poses[:, None, :2] + normals[:, None] * reaches[:, None]) == FREE
    # The sightline may start in the marker's own wall, but not cross one that it faces.
    emerged = np.maximum.accumulate(free, axis=1) | (reaches > grid.marker_depth)
    backwards = _nearer_behind(grid, poses, normals)
    return inside, faced & ~inside & ((emerged & ~free).any(axis=1) | backwards)


def marker_faults(site: Site) -> dict[str, Array]:
    """The rows of the landmarks that have each fault, by the fault and its cure."""
    grid, landmarks = site.floor, site.landmarks
    inside, facing = hangs_badly(grid, np.column_stack([landmarks.positions, landmarks.yaws]))
    cells = grid.to_cells(landmarks.positions)
    outside = inside & ((cells < 0) | (cells > grid.cells.shape[::-1])).any(axis=1)
    on_wall = landmarks.surfaces == WALL  # the others may well be over a table
    faults = {
        "outside the map. Check the units, and the map's origin.": outside,
        "inside a wall. Give the position of the wall's surface.": inside & ~outside & on_wall,
        "facing a wall. The yaw points out of the printed face, into the room.": facing,
    }
    return {fault: np.flatnonzero(mask) for fault, mask in faults.items() if mask.any()}


def floor_warnings(site: Site) -> Iterator[str]:
    """What the floor plan says against the site's markers and doors."""
    for fault, rows in marker_faults(site).items():
        yield _of_markers(site.landmarks.ids[rows].tolist(), fault)
    for door in site.doors:
        if fault := _door_fault(site.floor, door):
            yield (
                f"The door {door.name!r} spans no opening: {fault}. Put 'from' and 'to' on the "
                "two sides of a doorway that is open in the map."
            )


def sight_hindrance(sensor: SensorModel, height: float, size: float, surface: int = WALL) -> str:
    """How its size, or the camera's height and pitch, hide such a marker; empty if barely."""
    least, most = sensor.settings.min_range, sensor.reach(size)
    if most <= least:
        return (
            f"too small for this camera: at {size:g} m across, they are read only to {most:.2f} m, "
            "which is below sensor.min_range. Print them larger."
        )
    ranges = np.linspace(least * (surface == WALL), most, 200)
    view = View(*np.broadcast_arrays(ranges, 0.0, 0.0, height, size, surface))
    read = ranges[sensor.readable(view, turning=True)]
    if len(read) > (1 - _HINDERED) * len(ranges) * (surface == WALL):
        return ""
    span = f"from {read[0]:.1f} to {read[-1]:.1f} m" if len(read) else ""
    return (
        f"{f'in the frame only {span}' if span else 'never in view'}: at a height of {height:g} m, "
        f"for a camera at {sensor.height:g} m with a pitch of {sensor.pitch:g} rad. "
        + _CURES[surface]
    )


def sight_warnings(landmarks: Landmarks, sensor: SensorModel) -> Iterator[str]:
    """The markers that hang above or below the camera's view, by height."""
    hindered = defaultdict(list)
    hung = zip(landmarks.heights.round(1), landmarks.sizes, landmarks.surfaces, strict=True)
    for marker, how in zip(landmarks.ids.tolist(), hung, strict=True):
        hindered[sight_hindrance(sensor, *how)].append(marker)
    yield from (_of_markers(ids, hindrance) for hindrance, ids in hindered.items() if hindrance)


def _of_markers(ids: list[int], fault: str) -> str:
    more = f" and {len(ids) - _LISTED} more" if len(ids) > _LISTED else ""
    listed = ", ".join(map(str, ids[:_LISTED])) + more
    return f"Markers {listed} are {fault}" if len(ids) > 1 else f"Marker {listed} is {fault}"


def _nearer_behind(grid: Grid, poses: Array, normals: Array) -> Array:
    """Whether the floor starts sooner behind each marker than before it, as on a thin wall."""
    reaches = np.linspace(0.0, grid.marker_depth, 7)[1:, None]
    before, behind = (
        (grid.values_at(poses[:, None, :2] + side * normals[:, None] * reaches) == FREE).sum(axis=1)
        for side in (1, -1)
    )
    return np.asarray(behind > before + 1)


def _door_fault(grid: Grid, door: Door) -> str:
    width = float(np.linalg.norm(door.end - door.start))
    line = np.linspace(door.start, door.end, math.ceil(2 * width / grid.resolution) + 1)
    if (grid.values_at(line) == FREE).mean() < 0.5:
        return "it lies in a wall"
    reaches = np.arange(-_JAMB, _JAMB + 1e-9, grid.resolution / 2)
    patch = np.stack(np.meshgrid(reaches, reaches), axis=-1)
    for name, end in (("from", door.start), ("to", door.end)):
        if (grid.values_at(end + patch) == FREE).all():
            return f"its {name!r} end stands in open floor"
    return ""
