"""Marker positions and odometry errors from one drive, by robust least squares.

The problem is approached in stages, so that it needs no good first guess. At first each track is
its own point, which closes no loop but calibrates the odometry. Then the tracks of each marker are
joined, the result is laid on the listed positions, and last it is fitted to the floor plan's walls.
"""

import itertools
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from slap_planner.errors import InputError
from slap_planner.localization.ekf import GATE
from slap_planner.models.geometry import Array
from slap_planner.models.sensor import Landmarks, SensorModel
from slap_planner.settings import Settings
from slap_planner.siting.survey.adjustment import TOLERANCE, Adjustment
from slap_planner.siting.survey.findings import Finding, findings, surveyed_landmarks
from slap_planner.siting.survey.lap import Lap
from slap_planner.siting.survey.model import CAMERA, ODOMETRY, PLAIN, Model
from slap_planner.siting.survey.solver import minimize
from slap_planner.world.grid import Grid
from slap_planner.world.site import Site

_FEWEST_SHOTS, _FEWEST_IF_NEW = 3, 6
_TOLERANCES = (30.0, 10.0, 5.0, TOLERANCE)  # lenient first, to close loops
_STEADY = 0.7  # share of a marker's shots that must agree on one place
_ANCHOR_STD = 0.005  # m
_ROUGHEST = 0.8  # m by which a listed position may be off and still vouch for a glimpse
_WALL_STD = 0.03  # m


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
    work = Adjustment(Model(lap, SensorModel.of(settings)), site)
    _calibrate(work)
    _close_loops(work)
    _lay_on_site(work, lap, anchors)
    on_walls = site.grid is not None and _fit_to_walls(work, site.grid)
    return Survey(
        surveyed_landmarks(work, anchors),
        findings(work, anchors),
        work.unknowns[ODOMETRY],
        float(work.unknowns[CAMERA[0]]),
        work.unknowns[work.model.stations],
        on_walls,
    )


def _calibrate(work: Adjustment) -> None:
    terms = [
        work.model.sighting_terms(work.used, work.points, TOLERANCE),
        work.model.odometry_terms(PLAIN),
        work.model.calibration_terms(camera_freedom=0.01),
    ]
    work.unknowns = minimize(terms, work.unknowns)
    # A track that fits no fixed point is of something that moved. Left in, it would bend loops.
    moving = work.names[work.agreement(GATE) < _STEADY]
    work.moving = np.isin(work.labels, moving)
    work.used &= ~work.moving


def _close_loops(work: Adjustment) -> None:
    ids, counts = np.unique(work.model.ids[work.moving], return_counts=True)
    work.set_points(work.model.ids)
    work.unsteady = set(ids[counts >= _FEWEST_IF_NEW].tolist()) - set(work.names.tolist())
    for tolerance in _TOLERANCES:
        work.solve(tolerance)
        _drop_unsteady(work, max(GATE, tolerance**2))
    _drop_unsteady(work, GATE, strict=True)
    _drop_ghosts(work)
    work.model.adopt_scatter(work.terms(1.0)[0].errors(work.unknowns))
    work.solve(TOLERANCE)


def _lay_on_site(work: Adjustment, lap: Lap, anchors: Collection[int]) -> None:
    points, listed = work.listed()
    anchored = np.isin(work.names[points], list(anchors))
    missed = sorted(set(anchors) - set(work.names.tolist()))
    if len(points) < 2 or (missed and anchored.sum() < 2):
        needed = f"anchor {missed[0]}" if missed else "two of the site's markers"
        raise InputError(
            f"the drive did not get a steady look at {needed}, so nothing ties it to the map. "
            f"It saw {work.names.tolist()}. Drive past more markers, or list two of those."
        )
    basis = anchored if anchored.sum() >= 2 else np.ones(len(points), bool)
    work.shift(_alignment(work.positions[points[basis]], listed[basis]))
    _admit_glimpses(work)
    points, listed = work.listed()
    anchored = np.isin(work.names[points], list(anchors))
    shifts = np.linalg.norm(work.positions[points] - listed, axis=1)[~anchored]
    # The lap itself shows how rough the listed positions are, if there are enough of them.
    roughness = max(float(np.median(shifts)), 0.02) if len(shifts) >= 5 else 0.3
    work.ties = [
        work.model.position_terms(points[anchored], listed[anchored], _ANCHOR_STD, True),
        work.model.position_terms(points[~anchored], listed[~anchored], roughness, False),
        *itertools.starmap(work.model.pose_terms, lap.given),
    ]
    work.solve(TOLERANCE)


def _fit_to_walls(work: Adjustment, grid: Grid) -> bool:
    """Use the walls, if most markers turn out to hang on them.

    Rough positions leave the whole layout several centimetres off, however many there are.
    """
    unknowns, ties = work.unknowns, work.ties
    std, hanging = max(_WALL_STD, grid.resolution / 2), 0
    for looseness in (4, 2, 1):
        faces = {point: face for point, face in enumerate(work.faces()) if face is not None}
        if len(faces) < 4:
            break
        points, poses = np.array(list(faces)), np.array(list(faces.values()))
        walls = work.model.wall_terms(points, poses, looseness * std)
        work.ties = [*ties, walls]
        work.solve(TOLERANCE)
        hanging = int(np.count_nonzero(np.abs(walls.errors(work.unknowns)) < 1 / looseness))
    if hanging <= len(work.names) / 2:
        work.unknowns, work.ties = unknowns, ties
    return hanging > len(work.names) / 2


def _drop_unsteady(work: Adjustment, gate: float, strict: bool = False) -> None:
    """Leave out the ids that are seen too seldom, or not in one place."""
    counts = np.bincount(work.points)
    moving = np.array([np.sum(work.moving & (work.labels == name)) for name in work.names])
    listed = np.isin(work.names, work.site.landmarks.ids)
    enough = counts >= np.where(listed, _FEWEST_SHOTS, _FEWEST_IF_NEW)
    steady = work.agreement(gate, strict) * counts >= _STEADY * (counts + moving)
    work.unsteady |= set(work.names[enough & ~steady].tolist())
    work.used &= np.isin(work.labels, work.names[enough & steady])
    work.set_points(work.labels)


def _drop_ghosts(work: Adjustment) -> None:
    """Leave out an unlisted id that shares its spot with a likelier one: it was misread."""
    heights = [np.median(work.model.heights[work.shots_of(name)]) for name in work.names]
    spots = np.column_stack([work.positions, heights])
    listed = np.isin(work.names, work.site.landmarks.ids)
    ranks = np.where(listed, np.inf, np.bincount(work.points))
    for name, spot, rank in zip(work.names, spots, ranks, strict=True):
        sharing = np.linalg.norm(spots - spot, axis=1) < work.site.markers.size / 2
        if ranks[sharing].max() > rank:
            work.used &= work.labels != name
    work.set_points(work.labels)


def _admit_glimpses(work: Adjustment) -> None:
    """Believe even one sighting of a marker, if it is about where the site lists it."""
    landmarks, sighted = work.site.landmarks, work.model.sighted(work.unknowns)
    for name in set(landmarks.ids.tolist()) - set(work.names.tolist()) - work.unsteady:
        offsets = np.linalg.norm(sighted - landmarks.positions[landmarks.row_of[name]], axis=1)
        work.used |= (work.labels == name) & (offsets < _ROUGHEST)
    work.set_points(work.labels)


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
