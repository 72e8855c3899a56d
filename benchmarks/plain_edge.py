"""An edge, simulated one particle at a time with a plain EKF and the robot's own controller.

The kernel must agree with this, and its speed is given beside this one's. The errors that repeat
are those of a calibrated robot, and the world is the simulator's.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks import textbook
from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array
from slap_planner.models.motion import STEP, MotionModel
from slap_planner.models.sensor import SensorModel, view_from
from slap_planner.planning.controller import Ball, EdgeController, Gains
from slap_planner.settings import Settings
from slap_planner.simulation.flaws import Flaws
from slap_planner.simulation.robot import SimulatedCreate
from slap_planner.simulation.sight import Sight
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
    sensor, markers, stds = (
        SensorModel.of(settings),
        site.landmarks,
        cal.sizes("residual", settings),
    )
    believed = replace(
        start, covariance=start.covariance * (1 - start.lasting / start.covariance.trace())
    )

    def run() -> Particle:
        errors = stds * rng.standard_normal(len(stds))
        flaws = Flaws(
            camera_yaw=errors[cal.YAW],
            marker_scale=1 + errors[cal.RANGE],
            marker_scatter=settings.sensor.marker_sigma,
            exposure=settings.sensor.exposure,
            distance_scale=1 + errors[cal.DISTANCE],
            rotation_scale=1 + errors[cal.TURN],
            veer=errors[cal.VEER],
        )
        robot = SimulatedCreate(
            settings, rng.multivariate_normal(start.mean, start.covariance), flaws
        )
        world = World(flaws.true_site(site, rng), settings, robot)
        sight, controller = Sight(site, settings, world, rng), EdgeController(gains, route, ball)
        belief, command, cost, steps = believed, np.zeros(3), 0.0, 0
        while True:
            command = controller.command(belief.mean, command)
            robot.drive(steps * STEP, command)
            world.advance((steps + 1) * STEP, STEP, rng)
            belief = textbook.predict(
                belief, command * STEP, motion.process_covariance(belief.mean, command)
            )
            view = view_from(robot.pose, markers)
            for sighting in sight.modelled(0.0).sightings:
                row = markers.row_of[sighting.id]
                noise = np.array(sensor.noise_std(view.ranges[row], view.incidences[row]))
                belief = textbook.update(belief, sighting, markers.positions[row], noise)
            cost += weights.uncertainty * belief.covariance.trace() + weights.time
            cost += weights.effort * float(np.linalg.norm(command))
            steps += 1
            hit = robot.collisions > 0
            if hit or ball.holds(belief) or controller.timed_out:
                return Particle(not hit and ball.holds(belief), steps, cost, robot.pose, belief)

    return [run() for _ in range(count)]
