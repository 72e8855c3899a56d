"""The planner's compiled code, made ready."""

from pathlib import Path

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.compiling import compiling
from slap_planner.planning.controller import Ball, EdgeController
from slap_planner.planning.edges import EdgeSimulator, Trial
from slap_planner.planning.lattice import routes_to_nearest
from slap_planner.planning.routes import are_clear, is_clear, route_length
from slap_planner.settings import Settings
from slap_planner.world.grid import FREE, Grid
from slap_planner.world.site import MarkerStyle, Site
from slap_planner.world.viewfinder import unhidden


@compiling("planner", 90)
def warm_up() -> None:
    """Plan, simulate and steer one short edge in an empty room."""
    room = Grid(np.full((20, 20), FREE, np.int8), 0.1, (0.0, 0.0, 0.0))
    marker = MarkerStyle().hung_at(np.array([[2.0, 1.0, 3.0]]))
    simulator = EdgeSimulator.of(Site(Path(), room, marker), Settings())
    start, ball = np.array([1.0, 1.0, 0.0]), Ball(np.array([1.2, 1.0, 0.0]), 0.1, 0.1, 1.0)
    [(_, route)] = routes_to_nearest(simulator.floor, start, ball.pose[None, :2], 1)
    simulator.outcomes(simulator.floor, [Trial(Belief(start, 1e-4 * np.eye(3)), route, ball)])
    controller = EdgeController(simulator.gains, route, ball)
    controller.command(start, controller.command(start, np.zeros(3)))
    route_length(controller.route_from(start))
    unhidden(room, route, route)
    are_clear(simulator.floor, route[None])
    is_clear(simulator.floor, controller.route_ahead)
