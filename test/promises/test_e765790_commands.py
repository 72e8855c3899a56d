"""The commands, flags and keys that release e765790 added, on what it stored."""

import csv
import math

import pytest
import yaml

RELEASE = "e765790"


def markers_in(table):
    rows = csv.DictReader(table.read_text().splitlines())
    return {int(row["id"]): (float(row["x"]), float(row["y"])) for row in rows}


def test_a_site_from_a_lap_opens_whole(slap, stored):
    answer = slap("check @site --out @check.png --params @site/calibration.yaml")
    listed = {each["id"]: (each["x"], each["y"]) for each in answer["landmarks"]}
    assert listed == markers_in(stored / "site/landmarks.csv")
    assert answer["map"]["origin"] == [-5.0, -3.0, 0.0]


def test_a_site_from_a_lap_is_driven_and_its_masks_hold(slap, stored):
    assert slap("simulate @drive.yaml --flaws none --out @run")["successes"] == 1
    (stored / "off.yaml").write_text("{site: site, start: start, goals: [[1.5, 1.0, 0.0]]}")
    assert "keep-out zone" in str(slap("simulate @off.yaml --out @off")["failures"])


def test_a_lap_makes_a_site(slap, stored):
    before = markers_in(stored / "site/landmarks.csv")
    style = "--dictionary DICT_ARUCO_ORIGINAL --size 0.18 --height 0.3"
    answer = slap(f"survey @lap --out @again --oblique --distance 0 3 3.0 {style}")
    assert {"site", "right_angles", "scale_error", "advice", "swapped"} <= set(answer)
    after = markers_in(stored / "again/landmarks.csv")
    assert after.keys() == before.keys()
    assert max(math.dist(after[marker], before[marker]) for marker in before) < 0.15


def test_a_pack_of_markers(slap):
    style = "--dictionary DICT_4X4_50 --size 0.1 --height 0.3"
    assert slap(f"markers --count 2 --first 7 {style} --out @pack.pdf")["ids"] == [7, 8]


@pytest.mark.parametrize("flags", ["", "--render"])
def test_simulate_plays_every_new_key(slap, flags):
    answer = slap(f"simulate @events.yaml --out @events {flags}")
    assert [answer[key] for key in ("successes", "collisions", "runs_with_events_left")] == [
        1,
        0,
        0,
    ]


def test_every_new_setting_takes_its_whole_range(slap, stored):
    ranges = yaml.safe_load((stored / "ranges.yaml").read_text())
    flags = ""
    for k in (1, 2, 3, 0):  # the defaults come last, and are what the command runs with
        values = {name: taken[min(k, len(taken) - 1)] for name, taken in ranges.items()}
        (stored / f"{k}.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
        flags += f" --params @{k}.yaml"
    assert slap(f"check @room/floor.yaml --out @floor.png {flags}")["map"]["width"] == 90
