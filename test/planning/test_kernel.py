import math

import numpy as np
import pytest
from rooms import ROOT, floor, lined, office, pose, room
from scipy import stats

from benchmarks.plain_edge import simulate_plainly
from slap_planner.models.belief import Belief
from slap_planner.models.calibration import sizes
from slap_planner.models.compiled import atan2
from slap_planner.models.sensor import SensorModel
from slap_planner.planning.controller import Ball
from slap_planner.planning.edges import EdgeSimulator, Trial
from slap_planner.planning.outcomes import COST, ERRORS, MARGIN, STEPS, failure_probability
from slap_planner.planning.roadmap import departures
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.world.grid import visible_from

HOLONOMIC = load_settings([ROOT / "config/holonomic.yaml"])
CORNER = np.array([[1.0, 1.0], [2.5, 1.0], [2.8, 2.2]])


def both(site, settings, start, route, ball, count):
    simulator = EdgeSimulator.of(site, settings.changed({"roadmap.particles": 1024}))
    fast = simulator.ends(simulator.floor, [Trial(start, route, ball)])[0]
    return fast, simulate_plainly(site, settings, start, route, ball, count, seed=0)


def assert_same_mean(fast, plain):
    error = math.hypot(stats.sem(fast.ravel()), stats.sem(plain))
    assert fast.mean() == pytest.approx(np.mean(plain), abs=3.5 * error)


def test_polynomial_atan2():
    for angle in np.linspace(-3.14, 3.14, 200):
        assert atan2(3 * math.sin(angle), 3 * math.cos(angle)) == pytest.approx(angle, abs=2e-5)


@pytest.mark.parametrize("settings", [Settings(), HOLONOMIC], ids=["unicycle", "holonomic"])
def test_without_noise_every_particle_is_the_plain_run(settings):
    quiet = {name: 1e-5 for name, _, _ in settings.entries() if name.startswith("motion.")}
    quiet |= {"localizer.learn_odometry": False, "localizer.learn_camera": False}
    start, ball = Belief(pose(1, 1, 0.5), 1e-10 * np.eye(3)), Ball(pose(2.8, 2.2, 2.5), 0.1, 0.1, 1)
    fast, [plain] = both(room(), settings.changed(quiet), start, CORNER, ball, 1)
    assert plain.arrived
    assert np.median(fast[STEPS]) == plain.steps
    assert np.median(fast[COST]) == pytest.approx(plain.cost, rel=1e-3)


@pytest.mark.parametrize("settings", [Settings(), HOLONOMIC], ids=["unicycle", "holonomic"])
def test_kernel_agrees_with_the_robots_own_filter_and_controller(settings):
    settings = settings.changed({"cost.uncertainty": 1.0, "cost.time": 1e-6, "cost.effort": 0})
    start, ball = Belief(pose(1, 1, 0.5), 2e-3 * np.eye(3)), Ball(pose(2.8, 2.2, 2.5), 0.05, 0.1, 1)
    fast, plain = both(room(), settings, start, CORNER, ball, 60)
    assert_same_mean(fast[STEPS], [run.steps for run in plain])
    assert_same_mean(fast[COST], [run.cost for run in plain])  # the summed trace
    errors = [math.dist(run.pose[:2], run.belief.mean[:2]) for run in plain]
    assert_same_mean(np.hypot(*fast[ERRORS][:2]), errors)


@pytest.mark.parametrize(
    ("size", "changes"),
    [(0.09, {}), (0.18, {"camera.focal_length": 800}), (0.09, {"sensor.max_range": 4.5})],
)
def test_kernel_and_filter_first_see_a_marker_at_the_same_reach(size, changes):
    site = floor([(0, 0, 9, 4)], [(9, 1.4, math.pi), (9, 2.6, math.pi + 0.9)])
    site.landmarks.sizes[:] = size
    costs = {"cost.uncertainty": 1.0, "cost.time": 1e-6, "cost.effort": 0}
    quiet = {"localizer.learn_odometry": False, "localizer.learn_camera": False}
    settings = Settings().changed(costs | quiet | changes)
    start, ball = Belief(pose(1, 2), np.diag([4e-3, 4e-3, 1e-5])), Ball(pose(7.5, 2), 0.1, 0.1, 1)
    fast, plain = both(site, settings, start, np.array([[1, 2], [7.5, 2]]), ball, 10)
    assert fast[COST].mean() == pytest.approx(np.mean([run.cost for run in plain]), rel=0.1)


def test_kernel_agrees_on_collisions_in_a_blind_corridor():
    site = floor([(0, 0, 4, 0.6)], [])
    start = Belief(pose(0.5, 0.3), np.diag([1e-4, 1e-4, 2e-3]))
    route, ball = np.array([[0.5, 0.3], [3.0, 0.3]]), Ball(pose(3, 0.3), 0.1, 0.1, math.inf)
    fast, plain = both(site, Settings(), start, route, ball, 200)
    assert 0.15 < (fast[MARGIN] < 0).mean() < 0.6
    assert_same_mean(fast[MARGIN] < 0, [not run.arrived for run in plain])


def test_a_covariance_that_never_settles_costs_time_and_is_no_failure():
    simulator = EdgeSimulator.of(floor([(0, 0, 6, 4)], []), Settings())
    start, ball = Belief(pose(2, 2), 1e-3 * np.eye(3)), Ball(pose(3, 2), 0.1, 0.1, 1e-4)
    route = np.array([[2.0, 2.0], [3.0, 2.0]])
    easy = Ball(ball.pose, 0.1, 0.1, 1.0)
    late, prompt = simulator.outcomes(
        simulator.floor, [Trial(start, route, b) for b in (ball, easy)]
    )
    assert late.success > 0.999
    assert late.cost > 3 * prompt.cost


def test_a_narrow_edge_is_not_certain_though_no_particle_failed():
    site = floor([(0, 0, 5, 0.6)], lined(0, 0, 5, 0.6))
    simulator = EdgeSimulator.of(site, Settings())
    edge = Belief(pose(1, 0.3), 1e-4 * np.eye(3)), np.array([[1.0, 0.3], [4.0, 0.3]])
    ball = Ball(pose(4, 0.3), 0.1, 0.1, math.inf)
    assert (simulator.ends(simulator.floor, [Trial(*edge, ball)])[0, MARGIN] > 0).all()
    assert 0.95 < simulator.outcomes(simulator.floor, [Trial(*edge, ball)])[0].success < 1


@pytest.mark.parametrize("sigmas", [0.5, 1.5, 2.0, 2.5, 3.0, 8.0])
def test_failure_estimate_is_near_the_truth_and_not_below_it(sigmas):
    samples = np.random.default_rng(0).normal(sigmas, 1, (2000, 64))
    excess = np.mean(list(map(failure_probability, samples))) - stats.norm.cdf(-sigmas)
    assert -0.004 < excess < (0.01 if sigmas < 8 else 1e-4)


def test_the_tail_fit_never_overrules_the_failures_that_happened():
    margins = np.append(np.linspace(0.29, 0.3, 61), [-1e-3] * 3)
    assert failure_probability(margins) >= 3 / 64


def test_a_blind_stretch_is_riskier_before_the_robot_has_calibrated_itself():
    simulator = EdgeSimulator.of(floor([(0, 0, 6, 1)], []), Settings())
    route, ball = np.array([[0.5, 0.5], [4.5, 0.5]]), Ball(pose(4.5, 0.5), 0.1, 0.1, math.inf)
    chances = []
    for stage in ("residual", "prior"):
        node = Belief(pose(0.5, 0.5), 1e-4 * np.eye(3))
        [start], biases = departures([node], Settings(), sizes(stage, Settings()))
        chances.append(
            simulator.outcome(simulator.floor, Trial(start, route, ball, biases=biases)).success
        )
    assert chances[1] < chances[0] - 0.1


def test_the_visibility_table_agrees_with_ray_casting():
    site = office()
    settings = Settings().changed({"sensor.field_of_view": 6.2832, "sensor.max_incidence": 3.1416})
    simulator, rng = EdgeSimulator.of(site, settings), np.random.default_rng(0)
    lines, field = simulator._lines, simulator.floor.field
    agreed = seen = 0
    for point in rng.uniform((0, 0), (13, 8), (300, 2)):
        if simulator.floor.margin(point) > 0:
            column, row = np.rint((point - (field.x, field.y)) / 0.05).astype(int) // lines.stride
            tile = row * lines.columns + column
            listed = lines.rows[lines.starts[tile] : lines.starts[tile + 1]]
            cast, view = visible_from(
                pose(*point), site.landmarks, SensorModel.of(settings), site.grid
            )
            listed = {k for k in listed if 0.35 <= view.ranges[k] <= 4.5}
            agreed, seen = agreed + len(listed & set(cast)), seen + len(listed | set(cast))
    assert agreed / seen > 0.95
