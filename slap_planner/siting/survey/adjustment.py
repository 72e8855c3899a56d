"""The survey's unknowns as they are refined, and which shots they rest on."""

import math

import numpy as np

from slap_planner.errors import InputError
from slap_planner.models.geometry import Array
from slap_planner.models.motion import step_jacobian
from slap_planner.siting.survey.model import Model
from slap_planner.siting.survey.solver import Terms, minimize
from slap_planner.siting.survey.walls import wall_face
from slap_planner.world.site import Site

TOLERANCE = 3.0  # of the loss on a sighting, in deviations
_SHORTEST_TRACK = 2  # shots; a lone one may be a misread id


class Adjustment:
    """Each point has a name: at first a track, and later a marker's id."""

    def __init__(self, model: Model, site: Site) -> None:
        self.model, self.site = model, site
        self.unknowns = model.dead_reckoned()
        self.used = np.bincount(model.tracks)[model.tracks] >= _SHORTEST_TRACK  # a mask of shots
        self.moving = np.zeros_like(self.used)  # the shots of things that moved while in view
        self.unsteady: set[int] = set()  # ids that were not in one place
        self.ties: list[Terms] = []  # to the site's frame
        self.set_points(model.tracks)

    @property
    def positions(self) -> Array:
        """Of the points, (n, 2)."""
        return np.asarray(self.unknowns[self.model.points(np.arange(len(self.names)))])

    def shots_of(self, name: int) -> Array:
        """A mask of the shots in use that show one point."""
        return np.asarray(self.used & (self.labels == name))

    def set_points(self, labels: Array) -> None:
        """Make one point for each label that is in use, where most of its shots put it."""
        if not self.used.any():
            raise InputError("no marker was seen steadily. Record a slower drive past them.")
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
            self.model.calibration_terms(),
            *self.ties,
        ]

    def solve(self, tolerance: float) -> None:
        """Refine all the unknowns."""
        self.unknowns = minimize(self.terms(tolerance), self.unknowns)

    def agreement(self, gate: float, strict: bool = False) -> Array:
        """The share of each point's shots that fit it.

        If ``strict``, unlisted ids are held to the lap's own scatter, as the settings may be lax.
        """
        errors = self.terms(1.0)[0].errors(self.unknowns)
        if strict:
            unlisted = ~np.isin(self.model.ids[self.used], self.site.landmarks.ids)
            errors[unlisted] /= np.clip(2 * np.median(np.abs(errors), axis=0), 0.2, 1.0)
        agreeing = np.bincount(self.points, np.sum(errors**2, axis=1) < gate)
        return np.asarray(agreeing / np.bincount(self.points))

    def listed(self) -> tuple[Array, Array]:
        """The points that the site lists, and where."""
        landmarks = self.site.landmarks
        points = np.flatnonzero(np.isin(self.names, landmarks.ids))
        return points, landmarks.positions[[landmarks.row_of[name] for name in self.names[points]]]

    def shift(self, frame: Array) -> None:
        """Move the stations and the points rigidly."""
        stations = self.model.stations
        places = np.vstack([stations[:, :2], self.model.points(np.arange(len(self.names)))])
        self.unknowns[places] = self.unknowns[places] @ step_jacobian(frame)[:2, :2].T + frame[:2]
        self.unknowns[stations[:, 2]] += frame[2]

    def faces(self) -> list[Array | None]:
        """The wall face behind each point. A marker with no yaw faces where it was seen from."""
        grid, landmarks = self.site.grid, self.site.landmarks
        faces: list[Array | None] = []
        for name, position in zip(self.names.tolist(), self.positions, strict=True):
            yaw = landmarks.yaws[landmarks.row_of[name]] if name in landmarks.row_of else math.nan
            if math.isnan(yaw):
                rays = self.unknowns[self.model.shot_from[self.shots_of(name), :2]] - position
                dx, dy = np.sum(rays / np.linalg.norm(rays, axis=1, keepdims=True), axis=0)
                first = None if grid is None else wall_face(grid, position, math.atan2(dy, dx))
                yaw = math.nan if first is None else first[2]
            faces.append(
                None if grid is None or math.isnan(yaw) else wall_face(grid, position, yaw)
            )
        return faces
