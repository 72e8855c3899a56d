"""Vision in the real nodes, on frames of a rendered room. The true pose is the judge."""

from rendered import GOAL, START, need_renderer
from ros_rig import finished, slap, stack_and_rig, write_scenario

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


def test_the_nodes_learn_the_room_plan_by_it_and_forget_it_on_command(room, tmp_path):
    def views():
        figures = {each.key: each.value for each in rig.diagnostics["localizer"].values}
        return int(figures["views"])

    need_renderer()
    settings = Settings().changed({"vision.enabled": True, "vision.learn_room": True})
    with stack_and_rig(room, START.tolist(), tmp_path, settings, "/one") as rig:
        scenario = write_scenario(tmp_path, room, START.tolist())
        scenario.write_text(scenario.read_text() + "scene: wood\nflaws: typical\n")
        rig.start_at(START)
        rig.send_goal(GOAL)
        rig.arrive(GOAL)
        rig.wait(lambda: rig.log.read_text().count("ready:") > 1 and views() > 2)
        rig.send_goal(START)
        rig.arrive(START)
        with slap("forget") as command:
            status, said, _ = finished(rig, command)
        assert status == 0 and said == {"running": True, "erased": True}
        rig.wait(lambda: views() == 0)
