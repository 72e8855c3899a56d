"""The safety table, in simulated time, with the navigator ticking at 20 Hz as in its node."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from rooms import pose, room

from slap_planner.models.belief import Belief, Estimate
from slap_planner.models.power import Power
from slap_planner.models.sensor import Frame
from slap_planner.navigation.behaviour import CANCELLED
from slap_planner.navigation.behaviours.dock import Dock
from slap_planner.navigation.behaviours.manoeuvres import BackUp, Spin
from slap_planner.navigation.behaviours.route import Route
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.planner import Planner
from slap_planner.planning.policy import NO_ROUTE
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.world.obstacle_shapes import ObstacleReport
from slap_planner.world.site import Stop

TICK = 0.05
BUMP, CLIFF = "bumper", "cliff"
INPUTS = ("odometry", "localizer", "camera", "obstacles", "server")


@pytest.fixture(scope="module")
def server():
    return RoadmapServer(room(), Settings())


class Bench:
    """A navigator on its way to a goal, fed by hand."""

    def __init__(self, server):
        self.server, self.request = server.copy(), None
        self.navigator = Navigator(
            Settings(), Planner(room(), server.simulator, Settings(), self.send)
        )
        self.now, self.ticks, self.x, self.state = 100.0, 0, 1.0, "localized"
        self.touching = set()
        self.navigator.set_goal(self.now, pose(5, 2))
        assert self.run(1.0)[-1][0] > 0.2

    def send(self, topic, value):
        if topic == "job":
            self.navigator.planner.finish(value, value.run())
        elif topic == "request":
            self.request = value

    def run(self, seconds, without=(), each_tick=None):
        commands = []
        for _ in range(round(seconds / TICK)):
            self.now, self.ticks = self.now + TICK, self.ticks + 1
            if self.ticks % 2:
                self.feed(without)
            if each_tick:
                each_tick(self.navigator, self.now)
            commands.append(self.navigator.tick(self.now))
        return np.array(commands)

    def feed(self, without):
        navigator, now = self.navigator, self.now
        self.x += 1e-4 * ("motion" not in without)
        if "odometry" not in without:
            navigator.add_odometry(now, now, pose(self.x, 0))
        if "localizer" not in without:
            belief = None if self.state == "lost" else Belief(pose(self.x, 2), 1e-4 * np.eye(3))
            navigator.add_estimate(now, Estimate(now, self.state, belief, "", now))
        if "camera" not in without:
            navigator.watchdog.add_frame(now, Frame(now, ()))
        if "obstacles" not in without:
            site = navigator.planner.site
            navigator.add_report(
                now, ObstacleReport((), NO_ROUTE, site.version, site.grid.checksum)
            )
        for sensor in (BUMP, CLIFF):
            self.touch(sensor, sensor in self.touching)
        if "server" not in without and self.request:
            self.server.set_request(self.request)
            self.request = None
            navigator.planner.set_policy(self.server.refresh())

    def touch(self, sensor, firing):
        self.touching = self.touching | {sensor} if firing else self.touching - {sensor}
        self.navigator.watchdog.add_contact(self.now, sensor, firing)

    def assert_stops(self, within, reason, **how):
        assert not self.run(within, **how)[-1].any()
        assert not self.run(1.0, **how).any()
        assert self.navigator.status.state == "paused"
        assert reason in self.navigator.status.reason

    def assert_resumes(self):
        assert self.run(2.0)[-1][0] > 0.2
        assert self.navigator.status.state == "navigating"


@pytest.fixture
def bench(server):
    return Bench(server)


@pytest.mark.parametrize(
    ("silent", "deadline", "reason"),
    [
        ("odometry", 0.6, "odometry"),
        ("localizer", 0.6, "localizer"),
        ("camera", 1.2, "camera"),
        ("obstacles", 1.6, "obstacle_map"),
    ],
)
def test_a_silent_input_stops_the_robot_until_it_returns(bench, silent, deadline, reason):
    bench.assert_stops(deadline - 0.1, reason, without=[silent])  # it was last heard 0.1 s ago
    bench.assert_resumes()


def test_a_wheel_drop_stops_it_on_the_next_tick(bench):
    bench.assert_stops(TICK, "wheel drop", each_tick=Navigator.wheel_dropped)
    bench.assert_resumes()


@pytest.mark.parametrize("sensor", [BUMP, CLIFF])
def test_bumper_and_cliff_stop_it_on_the_next_tick_and_it_never_drives_on(bench, sensor):
    bench.touch(sensor, True)
    commands = bench.run(8.0)
    assert not commands[0].any()
    assert (commands[:, 0] <= 0).all()
    assert not commands[-10:].any()
    assert sensor in bench.navigator.status.reason
    bench.touch(sensor, False)
    bench.assert_resumes()


@pytest.mark.parametrize(
    ("stamp", "x"),
    [(lambda now: 50.0, 0.0), (lambda now: math.nan, 0.0), (lambda now: now, math.nan)],
    ids=["repeated", "NaN stamp", "NaN pose"],
)
def test_useless_odometry_is_no_sign_of_life(bench, stamp, x):
    def send(navigator, now):
        navigator.add_odometry(now, stamp(now), pose(x, 0))

    bench.assert_stops(0.6, "odometry", without=["odometry"], each_tick=send)


def test_a_nan_estimate_is_no_sign_of_life(bench):
    def send(navigator, now):
        navigator.add_estimate(
            now, Estimate(now, "localized", Belief(pose(math.nan, 0), np.eye(3)))
        )

    bench.assert_stops(0.6, "localizer", without=["localizer"], each_tick=send)


def test_after_time_runs_backwards_it_waits_for_fresh_data(bench):
    bench.now -= 60
    bench.assert_stops(TICK, "silent", without=INPUTS)
    bench.assert_resumes()


def test_frozen_odometry_with_fresh_stamps_ends_the_goal(bench):
    commands = bench.run(15.0, without=["motion"])
    assert commands[:, 0].sum() * TICK < 1.0
    assert bench.navigator.status.state == "failed"
    assert "asleep or unplugged" in bench.navigator.status.reason
    assert "commanded but not moving" in bench.navigator.status.reason


def test_it_does_not_drive_on_a_policy_for_another_goal(bench):
    bench.navigator.set_goal(bench.now, pose(1, 3))
    bench.assert_stops(2.5, "roadmap_server", without=["server"])


NUMBERS = st.floats(-7, 7) | st.floats()
POSES = st.tuples(NUMBERS, NUMBERS, NUMBERS).map(np.array) | st.tuples(
    st.floats(0, 6), st.floats(0, 4), st.floats(-4, 4)
).map(np.array)
MESSAGES = st.one_of(
    st.tuples(st.sampled_from(["goal", "odometry", "estimate"]), POSES, NUMBERS),
    st.tuples(st.sampled_from([BUMP, CLIFF, "drop", "lost", "cancel"]), st.none(), NUMBERS),
    st.tuples(st.just("clock"), st.none(), st.floats(-100, 100)),
)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=60)
@given(st.lists(MESSAGES, max_size=12))
@example([("odometry", pose(1.72, 0.05), 0.0), ("estimate", pose(0, 0), 7434194037697.0)])
def test_any_messages_leave_the_command_finite_and_within_the_wheels(server, messages):
    bench = Bench(server)
    navigator = bench.navigator
    for kind, where, number in messages:
        now = bench.now = bench.now + (number if kind == "clock" else 0.01)
        if kind == "goal":
            navigator.set_goal(now, where)
        elif kind == "odometry":
            navigator.add_odometry(now, now + number, where)
        elif kind == "estimate":
            belief = Belief(where, number * np.eye(3))
            navigator.add_estimate(now, Estimate(now, "localized", belief))
        elif kind == "lost":
            navigator.add_estimate(now, Estimate(now + number, "lost", None))
        elif kind == "drop":
            navigator.wheel_dropped(now)
        elif kind == "cancel":
            navigator.agenda.stop()
        elif kind != "clock":
            bench.touch(kind, number > 0)
        commands = np.vstack([bench.run(0.2, without=["localizer"]), bench.run(0.1)])
        assert (np.abs(commands) @ (1, 1e9, 0.235 / 2) <= 0.5 + 1e-9).all()


def test_a_touch_between_two_ticks_is_not_missed(bench):
    bench.touch(CLIFF, True)
    bench.touch(CLIFF, False)
    assert (bench.run(0.3)[:, 0] <= 0).all()


TASKS = {
    "route": lambda planner, now: Route(planner, now, [Stop(pose(9, 9)), Stop(pose(1.02, 2))], 2),
    "spin": lambda planner, _: Spin(planner, 1.0, 2.0),
    "back up": lambda planner, _: BackUp(planner, 0.2, 0.1, 2.0),
    "dock": lambda planner, _: Dock(planner, pose(1.6, 2)),
}
EVENTS = st.one_of(
    st.tuples(st.just("goal"), st.sampled_from([(5, 2), (1.02, 2), (2, 3), (9, 9)])),
    st.tuples(st.just("state"), st.sampled_from(["localized", "localized", "doubtful", "lost"])),
    st.tuples(st.just("silence"), st.sampled_from([(), (), ("odometry",), ("camera",)])),
    st.tuples(st.sampled_from([BUMP, CLIFF]), st.booleans()),
    st.tuples(st.sampled_from(["cancel", "drop"]), st.none()),
    st.tuples(st.sampled_from(["pause", "docked"]), st.booleans()),
    st.tuples(st.just("task"), st.sampled_from(["route", "spin", "back up", "dock"])),
)


@settings(max_examples=150)
@example(events=[(("pause", True), 0), (("state", "lost"), 3)])
@example(events=[(("pause", True), 0), ((CLIFF, True), 3)])
@example(events=[(("state", "lost"), 0), (("docked", True), 3)])
@given(st.lists(st.tuples(EVENTS, st.sampled_from([0, 1, 3, 25])), max_size=14))
def test_in_any_order_of_events_it_is_safe_and_each_goal_ends_once(server, events):
    bench, endings, silent, touching = Bench(server), [], (), set()
    navigator, lost_for, dropped_at, silent_since = bench.navigator, 0.0, -math.inf, math.inf
    for (kind, value), ticks in events:
        if kind == "goal":
            endings.append([])
            navigator.set_goal(bench.now, pose(*value), endings[-1].append)
        elif kind == "task":
            endings.append([])
            navigator.begin(TASKS[value](navigator.planner, bench.now), endings[-1].append)
        elif kind == "pause":
            navigator.agenda.hold = "pause" if value else ""
        elif kind == "docked":
            navigator.battery.add(bench.now, Power(0.5, value))
        elif kind == "state":
            bench.state = value
        elif kind == "silence" and value != silent:
            silent, silent_since = value, bench.now if value else math.inf
        elif kind in (BUMP, CLIFF):
            bench.touch(kind, value)
            touching = touching | {kind} if value else touching - {kind}
        elif kind == "cancel":
            navigator.agenda.stop()
        elif kind == "drop":
            navigator.wheel_dropped(dropped_at := bench.now)
        for _ in range(ticks):
            [command] = bench.run(TICK, without=silent)
            lost_for = lost_for + TICK if bench.state == "lost" else 0.0
            if bench.now - dropped_at < 0.55 or bench.now - silent_since > 1.05:
                assert not command.any()
            if touching or lost_for > 2.5 * TICK:  # it hears of the loss within two ticks
                assert command[0] <= 0
    navigator.agenda.end(CANCELLED)
    assert [len(each) for each in endings] == [1] * len(endings)


def by_hand(*command):
    return lambda navigator, now: navigator.drive_by_hand(now, np.array(command))


def test_hand_driving_outranks_the_goal_which_goes_on_after_a_rest(bench):
    assert bench.run(2.0, each_tick=by_hand(0.1, 0.0, 0.5))[-1] == pytest.approx([0.1, 0.0, 0.5])
    assert bench.navigator.status[:2] == ("paused", "driven by hand")
    assert not bench.run(0.3)[-1].any()  # the dead man's time-out
    assert not bench.run(1.5).any()
    bench.assert_resumes()


@pytest.mark.parametrize("sensor", [BUMP, CLIFF])
def test_after_a_contact_the_hand_may_only_reverse_slowly_or_turn(bench, sensor):
    bench.run(1.0, each_tick=by_hand(0.2, 0.0, 0.0))
    bench.touch(sensor, True)
    assert not bench.run(1.0, each_tick=by_hand(0.2, 0.0, 0.3)).any()
    assert sensor in bench.navigator.status.reason
    assert bench.run(1.0, each_tick=by_hand(-0.4, 0.0, 0.0))[-1][0] == pytest.approx(-0.1)


def test_the_hand_needs_the_bases_sensors_but_neither_camera_nor_pose(bench):
    bench.state, forward = "lost", by_hand(0.2, 0.0, 0.0)
    assert bench.run(3.0, ["camera", "localizer", "obstacles"], forward)[-1][0] == pytest.approx(
        0.2
    )
    bench.assert_stops(0.6, "odometry", without=["odometry"], each_tick=forward)
    bench.run(1.0, each_tick=forward)
    bench.assert_stops(
        TICK, "wheel drop", each_tick=lambda nav, now: (nav.wheel_dropped(now), forward(nav, now))
    )


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e308])
def test_no_manual_command_exceeds_the_robots_limits(bench, bad):
    commands = bench.run(1.0, each_tick=by_hand(bad, bad, bad))
    assert (np.abs(commands) <= (0.3 + 1e-6, 0.0, 1.0 + 1e-6)).all()


def test_with_no_site_it_drives_by_hand_and_refuses_goals():
    navigator, commands = Navigator(Settings(), None), []
    for now in np.arange(0, 8, TICK):
        navigator.add_odometry(now, now, pose(now / 100, 0))
        if now < 2:
            navigator.drive_by_hand(now, np.array([0.2, 0.0, 0.0]))
        commands.append(navigator.tick(now))
    assert commands[39][0] == pytest.approx(0.2)
    assert not np.any(commands[46:])  # and it does not turn to look for markers
    navigator.set_goal(8.0, pose(1, 1))
    assert navigator.status.state == "failed"
    assert "no floor plan" in navigator.status.reason
