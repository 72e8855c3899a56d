import dataclasses
import math

import numpy as np
import pytest
from marker_room import CIRCLE, STILL, TURN, Drive, room

from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief
from slap_planner.models.sensor import SensorModel, Sighting
from slap_planner.world.grid import OCCUPIED
from slap_planner.world.site import Door, ObstacleMarkers

AHEAD = (0.2, 0.0, 0.0)
EAST = {0, 1, 2, 3}
RVIZ = np.diag([0.25, 0.25, 0.0685])
# A cluster on the east wall that is seen alone, and single markers on the other walls.
CLUSTERED = [(6, y, math.pi) for y in (1.7, 2.0, 2.3)]
CLUSTERED += [(x, 4, -math.pi / 2) for x in (1, 2.5)] + [(0, 1, 0), (0, 3, 0), (2, 0, math.pi / 2)]


def facing_east(site=None):
    drive = Drive(site, start=(2.5, 2.0, 0.0))
    drive.run(AHEAD, 2)
    return drive


def move_markers(drive, rows, shift):
    positions = drive.markers.positions.copy()
    positions[rows] += shift
    drive.markers = dataclasses.replace(drive.markers, positions=positions)


def assert_found(drive, within=0.15):
    assert drive.states[-1] == "localized"
    assert drive.offset < within
    assert abs(drive.error[2]) < 0.1


@pytest.mark.parametrize(
    "shift", [(-1.5, 1, 2.5), (0, 0, 1.5), (0, 0.7, 0), (0, 0, 0.4), (1, 0, 0)]
)
def test_a_carry_is_doubted_at_once_and_mended_after_a_look(shift):
    drive = facing_east()
    drive.pose += shift
    assert drive.run(AHEAD, 1, until="doubtful") <= 0.31
    for _ in range(130):
        drive.obey(STILL, 0.1)
        assert drive.states[-1] != "localized" or drive.offset < 0.3
    assert drive.states[-1] == "localized"
    drive.obey(TURN, 5)
    assert_found(drive, 0.08)
    assert drive.times_lost() <= 1


def test_a_nudge_is_mended_without_getting_lost():
    drive = facing_east()
    drive.pose += (0.0, 0.15, 0.08)
    drive.obey(TURN, 8)
    assert_found(drive, 0.05)
    assert drive.times_lost() == 0


def test_a_robot_carried_to_face_a_blank_wall_stops():
    drive = facing_east()
    drive.pose = np.array([3.0, 0.5, -math.pi / 2])
    assert drive.run(AHEAD, 1, until="doubtful") <= 0.31
    assert "missing" in drive.localizer.estimate.reason
    assert drive.run(STILL, 3, until="localized") == math.inf
    drive.obey(STILL, 12)
    assert_found(drive)


def test_an_open_doorway_does_not_excuse_missing_markers():
    door = Door("east", np.array([5.0, 1.0]), np.array([5.0, 3.0]), (500, 501))
    drive = facing_east(room(doors=(door,)))
    drive.pose = np.array([3.0, 0.5, -math.pi / 2])
    assert drive.run(AHEAD, 1, until="doubtful") <= 0.31


def test_a_camera_that_is_poorer_than_its_settings_soon_stops_raising_alarms():
    drive = Drive()
    drive.sensor = SensorModel(dataclasses.replace(drive.sensor.settings, max_range=3.3))
    drive.obey(CIRCLE, 100)
    drive.states.clear()
    drive.obey(CIRCLE, 42)
    assert set(drive.states) == {"localized"}


def test_a_parked_robot_doubts_missing_markers_only_when_it_sets_off():
    drive = facing_east()
    drive.run(STILL, 2)
    drive.pose = np.array([3.0, 0.5, -math.pi / 2])
    assert drive.run(STILL, 10, until="doubtful") == math.inf
    assert drive.run(AHEAD, 1, until="doubtful") <= 0.11


def test_one_marker_far_from_its_prediction_is_enough():
    drive = facing_east(dataclasses.replace(room(), grid=None))
    drive.pose, drive.hidden = np.array([2.0, 1.5, math.pi]), set(range(20)) - {11}
    assert drive.run(AHEAD, 1, until="doubtful") <= 0.31
    drive.obey(STILL, 25)
    assert drive.states[-1] == "lost"
    assert "only marker 11" in drive.localizer.estimate.reason


def test_a_doubt_that_a_look_round_leaves_open_counts_until_a_marker_agrees():
    drive = Drive()
    drive.run(CIRCLE, 2)
    mixture = drive.localizer._state.mixture
    rival = mixture.leader.shoved(0.08, np.zeros(3))
    rival.tracker.set_pose(Belief(drive.pose + np.array([0.3, 0, 0]), 0.05**2 * np.eye(3)))
    mixture.hypotheses.append(rival)
    mixture.collapse()
    assert mixture.doubt == 0 and mixture.upset_chance == pytest.approx(0.08, abs=0.005)
    drive.run(CIRCLE, 1)
    assert drive.localizer.estimate.upset_chance < 0.005


def test_the_marker_that_left_a_doubt_open_cannot_settle_it_later():
    drive = Drive(dataclasses.replace(room(), grid=None), start=(3.5, 1.5, 0.0))
    drive.hidden = set(range(20)) - {1}  # which hangs at (6, 1.5)
    drive.run(AHEAD, 1)
    mixture = drive.localizer._state.mixture
    rival, pose = mixture.leader.shoved(0.2, np.zeros(3)), mixture.leader.tracker.pose
    swing, reach = 0.3, 6 - pose.mean[0]  # round the marker, which looks the same from there
    offset = [reach * (1 - math.cos(swing)), -reach * math.sin(swing), swing]
    rival.tracker = mixture.leader.tracker.copy()
    rival.tracker.displace(np.array(offset), np.zeros((3, 3)))
    mixture.hypotheses.append(rival)
    assert drive.run(STILL, 1, until="doubtful") < 1
    assert drive.run(TURN, 25, until="localized") < 25
    left_open = drive.localizer.estimate.upset_chance
    drive.run(STILL, 1)
    assert drive.localizer.estimate.confirmed_at > drive.time - 0.5
    assert drive.localizer.estimate.upset_chance > 0.9 * left_open > 0.05
    drive.hidden = set()
    drive.run(STILL, 1)
    assert drive.localizer.estimate.upset_chance < 0.005


def test_an_unlikely_rival_that_is_far_off_is_published_but_not_planned_for():
    drive = Drive()
    drive.run(CIRCLE, 2)
    mixture = drive.localizer._state.mixture
    rival = mixture.leader.shoved(0.03, np.zeros(3))
    rival.tracker.displace(np.array([0.0, 0.0, 3.0]), np.zeros((3, 3)))
    mixture.hypotheses.append(rival)
    estimate = drive.localizer.estimate
    assert estimate.belief.covariance[2, 2] < 0.11**2
    assert estimate.moments.covariance[2, 2] == pytest.approx(0.03 * 3.0**2, rel=0.1)


def test_wheels_are_taken_to_grip_again_though_no_marker_is_left_in_view():
    drive = facing_east()
    held, until = drive.pose, drive.time + 3
    while not drive.localizer.estimate.slipping and drive.time < until:
        drive.run((0.3, 0.0, 0.0), 0.1)
        drive.pose = held
    assert drive.localizer.estimate.slipping
    drive.hidden = set(drive.markers.ids.tolist())
    drive.run(STILL, 5)
    assert not drive.localizer.estimate.slipping


def test_only_a_second_marker_rules_out_a_shove_along_the_arc_round_the_first():
    drive = Drive(start=(1.5, 2.0, 0.0))
    drive.hidden = set(drive.markers.ids.tolist()) - {1}
    drive.run((0.1, 0.0, 0.0), 12)
    assert drive.localizer.estimate.confirmed_at > drive.time - 0.5
    assert drive.localizer.estimate.upset_chance > 1e-3
    drive.hidden = set()
    drive.run((0.1, 0.0, 0.0), 1)
    assert drive.localizer.estimate.upset_chance < 3e-4


def test_a_long_drive_that_meets_no_wall_speaks_against_a_carry():
    drive = Drive(room([(0, 2, math.pi)]), start=(3.0, 1.0, 0.0))  # the marker faces away
    assert drive.site.grid.free_path == pytest.approx(math.pi * 24 / 20)
    drive.run((0.3, 0.0, 0.3), 90)
    assert drive.localizer._state.mixture.carried < 0.005  # the rate alone would give 0.03


def test_a_run_of_one_misread_id_is_no_kidnapping():
    drive = facing_east(dataclasses.replace(room(), grid=None))
    drive.hidden, drive.extra = set(range(20)), [Sighting(12, 1.0, 0.1)]
    drive.run(AHEAD, 0.5)
    drive.extra = ()
    drive.obey(AHEAD, 12)  # a look all round
    assert drive.states[-1] == "localized"
    assert drive.times_lost() == 0


def test_a_marker_that_is_always_misread_is_no_kidnapping():
    drive = facing_east(dataclasses.replace(room(), grid=None))
    drive.hidden, drive.extra = set(range(20)), [Sighting(12, 3.14, 0.16)]  # truly marker 2
    drive.run(STILL, 5)
    assert set(drive.states) == {"localized"}


@pytest.mark.parametrize("turn_scale", [0.83, 1.0, 1.17])
def test_with_no_initial_pose_it_is_found_consistently(turn_scale):
    values = []
    for seed in range(20):
        start = np.random.default_rng(seed).uniform((0.5, 0.5, -3), (5.5, 3.5, 3))
        drive = Drive(room(CLUSTERED), start=start, seed=seed, known=False)
        drive.scales[2], drive.misread = turn_scale, 0.05
        yaw, stretch = drive.rng.normal(
            0.0, cal.sizes("prior", drive.settings)[[cal.YAW, cal.RANGE]]
        )
        drive.crook(yaw, 1 + stretch, drive.settings.sensor.marker_sigma)
        assert drive.localizer.estimate.state == "lost"
        assert drive.run(TURN, 21, until="localized") < 21
        values.append(drive.nees)
    assert max(values) < 16.3
    assert 1.5 < np.mean(values) < 4.5


def test_it_is_found_while_someone_else_drives():
    drive = Drive(room(CLUSTERED), known=False)
    assert drive.run(CIRCLE, 20, until="localized") < 20
    assert_found(drive)


def test_a_poor_fix_is_held_back_while_turning_could_better_it():
    drive = Drive(room(CLUSTERED), start=(2.0, 2.0, -0.4), known=False)
    assert drive.run(TURN, 12, until="localized") > 2  # the far cluster was in view before that
    assert drive.localizer.estimate.belief.spread <= 0.12


def test_with_no_marker_in_sight_it_says_so_and_stays_lost():
    drive = Drive(known=False)
    drive.hidden = set(range(20))
    assert drive.run(TURN, 25, until="localized") == math.inf
    assert "no marker is in sight" in drive.localizer.estimate.reason


@pytest.mark.parametrize("has_map", [True, False])
def test_swapped_markers_do_not_put_the_robot_behind_the_wall(has_map):
    yaw = math.nan if has_map else math.pi  # so either the floor or the facing must rule it out
    site = room([(6, 1.5, yaw), (6, 2.5, yaw)])
    site = site if has_map else dataclasses.replace(site, grid=None)
    drive = Drive(site, start=(4, 2, 0), known=False)
    move_markers(drive, [0, 1], [(0, 1), (0, -1)])
    assert drive.run(TURN, 25, until="localized") == math.inf


@pytest.mark.parametrize("after", [1.0, 3.0])
def test_being_carried_again_while_lost(after):
    drive = Drive(room(CLUSTERED), start=(2.0, 2.0, -0.8), known=False)
    assert drive.run(TURN, after, until="localized") == math.inf
    drive.pose = np.array([1.5, 3.0, 2.5])
    assert drive.run(TURN, 20, until="localized") < 15
    assert_found(drive)


@pytest.mark.parametrize("shift", [(0, 0, 0), (-1.5, 1, 2)])
def test_a_lifted_robot_is_lost_until_it_has_landed(shift):
    drive = facing_east()
    for _ in range(30):
        drive.localizer.wheel_dropped(drive.time)
        drive.pose += np.divide(shift, 30)
        assert drive.run(STILL, 0.1, until="localized") == math.inf
    assert drive.localizer.estimate.reason == "the robot was lifted"
    drive.obey(STILL, 12)
    assert_found(drive)


def test_relocalizing_on_request():
    drive = facing_east()
    drive.localizer.relocalize(drive.time)
    assert drive.localizer.estimate.state == "lost"
    drive.obey(STILL, 6)
    assert_found(drive)


@pytest.mark.parametrize("start", [(3, 1, 0), (4.9, 2, 0.3), (3, 3.2, 0.8), (0.7, 0.7, -2.4)])
def test_a_rough_initial_pose_converges(start):
    for seed in range(8):
        drive = Drive(start=start, seed=seed, known=False)
        error = 0.3 * np.array([math.cos(seed), math.sin(seed), (-1) ** seed])
        drive.localizer.set_pose(drive.time, Belief(drive.pose + error, RVIZ))
        drive.run(STILL, 2)
        drive.run(TURN, 5)
        assert set(drive.states) == {"localized"}
        assert_found(drive, 0.08)


@pytest.mark.parametrize("covariance", [RVIZ, np.zeros((3, 3))])
def test_a_wrong_initial_pose_is_recovered_from(covariance):
    drive = Drive(known=False)
    drive.localizer.set_pose(drive.time, Belief(np.array([1.0, 3.0, 2.5]), covariance))
    drive.obey(STILL, 10)
    assert_found(drive)


@pytest.mark.parametrize("shift", [(0, 0.15), (0, 0.5), (0, -1.5), (-3, 1.9)])
def test_one_moved_marker_among_others_is_ignored(shift):
    drive = Drive()
    move_markers(drive, [2], shift)
    drive.run(CIRCLE, 45)
    assert set(drive.states) == {"localized"}
    assert_found(drive)


@pytest.mark.parametrize("shift", [(0, 0.3), (0, 0.6), (0, -1.2), (-1, 0)])
def test_a_moved_cluster_soon_stops_raising_alarms(shift):
    drive = Drive(room(CLUSTERED), start=(3, 2, math.pi))
    move_markers(drive, [0, 1, 2], shift)
    drive.obey(TURN, 55)
    alarms = drive.times_lost()
    drive.obey(TURN, 32)
    assert drive.times_lost() == alarms <= 2
    assert_found(drive, 0.35)


def test_a_missing_cluster_raises_no_alarm():
    drive = Drive(room(CLUSTERED), start=(3, 2, math.pi))
    drive.hidden = {0, 1, 2}
    drive.run(TURN, 5.2)
    drive.run(AHEAD, 5)
    assert set(drive.states) == {"localized"}


def test_someone_passing_in_front_of_the_camera_only_causes_doubt():
    drive = facing_east()
    drive.hidden = EAST
    drive.obey(AHEAD, 2.5)
    drive.hidden = set()
    drive.obey(AHEAD, 0.1)
    assert_found(drive)
    assert drive.times_lost() == 0


def test_a_marker_is_reported_only_when_it_is_missing_from_every_side():
    drive = facing_east()
    drive.hidden = EAST
    drive.obey(AHEAD, 5)
    drive.obey(TURN, 31)
    assert not drive.localizer.missing
    assert not drive.localizer.estimate.absent
    for point in [(3.8, 0.3), (5.3, 1.6), (3.8, 3.7), (5.3, 2.4), (4.8, 0.4), (5.2, 1.4)] * 2:
        drive.go_to(np.array(point))
    assert drive.times_lost() == 0
    assert set() < drive.localizer.missing <= EAST
    assert_found(drive)


@pytest.mark.parametrize(
    "cover", ["marked person", "door", "door with a marker", "mapped obstacle"]
)
def test_what_is_known_to_hide_markers_raises_no_doubt(cover):
    markers = (500, 501) if cover == "door with a marker" else (500,)  # on the far face only
    doors = (Door("east", np.array([5.0, 1.0]), np.array([5.0, 3.0]), markers),)
    people = (ObstacleMarkers((700,), "person", 0.3),)
    drive = facing_east(room(doors=doors if "door" in cover else (), obstacle_markers=people))
    drive.hidden = EAST
    if cover == "marked person":
        drive.extra = [Sighting(700, 1.0, 0.0)]
    if cover == "door with a marker":
        drive.extra = [Sighting(501, 2.0, 0.0)]
    if cover == "mapped obstacle":
        cells = drive.site.grid.cells.copy()
        cells[:, 110] = OCCUPIED
        drive.localizer.set_map(dataclasses.replace(drive.site.grid, cells=cells))
    drive.run(AHEAD, 5)
    assert set(drive.states) == {"localized"}
