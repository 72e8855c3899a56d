"""Drawing meshes with OpenGL, on the processor if need be, and with no screen."""

import importlib
import os
import subprocess
import sys
from collections.abc import Iterable
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.simulation.scene.interior import Interior
from slap_planner.simulation.scene.meshes import Material, Mesh

INSTALL = (
    "Run 'pip install moderngl trimesh' and 'sudo apt install libegl1 libgl1 libgl1-mesa-dri'."
)
Placed = tuple[Mesh, Array]  # with its (4, 4) transform
_NEAR, _FAR = 0.03, 60.0  # m
_IN_PLACE, _MIRROR = np.eye(4), np.diag([1.0, 1.0, -1.0, 1.0])
_LAMP = np.array([0.48, 0.28, 0.83])  # the direction that most light comes from
# Mesa would draw and cache shaders in threads, and a forked run would wait for them forever.
_DRIVER = {"EGL_PLATFORM": "surfaceless", "LP_NUM_THREADS": "0", "MESA_SHADER_CACHE_DISABLE": "1"}
_PROBE = "import moderngl; moderngl.create_standalone_context(backend='egl')"

_VERTEX = """#version 330
uniform mat4 camera, model;
uniform vec3 eye;
uniform vec4 extent;
uniform float pull;
in vec3 corner;
in vec2 uv_in;
in float shade_in;
out vec2 uv, spot;
out vec3 ray;
out float shade, height;
void main() {
    vec3 point = (model * vec4(corner, 1)).xyz;
    uv = uv_in;
    shade = shade_in;
    ray = point - eye;
    height = point.z;
    spot = (point.xy + vec2(0.6, 0.35) * point.z - extent.xy) / extent.zw;  // light comes aslant
    gl_Position = camera * vec4(point - ray * min(pull / length(ray), 0.5), 1);
}"""
_FRAGMENT = """#version 330
uniform sampler2D albedo, light, mirror;
uniform vec2 size;
uniform float tone, gloss, glows;
in vec2 uv, spot;
in vec3 ray;
in float shade, height;
out float grey;
void main() {
    vec2 lit = 2.0 * texture(light, spot).rg;
    // A sharper level than is due, since the camera blurs it and a floor is seen at a slant.
    grey = tone * texture(albedo, uv, -1.0).r;
    grey *= mix(shade * lit.g * mix(lit.r, 1.0, clamp(4.0 * height, 0.0, 1.0)), 1.0, glows);
#ifdef GLOSSY
    float fresnel = gloss + (0.7 - gloss) * pow(1.0 - abs(normalize(ray).z), 5.0);
    grey = mix(grey, 4.0 * texture(mirror, gl_FragCoord.xy / size).r, fresnel);
#endif
}"""


@cache
def missing() -> str:
    """Why nothing can be drawn on this computer, and the cure. It is empty if all is well."""
    # In a process of its own: runs are forked from this one, and a driver survives no fork.
    probe = [sys.executable, "-c", _PROBE]
    status = subprocess.run(probe, env=_DRIVER | os.environ, capture_output=True, check=False)
    return f"The 3D renderer is missing. {INSTALL}" if status.returncode else ""


@cache
def _context(_process: int) -> Any:
    for name, value in _DRIVER.items():
        os.environ.setdefault(name, value)
    context = importlib.import_module("moderngl").create_standalone_context(backend="egl")
    context.gc_mode = "context_gc"
    return context


@cache
def _program(context: Any, glossy: bool) -> Any:
    fragment = _FRAGMENT.replace("#ifdef GLOSSY", f"#if {int(glossy)}")
    program = context.program(vertex_shader=_VERTEX, fragment_shader=fragment)
    for unit, name in enumerate(("albedo", "light", "mirror")):
        _set(program, name, unit)
    return program


class Renderer:
    """Grey pictures of one interior, through a pinhole. ``missing`` must have found no fault."""

    def __init__(self, interior: Interior, width: int, height: int) -> None:
        self._interior, self._size = interior, (width, height)
        self._gl = gl = _context(os.getpid())
        self._arrays: WeakKeyDictionary[Mesh, Any] = WeakKeyDictionary()
        self._textures: WeakKeyDictionary[Material, Any] = WeakKeyDictionary()
        with gl:
            gl.gc()
            self._matt = _program(gl, False)
            self._polished = _program(gl, interior.gloss > 0)
            self._light = gl.texture(interior.light.shape[1::-1], 2, interior.light)
            self._target, self._mirror = (
                gl.framebuffer(gl.texture(size, 1), gl.depth_renderbuffer(size))
                for size in (self._size, (width // 3, height // 3))  # a reflection is blurred
            )

    def draw(
        self, eye: Array, projection: Array, gain: float, things: list[Placed], sheets: list[Placed]
    ) -> Array:
        """``projection`` (3, 3) takes a point, less ``eye``, to pixels times the depth.

        ``sheets`` show even if they hang a little inside a wall.
        """
        camera, room = self._camera(eye, projection), self._interior
        solids = [*things, *((mesh, _IN_PLACE) for mesh in room.fixtures)]
        with self._gl as gl:
            gl.enable(gl.DEPTH_TEST | gl.CULL_FACE)
            self._light.use(1)
            if room.gloss:  # at a quarter of the gain, so that lamps keep their glare
                self._begin(self._mirror, "ccw")
                below = camera @ _MIRROR, eye * (1, 1, -1), gain / 4
                self._paint(self._matt, *below, solids)
                self._paint(self._matt, *below, sheets, pull=0.2)
                self._mirror.color_attachments[0].use(2)
            self._begin(self._target, "cw")  # rows count downwards
            self._paint(self._matt, camera, eye, gain, sheets, pull=0.2)
            self._paint(self._matt, camera, eye, gain, solids)
            self._paint(self._polished, camera, eye, gain, ((m, _IN_PLACE) for m in room.floor))
            data = self._target.read(components=1)
        return np.frombuffer(data, np.uint8).reshape(self._size[::-1])

    def _camera(self, eye: Array, projection: Array) -> Array:
        """The (4, 4) transform from the map to OpenGL's clip space."""
        width, height = self._size
        depth = (_FAR + _NEAR) / (_FAR - _NEAR)
        clip = np.array(
            [
                [2 / width, 0, 1 / width - 1],
                [0, 2 / height, 1 / height - 1],
                [0, 0, depth],
                [0, 0, 1],
            ]
        )
        camera = clip @ projection @ np.column_stack([np.eye(3), -eye])
        camera[2, 3] -= _NEAR * (1 + depth)
        return np.asarray(camera)

    def _begin(self, target: Any, front: str) -> None:
        target.use()
        target.clear()
        self._gl.front_face = front

    def _paint(
        self,
        program: Any,
        camera: Array,
        eye: Array,
        gain: float,
        meshes: Iterable[Placed],
        pull: float = 0.0,
    ) -> None:
        (low, high), gloss = self._interior.extent, self._interior.gloss
        uniforms = {"eye": tuple(eye), "extent": (*low, *(high - low)), "size": self._size}
        for name, value in {**uniforms, "pull": pull, "gloss": gloss}.items():
            _set(program, name, value)
        program["camera"].write(camera.T.astype("f4").tobytes())
        planes = camera[3] + np.vstack([camera[0], -camera[0]])  # the view's left and right
        planes /= np.linalg.norm(planes[:, :3], axis=1, keepdims=True)
        for mesh, matrix in meshes:
            centre, radius = mesh.bounds
            if (planes @ matrix @ np.append(centre, 1.0)).min() < -1.5 * radius:
                continue
            program["model"].write(matrix.T.astype("f4").tobytes())
            program["tone"], program["glows"] = gain * mesh.material.tone, mesh.material.glows
            self._texture(mesh.material).use(0)
            self._array(program, mesh).render()

    def _texture(self, material: Material) -> Any:
        if material not in self._textures:
            texture = self._gl.texture(material.texture.shape[::-1], 1, material.texture)
            texture.build_mipmaps()
            self._textures[material] = texture
        return self._textures[material]

    def _array(self, program: Any, mesh: Mesh) -> Any:
        if mesh not in self._arrays:
            first, second, third = mesh.triangles.transpose(1, 0, 2)
            normals = np.cross(second - first, third - first)
            normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-20
            shades = np.repeat(0.75 + 0.3 * normals @ _LAMP, 3).reshape(-1, 3)
            data = self._gl.buffer(np.dstack([mesh.triangles, mesh.uv, shades]).astype("f4"))
            layout = data, "3f 2f 1f", "corner", "uv_in", "shade_in"
            self._arrays[mesh] = self._gl.vertex_array(program, [layout])
        return self._arrays[mesh]


def _set(program: Any, name: str, value: Any) -> None:
    if name in program:  # the compiler drops a uniform that is not used
        program[name] = value
