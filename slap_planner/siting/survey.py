"""Marker positions and odometry errors from one drive, by robust least squares.

The problem is approached in stages, so that it needs no good first guess. At first each track is
its own point, which closes no loop but calibrates the odometry. Then the tracks of each marker are
joined, the result is laid on the listed positions, and last it is fitted to the floor plan's walls.
"""

import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from slap_planner.errors import InputError
from slap_planner.localization.ekf import GATE
from slap_planner.models.geometry import Array, distance, wrap
from slap_planner.models.motion import step_jacobian
from slap_planner.models.sensor import Landmarks, SensorModel
from slap_planner.settings import Settings
from slap_planner.siting.survey_lap import Lap
from slap_planner.siting.survey_model import CAMERA, ODOMETRY, Model
from slap_planner.siting.survey_solver import Terms, minimize, variances
from slap_planner.siting.survey_walls import wall_face
from slap_planner.world.site import Site

_SHORTEST_TRACK = 2  # shots; a lone one may be a misread id
_FEWEST_SHOTS, _FEWEST_IF_NEW = 3, 6
_TOLERANCES = (30.0, 10.0, 5.0, 3.0)  # of the loss, in deviations: lenient first, to close loops
_STEADY = 0.7  # share of a marker's shots that must agree on one place
_ANCHOR_STD = 0.005  # m
_WALL_STD = 0.03  # m
_MOVED = 0.1  # m; the least shift that is called a move

Verdict = Literal["anchor", "refined", "moved", "new", "unsteady", "unseen"]


class Finding(NamedTuple):
    """What the survey says of one marker."""

    id: int
    verdict: Verdict
    sightings: int = 0  # from different viewpoints
    uncertainty: float | None = None  # m, root mean square; None where nothing was measured
    shift: float | None = None  # m from its listed position


@dataclass(frozen=True, eq=False)
class Survey:
    """The result. Markers that could not be measured keep their listed poses."""

    landmarks: Landmarks
    findings: list[Finding]
    odometry: Array  # distance scale, turn scale and veer
    range_scale: float  # measured range per true range
    path: Array  # (n, 3)
    on_walls: bool  # whether the floor plan's walls helped to place the whole


def survey(lap: Lap, site: Site, settings: Settings, anchors: Collection[int] = ()) -> Survey:
    """Measure the markers seen on ``lap``. The positions of ``anchors`` are taken as exact."""
    if len(lap.legs) < 2 or not lap.shots:
        raise InputError("the robot saw no markers while it moved. Record a drive past them.")
    work = _Adjustment(Model(lap, SensorModel.of(settings)), lap, site, anchors)
    work.calibrate()
    work.close_loops()
    work.lay_on_site()
    work.fit_to_walls()
    return work.result()


class _Adjustment:
    """The unknowns, as they pass through the stages."""

    def __init__(self, model: Model, lap: Lap, site: Site, anchors: Collection[int]) -> None:
        self._model, self._lap, self._site, self._anchors = model, lap, site, anchors
        self._unknowns = model.dead_reckoned()
        self._used = np.bincount(model.tracks)[model.tracks] >= _SHORTEST_TRACK  # of the shots
        self._labels = model.tracks  # which point each shot shows
        self._unsteady: set[int] = set()
        self._ties: list[Terms] = []  # to the site's frame
        self._on_walls = False

    def calibrate(self) -> None:
        self._set_points(self._model.tracks)
        self._solve(10.0)

    def close_loops(self) -> None:
        self._set_points(self._model.ids)
        for tolerance in _TOLERANCES:
            self._solve(tolerance)
            self._drop_unsteady(max(GATE, tolerance**2))
        self._solve(_TOLERANCES[-1])

    def lay_on_site(self) -> None:
        points, listed = self._listed()
        anchored = np.isin(self._names[points], list(self._anchors))
        missed = sorted(set(self._anchors) - set(self._names.tolist()))
        if len(points) < 2 or (missed and anchored.sum() < 2):
            needed = f"anchor {missed[0]}" if missed else "two of the site's markers"
            raise InputError(
                f"the drive did not get a steady look at {needed}, so nothing ties it to the map. "
                f"It saw {self._names.tolist()}. Drive past more markers, or list two of those."
            )
        basis = anchored if anchored.sum() >= 2 else np.ones(len(points), bool)
        self._shift(_alignment(self._positions[points[basis]], listed[basis]))
        shifts = np.linalg.norm(self._positions[points] - listed, axis=1)[~anchored]
        # The lap itself shows how rough the listed positions are, if there are enough of them.
        roughness = max(float(np.median(shifts)), 0.02) if len(shifts) >= 5 else 0.3
        self._ties = [
            self._model.position_terms(points[anchored], listed[anchored], _ANCHOR_STD, True),
            self._model.position_terms(points[~anchored], listed[~anchored], roughness, False),
            *itertools.starmap(self._model.pose_terms, self._lap.given),
        ]
        self._solve(_TOLERANCES[-1])

    def fit_to_walls(self) -> None:
        """Use the walls if most markers turn out to hang on them. Rough positions leave the whole
        layout several centimetres off, however many there are."""
        unknowns, ties = self._unknowns, self._ties
        std = max(_WALL_STD, 0.0 if self._site.grid is None else self._site.grid.resolution / 2)
        for looseness in (4, 2, 1):
            faces = {point: face for point, face in enumerate(self._faces()) if face is not None}
            if len(faces) < 4:
                self._unknowns, self._ties = unknowns, ties
                return
            walls = self._model.wall_terms(
                np.array(list(faces)), np.array(list(faces.values())), looseness * std
            )
            self._ties = [*ties, walls]
            self._solve(_TOLERANCES[-1])
        self._on_walls = (
            int(np.sum(np.abs(walls.errors(self._unknowns)) < 1)) > len(self._names) / 2
        )
        if not self._on_walls:
            self._unknowns, self._ties = unknowns, ties

    def result(self) -> Survey:
        columns = self._model.points(np.arange(len(self._names)))
        spreads = np.sqrt(variances(self._terms(_TOLERANCES[-1]), self._unknowns, columns).sum(1))
        return Survey(
            self._landmarks(),
            self._findings(spreads),
            self._unknowns[ODOMETRY],
            float(self._unknowns[CAMERA[0]]),
            self._unknowns[self._model.stations],
            self._on_walls,
        )

    @property
    def _positions(self) -> Array:
        return np.asarray(self._unknowns[self._model.points(np.arange(len(self._names)))])

    def _shots_of(self, name: int) -> Array:
        return np.asarray(self._used & (self._labels == name))

    def _set_points(self, labels: Array) -> None:
        """Make one point for each label that is in use, where most of its shots put it."""
        self._labels = labels
        self._names, self._points = np.unique(labels[self._used], return_inverse=True)
        sighted = self._model.sighted(self._unknowns)
        places = [np.median(sighted[self._shots_of(name)], axis=0) for name in self._names]
        self._unknowns = self._model.with_points(self._unknowns, np.array(places))

    def _terms(self, tolerance: float) -> list[Terms]:
        return [
            self._model.sighting_terms(self._used, self._points, tolerance),
            self._model.odometry_terms(2 * tolerance),
            self._model.calibration_terms(),
            *self._ties,
        ]

    def _solve(self, tolerance: float) -> None:
        self._unknowns = minimize(self._terms(tolerance), self._unknowns)

    def _drop_unsteady(self, gate: float) -> None:
        """Leave out the ids that are seen too seldom, or not in one place."""
        errors = self._terms(1.0)[0].errors(self._unknowns)
        agreeing = np.bincount(self._points, np.sum(errors**2, axis=1) < gate)
        listed = np.isin(self._names, self._site.landmarks.ids)
        enough = np.bincount(self._points) >= np.where(listed, _FEWEST_SHOTS, _FEWEST_IF_NEW)
        steady = agreeing >= _STEADY * np.bincount(self._points)
        self._unsteady |= set(self._names[enough & ~steady].tolist())
        self._used &= np.isin(self._labels, self._names[enough & steady])
        self._set_points(self._labels)

    def _listed(self) -> tuple[Array, Array]:
        """The points that the site lists, and where."""
        landmarks = self._site.landmarks
        points = np.flatnonzero(np.isin(self._names, landmarks.ids))
        return points, landmarks.positions[[landmarks.row_of[name] for name in self._names[points]]]

    def _shift(self, frame: Array) -> None:
        """Move the stations and the points rigidly."""
        stations = self._model.stations
        places = np.vstack([stations[:, :2], self._model.points(np.arange(len(self._names)))])
        self._unknowns[places] = self._unknowns[places] @ step_jacobian(frame)[:2, :2].T + frame[:2]
        self._unknowns[stations[:, 2]] += frame[2]

    def _faces(self) -> list[Array | None]:
        """The wall face behind each point. A marker with no yaw faces where it was seen from."""
        grid, landmarks = self._site.grid, self._site.landmarks
        faces: list[Array | None] = []
        for name, position in zip(self._names.tolist(), self._positions, strict=True):
            yaw = landmarks.yaws[landmarks.row_of[name]] if name in landmarks.row_of else math.nan
            if math.isnan(yaw):
                rays = self._unknowns[self._model.shot_from[self._shots_of(name), :2]] - position
                dx, dy = np.sum(rays / np.linalg.norm(rays, axis=1, keepdims=True), axis=0)
                first = None if grid is None else wall_face(grid, position, math.atan2(dy, dx))
                yaw = math.nan if first is None else first[2]
            faces.append(
                None if grid is None or math.isnan(yaw) else wall_face(grid, position, yaw)
            )
        return faces

    def _landmarks(self) -> Landmarks:
        listed, style = self._site.landmarks, self._site.markers
        table = np.column_stack([listed.positions, listed.yaws, listed.heights, listed.sizes])
        rows = dict(zip(listed.ids.tolist(), table, strict=True))
        for name, place, face in zip(
            self._names.tolist(), self._positions, self._faces(), strict=True
        ):
            if name not in rows:
                hung = face is not None and distance(face, place) < 0.1
                yaw = wrap(float(face[2])) if face is not None and hung else math.nan
                height = np.median(self._model.heights[self._shots_of(name)])
                rows[name] = np.array(
                    [0, 0, yaw, height if 0 < height < 10 else style.height, style.size]
                )
            if name not in self._anchors:
                rows[name][:2] = place
        table = np.array(list(rows.values()))
        return Landmarks(np.array(list(rows)), table[:, :2], *table[:, 2:].T)

    def _findings(self, spreads: Array) -> list[Finding]:
        points, listed = self._listed()
        lengths = np.linalg.norm(self._positions[points] - listed, axis=1)
        shifts = dict(zip(points.tolist(), lengths.tolist(), strict=True))
        found = {name: Finding(name, "unseen") for name in self._site.landmarks.ids.tolist()}
        for name in self._unsteady:
            found[name] = Finding(name, "unsteady", int(np.sum(self._model.ids == name)))
        for point, (name, spread) in enumerate(zip(self._names.tolist(), spreads, strict=True)):
            shift = shifts.get(point)
            verdict: Verdict = "new" if shift is None else "refined"
            if name in self._anchors:
                verdict = "anchor"
            elif shift is not None and shift > max(_MOVED, 3 * spread, 3 * np.median(lengths)):
                verdict = "moved"
            found[name] = Finding(
                name, verdict, int(self._shots_of(name).sum()), float(spread), shift
            )
        return sorted(found.values())


def _alignment(points: Array, targets: Array) -> Array:
    """The rigid motion that lays ``points`` on ``targets``, some of which may be far wrong."""
    ours, theirs = points @ [1, 1j], targets @ [1, 1j]
    weights = np.ones(len(ours))
    for _ in range(20):
        our_middle, their_middle = (np.average(each, weights=weights) for each in (ours, theirs))
        turn = np.angle(np.sum(weights * (theirs - their_middle) * np.conj(ours - our_middle)))
        shift = their_middle - our_middle * np.exp(1j * turn)
        weights = 1 / np.maximum(np.abs(ours * np.exp(1j * turn) + shift - theirs), 0.05)
    return np.array([shift.real, shift.imag, turn])
