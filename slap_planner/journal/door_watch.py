"""What the robot finds of each door, in passing."""

import math
from collections.abc import Iterator, Sequence

from slap_planner.models.geometry import Array, distance
from slap_planner.world.obstacle_shapes import Obstacle
from slap_planner.world.site import Door

_AGAIN = 300.0  # s within which the same finding is no news
_BEYOND = 0.2  # m from a doorway's line at which the robot is surely on one side


class DoorWatch:
    """A door is shut when the map has seen it so anew, and open when the robot drives through."""

    def __init__(self) -> None:
        self._expiries: dict[str, float] | None = None  # of the doors in the map
        self._sides: dict[str, bool] = {}  # of the doors that the robot is near
        self._found_at: dict[tuple[str, bool], float] = {}

    def findings(
        self, now: float, doors: Sequence[Door], obstacles: Sequence[Obstacle], pose: Array | None
    ) -> Iterator[tuple[str, bool]]:
        """Each door's name, and whether it is shut. What the map had at the start is old."""
        before = self._expiries
        self._expiries = mapped = {o.name: o.expires for o in obstacles if o.kind == "door"}
        for door in doors:
            name = f"door {door.name}"
            shut = before is not None and mapped.get(name, -math.inf) > before.get(name, -math.inf)
            if (self._passed(door, pose) or shut) and self._is_news(now, door.name, shut):
                yield door.name, shut

    def _passed(self, door: Door, pose: Array | None) -> bool:
        if pose is None or distance(pose, door.middle) > door.width / 2 + _BEYOND:
            self._sides.pop(door.name, None)
            return False
        if abs(depth := (pose[:2] - door.middle) @ door.normal) < _BEYOND:
            return False
        was, self._sides[door.name] = self._sides.get(door.name), bool(depth > 0)
        return was is not None and was != self._sides[door.name]

    def _is_news(self, now: float, door: str, shut: bool) -> bool:
        if abs(now - self._found_at.get((door, shut), -math.inf)) < _AGAIN:
            return False
        self._found_at[door, shut] = now
        return True
