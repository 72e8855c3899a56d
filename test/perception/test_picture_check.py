"""Frozen and dark pictures, and those that only look so."""

import cv2
import numpy as np
import pytest

from benchmarks.detection import CAMERA, LOCATOR, markers_at
from slap_planner.models.sensor import Frame
from slap_planner.perception.picture_check import PictureCheck

HUNG = markers_at(np.array([7]), *np.array([[2.0], [0.1], [0.2]]))


def picture(seed=0):
    return CAMERA.render(np.zeros(3), HUNG, None, np.random.default_rng(seed))


def faults(pictures, speed):
    check, found = PictureCheck(), []
    for step, grey in enumerate(pictures):
        check.odometry = np.array([0.1 * speed * step, 0.0, 0.0])
        sightings = tuple(each.sighting for each in LOCATOR.locate(grey, CAMERA.calibration)[0])
        found.append(check.checked(Frame(0.0, sightings), grey).fault)
    return found


def test_a_repeat_is_withheld_once_the_robot_has_moved_and_a_new_picture_ends_that():
    assert faults([picture(), picture(), picture(), picture(1)], 0.3) == [
        "",
        "frozen",
        "frozen",
        "",
    ]


def test_a_parked_robot_may_see_the_same_picture_for_ever():
    assert faults([picture()] * 5, 0.0) == [""] * 5


def test_a_blank_wall_may_compress_to_the_same_picture_for_ever():
    wall = np.tile(np.linspace(140, 180, 640), (480, 1)).astype(np.uint8)
    wall = cv2.imdecode(cv2.imencode(".jpg", wall)[1], cv2.IMREAD_GRAYSCALE)
    assert faults([wall] * 5, 0.3) == [""] * 5


@pytest.mark.parametrize(
    ("light", "black", "fault"), [(0.2, 0, ""), (0.02, 0, "dark"), (0.02, 16, "dark")]
)
def test_a_dim_room_is_not_dark(light, black, fault):
    grey = (black + light * picture()).astype(np.uint8)
    grey[:20, :20] = 255  # a standby lamp
    assert faults([grey], 0.3) == [fault]
