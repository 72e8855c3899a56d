"""What the localizer learns outlasts its process."""

import json

from ros_rig import stack_and_rig
from slap_planner.localization.memory import calibration_path, save_calibration

from slap_planner.models import calibration as cal
from slap_planner.settings import Settings

START = [2.5, 1.5, 0.0]


def test_the_calibration_is_recalled_refined_and_saved(room, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    path, before = calibration_path("/"), cal.SelfCalibration.initial(Settings())
    before.mean[cal.VEER] = 0.015  # which a robot that stands cannot learn
    save_calibration(path, before, Settings())
    with stack_and_rig(room, START, tmp_path, simulated_time=False, keep_state=True) as rig:
        rig.start_at(START)
        rig.run(2)
    saved = json.loads(path.read_text())
    assert saved["mean"]["veer"] == 0.015
    assert saved["covariance"][cal.RANGE][cal.RANGE] < before.covariance[cal.RANGE, cal.RANGE]
