"""The survey, and ``slap survey``."""

import dataclasses
import math

import numpy as np
import pytest
import yaml
from command_line import answer, refusal
from marker_room import CIRCLE, STILL, TURN, Drive, room
from recorded_drive import write_frames, write_sightings, write_site

from slap_planner.cli.main import main
from slap_planner.files.paths import shipped
from slap_planner.models.sensor import Sighting
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.simulation.batch import serve
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Flaws, Scenario
from slap_planner.simulation.world import World
from slap_planner.siting.survey.lap import Lap
from slap_planner.siting.survey.stages import survey
from slap_planner.world.landmark_file import read_landmarks, write_landmarks
from slap_planner.world.site_file import read_site

ROOM = room()


def lap_drive(seconds=25, markers=ROOM.landmarks, **changes):
    drive = Drive()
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
    assert result.odometry == pytest.approx([1 / 1.04, 1 / 1.17, 0], abs=0.03)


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
        lap_drive(markers=floating, site=dataclasses.replace(ROOM, grid=None)), floating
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
    assert rms(site.landmarks, hung) < reported < rms(planned.landmarks, hung) / 2

    goals = (np.array([5.0, 3.0, 1.0]), np.array([1.0, 3.0, -2.0]))
    scenario = Scenario(site, np.array([1.0, 1.0, 0.0]), goals, flaws=Flaws(rotation_scale=1.15))
    simulation = Simulation(scenario, settings, serve(site, settings))
    simulation.world = World(drive.site, settings, simulation.world.robot)
    run = simulation.run()
    assert run.succeeded, run.failure
    assert run.worst_miss < 0.15
