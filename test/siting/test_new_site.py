"""``slap survey`` with no site."""

import dataclasses
import math

import numpy as np
import pytest
from command_line import answer, refusal
from marker_room import CIRCLE, STILL, Drive, room
from recorded_drive import write_frames, write_sightings

from benchmarks.spoiled_logs import outcome
from slap_planner.bags.reader import Bag
from slap_planner.bags.readings import Readings
from slap_planner.bags.topics import choose_topics
from slap_planner.bags.writer import BagWriter
from slap_planner.models.geometry import compose, wrap
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.siting.survey.lap import Lap, lap_of
from slap_planner.siting.survey.new_site import survey_new_site
from slap_planner.world.grid import FREE, OCCUPIED, UNKNOWN
from slap_planner.world.site import NO_SITE
from slap_planner.world.site_file import read_site

ROOM = room()
ORIGIN = np.array([3.0, 1.0])  # where a drive starts, facing along x


def circling(seconds=26, site=ROOM):
    drive = Drive(site)
    drive.scales[2] = 1.1
    for _ in range(10 * seconds):
        drive.move(CIRCLE)
    return drive


def errors(found, true):
    """After a rigid fit."""
    ours = found.positions @ [1, 1j]
    theirs = true.positions[[true.row_of[marker] for marker in found.ids.tolist()]] @ [1, 1j]
    ours, theirs = ours - ours.mean(), theirs - theirs.mean()
    return np.abs(ours * np.exp(1j * np.angle(np.vdot(ours, theirs))) - theirs)


def made_from(drive, events=()):
    """``events`` maps a step to what is done to the lap then."""
    lap = Lap(NO_SITE, Settings())
    for step, (odometry, frame, _) in enumerate(drive.log):
        lap.add_frame(frame)
        lap.add_odometry(frame.time, odometry)
        dict(events).get(step, lambda _: None)(lap)
    return survey_new_site(lap, NO_SITE, Settings())


@pytest.fixture(scope="module")
def filmed(tmp_path_factory):
    return write_frames(tmp_path_factory.mktemp("lap") / "bag", circling(), jpeg=True)


def test_one_lap_makes_a_site_that_can_be_driven(capsys, tmp_path, filmed):
    report = answer(capsys, "survey", filmed, "--out", tmp_path)
    site, marks = read_site(tmp_path), read_site(tmp_path).landmarks
    assert len(marks) >= 16 and report["right_angles"] and not report["advice"]
    assert errors(marks, ROOM.landmarks).max() < 0.05
    assert np.abs(wrap(marks.yaws - ROOM.landmarks.yaws[marks.ids])).max() < 0.1
    learned = load_settings([tmp_path / "calibration.yaml"]).localizer
    # On a steady circle of 1 m, a veer cannot be told from the turns' scale.
    headings = np.unwrap([pose[2] for _, _, pose in circling().log])
    turn_rate = (headings[-1] - headings[0]) / 25.9
    assert 0.3 * (1.1 * learned.turn_scale + learned.veer) == pytest.approx(turn_rate, rel=0.02)

    spots = np.array([[4.0, 2.0], [5.85, 1.5], [6.05, 1.5], [6.6, 1.5]]) - ORIGIN
    assert site.floor.values_at(spots).tolist() == [FREE, FREE, OCCUPIED, UNKNOWN]
    assert site.floor.bars(spots[:2]).tolist() == [False, True]
    free = site.floor.to_map(np.argwhere(site.floor.cells == FREE)[:, ::-1] + 0.5) + ORIGIN
    assert np.mean(ROOM.floor.values_at(free) == FREE) > 0.99

    building = dataclasses.replace(
        ROOM,
        grid=dataclasses.replace(ROOM.floor, origin=(-3.5, -1.5, 0.0)),
        landmarks=dataclasses.replace(ROOM.landmarks, positions=ROOM.landmarks.positions - ORIGIN),
    )
    scenario = Scenario(site, site.places["start"], (np.array([0.0, 2.0, 3.1]),), building=building)
    run = Simulation(scenario, Settings(), RoadmapServer(site, Settings())).run()
    assert run.succeeded, run.failure


def test_one_taped_distance_corrects_a_wrong_print(capsys, tmp_path, filmed):
    words = ("survey", filmed, "--size", 0.19, "--oblique", "--distance", 1, 12)
    assert "not 600 m" in refusal(capsys, *words, 600, "--out", tmp_path)
    report = answer(capsys, *words, math.hypot(6, 1), "--out", tmp_path)
    assert errors(read_site(tmp_path).landmarks, ROOM.landmarks).max() < 0.05
    assert "Measure a printed marker" in report["warnings"][0]


def test_walls_that_are_not_square_are_not_made_so(tmp_path):
    marks = ROOM.landmarks
    leaning = np.abs(np.cos(marks.yaws)) > 0.5
    sheared = marks.positions + np.outer(marks.positions[:, 1] - 2, [0.25, 0.0])
    marks = dataclasses.replace(
        marks, positions=sheared, yaws=marks.yaws - math.atan(0.25) * leaning
    )
    bag = write_frames(
        tmp_path / "bag", circling(site=dataclasses.replace(ROOM, grid=None, landmarks=marks))
    )
    with Bag(bag) as opened:
        readings = Readings(opened, choose_topics(opened, [], False), NO_SITE, Settings())
        made = survey_new_site(lap_of(readings, NO_SITE, Settings()), NO_SITE, Settings())
    assert not made.survey.on_walls
    assert errors(made.site.landmarks, marks).max() < 0.06


def test_a_bump_is_a_wall_and_a_cliff_is_barred():
    drive = circling()
    feel = {
        40: lambda lap: lap.add_touch("bumper", [-1.5]),
        120: lambda lap: lap.add_touch("cliff", [-1.15]),
    }
    site = made_from(drive, feel).site
    wall, hole = (compose(drive.log[k][2], np.array([0.05, -0.24, 0]))[:2] - ORIGIN for k in feel)
    walls = site.floor.to_map(np.argwhere(site.floor.cells == OCCUPIED)[:, ::-1] + 0.5)
    assert np.linalg.norm(walls - wall, axis=1).min() < 0.1
    assert [zone.name for zone in site.zones if zone.covers(hole)] == ["cliffs"]


def test_bumps_and_cliffs_are_read_as_they_were_written(tmp_path):
    with BagWriter(tmp_path / "bag") as writer:
        writer.odometry(1.0, np.zeros(3))
        for topic, bearings in (("bumper", [0.0]), ("bumper", [1.2]), ("cliff", [-0.3])):
            writer.contact(1.1, topic, bearings)
    with Bag(tmp_path / "bag") as bag:
        readings = Readings(bag, choose_topics(bag, [], False), NO_SITE, Settings())
        felt = [each.value for each in readings if each.name in ("bumper", "cliff")]
    assert felt == [[0.8, -0.8], [0.8], [-0.3]]


def test_a_long_recording_is_thinned_evenly(tmp_path):
    with Bag(write_sightings(tmp_path / "bag", circling())) as bag:
        readings = Readings(bag, choose_topics(bag, [], False), NO_SITE, Settings(), None, 65)
        times = [each.value.time for each in readings if each.name == "sightings"]
    assert 64 <= len(times) <= 67
    assert np.diff(times).max() < 0.51


def test_advice_names_a_blind_stretch_and_an_open_loop():
    drive = Drive()
    drive.hidden = set(range(4, 10))
    for _ in range(170):
        drive.move(CIRCLE)
    drive.hidden = set(range(20))
    for _ in range(80):
        drive.move(CIRCLE)
    made = made_from(drive)
    assert [each.kind for each in made.advice[:2]] == ["marker", "pass"]
    assert "End the lap where it began" in made.advice[1].text
    assert np.hypot(made.advice[0].x, made.advice[0].y) < 0.8  # the middle of the last 2.4 m


def test_what_was_driven_after_a_lift_and_never_joined_is_left_out():
    drive = circling(12)
    drive.pose, drive.markers = (
        np.array([3.0, 1.0, 0.0]),
        dataclasses.replace(ROOM.landmarks, ids=ROOM.landmarks.ids + 50),
    )
    for command in [STILL] * 5 + [CIRCLE] * 50:
        drive.move(command)
    made = made_from(drive, {120: Lap.wheel_dropped})
    assert made.disconnected
    assert made.site.landmarks.ids.max() < 50


def test_a_real_create_maps_every_landmark_and_no_other_robot(capsys, tmp_path, data):
    """One robot is seen three times with no landmark in view, and could pass for one."""
    report = answer(capsys, "survey", data / "mrclam" / "robot4", "--out", tmp_path)
    found, true = read_site(tmp_path).landmarks, read_site(data / "mrclam").landmarks
    assert sorted(found.ids) == sorted(true.ids)
    assert report["unsteady"] == [5, 14, 23, 41]
    assert math.sqrt(np.mean(errors(found, true) ** 2)) < 0.08


def test_drift_and_misread_ids_make_no_landmark_seem_to_move(data):
    left_out, mapped_robots, error = outcome(robot=2, seed=0)
    assert (left_out, mapped_robots) == ([], []) and error < 0.1


def test_a_reflection_whose_marker_is_hidden_is_left_out():
    drive = circling()
    for index, (odometry, frame, pose) in enumerate(drive.log):
        hung = (s._replace(height=-0.3 if s.id == 2 else 0.3) for s in frame.sightings)
        drive.log[index] = odometry, frame._replace(sightings=tuple(hung)), pose
    made = made_from(drive)
    assert made.survey.reflections == [2] and 2 not in made.site.landmarks.row_of


def test_bad_input(capsys, tmp_path):
    bag, out = write_sightings(tmp_path / "bag", circling(8)), ("--out", tmp_path / "out")
    assert "Add --site" in refusal(capsys, "survey", bag, *out, "--anchors", 1, 2)
    assert "marker 1 twice" in refusal(capsys, "survey", bag, *out, "--distance", 1, 1, 3)
    assert "marker 99" in refusal(capsys, "survey", bag, *out, "--distance", 2, 99, 3)
    (tmp_path / "out").mkdir()
    (mine := tmp_path / "out" / "site.yaml").write_text("mine")
    assert "would be overwritten" in refusal(capsys, "survey", bag, *out)
    assert list(mine.parent.iterdir()) == [mine]


def test_a_pack_of_markers_needs_no_site(capsys, tmp_path):
    out = ("--out", tmp_path / "pack.pdf")
    assert answer(capsys, "markers", *out, "--count", 2, "--first", 31)["ids"] == [31, 32]
    assert "ids 0 to 49" in refusal(
        capsys, "markers", *out, "--dictionary", "4X4_50", "--count", 50
    )
