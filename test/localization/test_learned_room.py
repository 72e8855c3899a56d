"""Views of the room as landmarks. The true pose is the judge."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cornered_room import SeeingDrive, decorated, features_at, ranged_at
from marker_room import STILL, TURN, room

from slap_planner.localization.memory import views as module
from slap_planner.localization.memory.camera_pose import intersection
from slap_planner.localization.memory.view import View
from slap_planner.localization.memory.views import Views
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import compose, distance
from slap_planner.models.two_views import align

ALL = {0, 1, 2}  # the markers


def view_of(decor, pose, rng):
    return View(Belief(pose, np.eye(3) * 1e-6), ranged_at(0, pose, decor, rng))


def test_a_view_gives_an_honest_pose_though_a_third_of_its_corners_have_moved():
    spreads = []
    for seed in range(30):
        rng, (points, looks) = np.random.default_rng(seed), decorated(seed)
        first = np.array([2.0, 2.0, rng.uniform(-0.5, 0.5)])
        second = compose(first, rng.uniform(-1, 1, 3) * (0.5, 0.5, 0.2))
        moved = points + rng.normal(0, 0.3, points.shape) * (rng.random((len(points), 1)) < 1 / 3)
        views = Views([view_of((points, looks), first, rng)])
        (found,) = views.near(features_at(1, second, (moved, looks), rng), second)
        assert found.belief.squared_error(second) < 8
        spreads.append(found.belief.spread)
    assert np.percentile(spreads, 90) < 0.15


@pytest.mark.parametrize("seed", range(5))
def test_a_step_aside_before_a_flat_wall_is_not_taken_for_a_turn(seed):
    rng, decor, first = np.random.default_rng(seed), decorated(seed), np.array([3.5, 2.0, 0.0])
    ranged, second = ranged_at(0, first, decor, rng), np.array([3.5, 1.3, 0.25])
    ranged.nearness[:] = np.column_stack([rng.normal(ranged.nearness[:, 0], 0.04)] * 2)
    ranged.nearness[:, 1] = 0.045
    pose = align(ranged, features_at(1, second, decor, rng)).pose
    assert pose.mean[1] < -0.4 and pose.squared_error(second - first) < 12


def test_a_pattern_that_repeats_bears_out_the_pose_that_is_expected():
    rng, (points, looks) = np.random.default_rng(0), decorated()
    strip = (points[:, 0] == 6) & (np.abs(points[:, 1] - 2) < 0.3)
    shifts = np.outer(np.arange(-2, 3), (0, 0.6, 0))
    shelves = np.vstack([points[strip] + each for each in shifts]), np.tile(looks[strip], (5, 1))
    first, second = np.array([3.0, 2.0, 0.0]), np.array([3.2, 2.3, 0.05])
    views = Views([view_of(shelves, first, rng)])
    (found,) = views.near(features_at(1, second, shelves, rng), second)
    assert distance(found.belief.mean, second) < 0.15


def test_the_lap_ranges_the_corners_of_its_views():
    drive, errors = SeeingDrive().learn(), []
    for view in drive.localizer.views.all:
        (x, y, yaw), corners = drive.was[view.features.time], view.features
        rays = np.exp(1j * (yaw + corners.rays[:, 0]))
        to_walls = np.array(
            [-rays.real / x, rays.real / (6 - x), -rays.imag / y, rays.imag / (4 - y)]
        )
        errors += list(corners.nearness[:, 0] / to_walls.max(axis=0) - 1)
    assert len(errors) > 2000 and np.percentile(np.abs(errors), 90) < 0.15


def test_another_room_is_not_aligned():
    rng, pose = np.random.default_rng(0), np.array([2.0, 2.0, 0.0])
    assert align(*(ranged_at(0, pose, decorated(seed), rng) for seed in (0, 1))) is None


def test_views_hold_the_pose_with_every_marker_gone():
    offsets = []
    for remembering in (True, False):
        drive = SeeingDrive().learn()
        if not remembering:
            drive.localizer.set_views([])
        drive.hidden, drive.scales = ALL, np.array([1.0, 1.0, 1.08])  # onto a carpet
        drive.circle(2.5)
        offsets.append(abs(drive.error[2]) if drive.localizer.estimate.belief else math.inf)
    assert offsets[0] < 0.06 and offsets[1] > 0.3


def test_no_number_of_laps_makes_the_pose_surer_than_its_views_or_moves_a_view():
    drive = SeeingDrive().learn()
    views = {view: view.pose.mean.copy() for view in drive.localizer.views.all}
    surest, drive.hidden, nees = min(view.pose.spread for view in views), ALL, []
    for _ in range(20):
        drive.circle(0.25)
        assert drive.localizer.estimate.belief.spread > 0.9 * surest
        nees.append(drive.nees)
    drive.run(STILL, 5)
    assert np.median(nees) < 6
    assert min(view.pose.spread for view in drive.localizer.views.all) > 0.9 * surest
    assert len(drive.localizer.views.all) < 1.3 * len(views)
    assert all(np.array_equal(view.pose.mean, mean) for view, mean in views.items())


def test_fusing_a_view_is_honest_whatever_the_filter_shares_with_it():
    rng, gained = np.random.default_rng(0), []
    for _ in range(200):
        common, own, views = (root @ root.T for root in rng.normal(size=(3, 3, 3)))  # information
        prior, noise = np.linalg.inv(common + own), np.linalg.inv(common + views)
        gain, stated = intersection(prior, noise)
        kept = np.eye(3) - gain
        cross = kept @ prior @ common @ noise @ gain.T
        true = kept @ prior @ kept.T + gain @ noise @ gain.T + cross + cross.T
        assert np.linalg.eigvalsh(stated - true).min() > -1e-6
        gained.append(stated.trace() / min(prior.trace(), noise.trace()))
    assert max(gained) < 1 + 1e-6 and np.median(gained) < 0.99  # better than either alone


def test_nothing_is_learned_until_a_marker_has_confirmed_the_pose():
    drive = SeeingDrive()
    drive.hidden = ALL
    drive.pose = drive.pose * (-1, -1, 1) + (6, 4, math.pi)  # and it was told another
    drive.circle(0.4)
    drive.run(STILL, 5)
    assert not drive.localizer.views.all


def test_nothing_is_learned_while_an_upset_is_unresolved():
    drive = SeeingDrive().learn()
    drive.localizer.set_views(kept := drive.localizer.views.all[::4])
    drive.hidden, drive.localizer._state.mixture.unresolved = ALL, 0.2
    drive.circle(1)
    drive.run(STILL, 5)
    assert set(drive.localizer.views.all) <= set(kept)


@pytest.mark.parametrize("seed", range(3))
def test_a_carried_robot_finds_itself_with_no_marker(seed):
    drive = SeeingDrive(seed=seed).learn()
    drive.hidden = ALL
    drive.carry((2.1, 2.3, seed))
    assert drive.run(TURN, 15, until="localized") < 15
    assert drive.offset < 0.2 and abs(drive.error[2]) < 0.15
    assert drive.localizer.estimate.upset_chance > 0


@pytest.mark.parametrize("spot", [(2.1, 2.3, 0.0), (3.9, 1.7, math.pi)])
def test_twin_places_leave_it_unsure_until_one_marker_settles_it(spot):
    drive = SeeingDrive(decorated(twins=True)).learn()
    drive.hidden = ALL
    drive.carry(spot)
    assert drive.run(TURN, 25, until="localized") == math.inf
    assert "looks like 2 places" in drive.localizer.estimate.reason
    drive.hidden = {0, 2}
    assert drive.run(TURN, 12, until="localized") < 12
    assert drive.offset < 0.25


def test_markers_outrank_views_of_furniture_that_has_been_moved():
    drive = SeeingDrive().learn()
    points, looks = drive.decor
    drive.decor = points + np.outer(points[:, 0] > 5, (0, 0.5, 0)), looks
    nees = []
    for _ in range(20):
        drive.circle(0.1)
        nees.append(drive.nees)
    assert drive.times_lost() == 0 and drive.offset < 0.15 and np.median(nees) < 6


def test_views_that_no_longer_match_fade_and_the_room_is_learned_anew():
    drive = SeeingDrive().learn()
    old, drive.decor = set(drive.localizer.views.all), decorated(seed=1)
    drive.circle(8)
    drive.run(STILL, 5)
    now = set(drive.localizer.views.all)
    assert len(old & now) < 0.25 * len(old) and len(now - old) > 0.5 * len(old)


def test_views_move_with_a_new_survey_and_are_dropped_in_another_building():
    drive = SeeingDrive().learn()
    before, marks = [view.pose.mean for view in drive.localizer.views.all], drive.site.landmarks
    shifted = replace(marks, positions=marks.positions + np.array([0.2, 0.1]))
    drive.localizer.set_site(replace(drive.site, landmarks=shifted), drive.settings)
    after = [view.pose.mean for view in drive.localizer.views.all]
    assert len(after) > 10 and np.allclose(np.subtract(after, before), (0.2, 0.1, 0))
    drive.localizer.set_site(room([(0, 1, 0), (6, 1, math.pi), (3, 4, -1.57)]), drive.settings)
    assert not drive.localizer.views.all


def test_a_full_memory_drops_the_view_that_has_matched_least(monkeypatch):
    monkeypatch.setattr(module, "MOST_VIEWS", 3)
    features = ranged_at(0, np.array([2.0, 2.0, 0.0]), decorated(), np.random.default_rng(0))
    made = [View(Belief(np.array([k, 0.0, 0.0]), np.eye(3)), features, k % 3 + 1) for k in range(5)]
    views = Views(made[1:4])
    views.add(made[4], known=False)
    assert views.all == [made[1], made[2], made[4]]


def test_the_error_of_the_lens_is_not_averaged_away_even_by_views_with_exact_poses():
    drive = SeeingDrive().learn()
    for view in drive.localizer.views.all:
        view.pose = Belief(view.pose.mean, np.eye(3) * 1e-8)
    drive.hidden = ALL
    drive.circle(0.5)
    for _ in range(20):  # without a step, so that the wheels add nothing
        drive.run(STILL, 0.1)
        drive.localizer.add_features(features_at(drive.time, drive.pose, drive.decor, drive.rng))
    drive.run(STILL, 0.1)
    assert drive.localizer.estimate.belief.spread > 0.025


def test_a_view_rules_out_a_shove_as_two_markers_do():
    drive = SeeingDrive().learn()
    drive.hidden, chances = ALL, []
    drive.circle(2)
    for _ in range(10):
        drive.circle(0.02)
        chances.append(drive.localizer.estimate.upset_chance)
    assert min(chances) < 3e-4
