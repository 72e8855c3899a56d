"""The paper's range-bearing sensor: z = [‖d‖, atan2(d) - θ] + v, with d = L - p."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from slap_planner.models.geometry import Array, wrap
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
FLOOR, WALL, CEILING = -1, 0, 1  # what a marker is fixed to
_LOWEST_CEILING = 1.9  # m


class Sighting(NamedTuple):
    """One marker, measured in the floor plane from the base's origin."""

    id: int
    range: float
    bearing: float
    height: float = 0.0
    slant: float | None = None  # from the way back to the robot to the way it faces; sign unsure


class Frame(NamedTuple):
    """The markers in one picture, which may be none."""

    time: float  # of capture
    sightings: tuple[Sighting, ...]
    fault: Blindness = ""  # with one, it does not even tell that no marker is there


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Markers at known poses, one per row."""

    ids: Array  # (n,) int
    positions: Array  # (n, 2)
    yaws: Array  # (n,) the way each faces; NaN where it is seen from every side
    heights: Array  # (n,) of the centre
    sizes: Array  # (n,) side of the black square
    sigmas: Array = field(default_factory=lambda: np.empty(0))  # (n,) error along an axis, or NaN

    def __post_init__(self) -> None:
        """Markers beyond the end of ``sigmas`` have none stated."""
        if unstated := len(self.ids) - len(self.sigmas):
            object.__setattr__(self, "sigmas", np.append(self.sigmas, np.full(unstated, math.nan)))

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def row_of(self) -> dict[int, int]:
        """The row of each id."""
        return {marker: row for row, marker in enumerate(self.ids.tolist())}

    @property
    def surfaces(self) -> Array:
        """What each is fixed to. One that lies flat has no yaw, and is very low or very high."""
        level = np.select(
            [self.heights < self.sizes / 4, self.heights >= _LOWEST_CEILING], [FLOOR, CEILING], WALL
        )
        return np.where(np.isnan(self.yaws), level, WALL)

    def equals(self, other: "Landmarks") -> bool:
        """In every column."""
        pairs = zip(self._columns, other._columns, strict=True)
        return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)

    def unchanged_in(self, other: "Landmarks") -> set[int]:
        """The ids that ``other`` has in the same places."""
        return {
            marker
            for marker, row in self.row_of.items()
            if marker in other.row_of
            and (self.positions[row] == other.positions[other.row_of[marker]]).all()
        }

    def take(self, rows: Array | list[int]) -> "Landmarks":
        """The landmarks that an index array or a mask selects."""
        return Landmarks(*(column[rows] for column in self._columns))

    def joined(self, more: "Landmarks") -> "Landmarks":
        """These landmarks, and then ``more``."""
        return Landmarks(*map(np.concatenate, zip(self._columns, more._columns, strict=True)))

    @property
    def _columns(self) -> tuple[Array, ...]:
        return self.ids, self.positions, self.yaws, self.heights, self.sizes, self.sigmas


class View(NamedTuple):
    """How each landmark lies from a pose. Each field is (n,)."""

    ranges: Array
    bearings: Array
    incidences: Array  # φ, from the marker's normal: 0 head-on, π from behind
    heights: Array
    sizes: Array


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
    )


def sighting_jacobian(pose: Array, position: Array) -> Array:
    """H, (2, 3): the derivative of one landmark's range and bearing by the pose."""
    dx, dy = float(position[0] - pose[0]), float(position[1] - pose[1])
    squared = max(dx * dx + dy * dy, 1e-12)
    reach = math.sqrt(squared)
    return np.array([[-dx / reach, -dy / reach, 0.0], [dy / squared, -dx / squared, -1.0]])


def is_read(
    reach: Any, off_axis: Any, incidence: Any, limits: Any, share: float, turn_rate: float
) -> Any:
    """Whether a marker is within that ``share`` of its limits. It serves arrays and compiled code.

    A marker must fit into the frame, span enough of it, and outlast its smear.
    """
    nearest, farthest, near, far, widest, steepest, slimmest, smear, size = limits
    depth, width = reach * np.cos(off_axis), size * np.abs(np.cos(incidence))
    return (
        (reach * share >= nearest)
        & (reach <= farthest * share)
        & (depth * share >= near)
        & (depth <= far * share)
        & (off_axis <= widest * share)
        & (incidence <= steepest * share)
        & (reach * np.maximum(slimmest, abs(turn_rate) * smear) <= width * share)
    )


@dataclass(frozen=True)
class SensorModel:
    """What the camera can read and how noisily. Walls are the concern of ``world``."""

    settings: SensorSettings
    axis: float = 0.0  # the bearing along which the camera looks
    height: float = 0.25  # m; of the lens
    pitch: float = 0.0  # rad, downwards
    focal_length: float | None = None  # px; None where ``max_range`` holds for every marker

    @classmethod
    def of(cls, settings: Settings) -> "SensorModel":
        """The model that ``settings`` describe."""
        _, _, height, _, pitch, yaw = settings.camera.mount
        fixed = "sensor.max_range" in settings.given
        focal_length = None if fixed else settings.camera.focal_length
        return cls(settings.sensor, yaw, height, pitch, focal_length)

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
    def unmodelled(self) -> str:
        """A warning if the frame shows what is straight above or below: the model looks ahead."""
        flat = self.settings.field_of_view < _WIDEST_FRAME
        if not flat or abs(self.pitch) + self._half_height <= math.pi / 2:
            return ""
        return (
            f"A camera that looks {'down' if self.pitch > 0 else 'up'} is not modelled in "
            "planning. The robot uses every marker that it sees, but counts only on those a little "
            "ahead of it, so it may take a safe trip for a risky one."
        )

    @property
    def _half_height(self) -> float:
        """The angle from the frame's middle to its top."""
        return math.atan(self.settings.aspect * math.tan(self.settings.field_of_view / 2))

    def noise_std(self, reach: _Values, incidence: _Values) -> tuple[_Values, _Values]:
        """Square roots of R's diagonal: for range and for bearing."""
        s = self.settings
        slant = math.pi / 2 - abs(incidence - math.pi / 2)  # the same from either face
        return (
            s.range_noise + s.range_noise_gain * reach + s.range_noise_incidence * slant,
            s.bearing_noise + s.bearing_noise_gain * reach + s.bearing_noise_incidence * slant,
        )

    def slant_std(self, incidence: _Values) -> _Values:
        """The error of a slant. It repeats, so more frames do not lessen it."""
        return np.hypot(SKEW, NARROWNESS / np.maximum(np.abs(np.sin(incidence)), LEAST_SINE))

    def depth_limits(self, heights: Array, sizes: Array) -> tuple[Array, Array]:
        """How near and how far, along the axis, each marker fits from the frame's top to bottom."""
        near, far = np.full(len(heights), -math.inf), np.full(len(heights), math.inf)
        if self.settings.field_of_view >= _WIDEST_FRAME:
            return near, far
        half = self._half_height
        for up in (1.0, -1.0):
            # The marker's edge must stay inside the frame's: rise ≤ slope × depth.
            rise = up * (heights - self.height) + sizes / 2
            slope = math.tan(min(max(half - up * self.pitch, -1.57), 1.57)) or 1e-9
            if slope > 0:
                near = np.maximum(near, rise / slope)
            else:
                far = np.minimum(far, rise / slope)
        return near, far

    def facing(self, view: View) -> View:
        """``view`` for a robot that turns to face each landmark."""
        return view._replace(bearings=np.full(len(view.ranges), self.axis))

    def readable(self, view: View, share: float = 1.0, turn_rate: float = 0.0) -> Array:
        """A mask of the landmarks within limits. A ``share`` below 1 keeps clear of the limits."""
        seen = view.ranges, np.abs(wrap(view.bearings - self.axis)), view.incidences
        return np.asarray(is_read(*seen, self.limits(view.heights, view.sizes), share, turn_rate))

    def limits(self, heights: Array, sizes: Array) -> tuple[Any, ...]:
        """Those of ``is_read``, for markers at these heights and of these sizes."""
        s = self.settings
        angles = (
            s.field_of_view / 2,
            s.max_incidence,
            self.slimmest(sizes),
            s.exposure / SMEAR_LIMIT,
        )
        return s.min_range, self.reach(sizes), *self.depth_limits(heights, sizes), *angles, sizes

    def slimmest(self, sizes: _Values) -> _Values:
        """The angle that a marker must span, to be wide enough."""
        return sizes / (_FACE_ON * self.reach(sizes)) * (self.settings.max_incidence < math.pi / 2)
