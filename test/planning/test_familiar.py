"""Planning by the views that the robot knows."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rooms import EAST, WEST, floor, pose, simulation

from slap_planner.models.belief import KNOWN_POSE, Belief
from slap_planner.models.familiar import Familiar
from slap_planner.planning.controller import Ball
from slap_planner.planning.edges import EdgeSimulator, Trial
from slap_planner.planning.nodes import NodeMaker, converges, sighted
from slap_planner.planning.outcomes import ERRORS
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings


def two_corridors():
    """Equally long and blank, between two rooms that have markers."""
    boxes = [(0, 0, 2, 4), (12, 0, 14, 4), (2, 0, 12, 1), (2, 3, 12, 4)]
    return floor(boxes, [(x, y, yaw) for x, yaw in ((0, EAST), (14, WEST)) for y in (1.6, 2.4)])


def knowing(site, y, yaw=EAST, std=0.04):
    poses = np.array([pose(x, y, yaw) for x in np.arange(2, 12, 0.45)])
    return replace(
        site, familiar=Familiar(poses, np.tile((std, 0.01), (len(poses), 1)), site.frame)
    )


@pytest.mark.parametrize("y", [0.5, 3.5])
def test_it_prefers_the_corridor_that_it_knows(y):
    site, start = knowing(two_corridors(), y), pose(1, 2)
    server = RoadmapServer(site, Settings())
    policy = server.towards(start, pose(13, 2)).policy
    path = policy.most_likely_path(server.set_out(policy, Belief(start, KNOWN_POSE)).chosen.node)
    assert np.abs(path[np.abs(path[:, 0] - 7) < 4, 1] - y).max() < 0.5


def test_particles_err_as_the_views_do_and_only_views_that_face_their_way_help():
    def spread(site):
        simulator, route = EdgeSimulator.of(site, Settings()), np.array([[2, 3], [9, 3.0]])
        ball = Ball(pose(9, 3), 0.1, math.pi, math.inf)
        trial = Trial(Belief(pose(2, 3), KNOWN_POSE), route, ball)
        return simulator.ends(simulator.floor, [trial], 4)[0, ERRORS][1].std()

    hall = floor([(0, 0, 20, 6)], [(0, 3, EAST)])
    blank, sure, vague = (spread(s) for s in (hall, knowing(hall, 3), knowing(hall, 3, std=0.1)))
    assert 0.02 < sure < 0.06 and sure < vague < blank
    assert vague > 0.085  # many views are no surer than one
    assert spread(knowing(hall, 3, WEST)) == pytest.approx(blank)


def test_a_known_pose_is_a_node_at_which_nobody_waits():
    site = two_corridors()
    assert NodeMaker(site, Settings()).at(pose(6, 0.5)) is None
    maker = NodeMaker(knowing(site, 0.5), Settings())
    node = maker.at(pose(6, 0.5))
    assert sighted(node.covariance) and not converges(node.covariance)
    assert maker.at(pose(6, 0.5, WEST)) is None


def test_a_trip_goes_on_when_new_views_are_announced():
    site = two_corridors()
    sim = simulation(site, pose(1, 2))
    sim.stack.navigator.set_goal(0.0, pose(13, 2))
    for _ in range(30):
        sim.step()
    nodes = len(sim.stack.components["roadmap_server"].server.roadmap.nodes)
    sim.stack.send("familiar", knowing(site, 0.5).familiar)
    assert len(sim.stack.components["roadmap_server"].server.roadmap.nodes) > nodes
    while sim.stack.navigator.agenda.goal:
        sim.step()
    assert sim.stack.navigator.status.state == "reached"
