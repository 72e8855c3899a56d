"""What to tell the person who drives a survey's lap."""

from collections import Counter

import numpy as np

from slap_planner.console.robot import Json
from slap_planner.models.geometry import Array, point_at
from slap_planner.siting.survey.adjustment import FEWEST_IF_NEW
from slap_planner.siting.survey.advice import BLIND
from slap_planner.siting.survey.lap import Lap

_FIRST = 4  # markers that count as the lap's beginning
_A_LOOP = 5.0  # m driven since a marker was first seen, after which seeing it closes a loop
_TRAIL_POINTS = 600


def guide(lap: Lap) -> Json:
    """The trail and the markers as the wheels alone place them, and the next thing to do."""
    poses = np.array(lap.poses)
    driven = np.cumsum([0.0, *np.hypot(*np.diff(poses[:, :2], axis=0).T)])
    counts = Counter(shot.sighting.id for shot in lap.shots)
    measured = [marker for marker, count in counts.items() if count >= FEWEST_IF_NEW]
    first: dict[int, tuple[float, Array]] = {}  # m driven at each marker's first sighting; its spot
    last: dict[int, float] = {}  # m driven at its latest
    again = Counter[int]()  # sightings since it was met a second time
    for shot in lap.shots:
        marker, metres = shot.sighting.id, driven[shot.station]
        first.setdefault(marker, (metres, point_at(poses[shot.station], *shot.sighting[1:3])))
        again[marker] += bool(metres - first[marker][0] > _A_LOOP)
        last[marker] = metres
    closed = sum(again[marker] >= FEWEST_IF_NEW for marker in measured[:_FIRST]) >= 2
    blind = driven[-1] - max(last.values(), default=0.0)
    glimpsed = [m for m in counts if m not in measured and driven[-1] - last[m] < 1.0]
    return {
        "trail": poses[:: len(poses) // _TRAIL_POINTS + 1, :2].round(2).tolist(),
        "pose": poses[-1].round(3).tolist(),
        "markers": [
            {"id": marker, "at": at.round(2).tolist(), "measured": marker in measured}
            for marker, (_, at) in first.items()
        ],
        "metres": round(float(driven[-1]), 1),
        "measured": len(measured),
        "closed": closed,
        "hint": _hint(bool(measured), glimpsed, blind, closed),
    }


def _hint(begun: bool, glimpsed: list[int], blind: float, closed: bool) -> str:
    if blind > BLIND:
        return f"No marker for {blind:.0f} m. Turn round to look, or hang one here."
    if not begun:
        return "Begin facing two or three markers, and drive slowly towards them."
    if closed:
        return "The loop is closed. Finish, or go on to cover more floor."
    if glimpsed:
        return f"Keep marker {glimpsed[0]} in view a little longer."
    return "Drive wherever the robot is to go. End by passing the first markers again."
