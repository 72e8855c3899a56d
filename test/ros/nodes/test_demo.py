"""``slap demo``, on scenarios that are shorter than the shipped one."""

import json
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import yaml
from PIL import Image
from ros_rig import write_scenario


def slap(*words):
    command = [sys.executable, "-m", "slap_planner", *map(str, words), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    print(done.stderr)
    return done.returncode, json.loads(done.stdout)


def test_it_reaches_its_goal_draws_it_and_records_a_bag_that_replays(room, tmp_path):
    events = [{"near": [2.8, 1.5], "within": 0.4, "carry": [3.4, 1.9, -0.3], "lifted_for": 0.5}]
    scenario = write_scenario(tmp_path, room, [2.0, 1.5, 0.0], [[4.2, 1.6, 0.0]], events)
    status, demo = slap("demo", scenario, "--out", tmp_path, "--record", tmp_path / "bag")
    assert (status, demo["success"]) == (0, True)
    assert "the robot is carried off" in demo["events"]
    log = Path(demo["log"]).read_text()
    before_the_carry = takewhile(lambda line: "lifted" not in line, log.splitlines())
    assert "silent" not in log and not any("[WARN]" in line for line in before_the_carry)
    with Image.open(demo["picture"]) as picture, Image.open(demo["animation"]) as animation:
        assert picture.width > 500 and animation.n_frames > 20

    options = ("--site", room, "--truth", demo["truth"], "--out", tmp_path / "replay")
    status, replay = slap("replay", demo["bag"], *options)
    assert status == 0
    events = [each["event"] for each in json.loads((tmp_path / "replay/events.json").read_text())]
    assert events[-2:] == ["lost", "localized"]
    assert replay["position_rmse"] < 0.15


def test_it_exits_1_when_a_goal_fails(room, tmp_path):
    scenario = write_scenario(tmp_path, room, [2.0, 1.5, 0.0], [[5.5, 3.5, 0.0]])
    status, demo = slap("demo", scenario, "--out", tmp_path)
    assert (status, demo["success"]) == (1, False)
    assert "unreachable" in demo["failure"]


def test_a_place_with_its_own_accuracy_is_reached_and_its_events_happen(room, tmp_path):
    places = {"sofa": {"pose": [3.0, 1.5, 0.0], "accuracy": 0.6}}
    site = room.with_name("sofa.yaml")
    site.write_text(yaml.safe_dump(yaml.safe_load(room.read_text()) | {"places": places}))
    events = [{"goal": 1, "pause": 0.1}]
    scenario = write_scenario(tmp_path, site, [2.0, 1.5, 0.0], ["sofa"], events)
    status, demo = slap("demo", scenario, "--out", tmp_path)
    assert status == 0 and "the robot is paused" in demo["events"]
