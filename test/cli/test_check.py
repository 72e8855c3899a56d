"""``slap check``."""

import math
import subprocess
import sys

import numpy as np
import pytest
from command_line import answer, refusal, write_rooms

from slap_planner.cli.main import main
from slap_planner.settings import Settings
from slap_planner.siting.check.blind_spots import error_map
from slap_planner.siting.check.slips import floor_warnings
from slap_planner.world.site_file import read_site

WEST_ROOM = "1,0.5,2,0\n2,0.5,3,0\n3,2,4.5,-1.57\n4,3,4.5,-1.57\n5,2,0.5,1.57\n6,3,0.5,1.57\n"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_bare_map(capsys, tmp_path):
    write_rooms(tmp_path, origin=(3, 4, 0.5))
    result = answer(capsys, "check", "map.yaml")
    counts = {"free": 13_000, "occupied": 7000, "unknown": 0}
    assert result["map"].items() >= {"width": 200, "height": 100, **counts}.items()
    assert (result["landmarks"], result["warnings"]) == ([], [])
    assert (tmp_path / "slap-check.png").stat().st_size > 5000
    assert "Give the map's YAML file" in refusal(capsys, "check", "map.png")


def test_a_bare_map_does_not_load_the_compiler():
    code = "import sys, slap_planner.cli.check; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_site_without_a_map(capsys, tmp_path):
    write_rooms(tmp_path, "7,1,2").write_text("landmarks: marks.csv\nplaces: {'$^$': [0, 0, 0]}")
    result = answer(capsys, "check", "site.yaml")
    assert (result["map"], result["landmarks"]) == (None, [{"id": 7, "x": 1, "y": 2, "yaw": None}])


@pytest.mark.parametrize(
    ("row", "door", "warning"),
    [
        ("9,4.75,1,0", "", "Marker 9 is inside a wall"),
        ("9,450,100,0", "", "Marker 9 is outside the map"),
        ("9,0.5,1,3.14", "", "Marker 9 is facing a wall"),
        ("9,4.4,1,0", "", "Marker 9 is facing a wall"),
        ("", "from: [4.75, 0.7], to: [4.75, 1.7]", "'a' spans no opening: it lies in a wall"),
        ("", "from: [4.4, 2], to: [3.5, 2]", "its 'to' end stands in open floor"),
        ("9,0.46,1,0\n10,2,2,1", "from: [4.75, 2], to: [4.75, 3]", None),
    ],
)
def test_slips_are_named(tmp_path, row, door, warning):
    extra = f"doors: [{{name: a, {door}, markers: [50]}}]" if door else ""
    warnings = list(floor_warnings(read_site(write_rooms(tmp_path, WEST_ROOM + row, extra))))
    assert [warning in each for each in warnings] == ([True] if warning else [])


def test_the_real_floor_has_no_slips(data):
    assert list(floor_warnings(read_site(data / "hrbb" / "site.yaml"))) == []


def test_blind_spots_are_where_the_markers_are_not(tmp_path):
    errors, step = error_map(read_site(write_rooms(tmp_path, WEST_ROOM)), Settings())
    at = {x: errors[50 // step, round(x / 0.05) // step] for x in (2.5, 4.2, 7.8, 8.25)}
    assert 0.01 < at[2.5] < at[4.2] < 0.2
    assert at[7.8] == math.inf
    assert np.isnan(at[8.25])


def test_places(capsys, tmp_path):
    places = "{a: [2, 2, 0], b: [3, 3, 3], dark: [7.5, 4, 0], wall: [4.7, 1, 0], shut: [9, 2, 0]}"
    result = answer(capsys, "check", write_rooms(tmp_path, WEST_ROOM, f"places: {places}"))
    assert "'wall': it is in a wall" in result["warnings"][0]
    assert "'shut': no passage" in result["warnings"][1]
    success = {(trip["from"], trip["to"]): trip["success"] for trip in result["trips"]}
    assert len(success) == 6
    assert success["a", "b"] > 0.99
    assert 0 < success["a", "dark"] < 0.9
    assert 0.3 < result["localization"]["blind"] < 0.6


def test_a_trip_is_predicted_for_the_places_own_accuracy(capsys, tmp_path):
    places = "{a: [2, 2, 0], dark: [7.5, 4, 0], roughly: {pose: [7.5, 4, 0], accuracy: 1.5}}"
    result = answer(capsys, "check", write_rooms(tmp_path, WEST_ROOM, f"places: {places}"))
    success = {trip["to"]: trip["success"] for trip in result["trips"] if trip["from"] == "a"}
    assert success["roughly"] > success["dark"] + 0.1


@pytest.mark.parametrize("command", ["check", "roadmap"])
def test_a_roadmap_of_two_nodes_is_warned_of(capsys, tmp_path, command):
    words = (command, write_rooms(tmp_path, WEST_ROOM), "-p", "roadmap.nodes:=2")
    assert "nearly empty" in answer(capsys, *words)["warnings"][0]
    assert main(list(map(str, words))) == 0
    assert "Warning: The roadmap is nearly empty" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["check", "roadmap"])
def test_a_room_with_one_door_is_no_warning(capsys, tmp_path, command):
    east_room = "7,8,2,3.14\n8,8,3,3.14\n9,6.5,4.5,-1.57\n10,6.5,0.5,1.57\n"
    site = write_rooms(tmp_path, WEST_ROOM + east_room, "places: {a: [2, 2, 0], b: [7, 2.5, 0]}")
    result = answer(capsys, command, site)
    assert result["warnings"] == []
    assert ["would cut off" in note for note in result["notes"]] == [True]
