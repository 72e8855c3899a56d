"""The picture's turns in the filter, with no marker in sight."""

import math

import numpy as np
import pytest
from marker_room import CIRCLE, TURN, Drive

from slap_planner.models import calibration as cal
from slap_planner.models.geometry import wrap
from slap_planner.models.ground import Ground
from slap_planner.models.motion import STEP
from slap_planner.models.visual_odometry import Turn
from slap_planner.planning.conditions import Conditions

SPAN, STD, STRAIGHT = 4, 0.002, (0.1, 0.0, 0.0)  # frames, rad


class Seeing(Drive):
    """Its frames are ``delay`` steps older than their stamps, and take ``transit`` steps more."""

    def __init__(self, seed=0, delay=0, transit=0):
        super().__init__(seed=seed, start=(3, 1.2, 0))
        self.scales, self.delay, self.transit = np.array([1, 1, 1.08]), delay, transit
        self.headings, self.grounds = [self.pose[2]] * (SPAN + delay), []
        self.camera_rng = np.random.default_rng((1, seed))
        self.view = lambda angle: Turn(SPAN * STEP, angle, STD)
        self.scale = 1 + 0.015 * self.camera_rng.standard_normal()

    def go(self, command, seconds):
        for _ in range(round(seconds / STEP)):
            self.move(command)
            self.headings.append(self.pose[2])
            angle = wrap(self.headings[-1 - self.delay] - self.headings[-1 - self.delay - SPAN])
            turn = self.view(self.scale * angle + STD * self.camera_rng.standard_normal())
            self.grounds.append(Ground(self.time, turn=turn))
            if len(self.grounds) > self.transit:
                self.localizer.add_ground(self.grounds.pop(0))
            self.localizer.add_odometry(self.time, self.odometry)

    def tour(self):
        for command in (CIRCLE, TURN, STRAIGHT) * 2:
            self.go(command, 2)
        return self

    @property
    def planned(self):
        return Conditions().after(self.localizer.estimate).levels[cal.TURN_NOISE]


def blank(seed=0):
    drive = Seeing(seed)
    drive.view = lambda _: None
    return drive


@pytest.mark.parametrize(("delay", "transit"), [(0, 0), (2, 0), (1, 5)])
def test_the_heading_is_better_and_the_filter_stays_honest(delay, transit):
    seeing = [Seeing(seed, delay, transit).tour() for seed in range(16)]
    wheels = np.std([blank(seed).tour().error[2] for seed in range(16)])
    errors = np.array([each.error[2] for each in seeing])
    variances = [each.localizer.estimate.belief.covariance[2, 2] for each in seeing]
    assert np.sqrt(np.mean(errors**2)) < wheels / 2
    assert 0.3 < np.mean(errors**2 / variances) < 2.0
    assert np.mean([each.nees for each in seeing]) < 4.0


def test_a_blank_view_is_no_evidence_of_anything():
    seeing, blind = blank(), blank()
    blind.localizer.add_ground = lambda _: None
    ours, theirs = (each.tour().localizer.estimate.belief for each in (seeing, blind))
    assert ours.mean == pytest.approx(theirs.mean)
    assert ours.covariance == pytest.approx(theirs.covariance)
    assert seeing.planned == 1


@pytest.mark.parametrize("rate", [0.1, 0.3, -1.0])
def test_somebody_who_fills_the_view_does_not_turn_the_robot(rate):
    drive = Seeing().tour()
    before, view, frames = drive.error[2], drive.view, iter(range(1, 99))
    drive.view = lambda angle: view(angle + rate * STEP * min(next(frames), SPAN))
    drive.go(STRAIGHT, 4)
    assert abs(drive.error[2] - before) < 0.04
    assert drive.localizer.estimate.state == "localized"


def test_a_stuck_picture_does_not_hold_the_heading_back():
    drive = Seeing().tour()
    view = drive.view
    drive.view = lambda _: view(0.0)
    drive.go(TURN, 3)
    assert abs(drive.error[2]) < 0.2 and drive.nees < 12


def test_the_planner_counts_on_the_views_only_while_they_help():
    drive = Seeing().tour()
    assert drive.planned < 0.25
    drive.view = lambda _: None
    for _ in range(4):
        drive.tour()
    assert drive.planned == 1
    assert drive.localizer.calibration.levels.min() == 1  # which is what is saved


@pytest.mark.parametrize(
    "turn", [Turn(0.4, math.nan, STD), Turn(0.4, 0.0, 0.0), Turn(math.inf, 0.0, STD), Turn(5, 0, 1)]
)
def test_a_senseless_turn_is_ignored(turn):
    drive = Seeing()
    drive.view = lambda _: turn
    assert drive.tour().error == pytest.approx(blank().tour().error)
