"""The pose and the obstacles across a restart."""

import json
import math
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from rooms import ROOT, floor, lined, pose, room, simulation, step_for, step_until, zoned

from slap_planner.errors import InputError
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import distance
from slap_planner.settings import Settings
from slap_planner.state.on_the_map import load_obstacles, load_pose, save_obstacles, save_pose
from slap_planner.state.store import StateStore
from slap_planner.world.obstacle_shapes import Cluster, Obstacle, painted
from slap_planner.world.obstacles import ObstacleMap
from slap_planner.world.site_file import read_site

SPOT = np.array([3.0, 2.0])
CLIFF = Obstacle("cliff 1,2", "cliff", SPOT, SPOT, 0.15, SPOT - 0.3, 990.0, math.inf)
BOX = Obstacle("object 600", "object", SPOT, SPOT, 0.25, SPOT - 1, 990.0, 1600.0)
CELLS = SPOT + np.array([(0.025, 0.025), (0.075, 0.025), (0.075, 0.075)])
GLIMPSE = Cluster("bump 1", "bump", SPOT, SPOT, 0.1, SPOT - 0.3, 990.0, 1400.0, CELLS, 0.05, 2.9)


def restarted_at(true_pose, folder, markers):
    """A robot that was switched off at (2, 2), facing the one marker that it can see from there."""
    site = floor([(0, 0, 6, 4)], markers)
    save_pose(folder, site, pose(2, 2))
    sim = simulation(site, true_pose, state=folder)
    sim.stack.start("localizer")
    return sim


def test_the_last_pose_is_believed_once_a_marker_confirms_it(tmp_path):
    sim = restarted_at(pose(2, 2), tmp_path, [(6, 2, math.pi)])
    assert sim.stack.localizer.estimate.belief is None
    assert not step_for(sim, 1).any()
    assert distance(sim.stack.estimate.belief.mean, pose(2, 2)) < 0.15


def test_a_robot_that_was_moved_while_off_does_not_believe_it(tmp_path):
    sim = restarted_at(pose(4, 1, 2.0), tmp_path, lined(0, 0, 6, 4))
    step_until(sim, lambda: sim.stack.estimate.belief, 25)
    assert distance(sim.stack.estimate.belief.mean, sim.world.robot.pose) < 0.2


def test_with_no_marker_the_last_pose_is_never_believed(tmp_path):
    sim = restarted_at(pose(2, 2), tmp_path, [])
    step_for(sim, 5)
    assert sim.stack.estimate.belief is None


def test_the_default_pose_of_nav2s_client_is_not_believed():
    sim = simulation(room(), pose(3, 2))
    for lost in (False, True):
        if lost:
            sim.stack.localizer.relocalize(sim.now)
        for _ in range(8):  # it comes again and again, and must not restart the search
            sim.stack.send("initialpose", Belief(np.zeros(3), np.zeros((3, 3))))
            step_for(sim, 1)
        assert distance(sim.stack.estimate.belief.mean, sim.world.robot.pose) < 0.2


def test_a_cliff_outlasts_a_node_that_is_killed_the_moment_after(tmp_path):
    sim = simulation(room(), pose(1, 2), state=tmp_path)
    sim.world.add_cliff(SPOT, 0.25)
    sim.stack.navigator.set_goal(0.0, pose(5, 2))
    step_until(sim, lambda: sim.stack.obstacle_map.obstacles, 10)
    before = [each.name for each in sim.stack.obstacle_map.obstacles]
    sim.stack.start("obstacle_map")
    assert [each.name for each in sim.stack.obstacle_map.obstacles] == before


@pytest.mark.parametrize(
    ("now", "expiries"),
    [(1500.0, [math.inf, 1600.0]), (1601.0, [math.inf]), (10.0, [math.inf, 610.0])],
    ids=["soon", "late", "with the clock in the past"],
)
def test_obstacles_expire_as_they_would_have(tmp_path, now, expiries):
    save_obstacles(tmp_path, room(), [CLIFF, BOX], 1000.0)
    assert [each.expires for each in load_obstacles(tmp_path, room(), now)] == expiries


def restored(folder, site, now):
    obstacle_map = ObstacleMap(site, Settings())
    obstacle_map.restore(load_obstacles(folder, site, now))
    return obstacle_map


def test_cells_come_back_as_they_were_saved(tmp_path):
    save_obstacles(tmp_path, room(), [GLIMPSE], 1000.0)
    [back] = restored(tmp_path, room(), 1100.0).obstacles
    assert back.points == pytest.approx(CELLS) and back.seen_from == pytest.approx(SPOT - 0.3)
    assert (back.kind, back.log_odds, back.expires) == ("bump", 2.9, 1400.0)


def test_the_bumps_and_laser_returns_of_release_e765790_become_the_same_cells(tmp_path):
    release = ROOT / "test" / "promises" / "e765790"
    shutil.copy(release / "felt" / "obstacles.json", tmp_path)
    site = read_site(release / "room" / "site.yaml")
    shapes, obstacle_map = load_obstacles(tmp_path, site, 2.0), restored(tmp_path, site, 2.0)
    assert obstacle_map.grid.checksum == 3135050096  # of the map that the release itself drew
    counts = []
    for now in (2.0, 31.0, 33.0, 601.0, 603.0):
        obstacle_map.tick(now)
        left = [each for each in shapes if each.expires > now]
        expected = painted(site.floor, left)
        assert np.array_equal(obstacle_map.grid.cells, expected.cells)
        assert np.array_equal(obstacle_map.grid.transparent, expected.transparent)
        counts.append(len(left))
    assert counts == [7, 7, 6, 6, 0]


def test_a_power_cut_while_writing_leaves_the_older_state(tmp_path, monkeypatch):
    save_obstacles(tmp_path, room(), [CLIFF], 1000.0)
    warnings = []

    def cut(_):
        raise OSError("no power")

    monkeypatch.setattr(os, "fsync", cut)
    StateStore(tmp_path, warnings.append).write(save_obstacles, room(), [BOX], 1001.0)
    assert "cannot be kept" in warnings[0]
    assert [each.name for each in load_obstacles(tmp_path, room(), 1002.0)] == [CLIFF.name]


def test_an_edited_site_is_still_the_same_site(tmp_path):
    save_pose(tmp_path, site := room(), pose(1, 2))
    positions = site.landmarks.positions.copy()
    positions[:3] += 0.5
    rehung = replace(site.landmarks, positions=positions)
    larger = zoned(floor([(0, 0, 7, 4)], []), (0.0, (2, 0, 3, 1)))
    edited = replace(larger, landmarks=rehung, places={"a": pose(1, 1)})
    assert load_pose(tmp_path, edited).tolist() == [1, 2, 0]


def test_what_was_saved_moves_with_the_markers_into_a_new_frame(tmp_path):
    save_pose(tmp_path, site := room(), pose(1, 2))
    save_obstacles(tmp_path, site, [CLIFF, GLIMPSE], 1000.0)
    turned = site.landmarks.positions @ [[0, 1], [-1, 0]] + (10, 0)  # by a quarter, and shifted
    turned[0] += 1.0  # and this one was hung elsewhere
    moved = replace(site, landmarks=replace(site.landmarks, positions=turned))
    assert load_pose(tmp_path, moved) == pytest.approx([8, 1, math.pi / 2])
    cliff, glimpse = load_obstacles(tmp_path, moved, 1000.0)
    assert cliff.centre == pytest.approx([8, 3])
    assert glimpse.points[1] == pytest.approx([7.975, 3.075])


@pytest.mark.parametrize(
    "other",
    [floor([(0, 0, 9, 3)], lined(0, 0, 9, 3)), floor([(0, 0, 6, 4)], lined(0, 0, 6, 4)[::-1])],
)
def test_state_from_another_site_is_set_aside(tmp_path, other):
    save_obstacles(tmp_path, room(), [CLIFF], 1000.0)
    with pytest.raises(InputError, match="another site"):
        load_obstacles(tmp_path, other, 1000.0)
    assert [each.name for each in tmp_path.iterdir()] == ["obstacles.unused.json"]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text[:300],
        lambda text: "",
        lambda text: "\0" * len(text),
        lambda text: text.replace('"cliff"', '"pit"'),
        lambda text: text.replace("0.15", "NaN"),
        lambda text: text.replace("3.025", "NaN"),
        lambda text: text.replace('0.05,\n   "log', '0,\n   "log'),
        lambda text: text.replace("1400.0", "null"),
        lambda text: json.dumps(json.loads(text) | {"site": 3}),
        lambda text: json.dumps(json.loads(text) | {"obstacles": [[]]}),
    ],
)
def test_a_damaged_file_is_set_aside_with_a_warning_beside_the_last_such(tmp_path, spoil):
    path, warnings = tmp_path / "obstacles.json", []
    for _ in range(2):
        save_obstacles(tmp_path, room(), [CLIFF, GLIMPSE], 1000.0)
        path.write_text(spoil(path.read_text()))
        assert StateStore(tmp_path, warnings.append).read(load_obstacles, room(), 1000.0) is None
    assert len(warnings) == len(list(tmp_path.glob("obstacles.unused*.json"))) == 2
    assert "set aside" in warnings[0]
