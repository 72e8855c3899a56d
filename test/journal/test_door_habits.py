"""Doors that are shut at the same time each day."""

import pytest
from office_hours import Office, at
from rooms import OFFICE

from slap_planner.journal.database import read_doors
from slap_planner.planning.door_habits import DoorHabits, DoorSighting
from slap_planner.world.site_file import read_site

DAY, WEDNESDAY = 86_400, at("2026-03-04 12:30")


def chance(sightings, wall):
    return dict(DoorHabits(DoorSighting("back", *each) for each in sightings).chances(wall)).get(
        "back", 0.0
    )


def test_a_habit_is_of_its_hour_and_its_kind_of_day_and_fades():
    lunches = [(WEDNESDAY - DAY * k, True) for k in (1, 2)]
    assert chance(lunches, WEDNESDAY) > 0.8
    assert chance(lunches, WEDNESDAY + 3 * 3600) == 0
    assert chance(lunches, WEDNESDAY + 3 * DAY) < 0.6
    assert chance(lunches, WEDNESDAY + 70 * DAY) < 0.2
    assert 0.4 < chance([lunches[0], (lunches[1][0], False)], WEDNESDAY) < 0.5
    assert chance([(WEDNESDAY - 60, True)], WEDNESDAY) == 0  # the obstacle map has today's


def lunch_trip(state, day, hour, shut, habits=True):
    """The metres from the kitchen's corridor to the bench, whose short way is the back door."""
    site, clock = read_site(OFFICE / "site_workday.yaml"), f"2026-03-0{day} {hour}:30"
    (state / "obstacles.json").unlink(missing_ok=True)
    changes = {"journal.door_habits": habits}
    office = Office(state, changes, clock, site=site, start=site.places["landing"])
    office.sim.world.set_door(site.doors[1], shut)
    office.go("bench")
    office.finish()
    assert office.trips[-1].ending == "reached"
    return office.sim.record.distance


def test_it_learns_when_a_door_is_shut_and_then_goes_round_at_once(tmp_path):
    first = lunch_trip(tmp_path, 2, 12, shut=True)
    assert ("back", True) in [(each.door, each.shut) for each in read_doors(tmp_path / "journal")]
    assert lunch_trip(tmp_path, 3, 12, shut=True, habits=False) == pytest.approx(first, abs=2)
    assert lunch_trip(tmp_path, 4, 12, shut=True) < first - 8
    assert lunch_trip(tmp_path, 5, 16, shut=False) < 13
    assert read_doors(tmp_path / "journal")[-1][::2] == ("back", False)
