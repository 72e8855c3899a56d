import numpy as np
import pytest

from slap_planner.models.stamps import StampCheck

CAPTURES = 100 + 0.1 * np.arange(40)


def corrected(stamps, arrivals, queued=False):
    check = StampCheck(longest_delay=0.45, queued=queued)
    return np.array([check.corrected(*pair) for pair in zip(stamps, arrivals, strict=True)])


@pytest.mark.parametrize("delay", [0.0, 0.1, 0.4])
def test_true_stamps_are_kept(delay):
    assert np.array_equal(corrected(CAPTURES, CAPTURES + delay), CAPTURES)


@pytest.mark.parametrize("error", [-0.8, -3600.0, 0.5, 1e6])
def test_wrong_stamps_become_the_earliest_arrival_and_keep_their_spacing(error):
    delays = np.random.default_rng(0).uniform(0.03, 0.09, len(CAPTURES))
    times = corrected(CAPTURES + error, CAPTURES + delays)
    assert times - CAPTURES == pytest.approx(np.minimum.accumulate(delays), abs=1e-6)


def test_a_few_late_messages_stay_late():
    stamps = CAPTURES.copy()
    stamps[10:15] -= 5.0
    assert np.array_equal(corrected(stamps, CAPTURES), stamps)


def test_a_frozen_stamp_never_looks_fresh():
    stamps = np.minimum(CAPTURES, 101.0)
    assert corrected(stamps, CAPTURES).max() == 101.0


def test_a_backlog_at_the_start_is_forgotten():
    arrivals = np.maximum(CAPTURES, 101.0) + 0.01
    assert np.array_equal(corrected(CAPTURES, arrivals)[10:], CAPTURES[10:])


def test_a_receiver_that_falls_behind_does_not_blame_the_clock():
    arrivals = CAPTURES + np.linspace(0, 1.2, len(CAPTURES))
    assert np.array_equal(corrected(CAPTURES, arrivals, queued=True), CAPTURES)


def test_unset_stamps_are_arrival_times():
    assert np.array_equal(corrected(0 * CAPTURES, CAPTURES), CAPTURES)


@pytest.mark.parametrize("step", [-3600.0, -0.7, 86_400.0])
@pytest.mark.parametrize("sender_too", [True, False], ids=["one computer", "two"])
def test_a_wall_clock_that_is_set_changes_no_time(step, sender_too):
    check, arrivals = StampCheck(0.45), CAPTURES + 0.25  # so that some are under way at the step
    stamps = CAPTURES + 1e9 + step * (CAPTURES > 102) * sender_too
    epochs = 1e9 + step * (arrivals > 102)
    times = [check.corrected(*each) for each in zip(stamps, arrivals, epochs, strict=True)]
    assert times == pytest.approx(CAPTURES, abs=1e-3)
