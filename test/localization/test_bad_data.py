import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from marker_room import CIRCLE, START, STILL, Drive, room

from slap_planner.localization.localizer import Localizer
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import between, compose
from slap_planner.models.sensor import Frame, Sighting
from slap_planner.settings import Settings

NAN = math.nan
GIVEN = Belief(np.array(START), np.eye(3) * 0.02**2)


@pytest.fixture(scope="module")
def log():
    drive = Drive()
    drive.run(CIRCLE, 6)
    return [(frame.time, odometry, frame) for odometry, frame, _ in drive.log]


def replayed(log, tamper=lambda localizer, time, odometry, frame: None, settings=None):
    localizer = Localizer(room(), settings or Settings())
    localizer.set_pose(0.0, GIVEN)
    for time, odometry, frame in log:
        localizer.add_odometry(time, odometry)
        localizer.add_frame(frame)
        tamper(localizer, time, odometry, frame)
    return localizer


def assert_same(localizer, other):
    ours, theirs = localizer.estimate, other.estimate
    assert ours.state == theirs.state == "localized"
    assert ours.belief.mean == pytest.approx(theirs.belief.mean, abs=1e-9)
    assert ours.belief.covariance == pytest.approx(theirs.belief.covariance, abs=1e-12)


def later_frame(*sightings):
    return lambda lo, t, *_: lo.add_frame(Frame(t + 0.0005, sightings))


HARMLESS = {
    "NaN pose": lambda lo, t, o, f: lo.add_odometry(t + 0.05, o * NAN),
    "huge pose": lambda lo, t, o, f: lo.add_odometry(t + 0.05, o * 1e300),
    "NaN stamp": lambda lo, t, o, f: lo.add_odometry(NAN, o),
    "repeated odometry": lambda lo, t, o, f: lo.add_odometry(t, o),
    "late odometry": lambda lo, t, o, f: lo.add_odometry(t - 0.35, o - 0.1),
    "very late odometry": lambda lo, t, o, f: lo.add_odometry(t - 50, o - 3),
    "repeated frame": lambda lo, t, o, f: lo.add_frame(f),
    "stale frame": lambda lo, t, o, f: lo.add_frame(f._replace(time=t - 5)),
    "frame from the future": lambda lo, t, o, f: lo.add_frame(f._replace(time=t + 3)),
    "NaN frame time": lambda lo, t, o, f: lo.add_frame(f._replace(time=NAN)),
    "NaN initial pose": lambda lo, t, o, f: lo.set_pose(t, Belief(o * NAN, np.eye(3))),
    "NaN covariance": lambda lo, t, o, f: lo.set_pose(t, Belief(o, np.eye(3) * NAN)),
    "NaN command": lambda lo, t, o, f: lo.add_command(t, o * NAN),
}


UNUSABLE = {
    "NaN sighting": later_frame(Sighting(1, NAN, 0.1), Sighting(2, 2.0, math.inf)),
    "negative range": later_frame(Sighting(1, -2.0, 0.1)),
    "unknown id": later_frame(Sighting(999, 2.0, 0.1)),
    "doubled id": lambda lo, t, o, f: lo.add_frame(Frame(t + 0.0005, f.sightings * 2)),
}


@pytest.mark.parametrize("tamper", UNUSABLE.values(), ids=UNUSABLE)
def test_a_frame_of_bad_sightings_is_an_empty_frame(log, tamper):
    assert_same(replayed(log, tamper), replayed(log, later_frame()))


@pytest.mark.parametrize("tamper", HARMLESS.values(), ids=HARMLESS)
def test_bad_messages_change_nothing(log, tamper):
    assert_same(replayed(log, tamper), replayed(log))


@pytest.mark.parametrize("delay", [-2, 1, 12])
def test_a_frame_counts_at_its_capture_time_whenever_it_arrives(log, delay):
    # To learn the delay, the filter uses the motion after a frame too, if that is known by then.
    known_camera = Settings().changed({"localizer.learn_camera": False})
    localizer = Localizer(room(), known_camera)
    localizer.set_pose(0.0, GIVEN)
    arrivals = [(index, 0, entry) for index, entry in enumerate(log)]
    arrivals += [(index + delay, 1, entry) for index, entry in enumerate(log)]
    for _, is_frame, (time, odometry, frame) in sorted(arrivals, key=lambda each: each[:2]):
        localizer.add_frame(frame) if is_frame else localizer.add_odometry(time, odometry)
    assert_same(localizer, replayed(log, settings=known_camera))


def test_a_frame_between_two_odometry_messages_is_placed_between_them(log):
    sparse = Localizer(room(), Settings())
    sparse.set_pose(0.0, GIVEN)
    for index, (time, odometry, frame) in enumerate(log):
        sparse.add_frame(frame)
        if index % 3 == 0 or index == len(log) - 1:
            sparse.add_odometry(time, odometry)
    assert sparse.estimate.belief.mean == pytest.approx(
        replayed(log).estimate.belief.mean, abs=3e-3
    )


JUMPS = {
    "reset": lambda pose: np.zeros(3),
    "encoder wrap in heading": lambda pose: compose(pose, np.array([0.02, 0.0, 1.68])),
    "encoder wrap in position": lambda pose: compose(pose, np.array([-29.0, 0.0, 0.0])),
}


@pytest.mark.parametrize("jump", JUMPS.values(), ids=JUMPS)
def test_a_jump_of_the_odometry_is_not_motion(jump):
    drive = Drive(site=room([(60, 60, 0)]))  # no marker can mend the pose
    drive.run(CIRCLE, 1)
    before = drive.error
    drive.odometry = jump(drive.odometry)
    drive.run(CIRCLE, 0.3)
    assert np.abs(drive.error - before).max() < 0.05


def test_a_driver_that_restarts_near_its_origin_is_not_motion():
    localizer = Localizer(room(), Settings())
    localizer.add_odometry(1.0, np.array([0.8, 0.1, 2.0]))
    localizer.set_pose(1.0, GIVEN)
    localizer.add_odometry(5.0, np.array([0.001, 0.0, 0.0]))
    assert localizer.estimate.belief.mean == pytest.approx(START)


def test_a_gap_in_the_odometry_loses_no_motion():
    localizer, step = Localizer(room(), Settings()), np.array([1.0, 0.5, 2.0])
    localizer.add_odometry(1.0, np.ones(3))
    localizer.set_pose(1.0, GIVEN)
    localizer.add_odometry(9.0, compose(np.ones(3), step))
    assert between(GIVEN.mean, localizer.estimate.belief.mean) == pytest.approx(step)


def test_a_looping_bag_starts_afresh(log):
    localizer = replayed(log)
    states = []
    for time, odometry, frame in log:
        localizer.add_odometry(time, odometry)
        localizer.add_frame(frame)
        states.append(localizer.estimate.state)
    assert states[2] == "lost"
    assert localizer.estimate.time == log[-1][0]
    assert localizer.estimate.belief.mean == pytest.approx(
        replayed(log).estimate.belief.mean, abs=0.05
    )


def test_a_looping_bag_keeps_its_initial_pose(log):
    localizer = replayed(log)
    localizer.set_pose(0.0, GIVEN)
    for time, odometry, frame in log:
        localizer.add_odometry(time, odometry)
        localizer.add_frame(frame)
        assert localizer.estimate.state == "localized"
    assert localizer.estimate.belief.mean == pytest.approx(
        replayed(log).estimate.belief.mean, abs=0.05
    )


@pytest.mark.parametrize("fault", ["set back", "set forward", "one stamp from the future"])
def test_a_step_of_the_clock_keeps_the_pose(fault):
    drive = Drive()
    drive.run(CIRCLE, 3)
    if fault == "one stamp from the future":
        drive.localizer.add_odometry(drive.time + 3600, drive.odometry)
    else:
        drive.time += -50 if fault == "set back" else 3600
    drive.run(CIRCLE, 3)
    assert "lost" not in drive.states
    assert drive.localizer.estimate.time == drive.localizer.estimate.confirmed_at == drive.time
    assert drive.offset < 0.08


def test_an_initial_pose_with_no_covariance_gets_a_floor():
    drive = Drive(known=False)
    drive.localizer.set_pose(drive.time, Belief(drive.pose + 0.06, np.zeros((3, 3))))
    assert np.linalg.eigvalsh(drive.localizer.estimate.belief.covariance).min() > 1e-5
    drive.run(CIRCLE, 5)
    assert "lost" not in drive.states
    assert drive.offset < 0.05


@pytest.mark.parametrize(("slowest", "turned"), [(0.0, 0.0), (0.5, 0.4)])
def test_slow_turns_that_read_as_zero_come_from_the_command(slowest, turned):
    localizer = Localizer(room(), Settings().changed({"localizer.slowest_turn": slowest}))
    localizer.set_pose(0.0, GIVEN)
    for step in range(40):
        if step <= 18:  # and then the driver's time-out stops the wheels
            localizer.add_command(step / 10 - 0.01, np.array([0.0, 0.0, 0.2]))
        localizer.add_odometry(step / 10, np.ones(3))
    assert localizer.estimate.belief.mean[2] == pytest.approx(turned)


_NUMBERS = st.floats(-7, 7) | st.floats()
_TRIPLES = st.tuples(_NUMBERS, _NUMBERS, _NUMBERS).map(np.array)
_SIGHTINGS = st.builds(Sighting, st.integers(-1, 21), *[_NUMBERS] * 3, *[st.none() | _NUMBERS] * 3)
_DELAYS = st.sampled_from([0.0, 0.1, -0.1, 1e-7]) | _NUMBERS
_MESSAGES = st.one_of(
    st.tuples(st.just("add_odometry"), _DELAYS, _TRIPLES),
    st.tuples(st.just("add_command"), _DELAYS, _TRIPLES),
    st.tuples(st.just("set_pose"), _DELAYS, st.builds(Belief, _TRIPLES, _TRIPLES.map(np.diag))),
    st.tuples(st.sampled_from(["wheel_dropped", "relocalize"]), _DELAYS),
    st.tuples(st.just("frames"), _DELAYS, st.lists(_SIGHTINGS, max_size=4)),
    st.tuples(st.just("drive"), _DELAYS, st.sampled_from([STILL, CIRCLE])),
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=70)
@given(st.lists(_MESSAGES, max_size=12))
def test_the_covariance_stays_positive_definite_for_any_messages(messages):
    drive = Drive()
    for name, delay, *values in messages:
        if name == "frames":
            drive.extra = values[0]
        elif name == "drive":
            drive.time += delay if abs(delay) < 1e9 else 0
            drive.run(values[0], 1)
        else:
            getattr(drive.localizer, name)(drive.time + delay, *values)
        estimate = drive.localizer.estimate
        assert math.isfinite(estimate.time)
        assert (estimate.belief is None) == (estimate.state == "lost")
        if estimate.belief is not None:
            assert np.isfinite(estimate.belief.mean).all()
            assert np.linalg.eigvalsh(estimate.belief.covariance).min() > 0
