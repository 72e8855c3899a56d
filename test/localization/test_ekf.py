import numpy as np
import pytest
from marker_room import CIRCLE, STILL, TURN, Drive, room
from scipy import stats

from slap_planner.localization import ekf
from slap_planner.localization.odometry import Odometer
from slap_planner.localization.tracker import Models, Tracker
from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief
from slap_planner.models.sensor import SensorModel, Sighting, sighting_jacobian, view_from
from slap_planner.settings import Settings

EXACT = {"sensor.marker_sigma": 0, "localizer.learn_camera": False, "localizer.learn_noise": False}
HOLONOMIC = Settings().changed(
    {"robot.model": "holonomic", "sensor.field_of_view": 6.2832, "sensor.range_noise_gain": 0.1}
)
PRIOR = Belief(np.array([3.0, 1.5, 0.2]), np.array([[4, 1, -1], [1, 3, 1], [-1, 1, 2]]) / 400)
SIGHTINGS = [Sighting(1, 3.1, -0.23), Sighting(3, 3.5, 0.41)]


def fresh(settings=None):
    settings = settings or Settings()
    models = Models(room().landmarks, settings, Odometer(settings))
    return Tracker(models, PRIOR, cal.SelfCalibration.initial(settings))


def compared(tracker):
    return tracker.compare(tracker.measurement(SIGHTINGS, 0.0, 0.0), [True, True])


def textbook_terms(pose, landmarks, rows, sensor):
    view = view_from(pose, landmarks)
    jacobian = np.vstack([sighting_jacobian(pose, landmarks.positions[row]) for row in rows])
    stds = np.column_stack(sensor.view_noise(view))[rows]
    predicted = np.column_stack([view.ranges[rows], view.bearings[rows]]).ravel()
    return predicted, jacobian, np.diag(stds.ravel() ** 2)


def test_with_nothing_to_learn_the_update_is_the_information_filter_on_the_sensor_model():
    settings = Settings().changed(EXACT)
    predicted, jacobian, noise = textbook_terms(
        PRIOR.mean, room().landmarks, [1, 3], SensorModel.of(settings)
    )
    error = np.array([each[1:3] for each in SIGHTINGS]).ravel() - predicted

    tracker = fresh(settings)
    tracker.correct(comparison := compared(tracker))
    posterior = tracker.pose

    weighted = jacobian.T @ np.linalg.inv(noise)
    covariance = np.linalg.inv(np.linalg.inv(PRIOR.covariance) + weighted @ jacobian)
    assert posterior.mean == pytest.approx(PRIOR.mean + covariance @ weighted @ error)
    swing = np.eye(3)
    swing[1::-1, 2] = (posterior.mean - PRIOR.mean)[:2] * (1, -1)
    assert posterior.covariance == pytest.approx(swing @ covariance @ swing.T)
    spread = jacobian @ PRIOR.covariance @ jacobian.T + noise
    assert comparison.fit[:, 0].sum() == pytest.approx(error @ np.linalg.solve(spread, error))
    density = stats.multivariate_normal(cov=spread).pdf(error)
    assert comparison.fit[:, 1].prod() == pytest.approx(density)


def test_the_jacobian_is_that_of_finite_differences():
    tracker, motion = fresh(), np.array([0.3, 0.1, 0.5, -0.02])
    table = compared(tracker).table
    state = tracker.means[0] + 0.02 * np.random.default_rng(0).standard_normal(tracker.means.size)
    errors, jacobian = ekf.linearize(state, table, motion, 0.1)
    for column, step in enumerate(1e-6 * np.eye(len(state))):
        moved, _ = ekf.linearize(state + step, table, motion, 0.1)
        assert jacobian[:, column] == pytest.approx((errors - moved) / 1e-6, abs=1e-4)


@pytest.mark.parametrize("noise", range(len(cal.NOISES)))
def test_the_slope_by_a_noise_level_is_that_of_the_likelihood(noise):
    def likelihood(levels):
        tracker = fresh()
        tracker.learn_noise(True)
        tracker.levels = levels
        ekf.correct(tracker.means, tracker.covariances, *compared(tracker)[1:], cal.RANGE_NOISE)
        tracker.predict(np.array([[0.02, 0.0, 0.01, 0.1, 1e-3, 1e-3, 1e-3]]))
        second = compared(tracker)
        slopes = ekf.correct(tracker.means, tracker.covariances, *second[1:], cal.RANGE_NOISE)[0]
        return np.log(second.fit[:, 1]).sum(), slopes[1 + noise]

    (before, slope), (after, _) = (
        likelihood(np.exp(step * np.eye(5)[noise])) for step in (0, 1e-5)
    )
    assert slope == pytest.approx((after - before) / 1e-5, rel=0.05, abs=0.003)


@pytest.mark.parametrize(
    ("settings", "commands", "scales"),
    [
        (Settings(), (CIRCLE, TURN), (1, 1, 1)),
        (Settings(), (CIRCLE, TURN), (1.04, 1.04, 1.17)),
        (Settings(), (CIRCLE, TURN), (0.96, 0.96, 0.83)),
        (HOLONOMIC, ((0, 0.3, 0), (0.2, -0.2, 0.3)), (1, 1, 1)),
    ],
)
def test_the_localizer_is_consistent(settings, commands, scales):
    values = []
    for seed in range(14):
        drive = Drive(settings=settings.changed(EXACT), seed=seed, start=(3, 1.5, 0))
        drive.scales, drive.misread = np.array(scales), 0.01
        for command in commands * 3:
            drive.run(command, 2)
            values.append(drive.nees)
        assert set(drive.states) == {"localized"}
    assert 2.3 < np.mean(values) < 3.7


def test_it_is_consistent_with_a_crooked_camera_and_markers_off_their_places():
    values = []
    for seed in range(12):
        drive = Drive(seed=seed, start=(3, 1.5, 0))
        drive.crook(yaw=0.05 * (-1) ** seed, range_scale=1.04, scatter=0.035)
        for command in (CIRCLE, TURN) * 3:
            drive.run(command, 2)
            values.append(drive.nees)
        assert "lost" not in drive.states
    assert 2.0 < np.mean(values) < 4.0


def test_looking_for_longer_does_not_average_a_markers_error_away():
    drive = Drive(room([(6, 1.5, np.pi), (6, 2.5, np.pi)]), start=(4, 2, 0), known=False)
    drive.localizer.set_pose(drive.time, Belief(drive.pose, 0.02 * np.eye(3)))
    for _ in range(20):
        drive.run((0.02, 0, 0), 1)
        drive.run((-0.02, 0, 0), 1)
    assert drive.localizer.estimate.belief.spread > Settings().sensor.marker_sigma


@pytest.mark.parametrize("visible", [set(), {1}])
def test_a_parked_robot_does_not_grow_unsure_for_ever(visible):
    drive = Drive(start=(3, 2, 0))
    drive.hidden = set(range(20)) - visible
    drive.run(STILL, 31)
    spread = drive.localizer.estimate.belief.spread
    drive.run(STILL, 60)
    assert drive.localizer.estimate.belief.spread <= 1.01 * spread
    assert drive.states[-1] == "localized"
