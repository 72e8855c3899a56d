"""Closed loops on rendered rooms, with typical flaws."""

import math

import numpy as np
import pytest
from rendered import GOAL, START, drop, rendered
from rooms import pose, step_for, step_until
from scipy.spatial.distance import cdist

from slap_planner.models.ground import Ground
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.seen_floor import SeenFloor
from slap_planner.simulation.scene import materials
from slap_planner.simulation.scene.interior import Decor
from slap_planner.world.obstacle_shapes import Obstacle


def under_way(sim):
    sim.stack.navigator.set_goal(sim.now, GOAL)
    step_until(sim, lambda: sim.world.robot.velocity[0] > 0.25, 15)
    return sim


@pytest.mark.parametrize("kind", ["bag", "stool", "book"])
def test_it_steers_round_what_it_sees(kind):
    drop(sim := rendered(), kind)
    assert sim.drive_to(GOAL) == ""
    assert not sim.record.impacts
    way = np.array([moment.pose[:2] for moment in sim.record.moments])
    assert cdist(way, sim.world.props[0].points).min() > 0.17 + 0.25


def test_a_book_on_plain_carpet_is_not_taken_for_the_floor():
    drop(sim := rendered(Decor("carpet"), seed=3), "book", 2.2)
    sim.stack.navigator.set_goal(sim.now, GOAL)
    step_until(sim, lambda: sim.record.impacts or sim.world.robot.pose[0] > 2.5, 40)
    assert not sim.record.impacts


def test_it_drives_at_a_false_obstacle_on_its_goal_to_see_that_it_is_gone():
    sim, at = rendered(), GOAL[:2]
    sim.step()
    sim.stack.obstacle_map.restore([Obstacle("", "seen", at, at, 0.1, START[:2], 0.0, 400.0)])
    sim.stack.navigator.set_goal(sim.now, GOAL)
    step_until(sim, lambda: sim.stack.navigator.status.state == "blocked", 20)
    step_until(sim, lambda: sim.stack.navigator.status.state == "reached", 60)


def test_without_vision_it_hits_a_dark_bag_even_with_a_light_bumper():
    drop(sim := rendered(changes={"vision.enabled": False, "robot.light_bumper": True}), "bag")
    assert sim.drive_to(GOAL).startswith("collision")
    assert sim.record.impacts[0] > 0.25


def test_rugs_shadows_and_sunlight_are_no_obstacles():
    sim = rendered(Decor("tile", rugs=15, shadows=20, sunlight=15))
    assert sim.drive_to(GOAL) == ""
    assert not sim.stack.obstacle_map.obstacles


def test_it_creeps_over_a_floor_that_shows_nothing(monkeypatch):
    monkeypatch.setitem(materials.FLOORS, "blank", lambda _: materials.plain(120))
    sim, speeds = rendered(Decor("blank")), []
    sim.stack.navigator.set_goal(sim.now, GOAL)
    for _ in range(120):
        sim.step()
        speeds.append(sim.world.robot.velocity[0])
    assert 0.08 < max(speeds) < 0.1


def test_it_slows_for_a_corner_that_it_is_about_to_graze():
    seen, bare = SeenFloor(0.17), np.mgrid[0.2:1.2:0.05, -0.5:0.11:0.05].reshape(2, -1).T
    for _ in range(3):
        seen.add(0.0, Ground(0.0, np.array([[0.8, 0.15]]), bare), np.zeros(3))
    assert [seen.unknown_ahead(0.0, pose(x, 0)) for x in (0.2, 0.55)] == [False, True]


def test_it_waits_for_somebody_who_crosses():
    sim = under_way(rendered())
    x = sim.world.robot.pose[0] + 1.4
    sim.world.send_walking(np.array([x, 1.2]), np.array([x, 3.6]), 0.7)
    step_until(sim, lambda: sim.stack.navigator.status.reason == Code.PERSON_NEAR(), 1.5)
    step_until(sim, lambda: sim.stack.navigator.status.state == "reached", 40)
    assert not sim.record.impacts


def test_spinning_wheels_stop_with_no_marker_in_view():
    sim = under_way(rendered())
    sim.world.landmarks = sim.world.landmarks.take(np.zeros(0, int))
    sim.world.robot.held_until = math.inf
    step_until(sim, lambda: abs(sim.world.robot.velocity[0]) < 0.02, 1.5)
    step_until(sim, lambda: sim.stack.estimate.slipping, 0.5)


def test_it_learns_the_cameras_pitch_and_height():
    sim = rendered(changes={"camera.mount": [0, 0, 0.25, 0, 0.2, 0]})
    assert sim.drive_to(GOAL) == ""
    pitch, height = sim.script.sight.watch.vision.egomotion.horizon
    assert abs(sim.world.robot.flaws.camera_pitch) == 0.03
    assert -pitch == pytest.approx(sim.world.robot.flaws.camera_pitch, abs=0.01)
    assert height == pytest.approx(0.25, abs=0.015)


def test_a_camera_that_cannot_see_the_floor_says_so_and_does_not_slow_the_robot():
    sim = under_way(rendered(changes={"camera.mount": [0, 0, 0.25, 0, -0.3, 0]}))
    step_for(sim, 0.5)
    assert sim.now < 4
    assert "does not see the floor" in sim.script.sight.watch.doubt
