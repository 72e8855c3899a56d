"""A webcam in a three-dimensional room, with a real one's lens, shutter, gain and noise."""

import math
from functools import lru_cache

import cv2
import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.models.landmarks import Landmarks
from slap_planner.perception.calibration import Calibration
from slap_planner.perception.mount import optical_frame, rotation_about
from slap_planner.settings import Settings
from slap_planner.simulation.camera import (
    Grain,
    blur_kernels,
    nominal_lens,
    printed_sheet,
    sheet_axes,
)
from slap_planner.simulation.flaws import Flaws
from slap_planner.simulation.scene.interior import Interior
from slap_planner.simulation.scene.meshes import Material, Mesh
from slap_planner.simulation.scene.renderer import Placed, Renderer
from slap_planner.world.dictionaries import ID_COUNTS

_DISTORTION = np.array([-0.08, 0.02, 0.0, 0.0, 0.0])  # a mild barrel, which its calibration states
_VIGNETTE = 0.2  # share of the light that is lost in the corners
_METERED, _ADAPTING = 125.0, 0.15  # the mean grey that it aims at; share of the way in each frame
_NOD = 0.01  # rad of pitch for each m/s by which the speed has changed since the last frame
_TEXELS = 16  # along a marker's cell


class Webcam:
    """``settings`` hold the true mount. ``calibration`` is what the camera claims."""

    def __init__(self, room: Interior, dictionary: str, settings: Settings, flaws: Flaws) -> None:
        width, height, matrix = nominal_lens(settings)
        self.calibration = Calibration(width, height, matrix, _DISTORTION)
        true = matrix @ np.diag([flaws.focal_scale, flaws.focal_scale, 1.0])
        rays = _rays(width, height, *true.ravel().tolist())
        reach = np.abs(rays).max(axis=(0, 1))
        self._pinhole = matrix.copy()  # wide enough for all that the lens bends into the frame
        self._pinhole[[0, 1], [0, 1]] = matrix[:2, 2] / reach
        pixels = (rays / reach + 1) * matrix[:2, 2]
        self._map = pixels.astype(np.float32)
        falloff = 1 - _VIGNETTE * (rays**2).sum(axis=2) / (reach @ reach)
        self._falloff = (255 * falloff).round().astype(np.uint8)
        self._renderer, self._dictionary = Renderer(room, width, height), dictionary
        self._flaws, self._grain = flaws, Grain(width, height, 1 / math.sqrt(room.brightness))
        self._rotation, self._offset = optical_frame(settings.camera.mount)
        self._gain, self._speed = 1.0, 0.0

    def render(
        self,
        pose: Array,
        velocity: Array,
        markers: Landmarks,
        things: list[Placed],
        rng: np.random.Generator,
    ) -> Array:
        """The grey frame from the base's ``pose``. A marker without a yaw faces the camera."""
        flaws, lens, (speed, _, turn) = self._flaws, self.calibration, velocity.tolist()
        roll, pitch = flaws.rocking * min(abs(speed) / 0.3 + abs(turn), 1) * rng.standard_normal(2)
        pitch, self._speed = pitch + _NOD * (self._speed - speed) * bool(flaws.rocking), speed
        body = rotation_about(2, pose[2]) @ rotation_about(1, pitch) @ rotation_about(0, roll)
        eye = body @ self._offset + [pose[0], pose[1], 0.0]
        sweep = turn * lens.matrix[0, 0] * -self._rotation[2, 1]  # pixels/s to the right
        lean = sweep * flaws.rolling_shutter / lens.height  # lower rows are read later
        rolled = np.array([[1.0, lean, -lean * lens.height / 2], [0, 1, 0], [0, 0, 1]])
        projection = rolled @ self._pinhole @ (body @ self._rotation).T
        sharp = self._renderer.draw(eye, projection, self._gain, things, self._sheets(eye, markers))
        self._gain *= (_METERED / max(sharp[::8, ::8].mean(), 1.0)) ** _ADAPTING
        self._gain = min(self._gain, 2.0)
        bent = cv2.remap(sharp, self._map, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        bent = cv2.multiply(bent, self._falloff, scale=1 / 255)
        kernels = blur_kernels(flaws.soft_focus, abs(sweep) * flaws.exposure)
        return self._grain.added(cv2.sepFilter2D(bent, -1, *kernels), rng)

    def _sheets(self, eye: Array, markers: Landmarks) -> list[Placed]:
        centres = np.column_stack([markers.positions, markers.heights])
        frames = np.tile(np.eye(4), (len(markers), 1, 1))
        frames[:, :3, :3], frames[:, :3, 3] = sheet_axes(markers, eye), centres
        shown = ((eye - centres) * frames[:, :3, 0]).sum(axis=1) > 0
        # Farther off, it is a few pixels wide.
        shown &= np.linalg.norm(eye - centres, axis=1) < 100 * markers.sizes
        return [
            (_sheet(self._dictionary, int(markers.ids[k]), float(markers.sizes[k])), frames[k])
            for k in np.flatnonzero(shown & (markers.ids < ID_COUNTS[self._dictionary]))
        ]


@lru_cache(maxsize=8)
def _rays(width: int, height: int, *matrix: float) -> Array:
    """(height, width, 2) for each pixel of a camera with that true matrix."""
    lens = Calibration(width, height, np.reshape(matrix, (3, 3)), _DISTORTION)
    return lens.to_rays(np.indices((height, width))[::-1].transpose(1, 2, 0))


@lru_cache(maxsize=1024)
def _sheet(dictionary: str, marker: int, size: float) -> Mesh:
    """A printed marker that faces along x."""
    cells = printed_sheet(dictionary, marker)
    uv = np.array([[0.0, 1], [1, 1], [1, 0], [0, 0]])[[[0, 1, 2], [0, 2, 3]]]
    corners = np.insert((uv - 0.5) * (1, -1) * size * len(cells) / (len(cells) - 2), 0, 0, axis=2)
    return Mesh(corners, uv, Material(np.kron(cells, np.ones((_TEXELS, _TEXELS), np.uint8))))
