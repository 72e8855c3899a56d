import numpy as np
import pytest
from rooms import office, pose, room, simulation, step_for, step_until

from slap_planner.models.geometry import distance
from slap_planner.navigation.itinerary import Itinerary
from slap_planner.navigation.reasons import Code


def names(sim):
    return [obstacle.name for obstacle in sim.stack.obstacle_map.obstacles]


def state(sim):
    return sim.stack.navigator.status.state


def test_it_takes_the_other_door():
    site = office()
    sim = simulation(site, site.places["reception"])
    sim.world.set_door(site.doors[0], closed=True)
    assert sim.drive_to(site.places["desk"]) == ""
    assert names(sim) == ["door front"]


@pytest.mark.parametrize(
    ("upset", "cause"), [("door", "door front is shut"), ("box", "something is in the way")]
)
def test_a_detour_says_why(upset, cause):
    site = office() if upset == "door" else room()
    start, goal = (
        (site.places[k] for k in ("reception", "desk")) if site.doors else (pose(1, 2), pose(5, 2))
    )
    sim = simulation(site, start)
    if site.doors:
        sim.world.set_door(site.doors[0], closed=True)
    else:
        sim.world.add_box(np.array([3.0, 2.0]), 0.2)
    sim.stack.navigator.set_goal(0.0, goal)
    step_until(sim, lambda: sim.stack.navigator.status.reason.code is Code.DETOUR, 60)
    assert sim.stack.navigator.status.reason == f"going another way, because {cause}"


def test_there_is_no_distance_or_time_without_a_plan():
    site, told = office(), []
    sim = simulation(site, site.places["desk"], {"goal.blocked_wait": 5})
    for door in site.doors[1:]:
        sim.world.set_door(door, closed=True)
    sim.stack.connect("page", {"progress": lambda _, each: told.append((state(sim), each.metres))})
    while sum(name == "blocked" for name, _ in told) < 200:
        sim.stack.send("itinerary", Itinerary(1, ["hall"]))
        sim.step()
    assert told[0][1] is None and any(metres for _, metres in told)
    assert {metres for name, metres in told if name == "blocked"} == {None}


def test_with_every_route_shut_it_waits_then_looks_at_each_door():
    site = office()
    _, back, inner = site.doors
    sim = simulation(site, site.places["desk"], {"goal.blocked_wait": 5})
    for door in (back, inner):
        sim.world.set_door(door, closed=True)
    sim.stack.navigator.set_goal(0.0, site.places["hall"])
    step_until(sim, lambda: state(sim) == "blocked", 60)
    assert sorted(names(sim)) == ["door back", "door inner"]
    assert not step_for(sim, 4)[6:].any()
    sim.world.set_door(back, closed=False)  # out of its sight
    step_until(sim, lambda: state(sim) == "reached", 120)
    assert distance(sim.world.robot.pose, site.places["hall"]) < 0.15
    assert sim.world.robot.collisions == 0


def test_being_blocked_for_the_stated_time_ends_the_goal():
    site = office()
    sim = simulation(site, site.places["hall"], {"goal.blocked_timeout": 5})
    sim.world.put(600, 0.2, np.array([10.5, 0.9]), np.array([10.5, 0.9]), 1.0)
    assert "held up for 5 s: every route is shut; in the map: object 600" in sim.drive_to(
        pose(10.6, 0.9)
    )


def test_a_walking_person_pauses_the_robot_and_is_not_mapped():
    sim = simulation(office(), pose(3, 0.9))
    sim.stack.navigator.set_goal(0.0, pose(8, 0.9))
    step_for(sim, 2)
    sim.world.put(700, 0.25, np.array([4.7, 1.4]), np.array([12.5, 0.5]), 0.3)
    step_until(sim, lambda: state(sim) == "paused", 2)
    assert "person" in sim.stack.navigator.status.reason
    step_until(sim, lambda: state(sim) == "reached", 60)
    assert distance(sim.world.robot.pose, pose(8, 0.9)) < 0.15
    assert sim.world.robot.collisions == 0
    assert not any(moment.obstacles for moment in sim.record.moments)


def test_a_person_who_stays_becomes_an_obstacle_and_is_passed():
    sim = simulation(office(), pose(3, 0.9))
    sim.world.put(700, 0.25, np.array([4.4, 0.7]), np.array([4.4, 0.7]), 1.0)
    assert sim.drive_to(pose(7, 0.9)) == ""
    assert names(sim) == ["person 700"]


@pytest.mark.parametrize("kind", ["bump", "cliff"])
@pytest.mark.parametrize("y", [2.0, 2.2])
def test_after_a_bump_or_a_cliff_it_backs_off_the_way_it_came_and_goes_round(kind, y):
    sim = simulation(room(), pose(1, 2), {"robot.light_bumper": False})
    robot = sim.world.robot
    (sim.world.add_box if kind == "bump" else sim.world.add_cliff)(np.array([3.0, y]), 0.25)
    sim.stack.navigator.set_goal(0.0, pose(5, 2))
    step_until(sim, lambda: robot.bumper or robot.cliffs, 20)
    touched_at = robot.pose
    assert not sim.step().any()
    assert kind in sim.stack.navigator.status.reason
    step_until(sim, lambda: state(sim) != "paused", 5)
    assert 0.03 < touched_at[0] - robot.pose[0] < 0.1
    step_until(sim, lambda: state(sim) == "reached", 120)
    assert distance(robot.pose, pose(5, 2)) < 0.15
    assert robot.collisions == 0
    assert {obstacle.kind for obstacle in sim.stack.obstacle_map.obstacles} == {kind}
