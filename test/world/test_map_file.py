"""Floor plans, by Nav2's rules."""

import json
import math

import numpy as np
import pytest
import yaml
from PIL import Image

from slap_planner.errors import InputError
from slap_planner.world.grid import FREE, OCCUPIED, UNKNOWN
from slap_planner.world.map_file import read_map

PGM = b"P5\n3 2\n255\n" + bytes([0, 205, 254, 254, 254, 0])
CELLS = [[FREE, FREE, OCCUPIED], [OCCUPIED, UNKNOWN, FREE]]
FIELDS = {"resolution": 0.5, "origin": [0, 0, 0], "occupied_thresh": 0.65, "free_thresh": 0.196}


def read(folder, picture=PGM, **changes):
    if isinstance(picture, bytes):
        (folder / "floor").write_bytes(picture)
    else:
        picture.save(folder / "floor", "PNG")
    (folder / "map.yaml").write_text(yaml.safe_dump({"image": "floor", **FIELDS, **changes}))
    return read_map(folder / "map.yaml")


def test_real_maps_have_the_expected_cells(data):
    expected = json.loads((data / "maps" / "expected.json").read_text())
    assert len(expected) >= 9
    for name, facts in expected.items():
        grid, _ = read_map(data / "maps" / facts["yaml"])
        assert grid.cells.shape == (facts["height"], facts["width"]), name
        assert (grid.resolution, list(grid.origin)) == (facts["resolution"], facts["origin"]), name
        for kind, value in (("free", FREE), ("occupied", OCCUPIED), ("unknown", UNKNOWN)):
            assert (grid.cells == value).sum() == facts["cells"][kind], name


def test_one_real_map_in_three_formats(data, tmp_path):
    pictures = sorted((data / "maps" / "nav2_testmap").glob("testmap.[bp]*"))
    assert len({read(tmp_path, path.read_bytes())[0].checksum for path in pictures}) == 1
    assert len(pictures) == 3


GREY = np.array([[0, 205, 254], [254, 254, 0]], np.uint8)


@pytest.mark.parametrize(
    "picture",
    [
        PGM,
        b"P5\r\n# by hand\r\n3 2\r\n255\r\n" + GREY.tobytes(),
        b"P2 3 2 # note\n15\n0 10 15 # top\n15 15 0\n",
        b"P5 3 2 65535\n" + (GREY.astype(int) * 257).astype(">u2").tobytes(),
        Image.fromarray(GREY.astype(np.uint16) * 257),
        Image.fromarray(GREY).convert("RGB"),
        Image.fromarray(GREY).convert("P"),
        Image.fromarray(np.dstack([GREY * (GREY != 205), (GREY != 205) * np.uint8(255)])),
    ],
)
def test_picture_forms_read_alike(tmp_path, picture):
    grid, warnings = read(tmp_path, picture)
    assert (grid.cells.tolist(), warnings) == (CELLS, ())


@pytest.mark.parametrize(
    ("changes", "top_row"),
    [
        ({"negate": True}, [0, 100, 100]),
        ({"mode": "Scale", "free_thresh": 0, "occupied_thresh": 1}, [100, 20, 0]),
        ({"mode": "raw"}, [0, -1, -1]),
    ],
)
def test_modes(tmp_path, changes, top_row):
    assert read(tmp_path, **changes)[0].cells[-1].tolist() == top_row


def test_a_rotated_origin_turns_the_floor(tmp_path):
    grid, _ = read(tmp_path, origin=[10, 0, math.pi / 2])
    assert grid.values_at(np.array([[9.75, 0.25], [9.75, 1.25]])).tolist() == [FREE, OCCUPIED]


def test_unexplored_space_made_free_is_followed_and_warned_of(tmp_path):
    grid, (warning,) = read(tmp_path, free_thresh=0.25)
    assert grid.cells[1, 1] == FREE
    assert "free_thresh: 0.196" in warning


@pytest.mark.parametrize("image", ["/home/someone/maps/floor", r"C:\maps\floor"])
def test_an_image_named_on_another_computer_is_found_beside_the_file(tmp_path, image):
    grid, (warning,) = read(tmp_path, image=image)
    assert grid.cells.tolist() == CELLS
    assert "is read instead" in warning


def test_another_programs_key_is_only_warned_of(tmp_path):
    assert "'building' is not a map_server key" in read(tmp_path, building="A")[1][0]


@pytest.mark.parametrize(
    ("picture", "changes", "cause"),
    [
        (PGM, {"negat": 1}, "Did you mean 'negate'"),
        (PGM, {"resolution": 0}, "resolution"),
        (PGM, {"resolution": "0,05"}, "decimal point"),
        (PGM, {"origin": [0, 0, 90]}, "looks like degrees"),
        (PGM, {"free_thresh": 0.7}, "less than occupied_thresh"),
        (PGM, {"mode": "trinery"}, "Did you mean 'trinary'"),
        (PGM, {"image": "gone.pgm"}, "no image"),
        (PGM[:-1], {}, "damaged: it holds 5 of 6 pixels"),
        (b"P2 3 2 255\n0 1 x 3 4 5", {}, "damaged"),
        (b"hello", {}, "not a picture"),
        (b"P5 20000 20000 255\n", {}, "over the limit of 100,000,000"),
        (b"P4 11000 11000\n", {}, "over the limit of 100,000,000"),
        (b"P4 90000 90000\n", {}, "over the limit"),
    ],
)
def test_refusals_name_the_cause(tmp_path, picture, changes, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, picture, **changes)


def test_fifty_million_cells_load(tmp_path):
    grid, _ = read(tmp_path, Image.new("1", (10_000, 5_000), 1))
    assert np.count_nonzero(grid.cells == FREE) == 50_000_000
