import math

import numpy as np
from rooms import EAST, NORTH, SOUTH, floor, pose

from slap_planner.localization.lone_marker import pose_by_one_marker
from slap_planner.models.geometry import wrap
from slap_planner.models.sensor import SensorModel, Sighting, view_from
from slap_planner.settings import Settings

TRUTH = pose(5.8, 0.45, 2.5)


def solve(site):
    view = view_from(TRUTH, site.landmarks)
    sighting = Sighting(1, view.ranges[0], view.bearings[0])
    return pose_by_one_marker(site, SensorModel.of(Settings()), 0.174, sighting)


def test_walls_and_unseen_markers_pin_the_pose_down():
    belief = solve(floor([(0, 0, 12, 0.9)], [(5, 0.9, SOUTH), (4.3, 0, NORTH), (3.9, 0.9, SOUTH)]))
    error = belief.mean - TRUTH
    error[2] = wrap(error[2])
    assert belief.spread < 0.3  # one side of the arc, which is 0.7 m long
    assert error @ np.linalg.solve(belief.covariance, error) < 8


def test_with_nothing_to_tell_left_from_right_the_pose_stays_vague():
    assert solve(floor([(0, 0, 12, 0.9)], [(5, 0.9, SOUTH)])).spread > 0.7


def test_no_pose_where_others_must_have_been_seen_or_the_marker_has_no_facing():
    assert solve(floor([(3, 0, 7, 0.9)], [(5, 0.9, SOUTH), (3, 0.45, EAST)])) is None
    assert solve(floor([(0, 0, 12, 0.9)], [(5, 0.9, math.nan)])) is None
