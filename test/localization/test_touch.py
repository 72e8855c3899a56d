import math

import numpy as np
import pytest
from marker_room import Drive, room

from slap_planner.localization.touch import Touch
from slap_planner.models.belief import Belief

RADIUS, REACH = 0.17, 0.12


def touch_ahead():
    return Touch(room().grid, RADIUS, REACH, [0.0])


def test_a_touch_moves_a_vague_pose_to_the_wall():
    prior = Belief(np.array([5.45, 2.0, 0.0]), np.diag([0.2, 0.2, 0.05]) ** 2)
    _, after = touch_ahead().posterior(prior)
    assert 5.65 < after.mean[0] < 6 - RADIUS
    assert after.covariance[0, 0] < prior.covariance[0, 0]
    assert after.mean[1] == pytest.approx(2.0, abs=0.05)


def test_a_touch_far_from_any_wall_leaves_the_pose_alone():
    prior = Belief(np.array([3.0, 2.0, 0.0]), np.diag([0.2, 0.2, 0.05]) ** 2)
    _, after = touch_ahead().posterior(prior)
    assert after.mean == pytest.approx(prior.mean)
    assert after.covariance == pytest.approx(prior.covariance)


@pytest.mark.parametrize(
    ("x", "blind_for", "state"),
    [(5.6, 20, "localized"), (3.0, 20, "doubtful"), (3.0, 0, "localized")],
)
def test_a_touch_is_doubted_if_the_map_does_not_explain_it_and_no_marker_has_long_been_seen(
    x, blind_for, state
):
    drive = Drive(room([(0, 2, math.pi)]), start=(x, 2.0, 0.0))
    for _ in range(blind_for):
        drive.run((0.02, 0.0, 0.0), 0.4)
        drive.run((-0.02, 0.0, 0.0), 0.4)
    drive.run((0.2, 0.0, 0.0), 0.8)
    assert drive.states[-1] == "localized"
    drive.localizer.add_touch(REACH, [0.0])
    assert drive.localizer.estimate.state == state
