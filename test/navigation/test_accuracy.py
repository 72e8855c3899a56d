"""Arriving, and knowing it. In closed loop, and judged by the true pose."""

from dataclasses import replace

import numpy as np
from rooms import NORTH, SOUTH, WEST, floor, lined, pose, room, simulation, step_for, step_until

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import distance
from slap_planner.navigation.itinerary import Itinerary
from slap_planner.navigation.status import Ending
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import read_scenario
from slap_planner.world.site_writer import write_site

CALIBRATED = {"localizer.learn_odometry": False, "localizer.learn_camera": False}
HALL = replace(  # the sofa is far from every marker
    floor([(0, 0, 12, 4)], [marker for marker in lined(0, 0, 12, 4) if marker[0] < 2]),
    places={"sofa": pose(10, 2)},
)
LENIENT = replace(HALL, accuracies={"sofa": 2.0})


def test_a_scenarios_route_is_driven_and_judged_by_its_places_accuracy(tmp_path):
    site = replace(LENIENT, routes={"round": LENIENT.targets["sofa"]})
    path = write_site(site, tmp_path).with_name("scenario.yaml")
    path.write_text("site: site.yaml\nstart: [2, 2, 3.14]\ngoals: [round]")
    scenario, settings = (
        read_scenario(path),
        Settings().changed(CALIBRATED | {"goal.accuracy": 0.05}),
    )
    run = Simulation(scenario, settings, RoadmapServer(scenario.site, settings)).run()
    assert not run.failure
    assert run.worst_miss > settings.goal.accuracy


def test_the_same_pose_without_the_name_has_the_usual_accuracy():
    sim = simulation(LENIENT, pose(2, 2, WEST), CALIBRATED)
    sim.drive_to(LENIENT.places["sofa"])
    assert sim.stack.navigator.status.ending is Ending.UNCERTAIN


def test_an_accuracy_that_is_saved_on_the_way_holds_for_that_trip():
    sim = simulation(HALL, pose(2, 2, WEST), CALIBRATED)
    sim.stack.send("itinerary", Itinerary(1, ["sofa"]))
    step_for(sim, 5)
    sim.stack.set_site(LENIENT)
    step_until(sim, lambda: sim.stack.navigator.status.ending, 200)
    assert sim.stack.navigator.status.ending is Ending.REACHED


def test_a_small_accuracy_is_met_whatever_the_usual_tolerance():
    site = replace(room(), places={"hatch": pose(5, 2)}, accuracies={"hatch": 0.12})
    sim = simulation(site, pose(3, 2), {"goal.position_tolerance": 0.3, "goal.accuracy": 1.0})
    assert sim.drive_to(site.targets["hatch"][0]) == ""
    assert distance(sim.world.robot.pose, site.places["hatch"]) < 0.12


def test_a_vague_belief_that_has_drifted_into_a_wall_is_mended_by_a_look_round():
    site, goal = floor([(0, 0, 6, 4)], [(x, 4, SOUTH) for x in (2, 3, 4)]), pose(4, 2, NORTH)
    sim = simulation(site, pose(3, 0.5, SOUTH), {"robot.light_bumper": False})
    vague = Belief(pose(3, -0.45, SOUTH), np.diag([0.7, 0.7, 0.1]) ** 2)
    sim.stack.localizer.set_pose(sim.now, vague)
    sim.stack.navigator.set_goal(sim.now, goal)
    step_until(sim, lambda: sim.stack.navigator.status.ending, 60)
    assert sim.stack.navigator.status.state == "reached"
    assert distance(sim.world.robot.pose, goal) < 0.25
