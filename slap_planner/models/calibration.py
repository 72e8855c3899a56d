"""The errors of the robot that repeat, and how much of them is still unknown."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.settings import Settings


class Parameter(NamedTuple):
    """One number that the filter estimates beside the pose. The four sizes are in its unit."""

    name: str
    prior: float  # σ before any sighting
    residual: float  # σ that some tens of metres among markers leave
    wander: float  # σ per root of a metre or radian of travel: floors differ, and tyres wear
    jolt: float  # σ that a shove may add


PARAMETERS = (  # of the odometry, then of the camera
    Parameter("distance_scale", 0.04, 0.008, 0.001, 0.01),  # true distance per metre of odometry
    Parameter("turn_scale", 0.12, 0.015, 0.002, 0.03),  # true turn per radian
    Parameter("veer", 0.025, 0.005, 0.001, 0.005),  # rad/m that read as straight
    Parameter("curve_loss", 0.25, 0.0, 0.004, 0.03),  # s/rad; beyond ``localizer.curve_loss``
    Parameter("camera_yaw", 0.05, 0.008, 0.001, 0.04),  # rad; true bearing less the measured
    Parameter("range_scale", 0.04, 0.008, 0.0005, 0.005),  # true range per metre measured
    Parameter("bearing_scale", 0.02, 0.0, 0.0002, 0.0),  # what a wrong focal length does
    Parameter("camera_delay", 0.15, 0.0, 0.002, 0.02),  # s by which frames precede their stamps
    Parameter("camera_ahead", 0.02, 0.0, 0.0002, 0.0),  # m from where ``camera.mount`` says
    Parameter("camera_left", 0.015, 0.0, 0.0002, 0.0),  # m
)
NAMES = tuple(each.name for each in PARAMETERS)
DISTANCE, TURN, VEER, CURVE, YAW, RANGE, BEARING, DELAY, AHEAD, LEFT = range(len(PARAMETERS))

# Variances that the filter multiplies by a level, from 1 up, to suit the noise that it meets.
NOISES = ("speed_noise", "turn_noise", "range_noise", "bearing_noise", "marker_sigma")
SPEED_NOISE, TURN_NOISE, RANGE_NOISE, BEARING_NOISE, MARKER_NOISE = range(len(NOISES))
HIGHEST_LEVEL = 400.0  # twenty times the settings' σ

_AFTER_A_LAP = 0.4  # of the prior σ; a short lap may confuse a late camera with a crooked one
_TILT, _OVERHEAD = 0.03, 2.2  # rad, σ of a camera's aim; m from it to a ceiling
_FARTHEST = 12.0  # prior σ from the settings


def sizes(column: str, settings: Settings) -> Array:
    """One of the sizes of each parameter; zero for those that ``settings`` hold fixed."""
    given = settings.localizer
    learned = np.where(np.arange(len(PARAMETERS)) < YAW, given.learn_odometry, given.learn_camera)
    learned[BEARING] &= settings.sensor.field_of_view < np.pi  # a full circle cannot stretch
    values = np.array([getattr(each, column) for each in PARAMETERS])
    if column == "prior":  # a tilt shifts all that is overhead, just as a misplaced camera would
        upwards = max(-math.sin(settings.camera.mount[4]), 0.0) ** 2
        values[[AHEAD, LEFT]] = np.hypot(values[[AHEAD, LEFT]], upwards * _TILT * _OVERHEAD)
    return np.asarray(learned * values)


def limits(settings: Settings) -> tuple[Array, Array]:
    """The least and the most of each parameter that is believed."""
    nominal, reach = SelfCalibration.initial(settings).mean, _FARTHEST * sizes("prior", settings)
    reach[[DISTANCE, TURN, RANGE]] = np.minimum(reach, nominal / 2)[[DISTANCE, TURN, RANGE]]
    return nominal - reach, nominal + reach


@dataclass(frozen=True, eq=False)
class SelfCalibration:
    """What the robot has learned of itself."""

    mean: Array  # one for each of PARAMETERS
    covariance: Array
    levels: Array  # one for each of NOISES

    @classmethod
    def initial(cls, settings: Settings) -> "SelfCalibration":
        """What the settings say."""
        given = settings.localizer
        odometry = (given.distance_scale, given.turn_scale, given.veer, 0.0)
        camera = (given.camera_yaw, given.range_scale, 1.0, given.camera_delay, 0.0, 0.0)
        return cls(
            np.array(odometry + camera),
            np.diag(sizes("prior", settings) ** 2),
            np.ones(len(NOISES)),
        )

    def remounted(self, settings: Settings) -> "SelfCalibration":
        """For a camera that sits elsewhere than was thought. What it knows of the wheels stays."""
        fresh = self.initial(settings)
        fresh.mean[:YAW], fresh.covariance[:YAW, :YAW] = (
            self.mean[:YAW],
            self.covariance[:YAW, :YAW],
        )
        return fresh

    def with_survey(self, settings: Settings, measured: Mapping[str, float]) -> "SelfCalibration":
        """With what a lap has ``measured``, by the settings' names. Learning goes on from there."""
        free = sizes("prior", settings) > 0
        rows = free & np.isin(NAMES, [name.removeprefix("localizer.") for name in measured])
        mean = np.where(rows, self.initial(settings.changed(measured)).mean, self.mean)
        fresh = np.diag(rows * (_AFTER_A_LAP * sizes("prior", settings)) ** 2)
        covariance = self.covariance * np.outer(~rows, ~rows) + fresh
        return replace(self, mean=np.clip(mean, *limits(settings)), covariance=covariance)

    def at_limits(self, settings: Settings) -> list[str]:
        """The parameters within one σ of the most that is believed. No sound robot has any."""
        low, high = limits(settings)
        gaps = np.minimum(self.mean - low, high - self.mean)
        return [NAMES[k] for k in np.flatnonzero((gaps <= self.stds) & (low < high))]

    @property
    def stds(self) -> Array:
        """The error of each parameter."""
        return np.asarray(np.sqrt(self.covariance.diagonal()))
