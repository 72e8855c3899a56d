"""Marker positions and the robot's calibration from one drive, by robust least squares.

The problem is approached in stages, so that it needs no good first guess. At first each track is
its own point, which closes no loop but calibrates the robot. Then the tracks of each marker are
joined, the result is laid on the listed positions, and last it is fitted to the floor plan's walls.
"""

import dataclasses
import itertools
import math
from collections.abc import Collection

import numpy as np

from slap_planner.errors import InputError
from slap_planner.localization.ekf import GATE
from slap_planner.models.geometry import Array
from slap_planner.models.landmarks import Landmarks
from slap_planner.settings import Settings
from slap_planner.siting.survey import checks, listing, pieces
from slap_planner.siting.survey.adjustment import FEWEST_IF_NEW, Adjustment
from slap_planner.siting.survey.calibration import NAMES, PRIOR_STD
from slap_planner.siting.survey.facing import facings
from slap_planner.siting.survey.findings import Finding, findings, surveyed_landmarks
from slap_planner.siting.survey.floor_plan import floor_plan
from slap_planner.siting.survey.lap import Lap
from slap_planner.siting.survey.loops import close_loops
from slap_planner.siting.survey.model import PLAIN, TOLERANCE, Model
from slap_planner.siting.survey.sizes import measure_sizes
from slap_planner.siting.survey.solver import minimize
from slap_planner.world.grid import Grid
from slap_planner.world.site import Site
from slap_planner.world.zones import with_zones

_FEWEST_SHOTS = 3  # that make a listed marker
_STEADY = 0.7  # share of a marker's shots that must agree on one place
_ANCHOR_STD = 0.005  # m; of a careful measurement
_ROUGHEST = 0.8  # m by which a listed position may be off and still vouch for a marker
_WALL_STD = 0.03  # m by which a floor plan's walls are off
_FEWEST_ON_WALLS = 4  # markers; the frame has three freedoms, so any three can be put on walls


@dataclasses.dataclass(frozen=True, eq=False)
class Survey:
    """The result. Markers that could not be measured keep their listed poses."""

    landmarks: Landmarks
    findings: list[Finding]
    swapped: list[listing.Pair]  # ids that hang in each other's listed places
    calibration: dict[str, float]  # by the name of the setting
    path: Array  # (n, 3)
    on_walls: bool  # whether walls helped to place the whole: the floor plan's, or square ones
    resized: list[int]  # markers that are not of their stated size; ``landmarks`` has the true one
    reflections: list[int]  # ids that were seen below the floor, and are left out
    extended: Site | None = None  # if asked for: the site with these markers, and the lap's ground


def survey(
    lap: Lap, site: Site, settings: Settings, anchors: Collection[int] = (), extend: bool = False
) -> Survey:
    """Measure the markers seen on ``lap``. The positions of ``anchors`` are taken as exact."""
    work = shape_of(lap, site, settings)
    _require_ties(work, anchors)
    swapped = listing.swapped_pairs(work.names, work.positions, site.landmarks)
    work.site = dataclasses.replace(site, landmarks=listing.exchanged(site.landmarks, swapped))
    partners = dict([*swapped, *(pair[::-1] for pair in swapped)])
    anchors = [partners.get(marker, marker) for marker in anchors]  # what is exact is the place
    _lay_on_site(work, lap, anchors)
    on_walls = site.grid is not None and _fit_to_walls(work, site.grid)
    checks.check_against_site(work, settings)
    checks.check_fit(work, settings)

    sigmas = work.sigmas()
    markers = surveyed_landmarks(work, sigmas, anchors)
    extended = _extended(work, lap, markers, settings) if extend else None
    return Survey(
        extended.landmarks if extended else markers,
        findings(work, sigmas, lap, site.landmarks, anchors),
        swapped,
        dict(zip(NAMES, work.model.as_settings(work.unknowns, work.used), strict=True)),
        work.path,
        on_walls,
        sorted(work.resized),
        sorted(work.reflections),
        extended,
    )


def _extended(work: Adjustment, lap: Lap, markers: Landmarks, settings: Settings) -> Site:
    """A new marker with no wall on the map faces the way that the camera saw it face."""
    yaws, new = markers.yaws.copy(), ~np.isin(work.names, work.site.landmarks.ids)
    rows = [markers.row_of[name] for name in work.names[new].tolist()]
    yaws[rows] = np.where(np.isnan(yaws[rows]), facings(work)[new], yaws[rows])
    markers = dataclasses.replace(markers, yaws=yaws)
    grid, zones = floor_plan(work, pieces.placed(work), markers, lap, settings.robot.radius)
    return dataclasses.replace(
        work.site, grid=with_zones(grid, zones), landmarks=markers, zones=zones
    )


def shape_of(lap: Lap, site: Site, settings: Settings) -> Adjustment:
    """The markers that hold still, and the path among them, in no frame as yet."""
    checks.check_lap(lap)
    work = Adjustment(Model(lap, settings), site)
    checks.check_mount(work, settings)
    _calibrate(work)
    _join_tracks(work)
    _sift(work)
    checks.check_fit(work, settings)
    return work


def _calibrate(work: Adjustment) -> None:
    sightings, _, calibration = work.terms(TOLERANCE)
    terms = [sightings, work.model.odometry_terms(PLAIN), calibration]
    work.unknowns = minimize(terms, work.unknowns)
    if measure_sizes(work):
        work.unknowns = minimize(terms, work.unknowns)
    # A track that fits no fixed point is of something that moved. Left in, it would bend loops.
    work.set_aside(np.isin(work.labels, work.names[work.agreement(GATE) < _STEADY]))


def _join_tracks(work: Adjustment) -> None:
    close_loops(work)
    ids, counts = np.unique(work.model.ids[work.strays], return_counts=True)
    work.unsteady = set(ids[counts >= FEWEST_IF_NEW].tolist()) - set(work.names.tolist())
    _drop_unsteady(work, math.inf)
    work.solve(TOLERANCE)
    while (unsupported := pieces.tearing(work)).any():
        work.set_aside(unsupported)
        work.set_points(work.labels)
        work.solve(TOLERANCE)
    _drop_unsteady(work, GATE)


def _sift(work: Adjustment) -> None:
    if work.resized:
        measure_sizes(work)  # closed loops tell them better
    work.prior_std = PRIOR_STD
    work.solve(TOLERANCE)
    _drop_unsteady(work, GATE, strict=True)
    _drop_false_markers(work, np.isin(work.names, work.site.landmarks.ids))
    work.model.adopt_scatter(work.terms(1.0)[0].errors(work.unknowns))
    work.solve(TOLERANCE)


def _require_ties(work: Adjustment, anchors: Collection[int]) -> None:
    missed = sorted(set(anchors) - set(work.names.tolist()))
    if len(work.listed()[0]) < 2 or (missed and len(set(anchors)) - len(missed) < 2):
        needed = f"anchor {missed[0]}" if missed else "two of the site's markers"
        raise InputError(
            f"the drive did not get a steady look at {needed}, so nothing ties it to the map. "
            f"It measured {work.names.tolist()}. Drive past more markers, or list two of those."
        )


def _lay_on_site(work: Adjustment, lap: Lap, anchors: Collection[int]) -> None:
    points, listed = work.listed()
    work.shift(listing.alignment(work.positions[points], listed))
    if anchors and len(points) > 2:  # the others can outvote a wrong anchor, if it may give way
        _tie(work, lap, anchors, firm=False)
        checks.check_anchors(work, anchors)
    anchored = np.isin(work.names[points], list(anchors))
    if anchored.sum() >= 2:
        work.shift(listing.alignment(work.positions[points[anchored]], listed[anchored]))
    vouched = np.isin(work.names, list(anchors))
    vouched[points] |= np.linalg.norm(work.positions[points] - listed, axis=1) < _ROUGHEST
    _drop_false_markers(work, vouched)
    _admit_glimpses(work)
    _require_ties(work, anchors)
    _tie(work, lap, anchors, firm=True)


def _tie(work: Adjustment, lap: Lap, anchors: Collection[int], firm: bool) -> None:
    points, listed = work.listed()
    anchored = np.isin(work.names[points], list(anchors))
    rough = listing.roughness(np.linalg.norm(work.positions[points] - listed, axis=1)[~anchored])
    exact = _ANCHOR_STD if firm else listing.BY_TAPE
    work.ties = [
        work.model.position_terms(points[anchored], listed[anchored], exact, firm),
        work.model.position_terms(points[~anchored], listed[~anchored], rough, False),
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
        if len(faces) < _FEWEST_ON_WALLS:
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
    strays = np.array([np.sum(work.strays & (work.labels == name)) for name in work.names])
    listed = np.isin(work.names, work.site.landmarks.ids)
    enough = counts + strays >= np.where(listed, _FEWEST_SHOTS, FEWEST_IF_NEW)
    steady = work.agreement(gate, strict) * counts >= _STEADY * (counts + strays)
    work.unsteady |= set(work.names[enough & ~steady].tolist())
    work.used &= np.isin(work.labels, work.names[enough & steady])
    work.set_points(work.labels)


def _drop_false_markers(work: Adjustment, vouched: Array) -> None:
    """Leave out misread ids: not ``vouched`` for, and seldom seen or at a likelier one's spot.

    Those below the floor are reflections in it.
    """
    spots = np.column_stack([work.positions, [work.height(name) for name in work.names]])
    ranks = np.where(vouched, np.inf, np.bincount(work.points))
    sunk = ~vouched & (spots[:, 2] < -work.site.markers.size) & (np.median(spots[:, 2]) > 0)
    work.reflections |= set(work.names[sunk].tolist())
    ranks[sunk] = 0
    for name, spot, rank in zip(work.names, spots, ranks, strict=True):
        sharing = np.linalg.norm(spots - spot, axis=1) < work.site.markers.size / 2
        if rank < max(ranks[sharing].max(), FEWEST_IF_NEW):
            work.used &= work.labels != name
    work.set_points(work.labels)


def _admit_glimpses(work: Adjustment) -> None:
    """Believe even one sighting of a marker, if it is about where the site lists it."""
    landmarks, sighted = work.site.landmarks, work.model.sighted(work.unknowns)
    for name in set(landmarks.ids.tolist()) - set(work.names.tolist()) - work.unsteady:
        offsets = np.linalg.norm(sighted - landmarks.positions[landmarks.row_of[name]], axis=1)
        work.used |= (work.labels == name) & (offsets < _ROUGHEST)
    work.set_points(work.labels)
