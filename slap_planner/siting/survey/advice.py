"""Where another marker or another pass would help a survey most."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from slap_planner.models.geometry import Array, distance
from slap_planner.siting.survey.adjustment import Adjustment
from slap_planner.siting.survey.lap import Lap

BLIND = 2.0  # m driven with no marker in view from which one more is worth hanging

_MOST = 3  # of each kind
_SAME_SPOT = 1.5  # m
_GLIMPSE = 3  # sightings, from which an id is more than a misreading
_VAGUE = 2.0  # times the usual uncertainty of a marker against its neighbours


class Advice(NamedTuple):
    """One thing to do, and where."""

    kind: Literal["marker", "pass"]
    x: float
    y: float
    text: str


def advice(work: Adjustment, lap: Lap, placed: Array, sigmas: Array) -> list[Advice]:
    """The most useful of each kind first. ``sigmas`` are each marker's among its neighbours."""
    passes = [*_open_loop(work, placed), *_glimpsed(work, lap, placed), *_vague(work, sigmas)]
    return [*_apart(list(_blind_stretches(work, placed))), *_apart(passes)]


def _apart(ranked: Sequence[Advice]) -> list[Advice]:
    kept: list[Advice] = []
    for each in ranked:
        if all(distance(np.array(each[1:3]), np.array(other[1:3])) > _SAME_SPOT for other in kept):
            kept.append(each)
    return kept[:_MOST]


def _at(kind: Literal["marker", "pass"], point: Array, text: str) -> Advice:
    x, y = (round(float(value), 2) + 0.0 for value in point[:2])
    return Advice(kind, x, y, text.format(where=f"({x:.1f}, {y:.1f})"))


def _blind_stretches(work: Adjustment, placed: Array) -> Iterator[Advice]:
    path = work.path[placed]
    driven = np.cumsum([0.0, *np.hypot(*np.diff(path[:, :2], axis=0).T)])
    sighted = np.isin(np.flatnonzero(placed), work.model.shot_stations[work.used])
    marks = np.array([0.0, *driven[sighted], driven[-1]])
    lengths = np.diff(marks)
    for k in np.argsort(-lengths)[: np.sum(lengths > BLIND)]:
        middle = path[np.searchsorted(driven, marks[k] + lengths[k] / 2)]
        text = f"Hang a marker near {{where}}: none was in view for {lengths[k]:.1f} m there."
        yield _at("marker", middle, text)


def _open_loop(work: Adjustment, placed: Array) -> Iterator[Advice]:
    """The lap is closed if its last tenth saw two markers that its first half saw."""
    ids, tenth = work.labels[work.used], max(1, int(work.used.sum()) // 10)
    if len(np.intersect1d(ids[: 5 * tenth], ids[-tenth:])) < 2:
        text = "End the lap where it began, at {where}, and face the first markers again."
        yield _at("pass", work.path[placed][0], text)


def _glimpsed(work: Adjustment, lap: Lap, placed: Array) -> Iterator[Advice]:
    sighted, model = work.model.sighted(work.unknowns), work.model
    settled = {*work.names, *work.unsteady, *work.reflections}
    for marker, count in lap.seen.most_common():
        shots = (model.ids == marker) & placed[model.shot_stations]
        if count >= _GLIMPSE and shots.any() and marker not in settled:
            text = f"Drive towards marker {marker}, near {{where}}: it was only glimpsed."
            yield _at("pass", np.median(sighted[shots], axis=0), text)


def _vague(work: Adjustment, sigmas: Array) -> Iterator[Advice]:
    for point in np.argsort(-sigmas)[: np.sum(sigmas > _VAGUE * np.median(sigmas))]:
        text = (
            f"Pass marker {work.names[point]} again, at {{where}}: it is the least certain there."
        )
        yield _at("pass", work.positions[point], text)
