"""Vision in the real nodes, on frames of a rendered room. The true pose is the judge."""

from rendered import GOAL, START, need_renderer
from ros_rig import stack_and_rig, write_scenario

from slap_planner.settings import Settings


def test_the_nodes_steer_round_a_bag_that_only_the_camera_can_find(room, tmp_path):
    need_renderer()
    settings = Settings().changed({"vision.enabled": True, "robot.light_bumper": False})
    with stack_and_rig(room, START.tolist(), tmp_path, settings) as rig:
        events = [{"drop": "bag", "at": [2.8, 2.0]}]
        scenario = write_scenario(tmp_path, room, START.tolist(), events=events)
        scenario.write_text(scenario.read_text() + "scene: wood\nflaws: typical\n")
        rig.start_at(START)
        rig.send_goal(GOAL)
        rig.arrive(GOAL)
        assert len(rig.world.props) == 1
        assert max(abs(pose[1] - START[1]) for pose in rig.track) > 0.3
