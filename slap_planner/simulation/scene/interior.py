"""A floor plan as rooms: its floor, walls, furniture, rugs and light."""

import math
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage

from slap_planner.models.geometry import Array
from slap_planner.simulation.scene.gltf import read_gltf
from slap_planner.simulation.scene.materials import FLOORS, Rng, mottled, panelled, patterned, plain
from slap_planner.simulation.scene.meshes import (
    Mesh,
    joined,
    level,
    oval,
    placement,
    prism,
    rectangle,
    sides,
)
from slap_planner.world.grid import FREE, Grid

CEILING = 2.5  # m
_SKIRTING, _LEGS = 0.08, 0.07  # m; heights
_THICK, _LARGEST = 0.3, 6.0  # m across and m²; a part of the plan between the two is furniture
_LAMPS_APART = 2.5  # m
_LIGHT_CELL, _LIGHT_PIXELS = 0.02, 2048  # m, unless the map of the light would grow beyond that
_GLOSS = 0.12  # share of the light that a polished floor mirrors from straight above


@dataclass(frozen=True)
class Decor:
    """What a scenario says of the look of its rooms."""

    floor: str = "wood"  # one of FLOORS
    rugs: float = 0.0  # on each 100 m² of floor, and likewise
    shadows: float = 0.0
    sunlight: float = 0.0
    brightness: float = 1.0  # of the lamps; a camera makes up for less with gain, and so with noise
    file: Path | None = None  # a glTF scene, in place of the floor, the walls and the furniture


@dataclass(frozen=True, eq=False)
class Interior:
    """All that never moves."""

    floor: list[Mesh]  # which may mirror
    fixtures: list[Mesh]
    light: Array  # (h, w, 2) uint8, in which 128 changes nothing: on the floor alone, and on all
    extent: Array  # (2, 2) the corners of ``light`` in the map
    gloss: float
    brightness: float


def interior_of(plan: Grid, decor: Decor, rng: Rng) -> Interior:
    """Where the plan is not free, there is a wall or a piece of furniture."""
    height, width = plan.cells.shape
    corners = plan.to_map(np.array([[0, 0], [width, 0], [width, height], [0, height]], float))
    extent = np.array([corners.min(axis=0), corners.max(axis=0)])
    if decor.file:
        floor, fixtures = [], list(read_gltf(decor.file))
    else:
        floor, fixtures = [level(corners, 0.0, FLOORS[decor.floor](rng))], _built(plan, rng)
    for spot in _spots(plan, decor.rugs, rng):
        weave = patterned(rng) if rng.random() < 0.6 else mottled(rng, rng.uniform(30, 200), 0.1)
        rug = prism(rectangle(*rng.uniform((1.0, 0.6), (2.2, 1.5))), 0.0, 0.008, weave)
        fixtures += [mesh.moved(placement(spot)) for mesh in joined(rug)]
    fixtures += [level(corners[::-1], CEILING + 0.01, plain(170, True)), *_lamps(extent)]
    light, gloss = _light(plan, extent, decor, rng), _GLOSS * (decor.floor == "gloss")
    return Interior(floor, fixtures, light, extent, gloss, decor.brightness)


def _built(plan: Grid, rng: Rng) -> list[Mesh]:
    solid = np.pad(~plan.transparent, 1, constant_values=True)
    side = max(1, round(_THICK / plan.resolution))
    pieces, _ = ndimage.label(ndimage.binary_opening(solid, np.ones((side, side))))
    small = np.bincount(pieces.ravel()) * plan.resolution**2 < _LARGEST
    furniture = small[pieces] & (pieces > 0)
    paint = mottled(rng, rng.uniform(150, 220), rng.uniform(0.003, 0.03), 1.5)
    skirting, legs = plain(rng.uniform(60, 235)), plain(rng.uniform(25, 120))
    fronts = [panelled(rng, rng.uniform(50, 210)) for _ in range(3)] + [patterned(rng)]
    meshes = []
    for room in _outlines(plan, ~(solid & ~furniture)):
        meshes += [sides(room[::-1], 0.0, _SKIRTING, skirting)]
        meshes += [sides(room[::-1], _SKIRTING, CEILING, paint)]
    for piece in _outlines(plan, furniture):
        front, raised = fronts[rng.integers(len(fronts))], rng.random() < 0.6
        meshes += [sides(piece, _LEGS * raised, rng.uniform(0.5, 1.8), front)]
        inwards = np.sign(piece.mean(axis=0) - piece)
        for corner in (piece + 0.04 * inwards) if raised else ():
            meshes += [sides(rectangle(0.04, 0.04, *corner), 0.0, _LEGS, legs)]
    return joined(meshes)


def _outlines(plan: Grid, mask: Array) -> list[Array]:
    """Polygons (n, 2) with the ``mask``, which has a rim of one cell, on their left."""
    fine = np.kron(mask, np.ones((4, 4))).astype(np.uint8)  # contours run through pixels' centres
    contours, _ = cv2.findContours(fine, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    polygons = (cv2.approxPolyDP(each, 2.0, True)[::-1, 0] for each in contours)
    return [plan.to_map((each + 0.5) / 4 - 1) for each in polygons if len(each) > 2]


def _lamps(extent: Array) -> list[Mesh]:
    glow, (xs, ys) = plain(2000, True), (np.arange(a, b, _LAMPS_APART) for a, b in extent.T)
    return joined([level(oval(0.4, 0.4, x, y)[::-1], CEILING, glow) for x in xs for y in ys])


def _spots(plan: Grid, density: float, rng: Rng) -> list[Array]:
    """Random poses on the floor, that many to 100 m²."""
    free = np.flatnonzero(plan.cells == FREE)
    count = round(density * len(free) * plan.resolution**2 / 100)
    points = plan.centres(rng.choice(free, count))
    return [np.append(point, rng.uniform(0, math.tau)) for point in points]


def _light(plan: Grid, extent: Array, decor: Decor, rng: Rng) -> Array:
    span = extent[1] - extent[0]
    cell = max(_LIGHT_CELL, span.max() / _LIGHT_PIXELS)
    columns, rows = np.ceil(span / cell).astype(int)
    ys, xs = (np.linspace(extent[0, k], extent[1, k], n) for k, n in ((1, rows), (0, columns)))
    free = (plan.values_at(np.stack(np.meshgrid(xs, ys), axis=-1)) == FREE).astype(np.float32)
    ambient = 0.5 + 0.5 * cv2.GaussianBlur(free, (0, 0), 0.1 / cell)  # corners are darker
    cast = np.ones_like(free)

    def patch(spot: Array, outline: Array, factor: float) -> None:
        matrix = placement(spot)
        points = (outline @ matrix[:2, :2].T + spot[:2] - extent[0]) / cell
        cv2.fillConvexPoly(cast, points.round().astype(np.int32), factor)

    for spot in _spots(plan, decor.shadows, rng):
        patch(spot, rectangle(*rng.uniform((0.6, 0.05), (2.0, 0.9))), rng.uniform(0.4, 0.7))
    for spot in _spots(plan, decor.sunlight, rng):
        length, strength = rng.uniform(0.5, 0.9), rng.uniform(1.5, 2.0)
        for pane in rectangle(length + 0.08, 0.58):
            patch(spot, rectangle(length, 0.5, *pane), strength)
    light = np.dstack([ambient, cv2.GaussianBlur(cast, (0, 0), 0.7)])
    return np.asarray(np.clip(128 * light, 0, 255).astype(np.uint8))
