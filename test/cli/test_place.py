"""``slap place``."""

import shutil

import numpy as np
import pytest
from command_line import answer, refusal, write_rooms

from slap_planner.models.landmarks import CEILING
from slap_planner.siting.check.slips import floor_warnings
from slap_planner.world.site import MarkerStyle
from slap_planner.world.site_file import read_site

EXTRA = """
doors: [{name: 'no: "x"', from: [4.75, 2], to: [4.75, 3], markers: [2, 3]}]
obstacle_markers: [{ids: [4], kind: person, radius: 0.3}]
places: {Küche: [2, 2, 1e-5]}
"""


def test_a_map_becomes_a_site_that_stands_alone(capsys, tmp_path):
    (source := tmp_path / "in").mkdir()
    grid = read_site(write_rooms(source, origin=(3, -4, 0.6))).floor
    words = ("--dictionary", "4x4_50", "--size", "0.15", "--out", tmp_path / "out")
    result = answer(capsys, "place", source / "map.yaml", *words)
    shutil.rmtree(source)
    site = read_site((tmp_path / "out").rename(tmp_path / "moved") / "site.yaml")
    assert (site.floor.checksum, site.floor.origin) == (grid.checksum, grid.origin)
    assert site.markers == MarkerStyle("DICT_4X4_50", 0.15)
    assert 6 <= len(site.landmarks) == result["added"] <= 20
    assert [*site.warnings, *floor_warnings(site)] == []
    assert (tmp_path / "moved" / "placement.png").stat().st_size > 5000


def test_adding_to_a_site_keeps_all_that_it_had(capsys, tmp_path):
    old = read_site(write_rooms(tmp_path, "1,0.5,2.123456,0,1.1,0.1\n", EXTRA))
    answer(capsys, "place", old.path, "--budget", 3, "--out", tmp_path / "out")
    new = read_site(tmp_path / "out" / "site.yaml")
    assert new.landmarks.ids.tolist() == [1, 5, 6, 7]
    assert new.landmarks.positions[0].tolist() == [0.5, 2.123456]
    assert new.landmarks.sizes.tolist() == [0.1, 0.18, 0.18, 0.18]
    assert (new.doors[0].name, new.obstacle_markers) == ('no: "x"', old.obstacle_markers)
    np.testing.assert_array_equal(new.places["Küche"], old.places["Küche"])


def test_a_camera_that_looks_up_is_offered_the_ceiling(capsys, tmp_path):
    words = "place", write_rooms(tmp_path, ""), "--out", tmp_path / "out"
    up = "-p", "camera.mount:=[0.0, 0.0, 0.25, 0.0, -1.5708, 0.0]"
    assert "--ceiling" in refusal(capsys, *words, *up)
    assert "Aim the camera straight up" in refusal(capsys, *words, "--ceiling", 2.4)
    result = answer(capsys, *words, *up, "--ceiling", 2.4)
    assert not result["warnings"] and result["odds"][-1]["mean"] > 0.95
    assert set(read_site(tmp_path / "out").landmarks.surfaces) == {CEILING}


def test_nothing_is_overwritten(capsys, tmp_path):
    site = write_rooms(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "would be overwritten" in refusal(capsys, "place", site, "--out", tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--budget", "0"], "Give 1 or more"),
        (["--ceiling", "1.5"], "1.9 m or more"),
        (["--size", "0.1"], "has markers already"),
        (["-p", "robot.radius:=2"], "no room"),
    ],
)
def test_bad_input(capsys, tmp_path, words, cause):
    site = write_rooms(tmp_path, "1,0.5,2,0")
    assert cause in refusal(capsys, "place", site, "--out", tmp_path / "out", *words)


def test_few_markers_go_to_the_places_and_the_odds_rise_with_their_count(capsys, tmp_path):
    site = write_rooms(tmp_path, extra="places: {a: [1.2, 1.2, 0], b: [7.3, 3.8, 3]}\n")
    odds = answer(capsys, "place", site, "--budget", 8, "--out", tmp_path / "eight")["odds"]
    assert [each["added"] for each in odds] == [1, 2, 4, 8]
    assert odds[0]["worst"] < 0.8 < 0.95 < odds[-1]["worst"]
    answer(capsys, "place", site, "--budget", 2, "--out", tmp_path / "two")
    two = read_site(tmp_path / "two" / "site.yaml")
    for place in two.places.values():
        assert np.hypot(*(two.landmarks.positions[-2:] - place[:2]).T).min() < 2
