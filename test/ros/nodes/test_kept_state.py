"""What the nodes learn outlasts their processes."""

import json

import numpy as np
from ros_rig import START_UP, stack_and_rig

from slap_planner.models import calibration as cal
from slap_planner.models.geometry import distance
from slap_planner.ros.launch.parameters import NODES
from slap_planner.settings import Settings
from slap_planner.state.calibration import save_calibration
from slap_planner.state.state_file import state_folder

START = [2.5, 1.5, 0.0]


def kept_pose(folder):
    return json.loads((folder / "pose.json").read_text())["pose"]


def test_the_calibration_the_pose_and_a_cliff_outlast_a_power_cut(room, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    folder, before = state_folder("/"), cal.SelfCalibration.initial(Settings())
    before.mean[cal.CURVE] = 0.1  # known so well that this short drive cannot change it
    before.covariance[cal.CURVE, cal.CURVE] = 1e-6
    save_calibration(folder, before, Settings())
    (folder / "obstacles.json").write_text('{"format": 1, "site"')
    with stack_and_rig(room, START, tmp_path, simulated_time=False, keep_state=True) as rig:
        rig.start_at(START)
        rig.world.add_cliff(np.array([3.2, 1.5]), 0.3)
        rig.send_goal([5.0, 1.5, 0.0])
        rig.wait(lambda: rig.robot.cliffs)
        rig.call("cancel")
        rig.wait(lambda: (folder / "obstacles.json").exists() and (folder / "pose.json").exists())
        rig.wait(lambda: distance(kept_pose(folder), rig.robot.pose) < 0.1)  # written every 5 s
        for process in rig.nodes.running.values():
            process.kill()
        rig.run(0.5)
        del rig.last["map"], rig.last["pose"]
        rig.nodes.start(*NODES)
        rig.wait(lambda: "map" in rig.last and "pose" in rig.last, START_UP)
        assert rig.occupied(3.06, 1.51)  # whichever of the front sensors fired
        rig.run(2.0)  # some frames, from which to learn
    assert "obstacles.json is set aside" in rig.log.read_text()
    assert distance(kept_pose(folder), rig.robot.pose) < 0.15
    saved = json.loads((folder / "calibration.json").read_text())
    assert abs(saved["mean"]["curve_loss"] - 0.1) < 0.05
    assert saved["covariance"][cal.RANGE][cal.RANGE] < before.covariance[cal.RANGE, cal.RANGE]
