"""The survey's unknowns, and the residuals that tie them to the lap and to the site."""

import numpy as np

from slap_planner.localization.tracker import CALIBRATION_STD
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.sensor import SensorModel
from slap_planner.siting.survey.lap import Lap
from slap_planner.siting.survey.solver import Terms

# The unknowns start with the odometry's calibration, and then the camera's: the scale and the
# offset of its ranges, and the offset of its bearings. The stations and the points follow.
ODOMETRY, CAMERA = np.arange(3), np.arange(3, 6)
_NOMINAL_CAMERA = np.array([1.0, 0.0, 0.0])
_CAMERA_STD = np.array([0.02, 0.03, 0.03])
_TYPICAL_INCIDENCE = 0.6  # rad
PLAIN = 1e3  # a tolerance that makes the loss a plain square


class Model:
    """Builds terms for one lap. A point is a marker, or one track of it."""

    def __init__(self, lap: Lap, sensor: SensorModel) -> None:
        self._lap = lap
        self.stations = 6 + np.arange(3 * len(lap.poses)).reshape(-1, 3)  # their columns
        self.ids = np.array([shot.sighting.id for shot in lap.shots])
        self.tracks = np.array([shot.track for shot in lap.shots])
        self.heights = np.array([shot.sighting.height for shot in lap.shots])
        self.shot_from = self.stations[[shot.station for shot in lap.shots]]
        self._measured = np.array([(s.sighting.range, s.sighting.bearing) for s in lap.shots])
        incidences = np.full(len(lap.shots), _TYPICAL_INCIDENCE)
        self._stds = np.column_stack(sensor.noise_std(self._measured[:, 0], incidences))
        self._steps = np.array([leg.pose for leg in lap.legs])
        self._levers = np.array([leg.lever @ leg.by_calibration for leg in lap.legs])
        noise = np.array([leg.lever @ leg.drift @ leg.lever.T for leg in lap.legs])
        self._whitening = np.linalg.inv(np.linalg.cholesky(noise + 1e-8 * np.eye(3)))

    def adopt_scatter(self, errors: Array) -> None:
        """Weigh sightings by their ``errors`` (n, 2) on this lap, rather than by the settings.

        A scatter that is below the settings' is tripled, because real errors repeat.
        """
        scatter = 1.48 * np.median(np.abs(errors), axis=0)
        self._stds = self._stds * np.maximum(scatter, np.clip(3 * scatter, 0.25, 1.0))

    def dead_reckoned(self) -> Array:
        """The unknowns before any point, by the odometry alone."""
        return np.concatenate([self._lap.calibration, _NOMINAL_CAMERA, *self._lap.poses])

    def points(self, indices: Array) -> Array:
        """The columns, (n, 2), of points."""
        return np.asarray(6 + self.stations.size + 2 * indices[:, None] + np.arange(2))

    def with_points(self, unknowns: Array, points: Array) -> Array:
        """``unknowns`` with other points."""
        return np.concatenate([unknowns[: 6 + self.stations.size], points.ravel()])

    def sighted(self, unknowns: Array) -> Array:
        """Where each shot puts its marker, (shots, 2)."""
        poses, (scale, offset, skew) = unknowns[self.shot_from], unknowns[CAMERA]
        reach, angle = (
            (self._measured[:, 0] - offset) / scale,
            poses[:, 2] + self._measured[:, 1] - skew,
        )
        return np.asarray(
            poses[:, :2] + reach[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        )

    def calibration_terms(self, camera_freedom: float = 1.0) -> Terms:
        """What is known of the odometry and the camera beforehand."""
        nominal = np.concatenate([self._lap.calibration, _NOMINAL_CAMERA])
        stds = np.concatenate([CALIBRATION_STD, camera_freedom * _CAMERA_STD])
        return Terms(np.arange(6)[None], lambda values: (values - nominal) / stds, PLAIN)

    def odometry_terms(self, tolerance: float) -> Terms:
        """Each leg against the stations at its ends."""

        def errors(values: Array) -> Array:
            dx, dy, turn = (values[:, 3:6] - values[:, :3]).T
            cos, sin = np.cos(values[:, 2]), np.sin(values[:, 2])
            moved = np.column_stack([cos * dx + sin * dy, cos * dy - sin * dx, turn])
            change = values[:, 6:] - self._lap.calibration
            error = moved - self._steps - np.einsum("nij,nj->ni", self._levers, change)
            error[:, 2] = wrap(error[:, 2])
            return np.asarray(np.einsum("nij,nj->ni", self._whitening, error))

        calibration = np.tile(ODOMETRY, (len(self._steps), 1))
        return Terms(
            np.hstack([self.stations[:-1], self.stations[1:], calibration]), errors, tolerance
        )

    def sighting_terms(self, shots: Array, points: Array, tolerance: float) -> Terms:
        """The ``shots`` against the ``points`` that they are taken to show."""
        measured, stds = self._measured[shots], self._stds[shots]

        def errors(values: Array) -> Array:
            x, y, yaw, point_x, point_y, scale, offset, skew = values.T
            reach = scale * np.hypot(point_x - x, point_y - y) + offset
            bearing = np.arctan2(point_y - y, point_x - x) - yaw + skew
            error = np.column_stack([measured[:, 0] - reach, wrap(measured[:, 1] - bearing)])
            return np.asarray(error / stds)

        camera = np.tile(CAMERA, (len(points), 1))
        return Terms(
            np.hstack([self.shot_from[shots], self.points(points), camera]), errors, tolerance
        )

    def position_terms(self, points: Array, positions: Array, std: float, firm: bool) -> Terms:
        """Points against where the site lists them. Only a ``firm`` one is never given up."""
        tolerance = PLAIN if firm else 3.0
        return Terms(self.points(points), lambda values: (values - positions) / std, tolerance)

    def wall_terms(self, points: Array, faces: Array, std: float) -> Terms:
        """Points against the wall faces, (n, 3) poses, along which they may slide."""
        normals = np.column_stack([np.cos(faces[:, 2]), np.sin(faces[:, 2])])

        def errors(values: Array) -> Array:
            return np.asarray(np.sum((values - faces[:, :2]) * normals, axis=1)[:, None] / std)

        return Terms(self.points(points), errors, 1.5)

    def pose_terms(self, station: int, belief: Belief) -> Terms:
        """A station against a pose that was given for it, which may be plain wrong."""
        stds = np.maximum(np.sqrt(belief.covariance.diagonal()), 0.01)

        def errors(values: Array) -> Array:
            error = values - belief.mean
            error[:, 2] = wrap(error[:, 2])
            return np.asarray(error / stds)

        return Terms(self.stations[[station]], errors, 3.0)
