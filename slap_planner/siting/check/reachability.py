"""What the planner makes of a site's named places."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slap_planner.models.belief import KNOWN_POSE, Belief
from slap_planner.navigation.goals import goal_fault, stop_tolerance
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.server import RoadmapServer
from slap_planner.planning.way_home import dock_approach
from slap_planner.settings import Settings
from slap_planner.world.site import Site


class Trip(NamedTuple):
    """The planner's own prediction for one trip."""

    start: str
    goal: str
    success: float


def place_faults(site: Site, settings: Settings) -> dict[str, str]:
    """Why the robot cannot reach each place that it cannot, from where most markers hang."""
    space = FreeSpace.of(site.floor, settings.robot.radius)
    faults: dict[str, str] = {name: goal_fault(space, at, "it") for name, at in site.places.items()}
    landmarks = site.landmarks
    normals = np.nan_to_num(np.column_stack([np.cos(landmarks.yaws), np.sin(landmarks.yaws)]))
    points = [*site.places.values(), *(landmarks.positions + normals * 1.5 * space.radius)]
    regions = Counter(filter(None, (space.region(point, 0.1) for point in points)))
    main = max(regions, key=lambda region: regions[region], default=0)
    for name, pose in site.places.items():
        if not faults[name] and space.region(pose, 0.1) != main:
            faults[name] = "no passage to it is wide enough"
    return {name: fault for name, fault in faults.items() if fault}


def route_warnings(site: Site, settings: Settings) -> Iterator[str]:
    """Of the poses on routes, and of the dock's approach, where the robot cannot stand."""
    space = FreeSpace.of(site.floor, settings.robot.radius)
    for name, stops in site.routes.items():
        for stop in (each for each in stops if not each.name):
            if fault := goal_fault(space, stop.pose).replace("the goal", "it"):
                yield f"The route {name!r} cannot stop at {stop.title}: {fault}. Move that stop."
    if site.dock is not None and (fault := goal_fault(space, dock_approach(site.dock, settings))):
        yield (
            f"The robot cannot dock: {fault.replace('the goal', 'the approach')}. The dock's pose "
            f"faces the dock, and needs {settings.dock.approach:g} m of free floor behind it."
        )


def predicted_trips(
    server: RoadmapServer, site: Site, settings: Settings, names: list[str]
) -> list[Trip]:
    """The trips from each of the places ``names`` to each other one, with every door open."""
    policies = {
        stop.name: server.towards(stop.pose, stop.pose, stop_tolerance(stop, settings)).policy
        for name in names
        for stop in site.targets[name]
    }
    trips = []
    for start, goal in itertools.permutations(names, 2):
        forecast = server.set_out(policies[goal], Belief(site.places[start], KNOWN_POSE)).forecast
        trips.append(Trip(start, goal, forecast.success if forecast else 0.0))
    return trips
