"""Floor plans from pictures."""

import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageDraw

from slap_planner.console.plan_picture import plan_of_picture
from slap_planner.errors import InputError
from slap_planner.settings import Settings
from slap_planner.siting.placement.placer import Placer
from slap_planner.world.grid import FREE, OCCUPIED, UNKNOWN
from slap_planner.world.site import NO_SITE

SCALE = 0.01  # m to a pixel


def drawn(*more, width=20, turn=0):
    """A room from (2, 2) to (10, 8), with more drawn by ``(method, box, options)``."""
    picture, data = Image.new("RGB", (1200, 1000), "ivory"), io.BytesIO()
    pen = ImageDraw.Draw(picture)
    pen.rectangle([200, 200, 1000, 800], outline="navy", width=width)
    for method, box, options in more:
        getattr(pen, method)(box, **options)
    picture.rotate(turn, Image.BICUBIC, fillcolor="ivory").save(data, "JPEG")
    return data.getvalue()


def values(plan, *points):
    return plan.grid.values_at(np.array(points)).tolist()


@pytest.mark.parametrize(
    ("name", "scale", "area"),
    [("window", 0.02, 46), *((name, 0.01, 54) for name in ("plain", "gap", "framed", "entrance"))],
)
def test_only_the_rooms_are_floor_and_doorways_join_them(data, name, scale, area):
    facts = plan_of_picture((data / f"faults2/plans/{name}.png").read_bytes(), scale).facts()
    assert (facts["area"], facts["parts"], facts["shutOff"]) == (pytest.approx(area, abs=1), 1, 0)


def test_walls_may_all_be_thin_lines():
    plan = plan_of_picture(drawn(width=2), SCALE)
    assert values(plan, (6, 5), (2.01, 5), (6, 1)) == [FREE, OCCUPIED, UNKNOWN]


@pytest.mark.parametrize("turn", [0, 7])
def test_stairs_are_no_floor_though_their_lines_are_as_thin_as_a_door_swing(turn):
    thin = {"fill": "black", "width": 2}
    treads = [("line", [220, y, 320, y], thin) for y in range(400, 601, 25)]
    wall = [("rectangle", [600, y, 612, y + 250], {"fill": "black"}) for y in (205, 545)]
    swing = [("arc", [516, 365, 696, 545], thin | {"start": 0, "end": 90})]
    swing += [("line", [606, 455, 696, 455], thin)]
    picture = drawn(*treads, ("line", [320, 400, 320, 600], thin), *wall, *swing, turn=turn)
    plan = plan_of_picture(picture, SCALE)
    assert values(plan, (4.5, 5), (8, 5)) == [FREE, FREE]
    assert FREE not in values(plan, *((2.7, y) for y in np.arange(4.2, 5.3, 0.07)))


def test_a_tap_says_which_side_is_inside():
    gate = drawn(("rectangle", [450, 770, 750, 810], {"fill": "ivory"}))
    assert values(plan_of_picture(gate, SCALE), (6, 5)) == [UNKNOWN]
    assert values(plan_of_picture(gate, SCALE, [(6, 5)]), (6, 5), (6, 1)) == [FREE, UNKNOWN]
    split = drawn(("rectangle", [700, 200, 715, 800], {"fill": "black"}))
    left, right = (4, 5), (9, 5)
    for taps, floor in [([], 1), ([left], 1), ([right], 3), ([right, left], 2)]:
        found = values(plan_of_picture(split, SCALE, taps), left, right)
        assert found == [FREE if floor & bit else UNKNOWN for bit in (1, 2)]


def test_bad_pictures_are_named():
    with pytest.raises(InputError, match="in metres"):
        plan_of_picture(drawn(), 1.0)
    with pytest.raises(InputError, match="not a picture"):
        plan_of_picture(b"<svg/>", SCALE)


def test_markers_are_placed_on_the_inner_faces_of_the_walls_and_in_every_room(data):
    plan = plan_of_picture((data / "faults2/plans/entrance.png").read_bytes(), SCALE)
    x, y, _ = Placer(replace(NO_SITE, grid=plan.grid), Settings()).choose(100).poses.T
    assert 2.1 < x.min() < x.max() < 11.9 and 2.1 < y.min() < y.max() < 7.9
    assert all(room.any() for room in (x > 7.2, (x < 6.8) & (y > 5.2), (x < 6.8) & (y < 4.8)))
