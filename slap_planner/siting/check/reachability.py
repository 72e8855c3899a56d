"""What the planner makes of a site's named places."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.navigation.goals import goal_fault
from slap_planner.planning.cache import load_roadmap
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.rollout import Rollout
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.world.site import Site

_START_COVARIANCE = np.diag([0.03, 0.03, 0.02]) ** 2  # of a robot that knows where it is


class Prospect(NamedTuple):
    """The planner's own prediction for one trip."""

    start: str
    goal: str
    success: float


def place_faults(site: Site, settings: Settings) -> dict[str, str]:
    """Why the robot cannot reach each place that it cannot, from where most markers hang."""
    space = FreeSpace.of(site.floor, settings.robot.radius)
    faults = {name: goal_fault(space, pose) for name, pose in site.places.items()}
    landmarks = site.landmarks
    normals = np.nan_to_num(np.column_stack([np.cos(landmarks.yaws), np.sin(landmarks.yaws)]))
    points = [*site.places.values(), *(landmarks.positions + normals * 1.5 * space.radius)]
    regions = Counter(filter(None, (space.region(point, 0.1) for point in points)))
    main = max(regions, key=lambda region: regions[region], default=0)
    for name, pose in site.places.items():
        if not faults[name] and space.region(pose, 0.1) != main:
            faults[name] = "no passage to it is wide enough"
    return {name: fault.replace("the goal", "it") for name, fault in faults.items() if fault}


def prospects(site: Site, settings: Settings, names: list[str], progress: bool) -> list[Prospect]:
    """The trips from each of the places ``names`` to each other one, with every door open."""
    server = RoadmapServer(site, settings, load_roadmap(site, settings, progress))
    simulator, found = server.simulator, []
    for goal in names:
        policy = server.preview(site.places[goal], site.places[goal])
        for start in (name for name in names if name != goal):
            belief = Belief(site.places[start], _START_COVARIANCE)
            rollout = Rollout(simulator, settings, simulator.floor, policy, belief, np.zeros(3))
            chosen = rollout.join().chosen
            found.append(Prospect(start, goal, chosen.success if chosen else 0.0))
    return sorted(found, key=lambda trip: (names.index(trip.start), names.index(trip.goal)))
