"""What ``slap doctor`` makes of a faulty robot."""

import math

import numpy as np
import pytest

from slap_planner.doctor.streams import needs, stream_findings
from slap_planner.doctor.turn import Moment, turn_findings
from slap_planner.models.geometry import wrap
from slap_planner.settings import Settings

STEADY = np.arange(0, 4, 0.1)


@pytest.mark.parametrize(
    ("times", "age", "verdicts", "words"),
    [
        (STEADY, 0.02, ["ok", "ok"], "10.0 Hz"),
        ([], 0.0, ["failed"], "silent"),
        (STEADY[::3], 0.02, ["warning", "ok"], "3.3 Hz"),
        (np.r_[STEADY / 2, 3.0], 0.02, ["warning", "ok"], "gap of 1."),
        (STEADY, 2.0, ["ok", "warning"], "2.000 s old"),
        (STEADY, -2.0, ["ok", "warning"], "in the future"),
    ],
)
def test_a_stream_is_judged_by_its_rate_and_its_stamps(times, age, verdicts, words):
    found = [*stream_findings("odom", [(t, age) for t in times], needs(Settings())["odom"])]
    assert [each.verdict for each in found] == verdicts and words in str(found)


@pytest.mark.parametrize(
    ("odometry", "truly", "verdicts", "words"),
    [
        (1.0, 1.05, ["ok", "ok"], "1.050 times"),
        (1.0, -1.0, ["ok", "failed"], "mirrored"),
        (1.0, 1.3, ["ok", "skipped"], "both before and after"),
        (-1.0, 1.0, ["failed"], "sign is wrong"),
        (0.0, 0.0, ["failed"], "slap status"),
    ],
)
def test_a_turn_shows_the_wheels_scale_and_any_wrong_sign(odometry, truly, verdicts, words):
    angles = np.linspace(0, math.tau, 100)
    bearings = [wrap(0.1 - truly * angle) for angle in angles]
    views = [{7: bearing} if abs(bearing) < 0.5 else {} for bearing in bearings]
    found = [*turn_findings(np.zeros(3), np.zeros(3), [*map(Moment, odometry * angles, views)])]
    assert [each.verdict for each in found] == verdicts and words in str(found)
