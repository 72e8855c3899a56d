"""Doors and a kidnapping on the floor of the paper's experiments, from camera frames."""

import numpy as np
import pytest
from ros_rig import stack_and_rig

from slap_planner.models.geometry import distance


@pytest.fixture(scope="module")
def stack(data, tmp_path_factory):
    with stack_and_rig(
        data / "hrbb/site.yaml", "east_hall", tmp_path_factory.mktemp("hrbb")
    ) as rig:
        yield rig


@pytest.mark.parametrize(
    ("closes", "start", "goal"),
    [("back", [12.0, 1.1, 0.0], [13.5, 5.8, 0.0]), ("front", [1.1, 3.0, 1.57], [5.0, 5.9, 0.0])],
)
def test_the_robot_takes_the_other_door_when_one_closes(rig, closes, start, goal):
    doors = {door.name: door for door in rig.site.doors}
    shut = doors.pop(closes)
    [other] = doors.values()
    rig.start_at(start)
    rig.set_off(goal)
    rig.wait(lambda: distance(rig.robot.pose, shut.middle) < 2.0)
    rig.world.set_door(shut, closed=True)
    rig.arrive(goal, 400)
    assert rig.occupied(*shut.middle)
    assert min(distance(pose, other.middle) for pose in rig.track) < 0.4


def test_the_robot_arrives_after_being_carried_off_with_no_wheel_drop(rig):
    goal = rig.site.places["east_hall"]
    rig.start_at(rig.site.places["lobby"])
    rig.set_off(goal)
    rig.robot.carry(np.array([15.5, 1.0, 2.0]), rig.now(), lifted_for=0.0)
    rig.arrive(goal, 200)
    assert "relocalizing" in [state for state, _ in rig.statuses]
