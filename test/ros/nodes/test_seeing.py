"""Vision in the real nodes, on frames of a rendered room. The true pose is the judge."""

import subprocess
import sys

from rendered import need_renderer
from ros_rig import write_scenario
from truth import running

from slap_planner.models.geometry import distance


def test_the_nodes_steer_round_a_bag_that_only_the_camera_can_find(room, tmp_path):
    need_renderer()
    events = [{"drop": "bag", "at": [2.7, 2.0]}]
    scenario = write_scenario(tmp_path, room, [1.0, 2.0, 0.0], events=events)
    scenario.write_text(scenario.read_text() + "scene: wood\nflaws: typical\n")
    with running(room, scenario, **{"vision.enabled": True}) as truth:
        subprocess.run(
            [sys.executable, "-m", "slap_planner", "go", "4.2,2,0"], check=True, timeout=180
        )
        assert distance(truth.pose, [4.2, 2.0]) < 0.25
        assert "collision" not in truth.events
