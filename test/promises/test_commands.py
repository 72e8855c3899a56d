"""Each command, with every flag, on what the release stored."""

import csv
import json
import math
import subprocess
import sys

import pytest
import yaml

MARKERS = {40: (4.0, 1.0), 41: (4.0, 1.5), 42: (4.0, 2.0), 43: (4.0, 2.5)}
SITE = "@site/site.yaml"


def assert_keys(answer, keys):
    assert set(keys.split()) <= set(answer)


def test_check(slap, stored):
    answer = slap(f"check {SITE} --out @check.png --params @settings.yaml -p robot.radius:=0.17")
    assert_keys(answer, "map landmarks warnings localization trips picture")
    assert_keys(answer["localization"], "blind median_error")
    facts = {"width": 90, "height": 70, "resolution": 0.05, "origin": [-0.25, -0.25, 0.0]}
    facts |= {"free": 4800, "occupied": 1500, "unknown": 0, "between": 0}
    assert {key: answer["map"][key] for key in facts} == facts
    assert {each["id"]: (each["x"], each["y"]) for each in answer["landmarks"]} == MARKERS
    assert [abs(each["yaw"]) for each in answer["landmarks"]] == pytest.approx([math.pi] * 4, 1e-4)
    trips = {(trip["from"], trip["to"]): trip["success"] for trip in answer["trips"]}
    assert trips["home", "desk"] > 0.9
    assert (stored / "check.png").is_file()


def test_markers(slap, stored):
    answer = slap(f"markers {SITE} --out @markers.pdf --paper letter")
    assert_keys(answer, "pdf paper ids")
    assert sorted(answer["ids"]) == [*MARKERS, 500, 501, 600, 700, 701]
    assert (stored / "markers.pdf").read_bytes().startswith(b"%PDF")


def test_place(slap, stored):
    style = "--dictionary DICT_4X4_50 --size 0.15 --height 0.25"
    answer = slap(f"place @site/floor.yaml --out @placed --budget 3 {style}")
    assert_keys(answer, "site picture added landmarks area covered")
    assert 1 <= answer["added"] <= 3
    site = yaml.safe_load((stored / "placed/site.yaml").read_text())
    assert site["markers"] == {"dictionary": "DICT_4X4_50", "size": 0.15, "height": 0.25}


def test_detect(slap):
    style = "--dictionary DICT_ARUCO_ORIGINAL --size 0.18"
    answer = slap(f"detect @frame.jpg --camera @camera.yaml {style} --out @detect.png")
    assert_keys(answer, "markers warnings picture")
    assert {marker["id"] for marker in answer["markers"]} == set(MARKERS)
    for marker in answer["markers"]:  # from the place "home"
        x, y = MARKERS[marker["id"]][0] - 1.2, MARKERS[marker["id"]][1] - 1.5
        assert marker["position"] == pytest.approx([x, y, 0.3], abs=0.1)
        assert marker["range"] == pytest.approx(math.hypot(x, y), abs=0.1)
        assert marker["bearing"] == pytest.approx(math.atan2(y, x), abs=0.02)


def test_roadmap(slap):
    answer = slap(f"roadmap {SITE}")
    assert_keys(answer, "nodes edges particle_steps seconds threads file")
    assert answer["edges"] > answer["nodes"] > 0


def test_simulate_plays_every_kind_of_event(slap, stored):
    answer = slap("simulate @events.yaml --runs 2 --seed 1 --planner rollout --out @run")
    assert_keys(answer, "predicted_success failures picture")
    assert_keys(answer["mean"], "steps distance uncertainty stabilizations")
    assert_keys(answer["replan_ms"], "median p99")
    counts = [answer[key] for key in ("runs", "successes", "collisions", "runs_with_events_left")]
    assert counts == [2, 2, 0, 0]
    assert (stored / "run/run.png").is_file()


@pytest.mark.parametrize("flags", ["--planner firm --animate", "--planner medial-axis"])
def test_simulate_with_the_other_planners(slap, stored, flags):
    assert slap(f"simulate @drive.yaml {flags} --out @other")["successes"] == 1
    assert "--animate" not in flags or (stored / "other/run.gif").is_file()


@pytest.mark.parametrize("flags", ["--camera @camera.yaml", "--remap sightings:=/sightings"])
def test_replay(slap, stored, flags):
    answer = slap(f"replay @bag --site {SITE} --out @replay --truth @bag/truth.tum {flags}")
    assert_keys(answer, "duration poses sightings rejected lost warnings compared nees")
    assert answer["poses"] >= 50 and answer["sightings"] > 20 and answer["lost"] == 0
    assert answer["position_rmse"] < 0.1 and answer["heading_rmse"] < 0.05
    events = json.loads((stored / "replay/events.json").read_text())
    assert events[0]["event"] == "localized" and events[0]["time"] > 0
    last = (stored / "replay/trajectory.tum").read_text().splitlines()[-1].split()
    assert len(last) == 8 and math.dist(map(float, last[1:3]), (2.2, 1.6)) < 0.1
    assert all((stored / "replay" / name).is_file() for name in ("path.png", "innovations.png"))


def test_survey(slap, stored):
    inputs = "--remap sightings:=/sightings --camera @camera.yaml"
    answer = slap(f"survey @bag --site {SITE} --out @survey --anchors 40 43 {inputs}")
    assert_keys(answer, "markers unseen moved unsteady settings warnings")
    assert_keys(answer["markers"][0], "id verdict sightings uncertainty shift")
    assert_keys(answer["settings"], "localizer.distance_scale localizer.turn_scale localizer.veer")
    rows = list(csv.DictReader((stored / "survey/landmarks.csv").read_text().splitlines()))
    assert {int(row["id"]) for row in rows} == set(MARKERS)
    for row in rows:
        assert math.dist((float(row["x"]), float(row["y"])), MARKERS[int(row["id"])]) < 0.1
    assert (stored / "survey/survey.png").is_file()


def test_every_setting_takes_its_whole_range(slap, stored):
    ranges = yaml.safe_load((stored / "ranges.yaml").read_text())
    flags = ""
    for k in (1, 2, 3, 0):  # the defaults come last, and are what the command runs with
        values = {name: taken[min(k, len(taken) - 1)] for name, taken in ranges.items()}
        (stored / f"{k}.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
        flags += f" --params @{k}.yaml"
    assert slap(f"check @site/floor.yaml --out @floor.png {flags}")["map"]["width"] == 90


@pytest.mark.parametrize(
    ("words", "status"), [(["--version"], 0), (["check", "nowhere.yaml", "--json"], 2)]
)
def test_exit_status(words, status):
    done = subprocess.run([sys.executable, "-m", "slap_planner", *words], capture_output=True)
    assert (done.returncode, bool(done.stdout)) == (status, status == 0)
