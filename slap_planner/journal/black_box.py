"""The last half minute of the planner's inputs, which can be saved as a bag."""

from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from slap_planner.files.paths import atomic_write
from slap_planner.journal.quota import make_room

SPAN = 30.0  # s
_MOST = 20_000  # readings, should a driver flood
_READING_BYTES = 700  # in a bag, on average

Reading = tuple[float, str, Any]  # the time of its arrival, its topic and its value


class BlackBox:
    """It keeps references alone, so it costs next to nothing until it is saved."""

    def __init__(self) -> None:
        self.readings: deque[Reading] = deque(maxlen=_MOST)

    def add(self, now: float, topic: str, value: Any) -> None:
        """Take one input. Those of another time make way."""
        readings = self.readings
        if readings and now < readings[-1][0] - SPAN:
            readings.clear()
        while readings and readings[0][0] < now - SPAN:
            readings.popleft()
        readings.append((now, topic, value))


def save_recording(
    folder: Path, name: str, readings: Sequence[Reading], epoch: float, quota: float
) -> None:
    """With no ``camera_info`` in it, a replay goes by the sightings and not by the few pictures."""
    from slap_planner.bags.writer import BagWriter  # slow to load, and seldom needed

    pictures = sum(len(value.jpeg) for _, topic, value in readings if topic == "picture")
    make_room(path := folder / name, pictures + _READING_BYTES * len(readings), quota)
    with atomic_write(path) as scratch, BagWriter(scratch) as bag:
        placed = False
        for now, topic, value in readings:
            arrival = max(now + epoch, 0.0)
            if topic == "fix" and not placed and value.estimate.state == "localized":
                bag.initial_pose(arrival, value.estimate.belief)
                placed = True
            elif topic == "given_pose":
                bag.initial_pose(arrival, value)
            elif topic == "odom":
                bag.odometry(max(value.time + epoch, 0.0), value.pose)
            elif topic == "picture" or (topic == "sightings" and not value.fault):
                bag.reading(topic, arrival, value._replace(time=value.time + epoch))
            elif topic not in ("fix", "sightings"):
                bag.reading(topic, arrival, value)
