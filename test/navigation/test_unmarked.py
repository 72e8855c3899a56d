"""Things with no marker, which only the light bumper finds. The true pose is the judge."""

from itertools import pairwise

import numpy as np
import pytest
from rooms import floor, lined, pose, simulation, step_for, step_until

from slap_planner.models.geometry import distance

BOX, START, GOAL = np.array([0.5, 2.5]), pose(0.5, 0.6, 1.57), pose(0.5, 4.4, 1.57)


def ring(length):
    """Corridors a metre wide round a block, which is ``length`` long."""
    right = length + 2
    boxes = [(0, 0, right, 1), (0, 4, right, 5), (0, 0, 1, 5), (right - 1, 0, right, 5)]
    return floor(boxes, lined(0, 0, right, 5))


def meetings(sim):
    """How often the robot has come up to the box, from more than 1.5 m away."""
    gaps = np.array([distance(moment.pose, BOX) for moment in sim.record.moments])
    near = gaps[(gaps < 0.6) | (gaps > 1.5)] < 0.6
    return int((near[1:] & ~near[:-1]).sum())


def blocked(sim):
    return sim.stack.navigator.status.state == "blocked"


@pytest.mark.parametrize("pause", [0, 60])
def test_a_box_is_not_forgotten_halfway_through_the_detour_round_it(pause):
    sim = simulation(ring(12), START, flaws="typical")
    sim.world.add_box(BOX, 0.25)
    sim.stack.navigator.set_goal(0.0, GOAL)
    step_until(sim, lambda: sim.world.robot.pose[0] > 3, 60)
    sim.world.operator.pauses_until = sim.now + pause
    step_until(sim, lambda: not sim.stack.navigator.agenda.goal, 600)
    assert distance(sim.world.robot.pose, GOAL) < 0.25
    assert (meetings(sim), sim.record.impacts) == (1, [])


@pytest.fixture
def shut_in():
    """In a corridor with no other way, in front of the box."""
    sim = simulation(floor([(0, 0, 1, 5)], lined(0, 0, 1, 5)), START, flaws="typical")
    sim.world.add_box(BOX, 0.25)
    sim.stack.navigator.set_goal(0.0, GOAL)
    step_until(sim, lambda: blocked(sim), 60)
    return sim


def test_somebody_who_stood_in_the_only_way_holds_it_up_for_one_wait(shut_in):
    shut_in.world.boxes.clear()
    step_until(shut_in, lambda: distance(shut_in.world.robot.pose, GOAL) < 0.25, 30 + 30)


def test_a_box_that_stays_in_the_only_way_is_tried_less_and_less_and_never_touched(shut_in):
    step_for(shut_in, 300)
    states = [moment.status.state for moment in shut_in.record.moments]
    assert 1 <= list(pairwise(states)).count(("blocked", "navigating")) <= 3
    assert blocked(shut_in) and not shut_in.record.impacts
