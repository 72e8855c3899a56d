"""Playing a scenario: its world, and its events in order."""

import math
from typing import Any

import numpy as np

from slap_planner.errors import InputError
from slap_planner.models.geometry import distance
from slap_planner.settings import Settings
from slap_planner.simulation.events import read_event
from slap_planner.simulation.firmware import Cells
from slap_planner.simulation.flaws import Flaws
from slap_planner.simulation.robot import SimulatedCreate
from slap_planner.simulation.scenario import Scenario
from slap_planner.simulation.sight import Sight
from slap_planner.simulation.world import World
from slap_planner.world.grid import FREE
from slap_planner.world.obstacle_shapes import segment_distances

_WIDEST_PROP = 0.32  # m from its middle


class Script:
    """A scenario's world at its start, and the events still to come."""

    def __init__(self, scenario: Scenario, settings: Settings, rng: np.random.Generator) -> None:
        """The world gets a site and a robot of its own. ``settings`` are what the stack is told."""
        flaws = Flaws.drawn(scenario.flaw_level, scenario.flaws, rng)
        # With no dock to go to, the battery lasts unless the scenario says otherwise.
        runtime = math.inf if scenario.site.dock is None else settings.battery.runtime
        cells = Cells(**{"runtime": runtime, **scenario.battery})
        robot = SimulatedCreate(settings, scenario.start, flaws, scenario.site.dock, cells)
        building, decor = scenario.building or flaws.true_site(scenario.site, rng), scenario.decor
        self.world = World(building, settings, robot, decor.file if decor else None)
        self.sight = Sight(scenario.site, settings, self.world, rng, decor)
        if scenario.site.floor.values_at(scenario.start[:2]) != FREE:
            raise InputError(
                f"The start, {scenario.start.tolist()}, is not on the free floor of "
                f"{scenario.site.path}. Move it."
            )
        self._site, self._radius = scenario.site, settings.robot.radius
        self.pending = list(scenario.events)
        self._last_event_at: float | None = None

    def upset(self, wish: dict[str, Any], now: float) -> str:
        """Let one event happen at once, unless it would put one solid thing inside another."""
        event, world, here = read_event(wish, self._site), self.world, self.world.robot.pose
        if "carry" in wish:
            spot = np.array(wish["carry"][:2], float)
            if world.site.floor.values_at(spot) != FREE or world.obstruction(spot, self._radius):
                raise InputError("There is no room for the robot there.")
        spots = [wish[key] for key in ("box", "at", "walk") if isinstance(wish.get(key), list)]
        room = self._radius + wish.get("radius", _WIDEST_PROP)
        if any(distance(here, np.array(spot)) < room for spot in spots):
            raise InputError("The robot is standing there.")
        for door in (each for each in world.site.doors if each.name == wish.get("close")):
            if segment_distances(here[:2], door.start, door.end) < self._radius:
                raise InputError("The robot is in that doorway.")
        event.happen(world, now)
        return event.description

    def play(self, now: float, goal: int) -> list[str]:
        """Let the events happen that are due while ``goal``, counted from 1, is the latest sent."""
        if self._last_event_at is None:
            self._last_event_at = now
        happened = []
        while self.pending:
            event, position = self.pending[0], self.world.robot.pose
            near = event.near is None or distance(position, event.near) <= event.within
            if not (near and goal >= event.goal and now - self._last_event_at >= event.after):
                break
            event.happen(self.world, now)
            happened.append(self.pending.pop(0).description)
            self._last_event_at = now
        return happened
