"""Whether the camera is the way up that its mount says, and shows no mirror image.

Markers hang upright, so each listed one shows which way is up. One may hang askew, and the
mirror image of a marker may be another marker, so they vote.
"""

import cmath
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

MIRROR_CURE = (
    "Turn off the flip in the camera's driver (horizontal_flip and vertical_flip, or hflip and "
    "vflip; 'v4l2-ctl --list-ctrls' shows them)."
)
_QUARTER = math.pi / 2
_LEAD = 2  # markers by which a fault must outvote a sound camera
_TAPED = 0.15  # rad by which markers that are meant to be upright may lean


class _View(NamedTuple):
    """One of the eight ways in which frames can show the world."""

    mirrored: bool  # left to right
    quarters: int  # of a turn, from 0 to 3, that the mount's roll lacks


_SOUND = _View(False, 0)
_TOP_TO_BOTTOM = _View(True, 2)  # in which DICT_ARUCO_ORIGINAL's upright markers pass for others


def is_turned(roll: float) -> bool:
    """Whether a marker with this roll lies nearer to its side or its head than to upright."""
    return abs(roll) > _QUARTER / 2


class OrientationCheck:
    """Takes the rolls of listed markers, by id, as read in a frame and in its mirror image."""

    def __init__(self, mount: Sequence[float]) -> None:
        self.sound = False  # no other view has more votes
        self.fault = ""  # the cause and the cure; it stays until the camera is found sound
        self.doubt = ""  # what too few markers suggest
        self._mount = mount
        self._votes: dict[int, dict[_View, float]] = {}  # the roll of each marker in each view

    def is_news(self, rolls: Mapping[int, float]) -> bool:
        """Whether a frame shows a marker as it has not been seen before."""
        known = self._votes
        return any(_view(False, roll) not in known.get(id_, ()) for id_, roll in rolls.items())

    def add(self, rolls: Mapping[int, float], mirrored_rolls: Mapping[int, float]) -> None:
        """Count one frame's markers, and judge again."""
        seen: dict[int, dict[_View, float]] = {}
        for mirrored, found in ((False, rolls), (True, mirrored_rolls)):
            for marker, roll in found.items():
                seen.setdefault(marker, {})[_view(mirrored, roll)] = roll
        if any(self._contradicts(marker, set(views)) for marker, views in seen.items()):
            self._votes.clear()  # the camera may have been changed
        for marker, views in seen.items():
            self._votes[marker] = views | self._votes.get(marker, {})
        if seen:
            self._judge()

    def _contradicts(self, marker: int, views: set[_View]) -> bool:
        before = self._votes.get(marker)
        if not before or (_SOUND in before and views == {_TOP_TO_BOTTOM}):
            return False
        return views.isdisjoint(before)

    def _judge(self) -> None:
        votes = Counter(view for views in self._votes.values() for view in views)
        most = max(votes.values())
        self.sound = votes[_SOUND] == most
        if self.sound:
            self.fault = self.doubt = ""
            return
        causes = " Or else: ".join(self._cause(v) for v in sorted(votes) if votes[v] == most)
        if most - votes[_SOUND] >= _LEAD:
            self.fault, self.doubt = causes, ""
        elif not self.fault:
            self.doubt = (
                f"Markers that do not look upright are ignored until more are seen. If they hang "
                f"as they should: {causes}"
            )

    def _cause(self, view: _View) -> str:
        markers = sorted(marker for marker, views in self._votes.items() if view in views)
        named = f"marker{'s' * (len(markers) > 1)} {', '.join(map(str, markers[:4]))}"
        if view.mirrored:
            return f"The frames are mirrored, judging by {named}. {MIRROR_CURE}"
        turn = cmath.phase(sum(cmath.rect(1, self._votes[marker][view]) for marker in markers))
        x, y, z, roll, pitch, yaw = self._mount
        roll = math.remainder(roll + turn, math.tau)
        if abs(math.remainder(roll, _QUARTER)) < _TAPED:
            roll = (0.0, _QUARTER, math.pi, -_QUARTER)[_view(False, roll).quarters]
        posture = ("upright", "on its side", "upside down", "on its side")
        mount = ", ".join(str(round(value, 4)) for value in (x, y, z, roll, pitch, yaw))
        return (
            f"The camera is {posture[_view(False, roll).quarters]}, judging by {named}, and "
            f"camera.mount says otherwise. Set camera.mount to [{mount}]. If it is the markers "
            "that are turned, hang them upright or set camera.upright_markers to false."
        )


def _view(mirrored: bool, roll: float) -> _View:
    return _View(mirrored, round(roll / _QUARTER) % 4)
