"""A lap of a rendered room, from the bag to the floor plan and the replay's pictures."""

import cv2
import numpy as np
import pytest
from command_line import answer
from recorded_drive import write_site
from rendered import START, drop, rendered
from rooms import pose, room

from slap_planner.bags.writer import BagWriter
from slap_planner.console.lap_folder import LapWriter, read_so_far
from slap_planner.models.ground import Ground
from slap_planner.settings import Settings
from slap_planner.world.grid import FREE, OCCUPIED
from slap_planner.world.site_file import read_site

BOX = np.array([4.0, 2.0])


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    drop(sim := rendered(changes={"vision.enabled": False}), "box", *BOX)
    sight, navigator = sim.script.sight, sim.stack.navigator
    sim._see, lens = sight.modelled, sight.camera.calibration
    with BagWriter(path := tmp_path_factory.mktemp("lap") / "bag") as writer:
        writer.camera_info(1.0, lens.width, lens.height, lens.matrix, lens.distortion)
        for goal in (pose(3.1, 2), pose(3.1, 3.1, 1.6), pose(1, 2.5, 3.1)):
            navigator.set_goal(sim.now, goal)
            while navigator.agenda.goal:
                writer.odometry(1 + sim.now, sim.world.robot.odometry)
                jpeg = cv2.imencode(".jpg", sight.picture())[1].tobytes()
                writer.compressed_image(1 + sim.now, jpeg, 0.01)
                sim.step()
    return path


def test_a_lap_draws_the_floor_and_the_furniture_and_bars_what_was_only_seen(capsys, tmp_path, bag):
    answer(capsys, "survey", bag, "--out", tmp_path)
    plan = read_site(tmp_path).floor
    free, solid = (
        plan.centres(np.flatnonzero(plan.cells == value)) + START[:2] for value in (FREE, OCCUPIED)
    )
    assert len(free) * plan.resolution**2 > 9
    assert np.mean(room().floor.values_at(free) == FREE) > 0.98
    assert np.hypot(*(solid - BOX).T).min() < 0.25
    assert plan.values_at(BOX - START[:2]) != FREE
    beside = np.array([3.6, 1.2]) - START[:2]
    assert plan.values_at(beside) == FREE and plan.bars(beside)


def test_a_replay_maps_the_box_and_draws_it_on_the_frames(capsys, tmp_path, bag):
    site = write_site(tmp_path / "site", room())
    answer(capsys, "replay", bag, "--site", site, "--out", tmp_path)
    assert '"name": "seen' in (tmp_path / "events.json").read_text()
    blue, _, red = cv2.imread(str(tmp_path / "seen.png")).astype(int).T
    assert (red - blue > 150).sum() > 500


def test_the_consoles_lap_keeps_the_grounds_outline(tmp_path):
    outline, feet = np.array([[2.0, 1.0], [2.0, -1.0], [0.5, 0.0]]), np.array([[2.0, 0.25]])
    writer = LapWriter(tmp_path)
    for k in range(30):
        writer.bag.odometry(1 + 0.1 * k, pose(0.03 * k, 0))
        writer.bag.ground(Ground(1 + 0.1 * k, feet, free=outline * (np.nan if k == 9 else 1)))
    writer.close()
    views = read_so_far(tmp_path, Settings()).lap.views
    assert 10 < len(views) < 20
    for view in views:
        assert np.array_equal(view.ground.free, outline)
        assert np.array_equal(view.ground.obstacles, feet)
