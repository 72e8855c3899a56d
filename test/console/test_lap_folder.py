"""A lap whose recorder was killed."""

import shutil

import numpy as np

from slap_planner.console.lap_folder import (
    LapWriter,
    begin_lap,
    end_lap,
    read_so_far,
    unfinished_lap,
)
from slap_planner.settings import Settings


def test_all_that_was_flushed_is_offered_again_until_the_lap_is_ended(tmp_path):
    (site := tmp_path / "site").mkdir()
    writer = LapWriter(begin_lap(site))
    for step in range(1, 60):
        writer.bag.odometry(step / 10, np.array([step / 50, 0.0, 0.0]))
        if step == 50:
            writer.flush()
    left = shutil.copytree(site, tmp_path / "after the power cut")
    writer.close()
    lap, time, pose = read_so_far(folder := unfinished_lap(left), Settings())
    assert (time, pose[0], len(lap.poses) > 1) == (5.0, 1.0, True)
    end_lap(folder)
    assert unfinished_lap(left) is None
