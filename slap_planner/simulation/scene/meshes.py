"""Textured triangles, and the few shapes that everything is made of."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from slap_planner.models.geometry import Array

_SPACING = 0.01  # m between the points of an outline
_SLICE = 0.035  # m between the heights at which a mesh is cut
_SILL = 0.02  # m; the wheels climb what is lower


@dataclass(frozen=True, eq=False)
class Material:
    """A grey texture that repeats."""

    texture: Array  # (h, w) uint8
    size: float = 1.0  # m after which it repeats
    tone: float = 1.0  # factor on its grey levels
    glows: bool = False  # no shadow dims it


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles of one material. Their corners run anticlockwise, seen from outside."""

    triangles: Array  # (n, 3, 3) m, with z up
    uv: Array  # (n, 3, 2) in repeats of the texture
    material: Material

    @cached_property
    def bounds(self) -> tuple[Array, float]:
        """The centre and the radius of a sphere that holds it."""
        low, high = self.triangles.min(axis=(0, 1)), self.triangles.max(axis=(0, 1))
        return (low + high) / 2, float(np.linalg.norm(high - low)) / 2

    def moved(self, matrix: Array) -> "Mesh":
        """By a (4, 4) transform."""
        return replace(self, triangles=self.triangles @ matrix[:3, :3].T + matrix[:3, 3])


def placement(pose: Array, height: float = 0.0) -> Array:
    """The (4, 4) transform that puts the origin at ``pose``."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return np.array(
        [[cos, -sin, 0, pose[0]], [sin, cos, 0, pose[1]], [0, 0, 1, height], [0, 0, 0, 1]]
    )


def joined(meshes: list[Mesh]) -> list[Mesh]:
    """One mesh for each material, since each mesh costs a call to draw."""
    groups: dict[Material, list[Mesh]] = {}
    for mesh in meshes:
        groups.setdefault(mesh.material, []).append(mesh)
    return [
        Mesh(np.concatenate([m.triangles for m in all_]), np.concatenate([m.uv for m in all_]), of)
        for of, all_ in groups.items()
    ]


def sides(outline: Array, bottom: float, top: float, material: Material) -> Mesh:
    """Upright faces along a closed ``outline`` (n, 2), which has the solid on its left."""
    ends = np.roll(outline, -1, axis=0)
    along = np.append(0.0, np.cumsum(np.hypot(*(ends - outline).T)))
    first, last = np.column_stack([outline, along[:-1]]), np.column_stack([ends, along[1:]])
    corners = ((first, bottom), (last, bottom), (last, top), (first, top))
    quads = np.stack([np.insert(at, 2, z, axis=1) for at, z in corners], axis=1)  # x, y, z, along
    halves = quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 4)
    return Mesh(halves[..., :3], halves[..., [3, 2]] / material.size, material)


def level(outline: Array, height: float, material: Material) -> Mesh:
    """A flat, convex face. It looks up if its ``outline`` (n, 2) runs anticlockwise."""
    fan = outline[np.array([[0, k, k + 1] for k in range(1, len(outline) - 1)])]
    return Mesh(np.insert(fan, 2, height, axis=2), fan / material.size, material)


def prism(outline: Array, bottom: float, top: float, material: Material) -> list[Mesh]:
    """A solid over a convex, anticlockwise ``outline``."""
    caps = level(outline, top, material), level(outline[::-1], bottom, material)
    return [sides(outline, bottom, top, material), *caps]


def rectangle(length: float, width: float, x: float = 0.0, y: float = 0.0) -> Array:
    """An anticlockwise outline round (x, y)."""
    return np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * (length / 2, width / 2) + (x, y)


def oval(length: float, width: float, x: float = 0.0, y: float = 0.0) -> Array:
    """Likewise."""
    angles = np.arange(16) * math.tau / 16
    return np.column_stack([np.cos(angles), np.sin(angles)]) * (length / 2, width / 2) + (x, y)


def footprint(meshes: list[Mesh], height: float) -> Array:
    """Points (n, 2) on all that would stop a robot of that ``height``."""
    triangles = np.concatenate([mesh.triangles for mesh in meshes])
    points = [_section(triangles, z) for z in np.arange(_SILL, height, _SLICE)]
    cells = np.unique(np.rint(np.concatenate(points) / _SPACING), axis=0)
    return np.asarray(cells * _SPACING)


def _section(triangles: Array, height: float) -> Array:
    above = triangles[..., 2] > height
    cut = above != np.roll(above, -1, axis=1)  # a triangle has two such edges, or none
    first, last = triangles[cut], np.roll(triangles, -1, axis=1)[cut]
    shares = (height - first[:, 2:]) / (last - first)[:, 2:]
    starts, ends = (first + shares * (last - first))[:, :2].reshape(-1, 2, 2).transpose(1, 0, 2)
    counts = np.ceil(np.hypot(*(ends - starts).T) / _SPACING).astype(int) + 1
    rows = np.repeat(np.arange(len(counts)), counts)
    steps = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    along = steps / np.maximum(counts - 1, 1)[rows]
    return np.asarray(starts[rows] + along[:, None] * (ends - starts)[rows])
