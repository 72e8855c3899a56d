"""What a survey says of each marker."""

import math
from collections.abc import Collection
from typing import Literal, NamedTuple

import numpy as np

from slap_planner.models.geometry import Array, distance, wrap
from slap_planner.models.landmarks import Landmarks
from slap_planner.siting.survey.adjustment import Adjustment
from slap_planner.siting.survey.lap import Lap
from slap_planner.siting.survey.listing import MOVED
from slap_planner.world.landmark_file import HEIGHTS

_ON_THE_WALL = 0.1  # m; a new marker as near as this to a wall faces the way that the wall does

Verdict = Literal["anchor", "refined", "moved", "new", "unsteady", "rejected", "unseen"]


class Finding(NamedTuple):
    """What the survey says of one marker."""

    id: int
    verdict: Verdict
    sightings: int = 0  # from different viewpoints, if it was measured
    uncertainty: float | None = None  # m, root mean square; None where nothing was measured
    shift: float | None = None  # m from its listed position


def surveyed_landmarks(work: Adjustment, sigmas: Array, anchors: Collection[int]) -> Landmarks:
    """The site's landmarks at their new positions, and then the new ones."""
    listed, style = work.site.landmarks, work.site.markers
    columns = [listed.positions, listed.yaws, listed.heights, listed.sizes, listed.sigmas]
    rows = dict(zip(listed.ids.tolist(), np.column_stack(columns), strict=True))
    measured = zip(work.names.tolist(), work.positions, sigmas, work.faces(), strict=True)
    for name, place, sigma, face in measured:
        if name not in rows:
            hung = face is not None and distance(face, place) < _ON_THE_WALL
            yaw = wrap(float(face[2])) if face is not None and hung else math.nan
            height = work.height(name)
            if height and abs(height) < style.size / 4 and math.isnan(yaw):  # on the floor
                height = 0.0
            elif not 0 < height < HEIGHTS[1]:  # 0 is none measured
                height = style.height
            rows[name] = np.array([*place, yaw, height, style.size, sigma])
        rows[name][-1] = sigma
        rows[name][-2] = round(rows[name][-2] * work.resized.get(name, (1.0,))[0], 4)
        if name not in anchors:
            rows[name][:2] = place
    table = np.array(list(rows.values()))
    return Landmarks(np.array(list(rows)), table[:, :2], *table[:, 2:].T)


def findings(
    work: Adjustment, sigmas: Array, lap: Lap, listed: Landmarks, anchors: Collection[int]
) -> list[Finding]:
    """One for each id that is ``listed`` or was seen steadily or often, in order."""
    found = {
        name: Finding(name, "rejected" if lap.seen[name] else "unseen", lap.seen[name])
        for name in listed.ids.tolist()
    }
    found |= {name: Finding(name, "unsteady", lap.seen[name]) for name in work.unsteady}
    shifts = {
        name: distance(place, listed.positions[listed.row_of[name]])
        for name, place in zip(work.names.tolist(), work.positions, strict=True)
        if name in listed.row_of
    }
    usual = float(np.median(list(shifts.values()) or [0.0]))
    for name, spread in zip(work.names.tolist(), math.sqrt(2) * sigmas, strict=True):
        verdict: Verdict = "anchor" if name in anchors else "refined" if name in shifts else "new"
        if name in shifts:
            row = listed.row_of[name]
            swapped = distance(listed.positions[row], work.site.landmarks.positions[row]) > 0
            if swapped or shifts[name] > max(MOVED, 3 * spread, 3 * usual):
                verdict = "moved"
        count = int(work.shots_of(name).sum())
        found[name] = Finding(name, verdict, count, float(spread), shifts.get(name))
    return sorted(found.values())
