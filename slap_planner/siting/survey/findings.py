"""What a survey says of each marker."""

import math
from collections.abc import Collection
from typing import Literal, NamedTuple

import numpy as np

from slap_planner.models.geometry import distance, wrap
from slap_planner.models.sensor import Landmarks
from slap_planner.siting.survey.adjustment import TOLERANCE, Adjustment
from slap_planner.siting.survey.solver import variances

_MOVED = 0.1  # m; the least shift that is called a move

Verdict = Literal["anchor", "refined", "moved", "new", "unsteady", "unseen"]


class Finding(NamedTuple):
    """What the survey says of one marker."""

    id: int
    verdict: Verdict
    sightings: int = 0  # from different viewpoints
    uncertainty: float | None = None  # m, root mean square; None where nothing was measured
    shift: float | None = None  # m from its listed position


def surveyed_landmarks(work: Adjustment, anchors: Collection[int]) -> Landmarks:
    """The site's landmarks at their new positions, and then the new ones."""
    listed, style = work.site.landmarks, work.site.markers
    table = np.column_stack([listed.positions, listed.yaws, listed.heights, listed.sizes])
    rows = dict(zip(listed.ids.tolist(), table, strict=True))
    for name, place, face in zip(work.names.tolist(), work.positions, work.faces(), strict=True):
        if name not in rows:
            hung = face is not None and distance(face, place) < 0.1
            yaw = wrap(float(face[2])) if face is not None and hung else math.nan
            height = np.median(work.model.heights[work.shots_of(name)])
            rows[name] = np.array(
                [0, 0, yaw, height if 0 < height < 10 else style.height, style.size]
            )
        if name not in anchors:
            rows[name][:2] = place
    table = np.array(list(rows.values()))
    return Landmarks(np.array(list(rows)), table[:, :2], *table[:, 2:].T)


def findings(work: Adjustment, anchors: Collection[int]) -> list[Finding]:
    """One for each id that is listed or was seen steadily or often, in order."""
    columns = work.model.points(np.arange(len(work.names)))
    spreads = np.sqrt(variances(work.terms(TOLERANCE), work.unknowns, columns).sum(axis=1))
    points, listed = work.listed()
    lengths = np.linalg.norm(work.positions[points] - listed, axis=1)
    shifts = dict(zip(points.tolist(), lengths.tolist(), strict=True))
    found = {name: Finding(name, "unseen") for name in work.site.landmarks.ids.tolist()}
    for name in work.unsteady:
        found[name] = Finding(name, "unsteady", int(np.sum(work.model.ids == name)))
    for point, (name, spread) in enumerate(zip(work.names.tolist(), spreads, strict=True)):
        shift = shifts.get(point)
        verdict: Verdict = "new" if shift is None else "refined"
        if name in anchors:
            verdict = "anchor"
        elif shift is not None and shift > max(_MOVED, 3 * spread, 3 * np.median(lengths)):
            verdict = "moved"
        found[name] = Finding(name, verdict, int(work.shots_of(name).sum()), float(spread), shift)
    return sorted(found.values())
