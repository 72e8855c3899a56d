"""A site, or a mount, that changes under a goal. In closed loop, and judged by the true pose."""

import json
from dataclasses import replace

import numpy as np
import pytest
from rooms import floor, lined, pose, power_cycle, room, simulation, step_for, step_until, zoned

from slap_planner.models import calibration as cal
from slap_planner.models.geometry import distance
from slap_planner.navigation.itinerary import Itinerary, Milestone
from slap_planner.navigation.reasons import Code
from slap_planner.world.site import Stop

PLACES = {"a": pose(1.8, 2), "b": pose(3, 2), "c": pose(3, 3, 1.57), "x": pose(3.8, 2.4)}


def with_route(names, places=PLACES):
    stops = tuple(Stop(places[name], name) for name in names)
    return replace(room(), places=places, routes={"round": stops})


class Sender:
    """As ``slap go``. It notes the places at which the robot truly was when a stop was over."""

    def __init__(self, sim, *targets, laps=1):
        self.sim, self.itinerary, self.visited = sim, Itinerary(1, targets, laps), []
        sim.stack.connect("sender", {"progress": lambda _, each: setattr(self, "progress", each)})

    def until(self, condition):
        def repeat():
            before = (self.itinerary.done or Milestone()).number
            self.sim.stack.send("itinerary", self.itinerary)
            self.itinerary = replace(self.itinerary, done=self.progress.done)
            if self.progress.done.number > before:
                here = self.sim.world.robot.pose
                self.visited += [name for name, at in PLACES.items() if distance(at, here) < 0.2]
            return condition()

        step_until(self.sim, repeat, 90)


@pytest.mark.parametrize(
    ("edited", "visited", "said"),
    [
        ("acb", "acb", "the stops are in another order"),
        ("xabc", "axbc", "x was added"),
        ("bc", "abc", "a was removed"),
        ("ac", "ac", "b was removed"),
    ],
)
def test_an_edited_route_drops_no_stop_and_repeats_none(edited, visited, said):
    sim = simulation(with_route("abc"), pose(1, 2))
    sender = Sender(sim, "round")
    sender.until(lambda: sender.visited and sim.world.robot.pose[0] > 2.1)
    sim.stack.set_site(with_route(edited))
    step_for(sim, 0.3)
    assert sim.stack.navigator.status.reason == f"the site has changed: {said}"
    sim.stack.start("rollout_planner")  # which must learn by name what is left
    sender.until(lambda: sender.progress.ending)
    assert ("".join(sender.visited), sender.progress.ending) == (visited, "REACHED")


def test_a_place_that_is_removed_is_skipped_and_named():
    sim = simulation(with_route("a"), pose(1, 2))
    sender = Sender(sim, "b", "a")
    sender.until(lambda: sim.now > 1)
    sim.stack.set_site(with_route("a", {"a": PLACES["a"]}))
    sender.until(lambda: sender.progress.ending)
    assert (sender.visited, sender.progress.ending) == (["a"], "SKIPPED")
    assert "b was removed" in sender.progress.reason


def test_a_stop_ends_an_itinerary_that_is_sent_again_to_a_new_planner(tmp_path):
    sim = simulation(with_route("abc"), pose(1, 2), state=tmp_path)
    sender = Sender(sim, "round")
    sender.until(lambda: sim.now > 1)
    sim.stack.rollout_planner.cancel()
    sim.stack.start("rollout_planner")
    sender.until(lambda: sender.progress.ending)
    assert sender.progress.ending == "CANCELLED" and not step_for(sim, 3).any()


def test_a_hold_whose_file_is_damaged_still_holds(tmp_path):
    (tmp_path / "hold.json").write_text('{"form')
    sim = simulation(room(), pose(1, 2), state=tmp_path)
    assert sim.stack.navigator.agenda.hold == "stop" and "set aside" in sim.stack.warnings[0]


def test_a_goal_in_coordinates_keeps_its_spot_when_the_origin_moves():
    sim, site = simulation(room(), pose(1, 2), flaws="typical"), room()
    sim.stack.navigator.set_goal(0.0, pose(4, 2))
    step_for(sim, 3)
    markers = replace(site.landmarks, positions=site.landmarks.positions + np.array([2.0, -1.0]))
    grid = replace(site.grid, origin=(1.8, -1.2, 0.0))
    sim.stack.set_site(replace(site, grid=grid, landmarks=markers))
    step_until(sim, lambda: sim.stack.navigator.status.ending, 20)
    assert distance(sim.world.robot.pose, pose(4, 2)) < 0.2
    assert {each.status.state for each in sim.record.moments} <= {"navigating", "reached"}


def test_in_another_building_the_goal_ends_and_the_pose_is_forgotten():
    sim = simulation(room(), pose(1, 2))
    sim.stack.navigator.set_goal(0.0, pose(4, 2))
    step_for(sim, 2)
    sim.stack.set_site(floor([(0, 0, 9, 3)], lined(0, 0, 9, 3)))
    assert sim.stack.navigator.status.reason.code is Code.SITE_CHANGED
    assert not step_for(sim, 1).any() and sim.stack.estimate.belief is None


def test_the_robot_stands_while_a_node_has_another_site():
    sim = simulation(room(), pose(1, 2))
    sim.stack.navigator.set_goal(0.0, pose(4, 2))
    step_for(sim, 2)
    edited = zoned(room(), (0.0, (5, 0, 6, 1)))
    sim.stack.rollout_planner.set_site(edited, sim.stack.settings)
    assert not step_for(sim, 3).any()
    assert "obstacle_map to load the same site" in sim.stack.navigator.status.reason
    sim.stack.set_site(edited)
    step_until(sim, lambda: distance(sim.world.robot.pose, pose(4, 2)) < 0.15, 20)


def test_a_mount_from_tf_keeps_the_goal_and_its_calibration_outlasts_a_restart(tmp_path):
    sim = simulation(room(), pose(1, 2), flaws="typical", state=tmp_path)
    stack, plain = sim.stack, sim.stack.settings
    mounted = plain.unless_given({"camera.mount": [0.0, 0.0, 0.26, 0.0, 0.0, 0.0]})
    stack.navigator.set_goal(0.0, pose(4, 3, 2.0))
    step_for(sim, 4)
    wheels = stack.localizer.calibration.mean[: cal.YAW]
    stack.set_site(stack.site, mounted)
    assert (stack.localizer.calibration.mean[: cal.YAW] == wheels).all()
    step_until(sim, lambda: stack.navigator.status.ending, 30)
    assert distance(sim.world.robot.pose, pose(4, 3)) < 0.2
    stack.components["localizer"].close(sim.now)
    saved = json.loads((tmp_path / "calibration.json").read_text())["mean"]
    stack.settings = plain  # TF is heard only after the start
    power_cycle(sim)
    stack.set_site(stack.site, mounted)
    assert stack.localizer.calibration.mean.tolist() == list(saved.values())
    assert not stack.warnings


def test_a_surveys_calibration_is_taken_up_and_outlasts_a_restart(tmp_path):
    sim = simulation(room(), pose(2, 2), state=tmp_path)
    step_for(sim, 1)
    sim.stack.send("calibration", {"localizer.turn_scale": 0.85, "localizer.camera_yaw": 0.04})
    assert sim.stack.localizer.estimate.state == "localized"
    sim.stack.start("localizer")
    learned = sim.stack.localizer.calibration.mean
    assert learned[[cal.TURN, cal.YAW]].tolist() == [0.85, 0.04]
