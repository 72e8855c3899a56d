"""Small floors for the planner's tests."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from slap_planner.models.landmarks import Landmarks
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.settings.loading import given_values, load_settings
from slap_planner.simulation.onboard import NODES
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.world.grid import FREE, OCCUPIED, Grid
from slap_planner.world.site import Site
from slap_planner.world.site_file import read_site
from slap_planner.world.zones import Zone, with_zones

ROOT = Path(__file__).resolve().parents[1]
OFFICE = ROOT / "maps" / "office"
EAST, NORTH, WEST, SOUTH = 0.0, math.pi / 2, math.pi, -math.pi / 2


def pose(x, y, yaw=0.0):
    return np.array([x, y, yaw], dtype=float)


def landmarks(poses):
    x, y, yaw = np.array(poses, dtype=float).reshape(-1, 3).T
    ones = np.ones(len(x))
    return Landmarks(
        np.arange(1, len(x) + 1), np.column_stack([x, y]), yaw, 0.3 * ones, 0.18 * ones
    )


def floor(boxes, markers):
    """A site whose free floor is the union of boxes (x0, y0, x1, y1)."""
    top = np.array(boxes)[:, 2:].max(axis=0)
    cells = np.full(np.rint((top[::-1] + 0.4) / 0.05).astype(int), OCCUPIED, np.int8)
    for box in boxes:
        left, bottom, right, upper = np.rint((np.array(box) + 0.2) / 0.05).astype(int)
        cells[bottom:upper, left:right] = FREE
    return Site(Path("room.yaml"), Grid(cells, 0.05, (-0.2, -0.2, 0.0)), landmarks(markers))


def lined(x0, y0, x1, y1):
    """Markers about a metre apart on the four walls of a box."""
    xs, ys = np.arange(x0 + 0.5, x1, 1.0), np.arange(y0 + 0.5, y1, 1.0)
    return [
        *((x, y, yaw) for x in xs for y, yaw in ((y0, NORTH), (y1, SOUTH))),
        *((x, y, yaw) for y in ys for x, yaw in ((x0, EAST), (x1, WEST))),
    ]


def room():
    return floor([(0, 0, 6, 4)], lined(0, 0, 6, 4))


def office(marked=True):
    return read_site(OFFICE / ("site_marked.yaml" if marked else "site.yaml"))


def zoned(site, *zones):
    """Each zone is a speed, which is 0 to keep out, and a box."""
    made = tuple(
        Zone("stairs", speed, np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], float))
        for speed, (x0, y0, x1, y1) in zones
    )
    return replace(site, zones=made, grid=with_zones(site.grid, made))


def simulation(site, start, changes=None, seed=0, flaws="none", state=None, exactly=(), **more):
    """``flaws`` is a level, and ``exactly`` has the flaws that differ from it."""
    settings, more = Settings().changed(changes or {}), {"flaws": dict(exactly), **more}
    scenario = Scenario(site, np.array(start, dtype=float), (), flaw_level=flaws, **more)
    server = RoadmapServer(site, settings)
    return Simulation(scenario, settings, server, seed, keep_moments=True, state=state)


def workday(start, changes=None, flaws="typical", **more):
    """On the shipped floor that has stairs and a dock. The zone spans x 4 to 5.6, and y to 0.6."""
    sim = simulation(read_site(OFFICE / "site_workday.yaml"), start, changes, flaws=flaws, **more)
    for x in np.arange(4.3, 5.35, 0.1):
        sim.world.add_cliff(np.array([x, 0.28]), 0.3)
    return sim


def stop(sim):
    """As the console's button."""
    sim.stack.rollout_planner.cancel()


def pause(sim, paused=True):
    sim.stack.rollout_planner.pause(paused)


def power_cycle(sim):
    """The computer and the driver start again. The driver selects Full mode."""
    sim.world.robot.firmware.obey("undock")
    for step in (sim.stack.kill, sim.stack.start):
        for node in NODES:
            step(node)


def mute(sim, *topics):
    """Lose every message on ``topics``, in place of any that were lost before."""
    send = type(sim.stack).send
    sim.stack.send = lambda topic, *value: topic in topics or send(sim.stack, topic, *value)


def profile(name):
    """What a shipped settings file changes."""
    return given_values(load_settings([ROOT / "config" / f"{name}.yaml"]))


def outcome(sim, task, seconds):
    """How a task ends."""
    results = []
    sim.stack.navigator.begin(task, results.append)
    step_until(sim, lambda: results, seconds)
    return results[0]


def step_for(sim, seconds):
    """The commands of the next seconds."""
    return np.array([sim.step() for _ in range(round(seconds * 10))])


def step_until(sim, condition, seconds):
    for _ in range(round(seconds * 10)):
        if condition():
            return
        sim.step()
    raise AssertionError(f"not within {seconds} s; the status is {sim.stack.navigator.status}")
