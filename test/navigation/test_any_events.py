"""A short run of ``benchmarks.events``, and proof that its judge can find fault."""

from benchmarks.events import episode
from slap_planner.navigation.behaviour import REST
from slap_planner.navigation.guard import Guard, Motion
from slap_planner.stack.rollout_planner import RolloutPlannerComponent


def violations(episodes):
    return [each for made in episodes for each in made.judge.violations]


def test_in_any_order_of_events_the_invariants_hold():
    episodes = [episode((0, number)) for number in range(8)]
    assert violations(episodes) == []
    assert sum(made.judge.tally["metres"] for made in episodes) > len(episodes)


def test_with_no_guard_they_do_not(monkeypatch):
    def granted(self, wish, now):
        return Motion(REST if wish.command is None else wish.command, wish.base_mode or "drive")

    monkeypatch.setattr(Guard, "check", granted)
    assert "into a zone" in violations(episode((0, number)) for number in range(2))[0]


def test_nor_do_they_if_a_hold_is_forgotten(monkeypatch):
    monkeypatch.setattr(RolloutPlannerComponent, "pause", lambda self, paused: None)
    assert "under a hold" in violations(episode((0, number)) for number in range(3))[0]
