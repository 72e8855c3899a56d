"""The record of trips, the black box, and a disk that fails."""

import csv
import json
import shutil
import sqlite3
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from office_hours import PLACES, Office, at, stop_at
from rooms import OFFICE, pose

from slap_planner.cli.main import main
from slap_planner.journal.database import read_trips, save_trip
from slap_planner.journal.quota import make_room
from slap_planner.journal.trip import Odds, Trip
from slap_planner.models.geometry import distance
from slap_planner.world.site_file import read_site

POST = {"post": (stop_at("a", photo=True), stop_at("b"))}


@pytest.fixture
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    return tmp_path / "slap_planner"


def logged(capsys, *words):
    assert main(["log", "--json", *words]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_trip_is_told_whole(state, capsys):
    assert logged(capsys)["trips"] == [] and not state.exists()
    office = Office(state, routes=POST)
    office.go("post")
    office.finish()
    (trip,) = logged(capsys, "1")["trips"]
    assert (trip["source"], trip["target"], trip["ending"]) == ("Ann", "post", "reached")
    assert trip["started"] == pytest.approx(at("2026-03-04 12:00"), abs=1)
    assert trip["seconds"] == pytest.approx(office.sim.now, abs=1)
    assert 0.9 < trip["predicted_success"] <= 1 and trip["recording"] is None
    assert distance(np.array(trip["path"][-1]), PLACES["b"]) < 0.25
    events = [text.partition(":")[0] for _, text in trip["events"]]
    assert events == ["took a photo at a", "reached a", "reached b"]
    assert trip["photos"][0].startswith(str(state / "journal" / "photos"))
    assert main(["log"]) == 0 and "post, from Ann: reached" in capsys.readouterr().out
    assert main(["log", "7"]) == 2


def test_a_power_cut_leaves_word_of_where_it_was_going(tmp_path):
    office = Office(tmp_path)
    office.go("c", queued=False)
    office.run(1)
    office.restart()
    assert office.endings == [("c", "unfinished")]


def test_the_odds_are_of_this_floor_and_of_trips_that_were_left_to_end():
    def trip(ending, predicted, frame=1):
        return Trip("", "", 0.0, ending=ending, predicted_success=predicted, frame=frame)

    others = [trip("stalled", 0.1, frame=2), trip("cancelled", 0.1), trip("reached", None)]
    assert Odds.of([*others, trip("reached", 1.0), trip("skipped", 0.8)]) == (2, 0.9, 0.5)


def test_names_stay_text_in_the_database_a_terminal_and_a_table(state, capsys):
    names = ["'); DROP TABLE trips; --", "=HYPERLINK(1)", "-1.5,2", " @x", "007", "a\x1b[2Jb"]
    for name in names:
        save_trip(state / "journal", Trip(name, name, 0.0), 1e6)
    assert [t["target"] for t in logged(capsys, "--csv", str(state / "t.csv"))["trips"]] == names
    with (state / "t.csv").open(encoding="utf-8-sig") as table:
        cells = [row["target"] for row in csv.DictReader(table)]
    assert cells[:4] == [names[0], "'=HYPERLINK(1)", "'-1.5,2", "' @x"]
    assert main(["log"]) == 0 and "\x1b" not in capsys.readouterr().out


def test_the_oldest_trips_and_pictures_make_way(tmp_path):
    for k in range(120):
        save_trip(tmp_path, Trip("", str(k), 0.0, path=[[1.25, 2.25]] * 300), 1e6)
        make_room(photo := tmp_path / "photos" / f"{k:03}.jpg", 20_000, 1e6)
        photo.write_bytes(bytes(20_000))
    trips, photos = read_trips(tmp_path), sorted((tmp_path / "photos").iterdir())
    assert (tmp_path / "journal.sqlite").stat().st_size <= 150_000 and len(photos) == 17
    assert (trips[-1].id, trips[-1].target, photos[-1].name) == (120, "119", "119.jpg")
    assert 20 < len(trips) < 120


def test_a_nearly_full_disk_gets_no_pictures_and_keeps_the_trips(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e6))
    office = Office(tmp_path, routes=POST)
    office.go("post")
    office.finish()
    assert office.endings == [("post", "reached")] and not office.trips[0].photos
    assert "nearly full" in office.stack.warnings[0]


def newer(file):
    with sqlite3.connect(file) as database:
        database.execute("PRAGMA user_version = 2")


def torn(file):
    file.write_bytes(file.read_bytes()[:5000] + b"\xff" * 9000)


@pytest.mark.parametrize("damage", [newer, torn, lambda file: file.write_text("?" * 999)])
def test_a_damaged_journal_is_set_aside_and_stops_nothing(state, capsys, damage):
    save_trip(state / "journal", Trip("", "", 0.0), 1e6)
    damage(file := state / "journal" / "journal.sqlite")
    before = file.read_bytes()
    assert main(["log"]) == 2 and "journal.sqlite cannot be read" in capsys.readouterr().err
    office = Office(state)
    office.go("a")
    office.finish()
    assert office.endings == [("a", "reached")]
    assert file.with_name("journal.unused-1.sqlite").read_bytes() == before


def test_a_journal_that_cannot_be_written_stops_nothing(tmp_path):
    (tmp_path / "journal").write_text("a file in the folder's place")
    office = Office(tmp_path, routes=POST)
    office.go("post")
    office.go("-0.1,1")
    office.finish()
    assert office.visited == ["a", "b"] and office.planner.records.store.fault


def bump(world, now):
    world.add_box(world.robot.pose[:2] - np.array([0.0, 0.45]), 0.2)


def carry(world, now):
    world.robot.carry(pose(3.4, 1.1), now, 1.0)


def on_the_way(state, upset, changes=None):
    site = replace(read_site(OFFICE / "site_workday.yaml"), dock=None)
    changes = {"robot.light_bumper": False, **(changes or {})}
    office = Office(state, changes, site=site, start=pose(0.9, 4.6, -1.57))
    office.run(35)
    office.go("landing")
    office.run(4)
    upset(office.sim.world, office.sim.now)
    office.run(2.5)
    office.was = office.sim.world.robot.pose
    office.finish()
    return office


@pytest.mark.parametrize("upset", [bump, carry])
def test_a_bump_or_a_loss_saves_half_a_minute_that_replay_opens(state, capsys, upset):
    office = on_the_way(state, upset)
    bag, out = logged(capsys)["trips"][0]["recording"], state / "out"
    site = str(OFFICE / "site_workday.yaml")
    assert main(["replay", bag, "--site", site, "--out", str(out)]) == 0
    poses = np.loadtxt(out / "trajectory.tum")
    assert 24 < poses[-1, 0] - poses[0, 0] <= 30.1
    assert distance(poses[0, 1:3], pose(0.9, 4.6)) < 0.1
    events = [each["event"] for each in json.loads((out / "events.json").read_text())]
    assert ("lost" in events) == (upset is carry)
    assert upset is carry or distance(poses[-1, 1:3], office.was) < 0.4


def test_a_failure_is_recorded_unless_the_black_box_is_off(tmp_path):
    for black_box in (True, False):
        office = Office(tmp_path / str(black_box), {"journal.black_box": black_box})
        office.go("-0.1,1")
        assert bool(office.trips[0].recording) == black_box
        assert (office.journal / "recordings").exists() == black_box
