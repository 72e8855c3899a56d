"""A short run of ``benchmarks.events``, and proof that its judge can find fault."""

import pytest

from benchmarks.events import episode
from slap_planner.navigation.behaviour import REST
from slap_planner.navigation.guard import Guard, Motion


@pytest.mark.parametrize("number", range(6))
def test_in_any_order_of_events_the_invariants_hold(number):
    made = episode((0, number))
    assert made.judge.violations == [] and made.judge.tally["metres"] > 1


def test_with_no_guard_they_do_not(monkeypatch):
    def granted(self, wish, now):
        return Motion(REST if wish.command is None else wish.command, wish.helm or "drive")

    monkeypatch.setattr(Guard, "check", granted)
    found = {each for number in range(6) for each in episode((0, number)).judge.violations}
    assert any("under a hold" in each for each in found)
    assert any("into a zone" in each for each in found)
