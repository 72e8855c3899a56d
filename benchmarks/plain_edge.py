"""An edge, simulated one particle at a time with the robot's own EKF and controller.

The kernel must agree with this, and its speed is given beside this one's.
"""

from typing import NamedTuple

import numpy as np

from slap_planner.localization import ekf
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array
from slap_planner.models.motion import MotionModel
from slap_planner.planning.controller import Ball, EdgeController, Gains
from slap_planner.settings import Settings
from slap_planner.simulation.robot import SimulatedCreate
from slap_planner.simulation.world import World
from slap_planner.world.site import Site


class Particle(NamedTuple):
    """How one run of an edge ended."""

    arrived: bool
    steps: int
    cost: float
    pose: Array
    belief: Belief


def simulate_plainly(
    site: Site, settings: Settings, start: Belief, route: Array, ball: Ball, count: int, seed: int
) -> list[Particle]:
    """``count`` independent runs, each from a true pose drawn from ``start``."""
    rng = np.random.default_rng(seed)
    motion, gains, weights = MotionModel.of(settings), Gains.of(settings.robot), settings.cost
    robot = SimulatedCreate(settings, start.mean)
    world = World(site, settings, robot)

    def run() -> Particle:
        robot.pose = rng.multivariate_normal(start.mean, start.covariance)
        controller = EdgeController(gains, route, ball)
        belief, command, cost, steps = start, np.zeros(3), 0.0, 0
        while True:
            command = controller.command(belief.mean, command)
            robot.pose = motion.move(robot.pose, command, rng.standard_normal(3))
            belief = ekf.predict(belief, motion, command)
            sightings = world.sightings(0.0, rng).sightings
            belief = ekf.update(belief, world.sensor, site.landmarks, sightings)
            cost += weights.uncertainty * belief.covariance.trace() + weights.time
            cost += weights.effort * float(np.linalg.norm(command))
            steps += 1
            hit = world.obstruction(robot.pose[:2], settings.robot.radius) is not None
            if hit or ball.holds(belief) or controller.timed_out:
                return Particle(not hit and ball.holds(belief), steps, cost, robot.pose, belief)

    return [run() for _ in range(count)]
