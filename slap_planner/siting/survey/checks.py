"""What keeps a survey from giving a wrong map. Each check refuses, and names the cause."""

import math
from collections.abc import Collection

import numpy as np

from slap_planner.errors import InputError
from slap_planner.models.geometry import Array, wrap
from slap_planner.settings import Settings
from slap_planner.siting.survey.adjustment import USUAL_CAUSES, Adjustment
from slap_planner.siting.survey.calibration import (
    DISTANCE_SCALE,
    NAMES,
    PRIOR_STD,
    RANGE_SCALE,
    nominal,
)
from slap_planner.siting.survey.lap import Lap
from slap_planner.siting.survey.listing import MOVED
from slap_planner.world.grid import FREE

_YAWS = {0.0: "", math.pi: "backwards", math.pi / 2: "to the left", -math.pi / 2: "to the right"}
_BASELINE = (0.4, 2.0)  # s between two sightings: enough for motion to show, too few for drift
_FEWEST_PAIRS = 10  # of sightings; fewer could be one misread marker
_CLEARLY_BETTER = 2.0  # times by which another mount must shrink the error
_STILL = 0.01  # m of motion, which keeps a turn on the spot from making a fit singular
_WORST_SCALE = 3.0  # deviations; the wheels and the camera are never both so far off


def check_lap(lap: Lap) -> None:
    """There must be sightings from a moving robot."""
    if not lap.seen:
        cause = "no frame shows a marker. Record a drive past them, and check their dictionary."
    elif lap.seen.keys() <= lap.movable:
        cause = "the only markers seen are on doors or obstacles. Record a drive past the others."
    elif not lap.timely:
        cause = "no frame is stamped within the odometry's times. Put both on one clock."
    elif not lap.shots:
        cause = (
            "every sighting is corrupt, or its id appears twice in one frame. Hang each id once."
        )
    elif len(lap.legs) < 2 or len(lap.shots) == len({shot.sighting.id for shot in lap.shots}):
        cause = "by its odometry, the robot did not move while it saw markers. Record a drive."
    else:
        return
    raise InputError(cause)


def check_mount(work: Adjustment, settings: Settings) -> None:
    """Markers must cross the picture as the odometry says, better than under any other mount."""
    model, (*place, roll, pitch, yaw) = work.model, settings.camera.mount
    first, second = _pairs_of_shots(model.ids, model.clocks)
    if len(first) < _FEWEST_PAIRS:
        return
    x, y, heading = work.unknowns[model.shot_from].T
    moved = (x + 1j * y)[second] - (x + 1j * y)[first]
    turns, errors = [], []
    for side in (1, -1):
        rays = model.ranges * np.exp(1j * (heading + yaw + side * (model.bearings - yaw)))
        turns.append(_quarter_turn(rays[first], rays[second], moved))
        rays *= np.exp(1j * turns[-1])
        errors.append(np.abs(np.angle((rays[first] - moved) / rays[second])).mean())
    upside_down = bool(errors[0] > _CLEARLY_BETTER * errors[1])
    turn = turns[upside_down]
    if not (turn or upside_down):
        return
    faults = ["is upside down"] * upside_down + [f"looks {_YAWS[turn]}"] * bool(turn)
    angles = (-wrap(-roll - math.pi * upside_down), pitch, -wrap(-yaw - turn))
    mount = ",".join(str(round(value, 4) + 0.0) for value in (*place, *angles))
    raise InputError(
        f"the markers cross the picture against the robot's motion: compared with camera.mount, "
        f"the camera {' and '.join(faults)}. Give -p camera.mount:=[{mount}], and put that in the "
        "robot's settings. A bag with sightings and no frames must then be recorded again. If the "
        "mount is right, the frames are mirrored or the odometry has a wrong sign."
    )


def check_fit(work: Adjustment, settings: Settings) -> None:
    """Most markers must hold still, under a calibration that a robot can have."""
    specs = {name: spec for name, _, spec in settings.entries()}
    for name, value in zip(NAMES, work.unknowns, strict=False):
        if not specs[name].low <= value <= specs[name].high:
            raise InputError(
                f"the sightings fit the odometry with no plausible {name}. {USUAL_CAUSES}"
            )
    if len(work.unsteady) > len(work.names):
        raise InputError(
            f"most markers, {sorted(work.unsteady)}, do not stay in one place as the robot moves. "
            + USUAL_CAUSES
        )


def check_anchors(work: Adjustment, anchors: Collection[int]) -> None:
    """Anchors must agree with the other markers, unless together they set a frame of their own."""
    points, listed = work.listed()
    shifts = np.linalg.norm(work.positions[points] - listed, axis=1)
    anchored = np.isin(work.names[points], list(anchors))
    stray = np.flatnonzero(anchored & (shifts > MOVED))
    if len(stray) and not len(stray) == anchored.sum() > 1:
        worst = stray[shifts[stray].argmax()]
        raise InputError(
            f"by the other markers, anchor {work.names[points[worst]]} hangs {shifts[worst]:.2f} m "
            "from where the site lists it. Measure it again, or choose another anchor."
        )


def check_against_site(work: Adjustment, settings: Settings) -> None:
    """The lap must have the site's size, see its markers from the front, and stay on its floor."""
    ids, table, grid = work.names[work.listed()[0]].tolist(), work.site.landmarks, work.site.grid
    cure = f"Check the rows of {ids} for swapped ids and wrong positions."
    scales = [DISTANCE_SCALE, RANGE_SCALE]
    changes = work.unknowns[scales] / nominal(settings)[scales] - 1
    if changes.prod() > 0 and (np.abs(changes) > _WORST_SCALE * PRIOR_STD[scales]).all():
        raise InputError(
            f"the site lists its markers {'farther apart' if changes[0] > 0 else 'closer'} "
            f"than both the wheels and the camera measure them. {cure}"
        )
    facing = np.cos(table.yaws[[table.row_of[i] for i in ids]] - [work.seen_from(i) for i in ids])
    if np.sum(facing < 0) > np.sum(facing > 0):
        raise InputError(
            f"as listed, most markers were seen from behind. {cure} A yaw is the way that the "
            "marker faces, not the camera."
        )
    path = work.unknowns[work.model.stations[:, :2]]
    if grid is not None and np.mean(grid.values_at(path) == FREE) < 0.5:
        raise InputError(
            f"by the listed markers, most of the drive lies off the floor plan. {cure}"
        )


def _quarter_turn(before: Array, after: Array, moved: Array) -> float:
    """The yaw in ``_YAWS`` that rays (x + iy) lack. Ranges shrink fastest dead ahead.

    Bearings could not tell it from an error in the odometry's turns.
    """
    along = np.conj(before) / np.abs(before) * moved
    slopes, closing = np.column_stack([along.real, along.imag]), np.abs(before) - np.abs(after)
    inverse = np.linalg.inv(slopes.T @ slopes + _STILL**2 * np.eye(2))
    fit = inverse @ slopes.T @ closing  # the cosine and the sine
    spread = np.std(closing - slopes @ fit) * math.sqrt(inverse.trace())
    misses = {turn: abs(fit @ [1, 1j] - np.exp(1j * turn)) for turn in _YAWS}
    turn = min(misses, key=misses.__getitem__)
    return turn if misses[0.0] > _CLEARLY_BETTER * max(misses[turn], 2 * spread) else 0.0


def _pairs_of_shots(ids: Array, clocks: Array) -> Array:
    """Indices (2, n): shots, and for each a shot of the same id a little later."""
    pairs = []
    for marker in np.unique(ids):
        shots = np.flatnonzero(ids == marker)
        later = np.searchsorted(clocks[shots], clocks[shots] + _BASELINE[0])
        pairs.append([shots[later < len(shots)], shots[later[later < len(shots)]]])
    first, second = both = np.hstack(pairs)
    return np.asarray(both[:, clocks[second] - clocks[first] < _BASELINE[1]])
