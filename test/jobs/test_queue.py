"""Several people, one robot."""

import json
from dataclasses import replace

import pytest
from office_hours import PLACES, Office
from rooms import pause, pose, stop

from slap_planner.jobs.board import Rearrangement
from slap_planner.jobs.queue import MOST_WAITING
from slap_planner.models.frames import FramedPose
from slap_planner.models.geometry import distance
from slap_planner.state import jobs as saved_jobs


@pytest.fixture
def busy(tmp_path):
    office = Office(tmp_path)
    office.sent = [office.go(name) for name in "abc"]
    office.run(1)
    return office


def test_jobs_take_their_turns_and_each_sender_hears_of_its_own(busy):
    assert (busy.board.running.target, busy.waiting) == ("a", "bc")
    assert "number 2 in the queue" in busy.ask(busy.sent[2]).reason
    busy.finish()
    assert busy.visited == ["a", "b", "c"]
    assert distance(busy.sim.world.robot.pose, PLACES["c"]) < 0.15
    assert [busy.ask(each).ending for each in busy.sent] == ["REACHED"] * 3
    assert busy.stands()


def test_anyone_can_move_or_withdraw_a_job(busy):
    busy.go("d")
    for _ in range(2):
        busy.stack.send("rearrangement", Rearrangement(4, 1, "Bob"))
        busy.stack.send("rearrangement", Rearrangement(2, None, "Bob"))
    assert busy.ask(busy.sent[1]).reason == "withdrawn from the queue by Bob"
    busy.finish()
    assert busy.visited == ["a", "d", "c"]


def test_withdrawing_a_job_that_waits_stops_nothing(busy):
    assert busy.ask(replace(busy.sent[1], withdrawn=True)).ending == "CANCELLED"
    busy.finish()
    assert busy.visited == ["a", "c"]


@pytest.mark.parametrize(
    ("replace_it", "who"),
    [
        (lambda office: office.stack.send("goal_pose", FramedPose(pose(1, 2))), "goal_pose"),
        (lambda office: office.go("d", queued=False, source="Bob"), "Bob"),
        (lambda office: office.stack.send("rearrangement", Rearrangement(3, 0, "Bob")), "Ann"),
    ],
)
def test_the_job_that_loses_says_who_replaced_it_and_the_queue_goes_on(busy, replace_it, who):
    replace_it(busy)
    lost = busy.ask(busy.sent[0])
    assert (lost.ending, lost.reason) == ("REPLACED", f"replaced by a new goal from {who}")
    busy.finish()
    assert "a" not in busy.visited and {"b", "c"} <= {*busy.visited}


def test_stop_holds_the_whole_queue_until_it_is_resumed_whatever_else_happens(busy):
    stop(busy.sim)
    busy.go("d")
    assert busy.stands() and busy.waiting == "BCD"
    busy.restart()
    assert busy.stands() and busy.waiting == "BCD"
    busy.go("a", queued=False)
    pause(busy.sim)
    pause(busy.sim, False)
    busy.finish()
    assert busy.stands() and busy.visited == ["a"]
    pause(busy.sim, False)
    busy.run(0.5)
    busy.finish()
    assert busy.visited == ["a", "b", "c", "d"]


def test_with_nothing_held_a_job_ends_a_stop_as_any_goal_does(tmp_path):
    office = Office(tmp_path)
    stop(office.sim)
    office.go("a")
    office.finish()
    assert office.visited == ["a"]


@pytest.mark.parametrize("cleanly", [False, True])
def test_a_restart_loses_no_job_and_repeats_no_stop(tmp_path, cleanly):
    office = Office(tmp_path)
    sent = [office.go("d"), office.go("round"), office.go("c")]
    office.until(lambda: office.visited == ["d", "a"])
    office.restart(cleanly=cleanly)
    assert office.ask(sent[0]).ending == "REACHED"
    office.finish()
    assert office.visited == ["d", "a", "b", "c"]


def test_after_a_long_outage_the_old_jobs_wait_and_new_ones_pass_them(busy):
    busy.restart(away=3600)
    assert busy.stands() and busy.waiting == "ABC"
    busy.restart()
    busy.go("d")
    busy.run(0.5)
    busy.finish()
    assert busy.stands() and busy.visited == ["d"]


@pytest.mark.parametrize(("truly_away", "waiting"), [(60, "bc"), (86_400, "ABC")])
def test_a_clock_that_is_set_late_decides_how_old_the_jobs_are(busy, truly_away, waiting):
    busy.stack.clock_is_set = False
    busy.restart(away=0)
    assert busy.stands()
    busy.restart(away=0)
    busy.stack.epoch, busy.stack.clock_is_set = busy.stack.epoch + truly_away, True
    busy.run(0.5)
    assert busy.waiting == waiting


def test_a_queue_that_could_not_be_saved_is_held_and_not_done_twice(busy, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(saved_jobs, "write_state", full)
    busy.finish()
    assert busy.visited == ["a", "b", "c"] and "No space" in busy.stack.store.fault
    busy.restart()
    assert busy.stands() and busy.waiting == "ABC"


@pytest.mark.parametrize("damage", [{"jobs": [{}]}, {"format": 2}, {"count": "x"}, {"time": []}])
def test_a_damaged_queue_is_set_aside_and_moves_nothing(busy, tmp_path, damage):
    file = tmp_path / "jobs.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | damage))
    busy.restart()
    assert busy.stands() and (tmp_path / "jobs.unused.json").exists()
    assert "must be sent again" in busy.stack.warnings[0]


def test_a_robot_in_trouble_calls_once_and_does_not_fail_job_after_job(tmp_path):
    office = Office(tmp_path, {"goal.blocked_timeout": 8, "jobs.stuck_after": 4})
    for name in "abc":
        office.go(name)
    office.sim.world.robot.carry(pose(1, 1), office.sim.now, 30.0)
    office.run(28)
    assert [each.kind for each in office.board.alerts][:2] == ["stuck", "failed"]
    assert "wheel drop" in office.board.alerts[0].text
    office.run(10)
    assert office.stands() and office.waiting == "BC"


def test_a_job_that_fails_by_itself_holds_up_no_other(tmp_path):
    office = Office(tmp_path)
    for target in ("a", "-0.1,1", "b"):
        office.go(target)
    office.finish()
    assert office.endings == [("a", "reached"), ("-0.1,1", "invalid"), ("b", "reached")]


def test_a_full_queue_says_so(tmp_path):
    office = Office(tmp_path)
    last = [office.go("b") for _ in range(MOST_WAITING + 2)][-1]
    assert "jobs already" in office.ask(last).reason and len(office.waiting) == MOST_WAITING
