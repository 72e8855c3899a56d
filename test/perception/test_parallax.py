"""Vision on frames that are ray-traced here, so that it is tested where there is no 3D renderer."""

import cv2
import numpy as np
import pytest

from slap_planner.perception.calibration import Calibration
from slap_planner.perception.vision.matches import interior, matches
from slap_planner.perception.vision.vision import Vision
from slap_planner.settings import Settings

MATRIX = np.array([[522.0, 0, 319.5], [0, 522, 239.5], [0, 0, 1]])
LENS = Calibration(640, 480, MATRIX, np.zeros(5))
TEXTURE = cv2.resize(np.random.default_rng(0).integers(60, 190, (300, 300), np.uint8), (1500, 1500))
BOX, HALF = 1.0, 0.15  # m along x to its face; half its width


def frame(x, height, texture=TEXTURE):
    """From 0.25 m above (x, 0), of a floor, a wall at 3 m and a box of that ``height``."""
    down, right = (np.indices((480, 640)) - MATRIX[1::-1, 2, None, None]) / 522
    depth = np.minimum(0.25 / np.maximum(down, 1e-6), 3 - x)
    on_box = (np.abs(right * (BOX - x)) < HALF) & (0.25 - down * (BOX - x) < height)
    depth = np.where(on_box, np.minimum(depth, BOX - x), depth)
    u, v = 750 + 250 * right * depth, 250 * (x + depth + 0.25 - down * depth)
    return cv2.remap(texture, u.astype(np.float32), v.astype(np.float32), cv2.INTER_LINEAR)


def approach(height, speed=0.3):
    vision = Vision(LENS, Settings(), (640, 480))
    times = np.arange(11) * 0.1
    return [vision.see(t, frame(speed * t, height), np.array([0.3 * t, 0, 0])) for t in times][-1]


def test_bare_floor_is_shown_as_such():
    ground = approach(0.0)
    assert not len(ground.obstacles) and not len(ground.movers)
    assert len(ground.floor) > 150 and ground.gripped


@pytest.mark.parametrize(("height", "share_seen"), [(0.06, 0.5), (0.5, 0.9)])
def test_a_box_is_placed_though_it_looks_just_like_the_floor(height, share_seen):
    ground = approach(height)
    ahead, left = ground.obstacles.T
    assert np.median(ahead) == pytest.approx(BOX - 0.3, abs=0.04)
    assert np.abs(left).max() < HALF + 0.06
    assert np.ptp(left) > share_seen * 2 * HALF
    behind, aside = (ground.floor - (BOX - 0.3, 0)).T
    assert not ((behind > 0.02) & (behind < 0.13) & (np.abs(aside) < 0.1)).any()


def test_a_floor_that_is_plain_close_by_still_corrects_wheels_that_understate_a_step():
    texture = np.where(np.arange(1500)[:, None] > 250 * 1.35, TEXTURE, np.uint8(125))
    vision, steps = Vision(LENS, Settings(), (640, 480)), []
    fit = vision.egomotion.fit
    vision.egomotion.fit = lambda *given: steps.append(fit(*given)) or steps[-1]
    for k in range(17):
        x = 0.03 * k + 0.006 * max(k - 12, 0)
        vision.see(0.1 * k, frame(x, 0.0, texture), np.array([0.03 * k, 0, 0]))
    assert steps[-1].ahead / steps[-1].by_wheels == pytest.approx(1.2, abs=0.06)


def test_a_picture_that_stays_as_it_was_means_that_the_wheels_slip():
    assert approach(0.0, speed=0.0).gripped is False


def held(step, picture):
    """What each frame says of the grip, while the wheels go on by ``step`` for each."""
    vision, rng = Vision(LENS, Settings(), (640, 480)), np.random.default_rng(0)
    greys = (np.uint8(picture(k) + rng.integers(0, 6, (480, 640))) for k in range(16))
    return [vision.see(0.1 * k, grey, k * np.array(step)).gripped for k, grey in enumerate(greys)]


def test_a_creeping_robot_is_seen_to_be_held_within_a_few_centimetres():
    grips = held((0.008, 0, 0), lambda k: frame(0.008 * min(k, 8), 0.0))
    assert False not in grips[:9] and grips[14:] == [False, False]


def test_so_is_one_that_should_be_turning():
    assert held((0, 0, 0.06), lambda _: frame(0.0, 0.0))[5:] == [False] * 11


def test_a_blank_view_is_no_evidence():
    assert set(held((0.03, 0, 0), lambda _: np.full((480, 640), 120))) == {None}


def test_a_late_camera_is_no_slip():
    assert False not in held((0.03, 0, 0), lambda k: frame(0.03 * max(k - 2, 0), 0.0))


def test_the_turn_is_the_pictures_own():
    vision = Vision(LENS, Settings(), (640, 480))
    for k in range(6):
        turn = vision.see(0.1 * k, frame(0.03 * k, 0.0), k * np.array([0.03, 0, 0.002])).turn
    assert abs(turn.angle) < 3 * turn.std < 0.004


@pytest.mark.parametrize("model", ["plumb_bob", "equidistant"])
def test_rays_go_back_to_their_pixels(model):
    lens = Calibration(640, 480, MATRIX, np.array([-0.2, 0.03, 0.001, 0.0]), model)
    pixels = np.array([[0.0, 0.0], [320.0, 200.0], [639.0, 400.0]])
    rays = np.insert(lens.to_rays(pixels), 2, 1.0, axis=1)
    assert lens.to_pixels(rays) == pytest.approx(pixels, abs=0.01)


def test_corners_are_matched_between_real_frames(data):
    paths = sorted((data / "donkeycar" / "images").glob("*.jpg"))
    greys = [cv2.resize(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE), (320, 240)) for path in paths]
    valid = interior(np.ones((240, 320), bool))
    unmoved = np.ascontiguousarray(np.indices((240, 320), np.float32)[::-1].transpose(1, 2, 0))
    found = [matches(a, b, valid, unmoved) for a, b in zip(greys[::10], greys[1::10], strict=True)]
    assert min(len(each.after) for each in found) >= 12
