"""A whole site from one lap: markers, a floor plan, and what would improve them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from slap_planner.errors import InputError
from slap_planner.models.geometry import Array, between, wrap
from slap_planner.settings import Settings
from slap_planner.siting.survey import checks, pieces
from slap_planner.siting.survey.adjustment import Adjustment
from slap_planner.siting.survey.advice import Advice, advice
from slap_planner.siting.survey.calibration import NAMES
from slap_planner.siting.survey.facing import facings, square_up
from slap_planner.siting.survey.findings import findings, surveyed_landmarks
from slap_planner.siting.survey.floor_plan import floor_plan
from slap_planner.siting.survey.lap import Lap
from slap_planner.siting.survey.scale import Tape, scale_of
from slap_planner.siting.survey.stages import Survey, shape_of
from slap_planner.world.site import Site
from slap_planner.world.zones import with_zones

_HELD = 10.0  # m within which markers are held while errors are worked out, to give them a frame
_NEIGHBOURS = 8  # markers that make up a locality
_PLAN_STD = 0.02  # m by which the path, and so the floor plan, is off the markers beside it


@dataclass(frozen=True, eq=False)
class NewSite:
    """The origin is where the lap began, and the axes lie along the walls if they are square."""

    site: Site
    survey: Survey
    advice: list[Advice]
    scale_error: float  # the share by which the whole may be too large or too small
    disconnected: bool  # a part of the lap could not be joined to the rest, and is left out


def survey_new_site(
    lap: Lap, bare: Site, settings: Settings, tape: Tape | None = None, right_angles: bool = True
) -> NewSite:
    """``bare`` has nothing but the markers' style."""
    work = shape_of(lap, bare, settings)
    placed = pieces.placed(work)
    work.used &= placed[work.model.shot_stations]
    work.set_points(work.labels)
    if len(work.names) < 2:
        raise InputError(
            f"the drive got a steady look at only marker {work.names[0]}. Hang more, and drive "
            "towards each."
        )
    squared = right_angles and square_up(work)
    (shape, local), scale = _errors(work), scale_of(work, tape)
    x, y, heading = work.path[placed][0]
    heading = round(heading / (math.pi / 2)) * math.pi / 2 if squared else heading
    work.shift(between(np.array([x, y, heading]), np.zeros(3)))
    work.shift(np.zeros(3), scale.factor)
    checks.check_fit(work, settings)

    arms = np.linalg.norm(work.positions - work.positions.mean(axis=0), axis=1)
    sigmas = np.hypot(shape, scale.error * arms / math.sqrt(2))
    # The floor plan shares the errors of the whole, so only local ones can mislead the robot.
    markers = surveyed_landmarks(work, np.hypot(local, _PLAN_STD), ())
    markers = replace(markers, yaws=facings(work))
    grid, zones = floor_plan(work, placed, markers, lap, settings.robot.radius)
    start = np.array([0.0, 0.0, round(float(wrap(work.path[placed][0, 2])), 3)])
    survey = Survey(
        markers,
        findings(work, sigmas, lap, bare.landmarks, ()),
        [],
        dict(zip(NAMES, work.model.as_settings(work.unknowns, work.used), strict=True)),
        work.path[placed],
        squared,
        sorted(work.resized),
        sorted(work.reflections),
    )
    site = replace(
        bare, grid=with_zones(grid, zones), landmarks=markers, zones=zones, places={"start": start}
    )
    return NewSite(site, survey, advice(work, lap, placed, local), scale.error, not placed.all())


def _covariance(work: Adjustment) -> Array:
    """Of the points, held so loosely that only the lap says how they lie to each other."""
    points = work.positions
    work.ties.append(work.model.position_terms(np.arange(len(points)), points, _HELD, firm=True))
    return work.covariance()


def _misshapen(points: Array, covariance: Array, rows: Array) -> Array:
    """The σ of the points in ``rows``, less what moving, turning or scaling them would undo."""
    x, y = (points[rows] - points[rows].mean(axis=0)).T
    motions = [(1 + 0 * x, 0 * x), (0 * x, 1 + 0 * x), (-y, x), (x, y)]
    whole = np.linalg.qr(np.column_stack([np.column_stack(each).ravel() for each in motions]))[0]
    rest, columns = np.eye(2 * len(rows)) - whole @ whole.T, (2 * rows[:, None] + [0, 1]).ravel()
    variances = np.abs(np.sum(rest @ covariance[np.ix_(columns, columns)] * rest, axis=1))
    return np.asarray(np.sqrt(variances.reshape(-1, 2).mean(axis=1)))


def _errors(work: Adjustment) -> tuple[Array, Array]:
    """Each point's σ in the shape of the whole floor, and among its neighbours."""
    points, covariance = work.positions, _covariance(work)
    nearest = np.linalg.norm(points[:, None] - points, axis=2).argsort(axis=1)[:, :_NEIGHBOURS]
    local = np.array([_misshapen(points, covariance, rows)[0] for rows in nearest])
    return _misshapen(points, covariance, np.arange(len(points))), local
