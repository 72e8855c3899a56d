"""A robot in a rendered room, with vision and no light bumper."""

import numpy as np
import pytest
from rooms import pose, room

from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.simulation.scene import renderer
from slap_planner.simulation.scene.interior import Decor
from slap_planner.simulation.scene.props import PROPS

START, GOAL = pose(1.0, 2.0), pose(4.6, 2.0)


def need_renderer():
    if fault := renderer.missing():
        pytest.skip(fault)


def rendered(decor=Decor(), changes=None, seed=0):  # noqa: B008
    need_renderer()
    site = room()
    settings = Settings().changed({"robot.light_bumper": False, **(changes or {})})
    scenario = Scenario(site, START, (GOAL,), flaw_level="typical", decor=decor)
    return Simulation(scenario, settings, RoadmapServer(site, settings), seed, True, render=True)


def drop(sim, kind, x=2.8, y=2.0):
    sim.world.drop(PROPS[kind](np.random.default_rng(1)), pose(x, y, 0.5))
