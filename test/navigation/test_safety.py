"""The safety table, in simulated time, with the navigator ticking at 20 Hz as in its node."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rooms import pose, room

from slap_planner.models.belief import Belief, Estimate
from slap_planner.navigation.navigator import Navigator
from slap_planner.planning.policy import NO_ROUTE
from slap_planner.settings import Settings
from slap_planner.simulation.batch import serve

TICK = 0.05
INPUTS = ("odometry", "localizer", "camera", "obstacles", "server")


@pytest.fixture(scope="module")
def server():
    return serve(room(), Settings())


class Bench:
    """A navigator on its way to a goal, fed by hand."""

    def __init__(self, server):
        server.reset()
        self.server, self.navigator = server, Navigator(room(), Settings(), server.simulator)
        self.now, self.ticks, self.x, self.request = 100.0, 0, 1.0, None
        self.navigator.set_map(room().grid)
        self.navigator.set_goal(self.now, pose(5, 2))
        assert self.run(1.0)[-1][0] > 0.2

    def run(self, seconds, without=(), each_tick=None):
        commands = []
        for _ in range(round(seconds / TICK)):
            self.now, self.ticks = self.now + TICK, self.ticks + 1
            if self.ticks % 2:
                self.feed(without)
            if each_tick:
                each_tick(self.navigator, self.now)
            if job := self.navigator.next_job(self.now):
                self.navigator.finish_job(job, job.run())
            commands.append(self.navigator.tick(self.now))
        return np.array(commands)

    def feed(self, without):
        navigator, now = self.navigator, self.now
        self.x += 1e-4 * ("motion" not in without)
        if "odometry" not in without:
            navigator.add_odometry(now, now, pose(self.x, 0))
        if "localizer" not in without:
            belief = Belief(pose(self.x, 2), 1e-4 * np.eye(3))
            navigator.add_estimate(now, Estimate(now, "localized", belief, "", now))
        if "camera" not in without:
            navigator.add_frame(now, now)
        if "obstacles" not in without:
            navigator.set_obstacles(now, (), NO_ROUTE)
        if "server" not in without:
            if navigator.request is not self.request:
                self.request = navigator.request
                self.server.set_request(self.request)
            if policy := self.server.refresh():
                navigator.set_policy(policy)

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


@pytest.mark.parametrize("sensor", ["bumper", "cliff"])
def test_bumper_and_cliff_stop_it_on_the_next_tick_and_it_never_drives_on(bench, sensor):
    setter = getattr(bench.navigator, f"set_{sensor}")
    setter(bench.now, True)
    commands = bench.run(8.0)
    assert not commands[0].any()
    assert (commands[:, 0] <= 0).all()
    assert not commands[-10:].any()
    assert sensor in bench.navigator.status.reason
    setter(bench.now, False)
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
    st.tuples(st.sampled_from(["bumper", "cliff", "drop", "lost", "cancel"]), st.none(), NUMBERS),
    st.tuples(st.just("clock"), st.none(), st.floats(-100, 100)),
)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=60)
@given(st.lists(MESSAGES, max_size=12))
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
            navigator.cancel()
        elif kind != "clock":
            getattr(navigator, f"set_{kind}")(now, number > 0)
        commands = np.vstack([bench.run(0.2, without=["localizer"]), bench.run(0.1)])
        assert (np.abs(commands) @ (1, 1e9, 0.235 / 2) <= 0.5 + 1e-9).all()
