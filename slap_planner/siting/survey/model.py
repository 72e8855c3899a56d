"""The survey's unknowns, and the residuals that tie them to the lap and to the site.

The unknowns are the calibration, then the pose of each station, and then each point.
"""

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.sensor import SensorModel
from slap_planner.settings import Settings
from slap_planner.siting.survey.calibration import (
    CAMERA_YAW,
    DELAY,
    FOCAL,
    NAMES,
    ODOMETRY,
    PRIOR_STD,
    RANGE_OFFSET,
    RANGE_SCALE,
    nominal,
)
from slap_planner.siting.survey.lap import CARRIED, Lap
from slap_planner.siting.survey.solver import Terms

TOLERANCE = 3.0  # deviations at which a term counts for half
PLAIN = 1e3  # a tolerance that makes the loss a plain square

_CALIBRATION = np.arange(len(PRIOR_STD))  # its columns
_TYPICAL_INCIDENCE = 0.6  # rad; a sighting does not tell it
_STD_PER_MEDIAN = 1.48  # of the absolute value of a normal error
_LEAST_SCATTER = 0.25  # of the settings' noise; a sharper camera still has its systematic errors
_LEAST_LEG_NOISE = 1e-8  # m² or rad²; keeps the covariance of a single step invertible
_SUREST_POSE = 0.01  # m or rad; nobody sets a robot down better


def scatter_of(errors: Array) -> Array:
    """Of ranges and of bearings, in units of their ``errors`` (n, 2).

    A scatter that is below the settings' is tripled, because real errors repeat.
    """
    scatter = _STD_PER_MEDIAN * np.median(np.abs(errors), axis=0)
    return np.asarray(np.maximum(scatter, np.clip(3 * scatter, _LEAST_SCATTER, 1.0)))


class Model:
    """Builds terms for one lap. A point is a marker, or one track of it."""

    def __init__(self, lap: Lap, settings: Settings) -> None:
        self.nominal, self._poses = nominal(settings), lap.poses
        self.stations = len(_CALIBRATION) + np.arange(3 * len(lap.poses)).reshape(-1, 3)  # columns
        self._first_point = len(_CALIBRATION) + self.stations.size
        sightings = np.array([shot.sighting for shot in lap.shots], float)  # None becomes NaN
        self.ids = sightings[:, 0].astype(int)
        self.ranges, self.bearings, self.heights, self.slants = sightings[:, 1:5].T
        self._lens, self._axis = settings.camera.mount[:3], settings.camera.mount[5]
        self._rays = self.ranges * np.exp(1j * (self.bearings - self._axis))  # depth + i·aside
        self.tracks = np.array([shot.track for shot in lap.shots])
        self.shot_stations = np.array([shot.station for shot in lap.shots])
        self.shot_from = self.stations[self.shot_stations]
        self.lifts = np.array([leg.drift[0, 0] >= CARRIED[0, 0] for leg in lap.legs])  # of legs
        incidences = np.full(len(lap.shots), _TYPICAL_INCIDENCE)
        self._stds = np.column_stack(SensorModel.of(settings).noise_std(self.ranges, incidences))
        self.clocks = np.array([shot.clock for shot in lap.shots])
        self._trail_clocks, x, y, yaws = np.array(lap.trail).T
        self._trail = (x + 1j * y, np.unwrap(yaws))
        self._steps = np.array([leg.pose for leg in lap.legs])
        self._levers = np.array([leg.lever @ leg.by_calibration for leg in lap.legs])
        noise = np.array([leg.lever @ leg.drift @ leg.lever.T for leg in lap.legs])
        self._whitening = np.linalg.inv(np.linalg.cholesky(noise + _LEAST_LEG_NOISE * np.eye(3)))

    def adopt_scatter(self, errors: Array) -> None:
        """Weigh sightings by their ``errors`` (n, 2) on this lap, rather than by the settings."""
        self._stds = self._stds * scatter_of(errors)

    def resize(self, marker: int, factor: float) -> None:
        """Take a marker to be so many times its stated size, and as much farther from the lens."""
        shots, (x, y, z) = self.ids == marker, self._lens
        lens = complex(x, y) * np.exp(-1j * self._axis)
        rays = self._rays[shots] = lens + factor * (self._rays[shots] - lens)
        self.ranges[shots], self.bearings[shots] = np.abs(rays), np.angle(rays) + self._axis
        self.heights[shots] = z + factor * (self.heights[shots] - z)

    def dead_reckoned(self) -> Array:
        """The unknowns before any point, by the odometry alone."""
        return np.concatenate([self.nominal, *self._poses])

    def points(self, indices: Array) -> Array:
        """The columns, (n, 2), of points."""
        return np.asarray(self._first_point + 2 * indices[:, None] + np.arange(2))

    def with_points(self, unknowns: Array, points: Array) -> Array:
        """``unknowns`` with other points."""
        return np.concatenate([unknowns[: self._first_point], points.ravel()])

    def corrected(self, calibration: Array) -> tuple[Array, Array]:
        """The true range and bearing of each shot, from where its frame was captured."""
        rays = self._rays + (calibration[FOCAL] - 1) * self._rays.real  # a lens scales depths alone
        # That holds of a range from a square's size. Another detector's is taken as it is given.
        ranges = np.where(np.isnan(self.slants), self.ranges, np.abs(rays))
        ranges = ranges * calibration[RANGE_SCALE] + calibration[RANGE_OFFSET]
        return ranges, np.angle(rays) + self._axis + calibration[CAMERA_YAW]

    def _stretch(self, calibration: Array) -> Array:
        """How much ``corrected`` enlarges an error of each shot's range and bearing, (shots, 2)."""
        focal = calibration[FOCAL]
        longer = np.abs(self._rays + (focal - 1) * self._rays.real) / self.ranges
        by_range = calibration[RANGE_SCALE] * np.where(np.isnan(self.slants), 1.0, longer)
        return np.column_stack([by_range, focal / longer**2])

    def as_settings(self, unknowns: Array, shots: Array) -> list[float]:
        """The calibration in ``NAMES``, where the ranges' scale stands for all that alters them."""
        values = unknowns[: len(NAMES)].copy()
        values[RANGE_SCALE] = self.corrected(unknowns)[0][shots].sum() / self.ranges[shots].sum()
        return [float(value) for value in values]

    def lag(self, calibration: Array) -> tuple[Array, Array]:
        """Where each shot was captured, as x + iy and a turn, from its station."""
        distance_scale, turn_scale = calibration[:2] / self.nominal[:2]
        captured = self.clocks - (calibration[DELAY] - self.nominal[DELAY])
        (place, yaw), (then, yaw_then) = (
            [np.interp(clocks, self._trail_clocks, column) for column in self._trail]
            for clocks in (self.clocks, captured)
        )
        return distance_scale * (then - place) * np.exp(-1j * yaw), turn_scale * (yaw_then - yaw)

    def sighted(self, unknowns: Array) -> Array:
        """Where each shot puts its marker, (shots, 2)."""
        x, y, yaw = unknowns[self.shot_from].T
        (ranges, bearings), (moved, turned) = self.corrected(unknowns), self.lag(unknowns)
        offsets = (moved + ranges * np.exp(1j * (turned + bearings))) * np.exp(1j * yaw)
        return np.column_stack([x + offsets.real, y + offsets.imag])

    def calibration_terms(self, stds: Array = PRIOR_STD) -> Terms:
        """What is known of the odometry and the camera beforehand."""
        return Terms(_CALIBRATION[None], lambda values: (values - self.nominal) / stds, PLAIN)

    def odometry_terms(self, tolerance: float) -> Terms:
        """Each leg against the stations at its ends."""

        def errors(values: Array) -> Array:
            dx, dy, turn = (values[:, 3:6] - values[:, :3]).T
            cos, sin = np.cos(values[:, 2]), np.sin(values[:, 2])
            moved = np.column_stack([cos * dx + sin * dy, cos * dy - sin * dx, turn])
            change = values[:, 6:] - self.nominal[ODOMETRY]
            error = moved - self._steps - np.einsum("nij,nj->ni", self._levers, change)
            error[:, 2] = wrap(error[:, 2])
            error[:, :2] /= 1 + change[:, :1]  # in the odometry's metres, as with sightings
            return np.asarray(np.einsum("nij,nj->ni", self._whitening, error))

        calibration = np.tile(ODOMETRY, (len(self._steps), 1))
        return Terms(
            np.hstack([self.stations[:-1], self.stations[1:], calibration]), errors, tolerance
        )

    def sighting_terms(
        self, shots: Array, points: Array, tolerance: float, sizes: Array | None = None
    ) -> Terms:
        """The ``shots`` against the ``points`` that they are taken to show.

        ``sizes`` are the columns of further unknowns: the logarithm of a factor on each range.
        """
        stds, last = self._stds[shots], 5 + len(_CALIBRATION)

        def errors(values: Array) -> Array:
            (x, y, yaw, point_x, point_y), calibration = values[:, :5].T, values[0, 5:last]
            ranges, bearings = (each[shots] for each in self.corrected(calibration))
            moved, turned = (each[shots] for each in self.lag(calibration))
            ray = (point_x - x + 1j * (point_y - y)) * np.exp(-1j * yaw) - moved
            factors = np.exp(values[:, last:].sum(axis=1))
            error = [ranges - np.abs(ray) / factors, wrap(bearings + turned - np.angle(ray))]
            # In the units of the measurement, or a smaller world or view would seem to fit better.
            return np.asarray(np.column_stack(error) / stds / self._stretch(calibration)[shots])

        calibration = np.tile(_CALIBRATION, (len(points), 1))
        columns = np.hstack([self.shot_from[shots], self.points(points), calibration])
        columns = columns if sizes is None else np.column_stack([columns, sizes])
        return Terms(columns, errors, tolerance)

    def position_terms(self, points: Array, positions: Array, std: float, firm: bool) -> Terms:
        """Points against where the site lists them. Only a ``firm`` one is never given up."""
        tolerance = PLAIN if firm else TOLERANCE
        return Terms(self.points(points), lambda values: (values - positions) / std, tolerance)

    def wall_terms(self, points: Array, faces: Array, std: float) -> Terms:
        """Points against the wall faces, (n, 3) poses, along which they may slide."""
        normals = np.column_stack([np.cos(faces[:, 2]), np.sin(faces[:, 2])])

        def errors(values: Array) -> Array:
            return np.asarray(np.sum((values - faces[:, :2]) * normals, axis=1)[:, None] / std)

        return Terms(self.points(points), errors, TOLERANCE / 2)

    def right_angle_terms(
        self, stations: Array, facings: Array, std: float, tolerance: float
    ) -> Terms:
        """Markers against the nearest axis. ``facings`` are relative to their ``stations``."""
        return Terms(
            self.stations[stations, 2:],
            lambda yaws: wrap(4 * (yaws + facings[:, None])) / (4 * std),
            tolerance,
        )

    def pose_terms(self, station: int, belief: Belief) -> Terms:
        """A station against a pose that was given for it, which may be plain wrong."""
        stds = np.maximum(np.sqrt(belief.covariance.diagonal()), _SUREST_POSE)

        def errors(values: Array) -> Array:
            error = values - belief.mean
            error[:, 2] = wrap(error[:, 2])
            return np.asarray(error / stds)

        return Terms(self.stations[[station]], errors, TOLERANCE)
