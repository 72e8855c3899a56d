"""Markers on the ceiling and on the floor: the model, the planner, and whole trips."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rendered import need_renderer
from rooms import pose, room

from benchmarks.ceiling import HEIGHT, UPWARDS, promised_and_read
from slap_planner.models.compiled import f32
from slap_planner.models.sensor import SensorModel, view_from
from slap_planner.planning import sensing
from slap_planner.planning.edges import EdgeSimulator
from slap_planner.planning.particles import LANES, PARTICLES, Errors
from slap_planner.planning.sensing import RAY, expose, look
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.simulation.scene.interior import Decor
from slap_planner.siting.placement.placer import Placer
from slap_planner.world.site import MarkerStyle
from slap_planner.world.viewfinder import Viewfinder


def aimed(pitch, roll=0.0):
    return Settings().changed({"camera.mount": [0, 0, 0.6, roll, pitch, 0.3]})


def scattered(rng, count=300):
    """On walls, floor and ceiling."""
    marks = MarkerStyle().hung_at(rng.uniform(-3, 3, (count, 3)))
    heights = rng.choice([0.0, 0.3, 1.2, HEIGHT], count)
    return replace(marks, heights=heights, yaws=np.where(heights % HEIGHT, marks.yaws, math.nan))


@pytest.mark.parametrize(
    ("settings", "height", "size"),
    [
        (UPWARDS, HEIGHT, 0.18),
        (aimed(-0.9), HEIGHT, 0.18),
        (aimed(-math.pi / 2, math.pi / 2), HEIGHT, 0.18),
        (aimed(0.5), 0.0, 0.08),
    ],
)
def test_what_the_model_promises_is_read(settings, height, size):
    style = MarkerStyle(size=size, height=height)
    promised, read, both = promised_and_read(settings, style, 300, 0.95)
    assert both >= 0.9 * promised > 0.2 * read > 0


@pytest.mark.parametrize("pitch", [0.0, 0.5, -0.9, -math.pi / 2])
def test_the_particles_and_the_filter_see_what_the_model_says(pitch, monkeypatch):
    monkeypatch.setattr(sensing, "draw", sensing.draw.py_func)  # only compiled code can call it
    rng, settings = np.random.default_rng(0), aimed(pitch)
    marks, sensor = scattered(rng), SensorModel.of(settings)
    simulator = EdgeSimulator.of(replace(room(), landmarks=marks), settings)
    poses, p = rng.uniform(-3, 3, (LANES, 3)), np.zeros(1, PARTICLES).view(np.recarray)[0]
    p["x"], p["y"] = (poses[:, :2] - simulator._zero).T
    p["cos"], p["sin"], p["live"], p["turn"] = np.cos(poses[:, 2]), np.sin(poses[:, 2]), 1, 0.3
    optics, none, seen = simulator._model.optics, Errors(*[f32(0)] * 5), []
    expose.py_func(p, LANES, optics, none, none)
    ray, draws = np.zeros(1, RAY).view(np.recarray)[0], np.zeros(3 * LANES, np.float32)
    for landmark in simulator._landmarks.view(np.recarray):
        look.py_func(p, LANES, optics, landmark, ray, draws, f32(1))
        seen.append(p["sees"] > 0)
    wanted = np.array([sensor.readable(view_from(each, marks), 1.0, 0.3) for each in poses])
    assert wanted.sum() > 100 and np.array_equal(np.transpose(seen), wanted)
    finder = Viewfinder(marks, sensor)
    for each, mask in zip(poses.tolist(), wanted, strict=True):
        assert list(finder.read(tuple(each), None, 1.0, 0.3)) == np.flatnonzero(mask).tolist()


@pytest.mark.parametrize("pitch", [0.0, 0.5, -0.9, -math.pi / 2])
def test_a_turn_shows_what_some_heading_shows(pitch):
    marks, sensor = scattered(np.random.default_rng(1), 2000), SensorModel.of(aimed(pitch))
    views = [view_from(pose(0, 0, yaw), marks) for yaw in np.radians(np.arange(0, 360, 0.25))]
    shown = np.any([sensor.readable(view, 0.9) for view in views], axis=0)
    assert (sensor.readable(views[0], 0.9, turning=True) != shown).sum() < 0.01 * shown.sum()


@pytest.mark.parametrize("decor", [None, Decor()], ids=["plain", "furnished"])
def test_it_drives_by_the_ceiling_that_slap_place_asks_for(decor):
    if decor:
        need_renderer()
    bare = replace(room(), landmarks=room().landmarks.take([]))
    placer = Placer(bare, UPWARDS, ceiling=HEIGHT)
    poses = placer.choose(100).poses
    site = replace(bare, landmarks=placer.style.hung_at(poses, np.arange(len(poses)) + 1))
    scenario = Scenario(site, pose(1, 1), (pose(5, 3),), flaw_level="typical", decor=decor)
    sim = Simulation(scenario, UPWARDS, RoadmapServer(site, UPWARDS), 0, render=True)
    run = sim.run()
    assert run.succeeded and run.predicted_success > 0.95
    assert sim.now - sim.stack.estimate.confirmed_at < 2
