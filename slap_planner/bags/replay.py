"""A recording through the localizer and the obstacle map, wired as in the nodes."""

from collections.abc import Iterable, Sequence

from slap_planner.bags.readings import Reading
from slap_planner.localization.history import History
from slap_planner.localization.localizer import Localizer
from slap_planner.models.belief import Fix, Odometry
from slap_planner.settings import Settings
from slap_planner.stack import Stack, wire_localizer, wire_obstacle_map
from slap_planner.world.obstacle_shapes import Obstacle
from slap_planner.world.obstacles import ObstacleMap
from slap_planner.world.site import Site


class Replay:
    """Nothing looks ahead: each pose is the one that the live node would have published."""

    def __init__(self, site: Site, settings: Settings) -> None:
        self.history = History()
        self.mapped: dict[str, Obstacle] = {}  # every obstacle, where it was last
        self.localizer, self._stack = Localizer(site, settings), Stack()
        self._present: set[str] = set()
        stack = self._stack
        stack.connect("localizer", wire_localizer(self.localizer, site.grid, stack.send))
        stack.connect("obstacle_map", wire_obstacle_map(ObstacleMap(site, settings), stack.send))
        stack.connect("history", {"fix": self._note_fix, "obstacles": self._note_obstacles})

    def run(self, readings: Iterable[Reading]) -> History:
        """Take every reading."""
        stack = self._stack
        for topic, stack.now, value in readings:
            stack.send(topic, Odometry(stack.now, value) if topic == "odom" else value)
            if topic in ("odom", "sightings"):
                self.history.innovations += self.localizer.innovations
            if topic == "odom":
                stack.send("tick")
        return self.history

    def _note_fix(self, _: float, fix: Fix) -> None:
        self.history.add_estimate(fix.estimate)

    def _note_obstacles(self, time: float, obstacles: Sequence[Obstacle]) -> None:
        present = {obstacle.name: obstacle for obstacle in obstacles}
        for name in sorted(present.keys() - self._present):
            self.history.note(time, "obstacle_added", name=name, at=present[name].centre.tolist())
        for name in sorted(self._present - present.keys()):
            self.history.note(time, "obstacle_removed", name=name)
        self.mapped.update(present)
        self._present = set(present)
