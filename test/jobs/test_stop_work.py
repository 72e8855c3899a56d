"""Waiting, photos and a person's word."""

import json
import shutil

import cv2
import pytest
import yaml
from office_hours import PLACES, Office, stop_at
from rooms import OFFICE, pause, pose

from slap_planner.cli.main import main
from slap_planner.errors import InputError
from slap_planner.models.geometry import distance
from slap_planner.world.site import Work
from slap_planner.world.site_file import read_site
from slap_planner.world.site_writer import write_site


def at_work(tmp_path, **work):
    office = Office(tmp_path, routes={"post": (stop_at("a", **work), stop_at("b"))})
    office.job = office.go("post")
    office.until(lambda: office.stack.navigator.work)
    return office


def test_it_stands_for_its_wait_and_a_pause_does_not_count(tmp_path):
    office = at_work(tmp_path, wait=8)
    assert office.stands() and office.stack.navigator.status.reason == "waiting at a for 8 s"
    pause(office.sim)
    office.run(10)
    pause(office.sim, False)
    assert not office.run(3.5).any() and office.run(2).any()


def test_the_photo_is_taken_at_rest_and_shows_the_markers_ahead(tmp_path):
    office = at_work(tmp_path, photo=True)
    office.finish()
    (name,) = office.trips[0].photos
    picture = cv2.imread(str(office.journal / name))
    assert picture.shape == (480, 640, 3) and picture.std() > 5


def test_with_no_picture_it_says_so_and_goes_on(tmp_path):
    office = at_work(tmp_path, photo=True)
    office.stack.connect("rollout_planner", office.planner.inputs | {"picture": lambda *_: None})
    office.finish()
    assert office.ask(office.job).change == "the camera gave no photo at a"


@pytest.mark.parametrize("answered", [True, False])
def test_it_waits_for_a_word_but_not_for_ever(tmp_path, answered):
    office = Office(tmp_path, routes={"post": (stop_at("a", confirm=20),)})
    office.go("post")
    assert not office.planner.confirm()  # too early
    office.until(lambda: office.board.asking == "a")
    assert office.stands() and office.board.alerts[-1].kind == "waiting"
    if answered:
        office.stack.send("button")
    office.run(1)
    assert (office.board.running is None) == answered
    office.finish()
    assert office.trips[0].ending == "reached"
    assert ("nobody answered at a" in office.trips[0].reason) != answered


def test_a_robot_that_is_carried_from_its_work_goes_back_to_it(tmp_path):
    office = at_work(tmp_path, wait=30)
    office.sim.world.robot.carry(pose(4, 3), office.sim.now, 1.0)
    office.until(lambda: office.visited)
    assert distance(office.sim.world.robot.pose, PLACES["a"]) < 0.15


def site_with(folder, **sections):
    shutil.copytree(OFFICE, folder / "office")
    file = folder / "office" / "site_workday.yaml"
    file.write_text(yaml.safe_dump(yaml.safe_load(file.read_text()) | sections))
    return file


def test_work_and_schedules_are_read_and_written_back(tmp_path):
    stops = [{"place": "lobby", "wait": 30, "photo": True}, {"place": [1, 2, 0], "confirm": 9}]
    schedules = [{"route": "post", "cron": "0 8,20 * * *"}]
    site = read_site(site_with(tmp_path, routes={"post": stops}, schedules=schedules))
    again = read_site(write_site(site, tmp_path / "copy"))
    assert [stop.work for stop in again.routes["post"]] == [Work(30, True), Work(confirm=9)]
    assert again.schedules == site.schedules and site.schedules[0].in_words.startswith("At 08:00")


@pytest.mark.parametrize(
    ("sections", "problem"),
    [
        ({"routes": {"r": [{"place": "lobby", "foto": True}]}}, "Did you mean 'photo'"),
        ({"routes": {"r": [{"place": "lobby", "photo": 1}]}}, "true or false"),
        ({"routes": {"r": [{"place": "lobby", "confirm": True}]}}, r"confirm \(seconds\)"),
        ({"routes": {"r": [{"place": "lobby", "wait": -1}]}}, "from 0"),
        ({"routes": {"r": [{"wait": 1}]}}, "'place' is missing"),
        ({"schedules": [{"route": "rond", "cron": "0 8 * * *"}]}, "Did you mean 'round'"),
        ({"schedules": [{"route": "round", "cron": "0 25 * * *"}]}, "bad hour"),
        ({"schedules": [{"route": "round", "cron": "0 8 30 2 *"}]}, "bad day-of-month"),
        ({"schedules": [{"route": "round", "cron": "0 0 8 * * *"}]}, "minute, hour, day"),
        ({"schedules": [{"route": "round", "cron": 480}]}, "in quotes"),
    ],
)
def test_a_slip_in_a_stop_or_a_schedule_is_named(tmp_path, sections, problem):
    with pytest.raises(InputError, match=problem):
        read_site(site_with(tmp_path, **sections))


def test_simulate_does_the_work_and_skips_a_stop_as_the_robot_does(tmp_path, capsys):
    def simulated(stops, events=()):
        shutil.rmtree(tmp_path / "office", ignore_errors=True)
        site = site_with(tmp_path, routes={"post": stops}, schedules=[])
        scenario = {"site": str(site), "start": "lobby", "goals": ["post"], "events": [*events]}
        (file := tmp_path / "scenario.yaml").write_text(yaml.safe_dump(scenario))
        assert main(["simulate", str(file), "--json", "--out", str(tmp_path)]) == 0
        return json.loads(capsys.readouterr().out)

    plain = simulated(["corner", "landing"])
    stops = [{"place": "corner", "wait": 10}, {"place": "landing", "confirm": 600}]
    working = simulated(stops, [{"confirm": True}])
    assert working["successes"] == 1
    assert 90 < working["mean"]["steps"] - plain["mean"]["steps"] < 120
    skipping = simulated(["corner", [4.8, 0.3, 0], "landing"])
    assert (skipping["successes"], skipping["skipped"]) == (0, {"(4.80, 0.30)": 1})
    assert skipping["mean"]["distance"] == pytest.approx(plain["mean"]["distance"], abs=0.2)
