"""Rounds by the clock."""

import time

import pytest
from office_hours import Office, at
from rooms import OFFICE, pause, stop

from slap_planner.jobs import wall_clock
from slap_planner.world.schedules import Schedule
from slap_planner.world.site_file import read_site

EIGHT, BEFORE = "0 8 * * *", "2026-03-04 07:59:58"


@pytest.fixture(autouse=True)
def berlin(monkeypatch):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


def starts(cron, first, hours):
    """As the scheduler finds them, looking once a minute."""
    schedule, handled, found = Schedule("round", cron), at(first), []
    for wall in range(int(handled) + 30, int(handled) + 3600 * hours, 60):
        if (due := schedule.last_start(wall)) > handled:
            assert schedule.next_start(handled) == due
            found.append(time.strftime("%d %H:%M", time.localtime(due)))
        handled = wall
    return found


@pytest.mark.parametrize(
    ("cron", "first", "hours", "expected"),
    [
        ("30 2 * * *", "2026-03-28 00:00", 60, ["28 02:30", "29 03:00", "30 02:30"]),
        ("30 2 * * *", "2026-10-24 00:00", 60, ["24 02:30", "25 02:30", "26 02:30"]),
        ("0 8 * * *", "2026-03-28 00:00", 40, ["28 08:00", "29 08:00"]),
        ("30 * * * *", "2026-10-25 01:00", 4, ["25 01:30", "25 02:30", "25 02:30", "25 03:30"]),
        ("0 8,20 * * sat", "2026-03-06 00:00", 72, ["07 08:00", "07 20:00"]),
    ],
)
def test_summer_time_neither_loses_a_round_nor_doubles_one(cron, first, hours, expected):
    assert starts(cron, first, hours) == expected


def test_a_round_starts_once_and_ends_on_the_dock(tmp_path):
    site = read_site(OFFICE / "site_workday.yaml")
    site.routes["round"] = site.targets["lobby"]
    office = Office(tmp_path, clock=BEFORE, cron=EIGHT, site=site, start=site.dock)
    assert office.board.running is None
    office.run(3)
    office.restart()
    office.finish()
    assert (
        office.visited == ["lobby", "the dock"] and office.sim.world.robot.firmware.power.charging
    )
    office.set_clock(at(BEFORE))  # a time server corrects the clock
    office.restart(away=0)
    assert office.stands() and office.trips[-1].source == "a schedule"


@pytest.mark.parametrize(("cron", "held", "docks"), [(EIGHT, 0, 1), (EIGHT, 1, 0), (None, 0, 0)])
def test_only_a_robot_with_schedules_waits_for_them_on_its_dock(tmp_path, cron, held, docks):
    site = read_site(OFFICE / "site_workday.yaml")
    changes = {"jobs.dock_after": 5}
    office = Office(tmp_path, changes, cron=cron, site=site, start=site.places["lobby"])
    pause(office.sim, held)
    assert office.stands()
    office.run(3)
    office.finish()
    office.run(8)
    assert office.endings == [("dock", "reached")] * docks


@pytest.mark.parametrize("hold", [stop, pause])
def test_none_fires_under_a_hold_nor_when_that_ends(tmp_path, hold):
    office = Office(tmp_path, clock=BEFORE, cron=EIGHT)
    hold(office.sim)
    assert office.stands()
    pause(office.sim, False)
    assert office.stands() and office.endings == [("round", "missed")]
    assert "stopped or paused" in office.board.alerts[-1].text


@pytest.mark.parametrize(("away", "ending"), [(600, "reached"), (3 * 86_400 + 7200, "missed")])
def test_a_missed_start_is_made_up_for_only_if_it_is_recent(tmp_path, away, ending):
    office = Office(tmp_path, clock="2026-03-04 07:58", cron=EIGHT)
    office.restart(away)
    office.finish()
    assert office.endings == [("round", ending)]


def test_nothing_starts_by_a_clock_that_has_yet_to_be_set(tmp_path):
    office = Office(tmp_path, clock=BEFORE, cron=EIGHT)
    office.stack.clock_is_set = False
    assert office.stands()
    office.set_clock(at("2026-03-05 03:00"))
    office.stack.clock_is_set = True
    assert office.stands() and office.endings == [("round", "missed")]


def test_a_clock_that_was_years_ahead_does_not_silence_the_schedule(tmp_path):
    office = Office(tmp_path, clock="2036-01-01 12:00", cron=EIGHT)
    office.set_clock(at(BEFORE))
    office.run(3)
    assert office.board.running.target == "round"


def test_a_round_that_is_still_running_is_not_begun_again(tmp_path):
    office = Office(tmp_path, clock=BEFORE, cron="* * * * *")
    office.run(3)
    office.stack.epoch += 60
    office.finish()
    assert office.visited == ["a", "b"] and "not over" in office.trips[1].reason


@pytest.mark.parametrize(("minutes", "ending"), [(10, "reached"), (40, "missed")])
def test_a_round_waits_for_the_battery_but_not_for_long(tmp_path, minutes, ending):
    office = Office(tmp_path, clock=BEFORE, cron=EIGHT, battery={"charge": 0.3})
    assert office.stands() and office.waiting == "round"
    office.stack.epoch += 60 * minutes
    office.run(0.5)
    office.sim.world.robot.firmware.charge = 0.5
    office.run(0.5)
    office.finish()
    assert office.endings == [("round", ending)]
    assert ("jobs.start_charge" in office.trips[0].reason) == (ending == "missed")


def test_the_clock_is_doubted_only_while_a_time_service_awaits_its_server(tmp_path, monkeypatch):
    monkeypatch.setattr(wall_clock, "_unsynchronized", lambda: True)
    assert wall_clock.is_set(tmp_path)
    (service := tmp_path / "systemd" / "timesync").mkdir(parents=True)
    assert not wall_clock.is_set(tmp_path)
    (service / "synchronized").touch()
    assert wall_clock.is_set(tmp_path)
