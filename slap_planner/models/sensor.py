"""The paper's range-bearing sensor: z = [‖d‖, atan2(d) - θ] + v, with d = L - p."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from slap_planner.models.custom_sensor import CustomSensor, custom_sensor
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.landmarks import Landmarks
from slap_planner.settings import Settings
from slap_planner.settings.camera import CameraSettings
from slap_planner.settings.robot import SensorSettings

ABSENT_SHARE = 0.05  # of markers, that have fallen off or been covered
SURE_SIGHT = 0.88  # share of the sensor's limits within which a plan counts on a marker
# These are measured with the real detector on rendered frames: see benchmarks/detection.py.
SMEAR_LIMIT = 0.18  # share of a marker's width in the picture by which it may be smeared
_FACE_ON = 1.5  # times its reach at which a marker that is seen face-on gets too narrow
_USUAL_SIZE = 0.18  # m; the default camera reads it to the default ``max_range``, at 21 pixels

# A marker's narrowness in the picture gives its slant, and so the side from which it is seen.
NARROWNESS, SKEW = 0.015, 0.045  # σ of that cosine, with curled paper; rad, σ of a stated yaw
LEAST_SINE = 0.12  # face-on, a cosine's error bounds the slant's to this

Blindness = Literal["", "dark", "frozen"]  # why a picture shows nothing of the present
_Values = TypeVar("_Values", float, Array)
_WIDEST_FRAME = 3.0  # rad; a wider view is not that of one flat picture


class Sighting(NamedTuple):
    """One marker, measured in the floor plane from the base's origin."""

    id: int
    range: float
    bearing: float
    height: float = 0.0
    slant: float | None = None  # from the way back to the robot to the way it faces; sign unsure
    signal: float | None = None  # these two come only from a ``CustomSensor``,
    heading: float | None = None  # whose range and bearing may be NaN


class Frame(NamedTuple):
    """The markers in one picture, which may be none."""

    time: float  # of capture
    sightings: tuple[Sighting, ...]
    fault: Blindness = ""  # with one, it does not even tell that no marker is there


class View(NamedTuple):
    """How each landmark lies from a pose. Each field is (n,)."""

    ranges: Array
    bearings: Array
    incidences: Array  # φ, from the marker's yaw: 0 head-on or with none, π from behind
    heights: Array
    sizes: Array
    surfaces: Array


def view_from(pose: Array, landmarks: Landmarks) -> View:
    """h(x) without noise, for every landmark. Poses (m, 1, 3) give a view (m, n)."""
    dx, dy = landmarks.positions[:, 0] - pose[..., 0], landmarks.positions[:, 1] - pose[..., 1]
    directions = np.arctan2(dy, dx)
    facing = np.where(np.isnan(landmarks.yaws), directions + math.pi, landmarks.yaws)
    incidences = np.abs(wrap(directions + math.pi - facing))
    return View(
        np.hypot(dx, dy),
        wrap(directions - pose[..., 2]),
        incidences,
        landmarks.heights,
        landmarks.sizes,
        landmarks.surfaces,
    )


def sighting_jacobian(pose: Array, position: Array) -> Array:
    """H, (2, 3): the derivative of one landmark's range and bearing by the pose."""
    dx, dy = float(position[0] - pose[0]), float(position[1] - pose[1])
    squared = max(dx * dx + dy * dy, 1e-12)
    reach = math.sqrt(squared)
    return np.array([[-dx / reach, -dy / reach, 0.0], [dy / squared, -dx / squared, -1.0]])


def is_framed(reach: Any, off_axis: Any, framing: Any, share: float) -> Any:
    """Whether a marker lies within that ``share`` of the frame. It serves arrays and compiled code.

    The frame's edges cut a trapezium out of the level plane at the marker's height.
    """
    near, far, widest, level, lift = framing
    depth = reach * np.cos(off_axis)
    slack = (1 - share) * np.abs(depth)
    aside = np.arctan2(reach * np.sin(off_axis), depth * level + lift)  # from the optical axis
    return (depth - slack >= near) & (depth + slack <= far) & (aside <= widest * share)


def is_legible(reach: Any, incidence: Any, limits: Any, share: float, turn_rate: float) -> Any:
    """Likewise, whether it spans enough of the frame, and outlasts its smear."""
    nearest, farthest, steepest, slimmest, smear, size, rise, surface = limits
    distance = np.hypot(reach, rise) + 1e-9
    facing = ((1 - np.abs(surface)) * reach * np.cos(incidence) + surface * rise) / distance
    least_width = np.maximum(distance * slimmest, reach * abs(turn_rate) * smear)
    return (
        (distance * share >= nearest)
        & (distance <= farthest * share)
        & (np.arccos(facing) <= steepest * share)
        & (least_width <= size * np.abs(facing) * share)
    )


@dataclass(frozen=True)
class SensorModel:
    """What the camera can read and how noisily. Walls are the concern of ``world``."""

    settings: SensorSettings
    axis: float = 0.0  # the bearing along which the camera looks
    height: float = 0.25  # m; of the lens
    pitch: float = 0.0  # rad, downwards
    focal_length: float | None = None  # px; None where ``max_range`` holds for every marker
    on_its_side: bool = False
    custom: CustomSensor | None = None  # it gives the noise; the limits stay those of the settings

    @classmethod
    def of(cls, settings: Settings) -> "SensorModel":
        """The model that ``settings`` describe."""
        _, _, height, roll, pitch, yaw = settings.camera.mount
        fixed = "sensor.max_range" in settings.given
        focal_length = None if fixed else settings.camera.focal_length
        sideways, custom = math.cos(2 * roll) < 0, custom_sensor(settings.sensor.model)
        return cls(settings.sensor, yaw, height, pitch, focal_length, sideways, custom)

    def reach(self, sizes: _Values) -> _Values:
        """How far markers of these sizes are read: to where they span too few pixels."""
        if self.focal_length is None:
            return self.settings.max_range + 0.0 * sizes
        zoom = self.focal_length / CameraSettings.focal_length
        return self.settings.max_range * zoom * (sizes / _USUAL_SIZE)

    def farthest(self, landmarks: Landmarks) -> float:
        """The longest reach among ``landmarks``."""
        return self.reach(float(landmarks.sizes.max(initial=0.0)))

    @property
    def all_round(self) -> bool:
        """Whether its view is too wide to have a top and a bottom."""
        return self.settings.field_of_view >= _WIDEST_FRAME

    @property
    def half_angles(self) -> tuple[float, float]:
        """From the optical axis to the left edge of the view, and to its top."""
        across = self.settings.field_of_view / 2
        down = math.atan(self.settings.aspect * math.tan(across))
        return (down, across) if self.on_its_side and not self.all_round else (across, down)

    def noise_std(
        self, reach: _Values, incidence: _Values, rise: _Values | float = 0.0
    ) -> tuple[_Values, _Values]:
        """Square roots of R's diagonal: for range and for bearing. All of the stack asks here.

        A marker that is ``rise`` above the lens has a vaguer bearing, and none straight overhead.
        """
        if self.custom:
            return self._custom_stds(reach, incidence, rise)[:2]
        s = self.settings
        slant = math.pi / 2 - abs(incidence - math.pi / 2)  # the same from either face
        across = s.bearing_noise + s.bearing_noise_gain * reach + s.bearing_noise_incidence * slant
        return (
            s.range_noise + s.range_noise_gain * reach + s.range_noise_incidence * slant,
            across * (1 + rise * rise / (reach * reach + 1e-9)) ** 0.5,
        )

    def view_noise(self, view: View) -> tuple[Array, Array]:
        """``noise_std`` of each landmark."""
        return self.noise_std(view.ranges, view.incidences, view.heights - self.height)

    def heading_std(self, reach: Array, incidence: Array, rise: Array | float) -> Array:
        """Of a heading that comes with a sighting. A camera gives none."""
        if self.custom:
            return np.asarray(self._custom_stds(reach, incidence, rise)[2])
        return np.full(np.shape(reach), math.inf)

    def locates(self, sighting: Sighting) -> bool:
        """Whether it has both a range and a bearing, and so puts its marker at one point."""
        if not (1e-3 < sighting.range < 1e3 and abs(sighting.bearing) < 1e3):
            return False
        return not self.custom or math.isfinite(sum(self.noise_std(sighting.range, 0.0)))

    def slant_std(self, incidence: _Values) -> _Values:
        """The error of a slant. It repeats, so more frames do not lessen it."""
        if self.custom:  # only the camera measures one
            return math.inf + 0.0 * incidence
        return np.hypot(SKEW, NARROWNESS / np.maximum(np.abs(np.sin(incidence)), LEAST_SINE))

    def readable(
        self, view: View, share: float = 1.0, turn_rate: float = 0.0, turning: bool = False
    ) -> Array:
        """A mask of the landmarks within limits. A ``share`` below 1 keeps clear of the limits.

        ``turning`` counts those that a turn on the spot would show.
        """
        framing, limits = self.framing(*view[3:]), self.limits(*view[3:])
        if turning:  # as near to the axis as the frame's far edge lets each come
            cosines = 0.999 * framing[1] / (2 - share) / np.maximum(view.ranges, 1e-9)
            off_axis = np.arccos(np.clip(cosines, -1.0, 1.0))
        else:
            off_axis = np.abs(wrap(view.bearings - self.axis))
        framed = is_framed(view.ranges, off_axis, framing, share)
        return np.asarray(
            framed & is_legible(view.ranges, view.incidences, limits, share, turn_rate)
        )

    def framed(self, view: View, headings: Array, share: float) -> Array:
        """A mask (n, m) of the turns from ``view``, (m,) or (n, m), that bring each into frame."""
        off_axis = np.abs(wrap(view.bearings[:, None] - headings - self.axis))
        framing = self.framing(*(column[:, None] for column in view[3:]))
        return np.asarray(is_framed(view.ranges[:, None], off_axis, framing, share))

    def framing(self, heights: Array, sizes: Array, surfaces: Array) -> tuple[Any, ...]:
        """That of ``is_framed``. First come the depths between which each marker fits."""
        near, far = np.full(heights.shape, -math.inf), np.full(heights.shape, math.inf)
        (across, down), rises = self.half_angles, heights - self.height
        if self.all_round:
            return near, far, across, 1.0, 0.0 * rises
        for up in (1.0, -1.0):
            # A wall's marker reaches up and down from its centre; a flat one nearer and farther.
            edge = down - up * self.pitch
            cos, sin = math.cos(edge), math.sin(edge) or 1e-9
            limit = (up * rises * cos + sizes / 2 * np.where(surfaces, abs(sin), abs(cos))) / sin
            near, far = (
                (np.maximum(near, limit), far) if sin > 0 else (near, np.minimum(far, limit))
            )
        return near, far, across, math.cos(self.pitch), -rises * math.sin(self.pitch)

    def limits(self, heights: Array, sizes: Array, surfaces: Array) -> tuple[Any, ...]:
        """Those of ``is_legible``."""
        s = self.settings
        angles = s.max_incidence, self.slimmest(sizes), s.exposure / SMEAR_LIMIT
        return s.min_range, self.reach(sizes), *angles, sizes, heights - self.height, surfaces

    def slimmest(self, sizes: _Values) -> _Values:
        """The angle that a marker must span, to be wide enough."""
        return sizes / (_FACE_ON * self.reach(sizes)) * (self.settings.max_incidence < math.pi / 2)

    def _custom_stds(self, *view: Any) -> Any:
        assert self.custom
        return np.vectorize(self.custom.stds, [float] * 3)(*view)
