import math
from dataclasses import replace

import numpy as np
import pytest
from rooms import office, pose, room

from slap_planner.models.belief import KNOWN_POSE, Belief, Biases, Estimate
from slap_planner.models.calibration import sizes
from slap_planner.models.geometry import distance
from slap_planner.planning.controller import Ball
from slap_planner.planning.edges import EdgeOutcome, EdgeSimulator, Trial
from slap_planner.planning.policy import NO_ROUTE, solve, success_probabilities
from slap_planner.planning.request import Request
from slap_planner.planning.roadmap import Edge
from slap_planner.planning.rollout import Option, Rollout
from slap_planner.planning.routes import is_clear, resampled
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.world.obstacle_shapes import Obstacle, painted

FAILURE = 500.0


def random_graph(seed):
    rng = np.random.default_rng(seed)
    return [
        Edge(tail, head, NO_ROUTE, EdgeOutcome(rng.uniform(1, 10), rng.uniform(0.8, 1)))
        for tail, head in rng.integers(25, size=(90, 2)).tolist()
    ]


@pytest.mark.parametrize("seed", range(5))
def test_the_solution_is_that_of_value_iteration(seed):
    graph = random_graph(seed)
    values = dict.fromkeys(range(25), math.inf) | {0: 0.0}
    for _ in range(50):
        for edge in graph:
            tail, head, (cost, p, _) = edge.tail, edge.head, edge.outcome
            values[tail] = min(values[tail], cost + p * values[head] + (1 - p) * FAILURE)
    assert solve(graph, 0, FAILURE)[0] == pytest.approx(
        {node: value for node, value in values.items() if value < math.inf}
    )


def test_towards_a_hopeless_goal_an_early_crash_is_no_way_out():
    last, safe, risky = (
        Edge(tail, head, NO_ROUTE, EdgeOutcome(*outcome))
        for tail, head, outcome in ((1, 0, (50, 0.0)), (2, 1, (5, 1.0)), (2, 1, (5, 0.5)))
    )
    costs, choices = solve([last, risky, safe], 0, FAILURE)
    assert choices[2] is safe and costs[2] > costs[1]


def test_success_probabilities_are_those_of_the_sampled_chain():
    _, choices = solve(random_graph(0), 0, FAILURE)
    success, rng = success_probabilities(choices, 0, 25), np.random.default_rng(0)
    assert success[list(choices)].min() < 0.8
    for start in choices:
        alive, node = np.ones(20_000, bool), start
        while node != 0:
            alive &= rng.random(len(alive)) < choices[node].outcome.success
            node = choices[node].head
        assert success[start] == pytest.approx(alive.mean(), abs=0.012)


def blocked_by(site, *things):
    shapes = [(t.start, t.end, 0.03) if hasattr(t, "start") else (t, t, 0.25) for t in things]
    return painted(site.floor, [Obstacle("", "object", *s, s[0], 0.0, 0.0) for s in shapes])


def passes(policy, start, point):
    path = policy.most_likely_path(int(policy.index.query(start[:2])[1]))
    return min(distance(each, point) for each in resampled(path)) < 0.4


@pytest.fixture
def asked():
    site = office()
    server = RoadmapServer(site, Settings())
    server.set_position(site.places["hall"])
    server.set_request(Request(1, site.places["bench"]))
    return site, server, server.refresh()


def test_a_closed_door_moves_the_policy_and_opening_it_restores_every_edge(asked):
    site, server, before = asked
    (front, back, _), hall = site.doors, site.places["hall"]
    assert passes(before, hall, back.middle)
    assert server.refresh() is None
    server.set_map(blocked_by(site, back))
    assert passes(server.refresh(), hall, front.middle)
    server.set_map(blocked_by(site, back, front))
    shut = server.refresh()
    assert shut.success[shut.index.query(hall[:2])[1]] == 0
    server.set_map(site.floor)
    after = server.refresh()
    assert after.cost_to_go == pytest.approx(before.cost_to_go, rel=1e-6)  # float32 rounding
    assert np.array_equal(after.successors, before.successors)


def test_edges_bend_round_a_bin_and_only_those_ahead_are_simulated(asked):
    site, server, _ = asked
    ahead, elsewhere = np.array([10.0, 0.7]), np.array([0.5, 5.0])
    grid = blocked_by(site, ahead, elsewhere)
    server.set_map(grid)
    waiting = len(server.live.stale)
    policy = server.refresh()
    assert passes(policy, site.places["hall"], site.doors[1].middle)
    space = server.simulator.floor.with_obstacles(grid)
    assert all(is_clear(space, route) for route in policy.routes if len(route))
    assert 0 < waiting - len(server.live.stale) < waiting / 2


def seen_at(site, point):
    return painted(site.floor, [Obstacle("", "seen", point, point, 0.2, point, 0.0, 1.0)])


def test_a_node_that_a_seen_thing_stands_on_moves_aside_and_back():
    site, start = room(), pose(0.7, 2)
    server = RoadmapServer(site, Settings())
    server.set_position(start)
    server.set_request(Request(1, pose(5.3, 2)))
    before = server.refresh()
    spot = before.poses[node := before.index.query([3, 2])[1], :2]
    server.set_map(seen_at(site, spot))
    after = server.refresh()
    assert 0.2 + 0.17 + 0.3 < distance(after.poses[node], spot) < 1.0
    assert after.success[node] > 0.99
    way = resampled(after.most_likely_path(after.index.query(start[:2])[1]))
    assert np.hypot(*(way - spot).T).min() > 0.2 + 0.17 + 0.3
    server.set_map(site.floor)
    assert np.array_equal(server.refresh().poses, before.poses)


def test_a_thing_across_the_edge_bends_it_and_does_not_lose_its_node():
    site, start = room(), pose(0.9, 2)
    server = RoadmapServer(site, Settings())
    server.set_position(start)
    server.set_request(Request(1, goal := pose(5.3, 2)))
    server.set_map(grid := seen_at(site, np.array([2.6, 2.0])))
    policy, space = server.refresh(), server.simulator.floor.with_obstacles(grid)
    rollout = Rollout(
        server.simulator, Settings(), space, policy, Belief(start, KNOWN_POSE), np.zeros(3)
    )
    tried = rollout.join(Option(policy.goal, np.array([start[:2], goal[:2]]))).candidates
    (bent,) = (each for each in tried if each.node == policy.goal)
    assert bent.success > 0.99 and is_clear(space, bent.route)


def test_an_error_of_the_pose_is_no_risk_in_passing_what_the_camera_sees():
    site, route = room(), np.array([[2.0, 2.0], [4.0, 2.0]])
    blind = replace(site, landmarks=site.landmarks.take(np.zeros(0, int)))
    simulator, grid = EdgeSimulator.of(blind, Settings()), seen_at(site, np.array([3.0, 2.5]))
    ball = Ball(pose(4, 2), 0.1, 0.2, math.inf)
    trial = Trial(Belief(pose(2, 2), np.diag([0.15, 0.15, 0.02]) ** 2), route, ball)
    seen, placed = (
        simulator.outcome(simulator.floor.with_obstacles(each), trial, 4).success
        for each in (grid, replace(grid, seen=None))
    )
    assert seen > 0.99 and placed < 0.9


def test_lazy_evaluation_finds_the_risk_of_a_narrowed_passage():
    site = office()
    server = RoadmapServer(site, Settings())
    start = pose(3.0, 6.75)
    server.set_position(start)
    server.set_request(Request(1, site.places["desk"]))
    assert passes(server.refresh(), start, site.doors[2].middle)
    grid = blocked_by(site, np.array([5.0, 6.55]))  # leaves 0.4 m: the robot fits, barely
    server.set_map(grid)
    assert server.simulator.floor.with_obstacles(grid).joins(start, site.places["desk"])
    assert passes(server.refresh(), start, site.doors[1].middle)


def test_goals_leave_nothing_in_the_graph(asked):
    site, server, before = asked
    for k, place in enumerate(site.places.values()):
        server.set_request(Request(k + 2, place, recovery=site.places["lobby"]))
        assert len(server.refresh().poses) == len(before.poses) + 1
    server.set_request(Request(9, site.places["bench"]))
    assert server.refresh().cost_to_go == pytest.approx(before.cost_to_go, rel=1e-6)


def test_markers_that_are_gone_are_dropped_from_the_plan():
    site = office()
    server, lobby = RoadmapServer(site, Settings()), site.places["lobby"]
    server.set_request(Request(1, site.places["desk"]))
    assert passes(server.refresh(), lobby, site.doors[0].middle)
    gone = sorted(
        set(site.landmarks.ids.tolist()) - set(office(marked=False).landmarks.ids.tolist())
    )
    biases = Biases(sizes("residual", Settings()), np.zeros(3), np.ones(5))
    server.set_estimate(
        Estimate(0.0, "localized", Belief(lobby, KNOWN_POSE), biases=biases, absent=gone)
    )
    assert passes(server.refresh(), lobby, site.doors[1].middle)


def test_a_preview_changes_nothing(asked):
    site, server, _ = asked
    server.set_map(blocked_by(site, np.array([0.5, 5.0])))  # only the preview passes it
    server.refresh()
    edges, stale = list(server.live.edges), dict(server.live.stale)
    assert server.towards(site.places["lobby"], site.places["desk"]).policy.success.max() == 1
    assert (server.live.edges, server.live.stale) == (edges, stale)
    assert server.refresh() is None


def test_rollout_never_trades_safety_and_settles_on_one_edge(asked):
    _, server, policy = asked
    simulator, rng, switches = server.simulator, np.random.default_rng(0), 0
    for x in rng.uniform(6, 12, 12):
        belief = Belief(pose(x, rng.uniform(0.5, 1.3), rng.uniform(-1, 1)), 0.01 * np.eye(3))
        rollout = Rollout(simulator, Settings(), simulator.floor, policy, belief, np.zeros(3))
        current = rollout.evaluate(rollout.ways_in()[0])
        for _ in range(6):
            chosen, switched, *_ = rollout.step(Option(*current[:2]), (), budget=6)
            risk = 1 - current.edge_success
            assert chosen.success >= current.success - math.sqrt(risk / 64) - 1e-3
            assert chosen.cost <= current.cost
            current, switches = chosen, switches + switched
        assert not switched
    assert switches > 5


def test_rollout_does_not_make_for_a_node_that_it_has_been_to(asked):
    _, server, policy = asked
    simulator, retreats = server.simulator, 0
    for x in np.linspace(6, 12, 7):
        belief = Belief(pose(x, 0.9), np.diag([0.2, 0.2, 0.1]) ** 2)
        fresh = Rollout(simulator, Settings(), simulator.floor, policy, belief, np.zeros(3))
        visited = tuple(way.node for way in fresh.ways_in())
        again = replace(fresh, visited=visited)
        ways = again.ways_in()
        assert ways and not {way.node for way in ways} & set(visited)
        offered = [
            {each.node for each in rollout.step(ways[0], True, budget=20).candidates} & set(visited)
            for rollout in (fresh, again)
        ]
        assert not offered[1]
        retreats += bool(offered[0])
    assert retreats
