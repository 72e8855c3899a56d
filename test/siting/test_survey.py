"""The survey, and ``slap survey``."""

import dataclasses
import itertools
import math
import re

import numpy as np
import pytest
import yaml
from command_line import answer, refusal
from marker_room import CIRCLE, STILL, TURN, Drive, room
from recorded_drive import write_frames, write_sightings, write_site

from slap_planner.cli.main import main
from slap_planner.errors import InputError
from slap_planner.files.paths import shipped
from slap_planner.models.sensor import SensorModel, Sighting
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.siting.survey.lap import Lap
from slap_planner.siting.survey.stages import survey
from slap_planner.world.landmark_file import read_landmarks, write_landmarks
from slap_planner.world.site_file import read_site

ROOM = room()


class KeenSensor(SensorModel):
    """It reads markers however narrow, so that one circle shows those in the corners too."""

    def slimmest(self, sizes):
        return np.zeros_like(sizes)


def lap_drive(seconds=25, markers=ROOM.landmarks, **changes):
    drive = Drive()
    drive.sensor = KeenSensor.of(Settings())
    drive.markers, drive.scales = markers, np.array([1.04, 1.04, 1.17])
    vars(drive).update(changes)
    for _ in range(seconds * 10):
        drive.move(CIRCLE)
    return drive


def shifted(landmarks, shifts):
    return dataclasses.replace(landmarks, positions=landmarks.positions + shifts)


def roughly(landmarks, error=0.3):
    angles = np.random.default_rng(0).uniform(0, math.tau, len(landmarks))
    return shifted(landmarks, error * np.column_stack([np.cos(angles), np.sin(angles)]))


def surveyed(drive, listed, anchors=(), grid=ROOM.grid, lifted_at=None):
    site = dataclasses.replace(ROOM, landmarks=listed, grid=grid)
    lap = Lap(site, Settings())
    for index, (odometry, frame, _) in enumerate(drive.log):
        lap.add_frame(frame)
        lap.add_odometry(frame.time, odometry)
        if index == lifted_at:
            lap.wheel_dropped()
    return survey(lap, site, Settings(), anchors)


def rms(found, true):
    rows = [found.row_of[marker] for marker in true.ids.tolist()]
    return math.sqrt(np.sum((found.positions[rows] - true.positions) ** 2) / len(true))


def verdicts(result, verdict):
    return [finding.id for finding in result.findings if finding.verdict == verdict]


def test_rough_poses_are_refined_and_the_odometry_is_calibrated():
    result = surveyed(lap_drive(misread=0.02), roughly(ROOM.landmarks))
    assert rms(result.landmarks, ROOM.landmarks) < 0.03
    assert verdicts(result, "refined") == list(range(20))
    odometry = list(result.calibration.values())[:3]
    assert odometry == pytest.approx([1 / 1.04, 1 / 1.17, 0], abs=0.03)


@pytest.mark.parametrize("grid", [ROOM.grid, None])
def test_two_anchors_are_enough_and_the_uncertainty_is_honest(grid):
    anchors = ROOM.landmarks.take(np.array([0, 13]))
    result = surveyed(lap_drive(misread=0.02), anchors, (0, 13), grid)
    assert len(verdicts(result, "new")) == 18
    assert result.landmarks.positions[:2].tolist() == anchors.positions.tolist()
    reported = math.sqrt(np.mean([finding.uncertainty**2 for finding in result.findings]))
    assert reported / 3 < rms(result.landmarks, ROOM.landmarks) < 1.5 * reported < 0.07
    facing = result.landmarks.yaws[[result.landmarks.row_of[marker] for marker in (6, 16)]]
    assert facing == pytest.approx(
        [-math.pi / 2, math.pi / 2] if grid else [math.nan] * 2, abs=0.05, nan_ok=True
    )


def test_markers_that_hang_on_no_wall_are_not_pulled_to_one():
    floating = roughly(ROOM.landmarks, 0.25)
    result = surveyed(
        lap_drive(50, markers=floating, site=dataclasses.replace(ROOM, grid=None)), floating
    )
    assert not result.on_walls
    assert rms(result.landmarks, floating) < 0.03


def test_moved_unseen_and_wandering_markers_are_named():
    shifts = np.zeros((20, 2))
    shifts[6, 0] = 0.4
    drive = lap_drive(
        markers=shifted(ROOM.landmarks, shifts), hidden={15}, extra=[Sighting(99, 1, 0)]
    )
    result = surveyed(drive, ROOM.landmarks)
    named = {
        verdict: verdicts(result, verdict) for verdict in ("moved", "unseen", "unsteady", "new")
    }
    assert named == {"moved": [6], "unseen": [15], "unsteady": [99], "new": []}
    assert rms(result.landmarks, drive.markers) < 0.03


def test_an_id_that_is_misread_at_one_spot_is_no_new_marker():
    drive = lap_drive()
    for index, (odometry, frame, pose) in enumerate(drive.log):
        misread = [s._replace(id=77) if s.id == 2 and index % 2 else s for s in frame.sightings]
        drive.log[index] = odometry, frame._replace(sightings=tuple(misread)), pose
    assert 77 not in surveyed(drive, ROOM.landmarks).landmarks.row_of


@pytest.mark.parametrize("upset", ["lifted", "reset"])
def test_an_upset_in_the_lap_does_no_harm(upset):
    drive = lap_drive(12)
    if upset == "lifted":
        drive.pose = np.array([3.0, 1.0, 0.0])
    else:
        drive.odometry = np.zeros(3)
    for command in [STILL] * 5 + [CIRCLE] * 250:
        drive.move(command)
    result = surveyed(drive, roughly(ROOM.landmarks), lifted_at=119 if upset == "lifted" else None)
    assert rms(result.landmarks, ROOM.landmarks) < 0.03


def distorted(drive, change, steps_late=0):
    """The drive with ``change`` made to each sighting, in frames older than their stamps."""
    drive.log = [
        (odometry, frame._replace(sightings=tuple(map(change, older.sightings))), pose)
        for (odometry, frame, pose), (_, older, _) in zip(
            drive.log[steps_late:], drive.log, strict=False
        )
    ]
    return drive


def test_the_cameras_yaw_range_scale_and_delay_are_measured():
    drive = lap_drive(0)
    for command in ([(0.3, 0, 0)] * 40 + [STILL] * 5 + [(0, 0, 0.8)] * 39 + [CIRCLE] * 5) * 4:
        drive.move(command)
    distorted(drive, lambda s: s._replace(range=s.range / 0.95, bearing=s.bearing - 0.07), 2)
    result = surveyed(drive, ROOM.landmarks)
    assert result.calibration["localizer.camera_yaw"] == pytest.approx(0.07, abs=0.02)
    assert result.calibration["localizer.range_scale"] == pytest.approx(0.95, abs=0.01)
    assert result.calibration["localizer.camera_delay"] == pytest.approx(0.2, abs=0.03)
    assert rms(result.landmarks, ROOM.landmarks) < 0.03


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda s: s._replace(bearing=-s.bearing), r"upside down.*\[0.0,0.0,0.25,3.1416,0.0,0.0\]"),
        (lambda s: s._replace(bearing=s.bearing + math.pi), r"backwards.*,0.0,0.0,3.1416\]"),
        (lambda s: s._replace(bearing=s.bearing - math.pi / 2), r"left.*,0.0,0.0,1.5708\]"),
        (lambda s: s._replace(bearing=s.bearing / 50), "camera.mount"),  # it lies on its side
    ],
)
def test_a_wrongly_mounted_camera_gives_no_map(change, cause):
    with pytest.raises(InputError, match=cause):
        surveyed(distorted(lap_drive(), change), ROOM.landmarks)


def test_an_impossible_calibration_is_no_result():
    with pytest.raises(InputError, match=r"no plausible localizer.turn_scale"):
        surveyed(lap_drive(scales=np.array([1, 1, 1 / 0.3])), ROOM.landmarks)


def relabelled(landmarks, first, second):
    ids = landmarks.ids.copy()
    ids[[landmarks.row_of[first], landmarks.row_of[second]]] = second, first
    return dataclasses.replace(landmarks, ids=ids)


@pytest.mark.parametrize(
    ("pair", "anchors", "error", "hidden"),
    [
        ((6, 7), (), 0.3, ()),
        ((6, 7), (0, 6), 0, ()),
        ((2, 16), (2, 16), 0, ()),
        ((2, 16), (), 0, (16,)),
    ],
)
def test_swapped_ids_are_named_and_put_right(pair, anchors, error, hidden):
    listed = relabelled(roughly(ROOM.landmarks, error), *pair)
    result = surveyed(lap_drive(hidden=set(hidden)), listed, anchors)
    found = result.landmarks
    assert result.swapped == [pair]
    assert set(verdicts(result, "moved")) == set(pair) - set(hidden)
    assert rms(found, ROOM.landmarks) < 0.03
    assert found.yaws.tolist() == ROOM.landmarks.yaws[found.ids].tolist()


@pytest.mark.parametrize(
    ("listed", "anchors", "cause"),
    [
        (shifted(ROOM.landmarks, np.eye(20)[:, [6]] * [0.5, 0]), (0, 6), r"anchor 6 hangs 0\.[45]"),
        (shifted(ROOM.landmarks.take(np.array([4, 7])), [[0, 0], [1, 0]]), (4, 7), "farther apart"),
        (relabelled(ROOM.landmarks.take(np.array([4, 9])), 4, 9), (4, 9), "swapped ids"),
    ],
)
def test_wrong_anchors_give_no_map(listed, anchors, cause):
    with pytest.raises(InputError, match=cause):
        surveyed(lap_drive(), listed, anchors)


@pytest.mark.parametrize("misreadings", [1, 4, 9])
def test_a_listed_id_that_is_misread_elsewhere_is_neither_moved_nor_unseen(misreadings):
    turns = itertools.count()

    def misread(sighting):
        wrong = sighting.id == 2 and next(turns) in range(0, 2 * misreadings, 2)
        return sighting._replace(id=15) if wrong else sighting

    result = surveyed(distorted(lap_drive(hidden={15}), misread), ROOM.landmarks)
    assert verdicts(result, "rejected") == [15]
    assert rms(result.landmarks, ROOM.landmarks) < 0.03


def test_frames_on_another_clock_are_not_called_empty():
    lap = Lap(ROOM, Settings())
    for odometry, frame, _ in lap_drive(3).log:
        lap.add_frame(frame._replace(time=frame.time + 1000))
        lap.add_odometry(frame.time, odometry)
    with pytest.raises(InputError, match="one clock"):
        survey(lap, ROOM, Settings())


def test_an_upside_down_camera_is_cured_by_the_mount_that_is_named(capsys, tmp_path, data):
    faults = data / "faults"
    words = ("survey", faults / "upside_down", "--site", faults / "site.yaml", "--out", tmp_path)
    message = refusal(capsys, *words, "-p", "camera.upright_markers:=false")  # by motion alone
    assert "the camera is upside down. Give" in message
    assert not list(tmp_path.iterdir())
    answer(capsys, *words, "-p", re.search(r"camera.mount:=\[.*?\]", message)[0])
    true, found = (read_landmarks(folder / "landmarks.csv") for folder in (faults, tmp_path))
    assert rms(found, true) < 0.005


def test_a_swapped_anchor_is_named_and_nothing_else_is_blamed(capsys, tmp_path, data):
    faults = data / "faults"
    words = ("--site", faults / "site_swapped.yaml", "--out", tmp_path, "--anchors", 2, 6)
    report = answer(capsys, "survey", faults / "clean", *words)
    assert (report["swapped"], report["moved"]) == ([[6, 7]], [6, 7])
    assert ["6 and 7 are swapped" in warning for warning in report["warnings"]] == [True]
    true, found = (read_landmarks(folder / "landmarks.csv") for folder in (faults, tmp_path))
    assert rms(found, true) < 0.005
    assert report["settings"]["localizer.turn_scale"] == pytest.approx(0.96, abs=0.005)


def test_the_printed_settings_can_be_pasted(capsys, tmp_path):
    site, bag = write_site(tmp_path, ROOM), write_sightings(tmp_path / "bag", lap_drive())
    assert main(["survey", str(bag), "--site", str(site), "--out", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr().out
    (tmp_path / "p.yaml").write_text(printed[printed.index("/**") : printed.index("Wrote")])
    assert load_settings([tmp_path / "p.yaml"]).localizer.turn_scale == pytest.approx(
        1 / 1.17, abs=0.03
    )
    assert (tmp_path / "out" / "survey.png").stat().st_size > 10_000


def test_bad_input(capsys, tmp_path):
    def refused(listed, drive, *more, out=tmp_path / "out"):
        site = write_site(
            tmp_path, dataclasses.replace(ROOM, landmarks=ROOM.landmarks.take(listed))
        )
        bag = write_sightings(tmp_path / f"bag{len(list(tmp_path.iterdir()))}", drive)
        before = (tmp_path / "landmarks.csv").read_bytes()
        message = refusal(capsys, "survey", bag, "--site", site, "--out", out, *more)
        assert (tmp_path / "landmarks.csv").read_bytes() == before
        return message

    short, parked, pair = lap_drive(3), Drive(), np.array([1, 12])
    parked.run(STILL, 3)
    assert "would be lost" in refused(pair, short, out=tmp_path)
    assert "fewer than two" in refused(pair[:1], short)
    assert "no landmark 5" in refused(pair, short, "--anchors", 5)
    assert "anchor 12" in refused(pair, short)
    assert "Record a drive" in refused(pair, parked)
    assert "Record a drive" in refused(pair, lap_drive(3, hidden=set(range(20))))


def test_a_real_create_measures_thirteen_landmarks_from_two(capsys, tmp_path, data):
    true = read_landmarks(data / "mrclam" / "landmarks.csv")
    write_landmarks(tmp_path / "two.csv", true.take(np.isin(true.ids, (63, 9))))
    (tmp_path / "site.yaml").write_text("landmarks: two.csv\n")
    words = ("--site", tmp_path / "site.yaml", "--params", shipped("benchmarks/mrclam.yaml"))
    answer(capsys, "survey", data / "mrclam" / "robot1", *words, "--out", tmp_path)
    found = read_landmarks(tmp_path / "landmarks.csv")
    assert len(found) == 15  # and none of the other robots
    assert rms(found, true) * math.sqrt(15 / 13) < 0.1
    assert rms(found, true) < 1.5 * math.sqrt(2 * np.mean(found.sigmas**2)) < 0.1


def test_from_a_map_to_a_navigating_robot(capsys, tmp_path):
    write_site(tmp_path, ROOM)
    answer(capsys, "place", tmp_path / "map.yaml", "--out", tmp_path / "site")
    planned = read_site(tmp_path / "site" / "site.yaml")

    yaws = planned.landmarks.yaws  # each is hung up to 0.3 m along its wall from its spot
    slides = np.random.default_rng(0).uniform(-0.3, 0.3, (len(yaws), 1))
    hung = shifted(planned.landmarks, slides * np.column_stack([-np.sin(yaws), np.cos(yaws)]))
    drive = Drive(dataclasses.replace(planned, landmarks=hung))
    drive.scales[2] = 1.15
    for command in [CIRCLE] * 210 + [TURN] * 100:
        drive.move(command)
    bag = write_frames(tmp_path / "bag", drive, jpeg=True)

    report = answer(capsys, "survey", bag, "--site", planned.path, "--out", tmp_path / "survey")
    document = {**yaml.safe_load(planned.path.read_text()), "landmarks": "../survey/landmarks.csv"}
    planned.path.write_text(yaml.safe_dump(document))
    site, settings = read_site(planned.path), Settings().changed(report["settings"])
    reported = math.sqrt(np.mean([each["uncertainty"] ** 2 for each in report["markers"]]))
    # With no anchor the markers err together, so the 95 % bound is that of one point in a plane.
    assert rms(site.landmarks, hung) < math.sqrt(3) * reported
    assert max(rms(site.landmarks, hung), reported) < rms(planned.landmarks, hung) / 2

    goals = (np.array([5.0, 3.0, 1.0]), np.array([1.0, 3.0, -2.0]))
    scenario = Scenario(site, np.array([1.0, 1.0, 0.0]), goals, flaws={"rotation_scale": 1.15})
    simulation = Simulation(scenario, settings, RoadmapServer(site, settings))
    simulation.world.landmarks = hung
    run = simulation.run()
    assert run.succeeded, run.failure
    assert run.worst_miss < 0.15
