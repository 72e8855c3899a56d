"""A sensor or a cost that is written once must reach the filter, the particles and the cache."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from command_line import refusal
from rooms import ROOT, floor, pose

from slap_planner import api
from slap_planner.models.belief import Belief
from slap_planner.models.custom_sensor import custom_sensor
from slap_planner.models.plugins import load_plugin
from slap_planner.models.sensor import SensorModel
from slap_planner.planning import noise_table
from slap_planner.planning.cache import roadmap_path
from slap_planner.planning.controller import Ball
from slap_planner.planning.edges import EdgeSimulator, Trial
from slap_planner.planning.outcomes import COST, STEPS
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.world.site_file import read_site

OFFICE, EXAMPLES = ROOT / "maps/office", ROOT / "examples/own_models.py"
ONLY_TRACE = {"cost.uncertainty": 1.0, "cost.time": 1e-6, "cost.effort": 0}
_NUMBERS = itertools.count()


@pytest.fixture
def written(tmp_path):
    def write(body, head=""):
        path = tmp_path / f"own{next(_NUMBERS)}.py"
        path.write_text(f"from slap_planner.api import Reading\n{head}\ndef own(v):\n    {body}\n")
        return f"{path}:own"

    return write


def beacon_hall():
    site = floor([(0, 0, 8, 5)], [(1, 4.5, math.nan), (7, 4.5, math.nan), (4, 0.3, math.nan)])
    robot = load_settings([ROOT / "config/holonomic.yaml", ROOT / "config/markers_only.yaml"])
    changes = {"sensor.max_range": 12, "roadmap.nodes": 20, "roadmap.node_tolerance": 0.1}
    return site, robot.changed(changes | ONLY_TRACE | {"roadmap.node_spread": 1.0})


@pytest.mark.parametrize(
    "reading",
    [
        "Reading(range_noise=0.02 * v.distance**2, bearing_noise=0.1)",
        "Reading(range_noise=0.1)",
        "Reading(bearing_noise=0.02)",
        "Reading(signal=1 / (1 + v.distance**2), signal_noise=0.005, heading_noise=0.01)",
    ],
)
def test_the_filter_is_honest_and_the_particles_predict_its_covariance(written, reading):
    site, settings = beacon_hall()
    settings = settings.changed({"sensor.model": written(f"return {reading}")})
    start, goal, server = pose(1, 2), pose(7, 2), RoadmapServer(site, settings)
    scenario = Scenario(site, start, (goal,))
    runs = [Simulation(scenario, settings, server, k, keep_steps=True).run() for k in range(6)]
    assert all(run.succeeded and not run.events for run in runs)
    assert 1.2 < np.mean([each for run in runs for each in run.nees]) < 5
    belief = Belief(start, np.diag(scenario.start_std) ** 2)
    trial = Trial(belief, np.array([start[:2], goal[:2]]), Ball(goal, 0.07, 0.1, math.inf))
    [ends] = server.simulator.ends(server.simulator.floor, [trial])
    driven = [row.trace for run in runs for row in run.rows if math.hypot(row.forward, row.left)]
    assert ends[COST].sum() / ends[STEPS].sum() == pytest.approx(np.mean(driven), rel=0.25)


def test_a_poor_sensor_lowers_the_prediction_as_it_does_the_outcome(written):
    site, poor = api.load_site(OFFICE), written("return Reading(range_noise=3, bearing_noise=1)")
    roadmap = api.build_roadmap(site, {"sensor.model": poor, "roadmap.node_spread": 1.0})
    assert roadmap.plan("lobby", "desk").success_probability < 0.5
    assert roadmap.simulate("lobby", "desk", runs=4, flaws="typical").success_rate <= 0.5


def test_an_edit_of_the_built_in_noise_reaches_the_particles_and_the_key(monkeypatch):
    site, settings = read_site(OFFICE), Settings().changed(ONLY_TRACE)
    route, ball = np.array([[4, 0.9], [8, 0.9]]), Ball(pose(8, 0.9), 0.1, 0.1, math.inf)

    def cost_and_key():
        noise_table._layer.cache_clear()
        simulator = EdgeSimulator.of(site, settings)
        trial = Trial(Belief(pose(4, 0.9), 1e-4 * np.eye(3)), route, ball)
        return simulator.outcome(simulator.floor, trial).cost, roadmap_path(site, settings)

    before, usual = cost_and_key(), SensorModel.noise_std
    with monkeypatch.context() as patch:
        patch.setattr(SensorModel, "noise_std", lambda *given: [9 * s for s in usual(*given)])
        after = cost_and_key()
    assert after[0] > 2 * before[0] and after[1] != before[1]
    assert cost_and_key() == before


@pytest.mark.parametrize(
    ("name", "body"),
    [("sensor.model", "return Reading(K, 0.1)"), ("cost.extra", "return K * v.speed")],
)
def test_the_key_follows_a_value_from_another_file(tmp_path, name, body):
    script = (
        f"from slap_planner.api import Reading\nK = float(open({str(tmp_path / 'k')!r}).read())"
    )
    (tmp_path / "own.py").write_text(f"{script}\ndef own(v):\n    {body}\n")
    site, keys = read_site(OFFICE), []
    for value in ("0.1", "0.2", "0.1"):
        (tmp_path / "k").write_text(value)
        for cached in (load_plugin, custom_sensor):  # as in a new process
            cached.cache_clear()
        keys.append(roadmap_path(site, Settings().changed({name: f"{tmp_path}/own.py:own"})))
    assert keys[0] == keys[2] != keys[1]


def test_a_cost_is_charged_for_each_step_with_the_maps_coordinates(written):
    site, settings = beacon_hall()
    site = replace(site, grid=replace(site.grid, origin=(100.0, 50.0, 0.0)))
    route = np.array([[103.0, 52.5], [105.0, 52.5]])
    trial = Trial(
        Belief(pose(103, 52.5), 1e-6 * np.eye(3)), route, Ball(pose(105, 52.5), 0.1, 1, 9)
    )
    means = {}
    for field in ("x", "y", "speed"):
        own = settings.changed({"cost.uncertainty": 0, "cost.extra": written(f"return v.{field}")})
        simulator = EdgeSimulator.of(site, own)
        [ends] = simulator.ends(simulator.floor, [trial])
        means[field] = ends[COST].sum() / ends[STEPS].sum()
    assert means == pytest.approx({"x": 104, "y": 52.5, "speed": 0.5}, abs=0.05)


def test_the_examples_change_the_way_that_the_robot_drives():
    site, lowest, trace = api.load_site(OFFICE / "site_marked.yaml"), {}, {}
    calibrated = {"localizer.learn_camera": False, "localizer.learn_odometry": False}
    for name, function in (
        ("cost.extra", ""),
        ("cost.extra", "quiet_hall"),
        ("sensor.model", "poor_camera"),
    ):
        roadmap = api.build_roadmap(
            site, calibrated | {name: function and f"{EXAMPLES}:{function}"}
        )
        results = roadmap.simulate((1.0, 1.0, 0), "bench")
        assert results.success_rate == 1
        lowest[function] = sum(step["y"] < 1.8 and step["x"] > 3 for step in results.steps)
        trace[function] = results.runs[0]["uncertainty"]
    assert lowest["quiet_hall"] == 0 < lowest[""] and trace["poor_camera"] > 1.3 * trace[""]


def test_a_file_is_named_relative_to_the_settings_file(tmp_path):
    (tmp_path / "own.yaml").write_text("/**: {ros__parameters: {cost.extra: 'own.py:cost'}}")
    assert load_settings([tmp_path / "own.yaml"]).cost.extra == f"{tmp_path}/own.py:cost"


@pytest.mark.parametrize(
    ("name", "body", "words"),
    [
        ("sensor.model", "return 0.1, 0.1", "Return a slap_planner.api.Reading"),
        ("sensor.model", "return Reading(range_noise=v.distance - 0.9)", "above 0"),
        ("sensor.model", "return 1 / 0", "line 4, fails for LandmarkView"),
        ("sensor.model", "return (", "SyntaxError"),
        ("cost.extra", "return v.x - 3", "0 or more"),
        ("cost.extra", "return v.height", "no attribute 'height'"),
        ("cost.extra", "return float(__import__('os').getpid())", "cannot be compiled"),
    ],
)
def test_a_faulty_function_is_refused_with_its_cause(written, capsys, tmp_path, name, body, words):
    command = "simulate", OFFICE / "two_doors.yaml", "--out", tmp_path
    assert words in refusal(capsys, *command, "-p", f"{name}:={written(body)}")


@pytest.mark.parametrize(
    ("reference", "words"),
    [
        ("own.py", "FILE.py:FUNCTION"),
        ("no.py:own", "cannot be read"),
        (f"{EXAMPLES}:poor", "poor_camera"),
    ],
)
def test_a_wrong_name_is_refused(reference, words):
    with pytest.raises(api.InputError, match=words):
        api.build_roadmap(api.load_site(OFFICE), {"sensor.model": reference})
