"""The survey's unknowns as they are refined, and which shots they rest on."""

import math

import numpy as np
from scipy import sparse

from slap_planner.errors import InputError
from slap_planner.models.geometry import Array
from slap_planner.models.motion import step_jacobian
from slap_planner.siting.survey.calibration import HELD_STD, LENGTHS
from slap_planner.siting.survey.model import TOLERANCE, Model
from slap_planner.siting.survey.solver import Terms, covariances, minimize
from slap_planner.siting.survey.walls import wall_face
from slap_planner.world.site import Site

FEWEST_IF_NEW = 6  # shots that make a marker of an unlisted id, which may be a misreading
_SHORTEST_TRACK = 2  # shots; a lone one may be a misread id
_REPEATING = 0.25  # share of the noise beyond the scatter that repeats; set on the MRCLAM logs
_STRICTEST = 0.2  # of the settings' noise; no unlisted marker is held to less
USUAL_CAUSES = (  # of sightings that do not fit the odometry
    "Check camera.mount, the camera's calibration and 'markers: size', and that the frames and "
    "the odometry are stamped by one clock."
)


class Adjustment:
    """Each point has a name: at first a track, and later a marker's id."""

    def __init__(self, model: Model, site: Site) -> None:
        self.model, self.site = model, site
        self.unknowns = model.dead_reckoned()
        self.used = np.bincount(model.tracks)[model.tracks] >= _SHORTEST_TRACK  # a mask of shots
        self.strays = np.zeros_like(self.used)  # the shots of what moved, or was somewhere else
        self.resized: dict[int, tuple[float, float]] = {}  # by id: true over stated size, and its σ
        self.reflections: set[int] = set()  # ids that lie below the floor
        self.unsteady: set[int] = set()  # ids that were not in one place
        self.ties: list[Terms] = []  # to the site's frame
        self.prior_std = HELD_STD  # of the calibration
        self.set_points(model.tracks)

    @property
    def positions(self) -> Array:
        """Of the points, (n, 2)."""
        return np.asarray(self.unknowns[self.model.points(np.arange(len(self.names)))])

    @property
    def path(self) -> Array:
        """The stations' poses, (m, 3)."""
        return np.asarray(self.unknowns[self.model.stations])

    def shots_of(self, name: int) -> Array:
        """A mask of the shots in use that show one point."""
        return np.asarray(self.used & (self.labels == name))

    def height(self, name: int) -> float:
        """Of one point."""
        return float(np.median(self.model.heights[self.shots_of(name)]))

    def seen_from(self, name: int) -> float:
        """The mean direction from one point to the stations that saw it."""
        stations = self.unknowns[self.model.shot_from[self.shots_of(name), :2]]
        rays = (stations - self.positions[self.names == name]) @ [1, 1j]
        return float(np.angle(np.sum(rays / np.abs(rays))))

    def set_aside(self, shots: Array) -> None:
        """Use them no more, and count them against their ids."""
        self.strays |= shots & self.used
        self.used &= ~shots

    def set_points(self, labels: Array) -> None:
        """Make one point for each label that is in use, where most of its shots put it."""
        if not self.used.any():
            raise InputError(
                "no marker was seen several times in one place. Record a slower drive past them. "
                + USUAL_CAUSES
            )
        self.labels = labels
        self.names, self.points = np.unique(labels[self.used], return_inverse=True)
        sighted = self.model.sighted(self.unknowns)
        places = [np.median(sighted[self.shots_of(name)], axis=0) for name in self.names]
        self.unknowns = self.model.with_points(self.unknowns, np.array(places))

    def terms(self, tolerance: float) -> list[Terms]:
        """The whole problem, sightings first."""
        return [
            self.model.sighting_terms(self.used, self.points, tolerance),
            self.model.odometry_terms(2 * tolerance),
            self.model.calibration_terms(self.prior_std),
            *self.ties,
        ]

    def solve(self, tolerance: float) -> None:
        """Refine all the unknowns."""
        self.unknowns = minimize(self.terms(tolerance), self.unknowns)

    def sigmas(self) -> Array:
        """Each point's standard deviation along one axis."""
        return np.asarray(np.sqrt(np.abs(self.covariance().diagonal()).reshape(-1, 2).mean(axis=1)))

    def covariance(self) -> Array:
        """Of the points' coordinates, (2n, 2n).

        Part of a sighting's error comes from its marker's print, light and usual viewpoint. That
        part does not average away, and through the stations it reaches the other points too.
        """
        terms, columns = (
            self.terms(TOLERANCE),
            self.model.points(np.arange(len(self.names))).ravel(),
        )
        covariance = covariances(terms, self.unknowns, columns)
        rows = self.model.points(self.points).ravel() - columns[0]  # a marker's ranges or bearings
        sums = sparse.csr_matrix((np.ones(len(rows)), (rows, np.arange(len(rows)))))
        jacobian, errors = terms[0].linearized(self.unknowns)
        hidden = math.sqrt(max(0.0, 1 - np.mean(errors**2)))  # of the noise, which is not scatter
        shifts = _REPEATING * hidden * (sums @ jacobian) @ covariance
        by_size = np.repeat([self._size_error(name) for name in self.names.tolist()], 2)
        return np.asarray(covariance[columns] + shifts.T @ shifts + np.diag(by_size**2 / 2))

    def _size_error(self, name: int) -> float:
        """Metres along the line of sight, for a marker whose size was measured."""
        _, share = self.resized.get(name, (1.0, 0.0))
        return share * float(self.model.ranges[self.shots_of(name)].mean())

    def agreement(self, gate: float, strict: bool = False) -> Array:
        """The share of each point's shots that fit it.

        If ``strict``, unlisted ids are held to the lap's own scatter, as the settings may be lax.
        """
        errors = self.terms(1.0)[0].errors(self.unknowns)
        if strict:
            unlisted = ~np.isin(self.model.ids[self.used], self.site.landmarks.ids)
            errors[unlisted] /= np.clip(2 * np.median(np.abs(errors), axis=0), _STRICTEST, 1.0)
        agreeing = np.bincount(self.points, np.sum(errors**2, axis=1) < gate)
        return np.asarray(agreeing / np.bincount(self.points))

    def listed(self) -> tuple[Array, Array]:
        """The points that the site lists, and where."""
        landmarks = self.site.landmarks
        points = np.flatnonzero(np.isin(self.names, landmarks.ids))
        return points, landmarks.positions[[landmarks.row_of[name] for name in self.names[points]]]

    def shift(self, frame: Array, scale: float = 1.0) -> None:
        """Scale the world and what measures it, and then move it rigidly."""
        stations = self.model.stations
        places = np.vstack([stations[:, :2], self.model.points(np.arange(len(self.names)))])
        self.unknowns[[*places.flat, *LENGTHS]] *= scale
        self.unknowns[places] = self.unknowns[places] @ step_jacobian(frame)[:2, :2].T + frame[:2]
        self.unknowns[stations[:, 2]] += frame[2]

    def faces(self) -> list[Array | None]:
        """The wall face behind each point. A marker with no yaw faces where it was seen from."""
        grid, landmarks = self.site.grid, self.site.landmarks
        faces: list[Array | None] = []
        for name, position in zip(self.names.tolist(), self.positions, strict=True):
            yaw = landmarks.yaws[landmarks.row_of[name]] if name in landmarks.row_of else math.nan
            if math.isnan(yaw):
                first = None if grid is None else wall_face(grid, position, self.seen_from(name))
                yaw = math.nan if first is None else first[2]
            faces.append(
                None if grid is None or math.isnan(yaw) else wall_face(grid, position, yaw)
            )
        return faces
