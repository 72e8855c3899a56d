"""A site that is saved while the nodes run."""

import signal

import numpy as np
import pytest
import yaml
from action_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.action import ActionClient
from ros_rig import START_UP, finished, slap, stack_and_rig, write_room

from slap_planner.models.geometry import distance

START, FAR = [1.5, 1.5, 0.0], [5.0, 1.5, 0.0]
PLACES = {"a": [2.2, 1.5, 0], "b": [3.8, 1.5, 0], "c": [3.8, 2.6, 1.57], "d": [2.5, 2.6, 3.14]}
ACROSS = {"kind": "keep_out", "polygon": [[3.2, 0.9], [3.7, 0.9], [3.7, 2.0], [3.2, 2.0]]}


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    site = write_room(folder := tmp_path_factory.mktemp("changes"))
    basis = yaml.safe_load(site.read_text()) | {"places": PLACES, "dock": [0.25, 2.0, 3.14]}
    basis["routes"] = {"round": ["a", "b", "c"]}
    site.write_text(yaml.safe_dump(basis))
    with stack_and_rig(site, START, folder, namespace="/one") as rig:
        rig.folder, rig.save = folder, lambda **keys: site.write_text(yaml.safe_dump(basis | keys))
        yield rig


@pytest.fixture
def fresh(rig):
    rig.save()
    rig.run_really(3)
    rig.start_at(START)
    return rig


def navigate(rig, goal):
    action = pytest.importorskip("nav2_msgs.action").NavigateToPose
    client = ActionClient(rig, action, "navigate_to_pose")
    rig.wait(client.server_is_ready)
    accepted = client.send_goal_async(action.Goal(pose=rig.target(goal)))
    rig.wait(accepted.done)
    ending = accepted.result().get_result_async()
    rig.wait(lambda: not rig.stopped)
    return ending


def test_an_action_goes_on_round_a_zone_that_is_saved_in_its_way(fresh):
    ending = navigate(fresh, FAR)
    fresh.save(zones=[ACROSS])
    fresh.let_the_clock_stand(3)
    fresh.wait(ending.done)
    assert ending.result().status == GoalStatus.STATUS_SUCCEEDED
    fresh.arrive(FAR)
    assert not any(3.1 < x < 3.8 and 0.8 < y < 2.1 for x, y, _ in fresh.track)
    assert "starting" not in [state for state, _ in fresh.statuses]


def test_an_action_gets_its_result_when_the_planner_is_interrupted(fresh):
    ending, planner = navigate(fresh, FAR), fresh.nodes.running["rollout_planner"]
    planner.send_signal(signal.SIGINT)
    fresh.wait(lambda: planner.poll() is not None)
    fresh.statuses.clear()
    fresh.nodes.start("rollout_planner")
    fresh.wait(ending.done, 10)
    assert ending.result().status == GoalStatus.STATUS_ABORTED
    assert "shutting down" in ending.result().result.error_msg


@pytest.mark.parametrize(
    ("change", "visited"),
    [
        ({"routes": {"round": ["b", "d", "c"]}}, ["b", "d", "c"]),
        (
            {
                "routes": {"round": ["b", "d", "c"]},
                "zones": [ACROSS | {"kind": "slow", "speed": 0.25}],
            },
            ["b", "d", "c"],
        ),
        ({"places": PLACES | {"c": PLACES["d"]}}, ["b", "d"]),
    ],
    ids=["route", "route and zone", "place"],
)
def test_a_route_follows_the_new_site_by_name(fresh, change, visited):
    with slap("go", "round") as go:
        fresh.wait(lambda: fresh.robot.pose[0] > 2.5)
        fresh.save(**change)
        fresh.let_the_clock_stand(3)
        status, data, told = finished(fresh, go)
    assert (status, data["reached"]) == (0, 1 + len(visited))
    assert distance(fresh.robot.pose, PLACES[visited[-1]]) < 0.15
    for name in visited:
        assert min(distance(pose, PLACES[name]) for pose in fresh.track) < 0.15
    assert "the site has changed" in told


def test_a_trip_home_that_was_stopped_stays_so_when_a_zone_is_saved(fresh):
    fresh.call("resume")
    fresh.robot.firmware.charge = 0.16
    fresh.wait(lambda: "battery low" in fresh.reason and not fresh.stopped)
    fresh.call("cancel")
    fresh.save(zones=[ACROSS])
    assert fresh.stands_still(0.2)
    before = fresh.robot.pose
    fresh.run_really(8)
    assert np.array_equal(before, fresh.robot.pose)


def test_a_pause_outlasts_the_planner(fresh):
    with slap("go", "round"):
        fresh.wait(lambda: not fresh.stopped)
        fresh.call("pause")
        fresh.nodes.running["rollout_planner"].kill()
        fresh.statuses.clear()
        fresh.nodes.start("rollout_planner")
        fresh.wait(lambda: fresh.state != "starting", START_UP)
        before = fresh.robot.pose
        fresh.run_really(3)
        assert np.array_equal(before, fresh.robot.pose) and fresh.state == "paused"
        fresh.call("resume")
        fresh.wait(lambda: not fresh.stopped)


def test_cliffs_and_the_pose_move_with_the_maps_origin(fresh):
    pytest.importorskip("create_msgs.msg")
    fresh.world.add_cliff(np.array([2.6, 1.5]), 0.3)
    fresh.send_goal(FAR)
    fresh.wait(lambda: fresh.occupied(2.42, 1.55))
    fresh.call("cancel")
    fresh.run(1.0)
    plan, table = (fresh.folder / name for name in ("map.yaml", "landmarks.csv"))
    (fresh.folder / "moved.yaml").write_text(plan.read_text().replace("[-0.1, -0.1", "[0.9, -0.1"))
    rows = np.loadtxt(table, delimiter=",", skiprows=1) + np.array([0, 1, 0, 0])
    np.savetxt(fresh.folder / "moved.csv", rows, "%g", ",", header="id,x,y,yaw", comments="")
    fresh.save(map="moved.yaml", landmarks="moved.csv", dock=[1.25, 2.0, 3.14])
    fresh.wait(lambda: fresh.last["map"].info.origin.position.x > 0)
    fresh.run_really(3)
    # The rig reads the cells in the old frame, where the edge truly is.
    assert fresh.occupied(2.42, 1.55) and not fresh.occupied(1.42, 1.55)
    assert fresh.last["pose"].pose.pose.position.x == pytest.approx(
        fresh.robot.pose[0] + 1, abs=0.1
    )


def test_a_poor_roadmap_is_a_warning_until_it_is_mended_and_one_doorway_is_none(fresh):
    def wall(y0, y1):
        return {"kind": "keep_out", "polygon": [[3.1, y0], [3.3, y0], [3.3, y1], [3.1, y1]]}

    fresh.save(zones=[wall(0, 4)])
    fresh.wait(lambda: fresh.says("roadmap_server", "The roadmap is in 2 pieces"), START_UP)
    assert fresh.diagnostics["roadmap_server"].level == DiagnosticStatus.WARN
    fresh.save(zones=[wall(1, 4)])
    fresh.wait(lambda: "would cut off" in fresh.log.read_text(), START_UP)
    fresh.wait(lambda: fresh.diagnostics["roadmap_server"].level == DiagnosticStatus.OK)
