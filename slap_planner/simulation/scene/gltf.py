"""Reading a glTF scene."""

import importlib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from slap_planner.errors import InputError
from slap_planner.models.geometry import Array
from slap_planner.simulation.scene.materials import plain
from slap_planner.simulation.scene.meshes import Material, Mesh

_Y_UP = np.array([[1.0, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
_LUMA = np.array([0.299, 0.587, 0.114])


@cache
def read_gltf(path: Path) -> tuple[Mesh, ...]:
    """In metres and in the map's frame. Of y and z, the axis along which it is lower is up."""
    try:
        trimesh = importlib.import_module("trimesh")
    except ImportError:
        raise InputError(f"{path}: reading it takes trimesh. Run 'pip install trimesh'.") from None
    try:
        scene = trimesh.load(path, force="scene", process=False)
        placed = [scene.graph[node] for node in scene.graph.nodes_geometry]
        parts = [(scene.geometry[name], matrix) for matrix, name in placed]
        meshes = [_mesh(part).moved(matrix) for part, matrix in parts if hasattr(part, "faces")]
    except Exception as error:  # the library has no error of its own
        raise InputError(f"{path} is no glTF scene ({error}). Export it again as .glb.") from error
    if not (meshes := [mesh for mesh in meshes if len(mesh.triangles)]):
        raise InputError(f"{path} has no triangles. Export it again as .glb, with its meshes.")
    corners = np.concatenate([mesh.triangles for mesh in meshes]).reshape(-1, 3)
    if not np.abs(corners).max() < 1e4:
        raise InputError(f"{path} has corners over 10 km away. Export it again, in metres.")
    _, deep, high = np.ptp(corners, axis=0)
    return tuple(mesh.moved(_Y_UP) if deep < high else mesh for mesh in meshes)


def _mesh(part: Any) -> Mesh:
    uv, material = (getattr(part.visual, name, None) for name in ("uv", "material"))
    colour = getattr(material, "baseColorFactor", None)
    image, grey = getattr(material, "baseColorTexture", None), _grey(colour)
    if image is None or uv is None:
        return Mesh(np.array(part.triangles), np.zeros((len(part.faces), 3, 2)), plain(grey))
    texture = np.ascontiguousarray(np.array(image.convert("L"))[::-1])  # v counts from the bottom
    skin = Material(texture, tone=grey / 255)
    return Mesh(np.array(part.triangles), np.array(uv)[part.faces], skin)


def _grey(colour: Array | None) -> float:
    return 255.0 if colour is None else float(_LUMA @ colour[:3])
