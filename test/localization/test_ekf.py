import numpy as np
import pytest
from marker_room import CIRCLE, STILL, TURN, Drive, room
from scipy.linalg import solve_discrete_are

from slap_planner.localization import ekf
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import wrap
from slap_planner.models.sensor import SensorModel, Sighting, sighting_jacobian, view_from
from slap_planner.settings import Settings
from slap_planner.world.grid import visible_from

HOLONOMIC = Settings().changed(
    {"robot.model": "holonomic", "sensor.field_of_view": 6.2832, "sensor.range_noise_gain": 0.1}
)


def textbook_terms(pose, landmarks, rows, sensor):
    view = view_from(pose, landmarks)
    jacobian = np.vstack([sighting_jacobian(pose, landmarks.positions[row]) for row in rows])
    stds = np.column_stack(sensor.noise_std(view.ranges[rows], view.incidences[rows]))
    predicted = np.column_stack([view.ranges[rows], view.bearings[rows]]).ravel()
    return predicted, jacobian, np.diag(stds.ravel() ** 2)


def test_the_update_is_the_information_filter_on_the_sensor_model():
    landmarks, sensor = room().landmarks, SensorModel.of(Settings())
    prior = Belief(np.array([3.0, 1.5, 0.2]), np.array([[4, 1, -1], [1, 3, 1], [-1, 1, 2]]) / 100)
    predicted, jacobian, noise = textbook_terms(prior.mean, landmarks, [1, 3], sensor)
    error = np.array([0.1, -0.03, -0.2, 0.02])
    measured = (predicted + error).reshape(2, 2)
    sightings = [Sighting(1, *measured[0]), Sighting(3, *measured[1])]

    posterior = ekf.update(prior, sensor, landmarks, sightings)

    weighted = jacobian.T @ np.linalg.inv(noise)
    covariance = np.linalg.inv(np.linalg.inv(prior.covariance) + weighted @ jacobian)
    assert posterior.covariance == pytest.approx(covariance)
    assert posterior.mean == pytest.approx(prior.mean + covariance @ weighted @ error)
    spread = (jacobian @ prior.covariance @ jacobian.T + noise)[:2, :2]
    surprise = ekf.innovations(prior, sensor, landmarks, sightings)[0].surprise
    assert surprise == pytest.approx(error[:2] @ np.linalg.solve(spread, error[:2]))


def test_the_plain_filter_is_consistent_and_the_localizer_stays_near_it():
    values, ratios = [], []
    for seed in range(14):
        drive = Drive(seed=seed)
        belief = drive.localizer.estimate.belief
        for step in range(200):
            drive.run(CIRCLE, 0.1)
            belief = ekf.predict(belief, drive.motion, np.array(CIRCLE))
            belief = ekf.update(belief, drive.sensor, drive.markers, drive.log[-1][1].sightings)
            if step % 20 == 19:
                error = belief.mean - drive.pose
                error[2] = wrap(error[2])
                values.append(error @ np.linalg.solve(belief.covariance, error))
        ratios.append(drive.localizer.estimate.belief.spread / belief.spread)
    assert 2.5 < np.mean(values) < 3.5
    assert 0.95 < np.mean(ratios) < 1.25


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
        drive = Drive(settings=settings, seed=seed, start=(3, 1.5, 0))
        drive.scales, drive.misread = np.array(scales), 0.01
        for command in commands * 3:
            drive.run(command, 2)
            values.append(drive.nees)
        assert set(drive.states) == {"localized"}
    assert 2.3 < np.mean(values) < 3.7


@pytest.mark.parametrize("frames_per_step", [1, 3])
def test_at_rest_the_covariance_settles_at_the_stationary_one(frames_per_step):
    drive = Drive(start=(3, 2, 0))
    drive.localizer.set_pose(drive.time, Belief(drive.pose, np.eye(3) * 0.04))
    for _ in range(500):
        frame = drive.move(STILL)
        drive.localizer.add_odometry(drive.time, drive.odometry)
        for early in range(frames_per_step)[::-1]:
            drive.localizer.add_frame(frame._replace(time=frame.time - early / 30))

    rows, _ = visible_from(drive.pose, drive.markers, drive.sensor, None)
    _, jacobian, noise = textbook_terms(drive.pose, drive.markers, rows, drive.sensor)
    process = drive.motion.process_covariance(drive.pose, np.zeros(3))
    stationary = solve_discrete_are(np.eye(3), jacobian.T, process, noise) - process
    ratio = drive.localizer.estimate.belief.covariance.trace() / stationary.trace()
    assert 0.9 < ratio < 1.1


@pytest.mark.parametrize("visible", [set(), {1}])
def test_a_parked_robot_does_not_grow_unsure_for_ever(visible):
    drive = Drive(start=(3, 2, 0))
    drive.hidden = set(range(20)) - visible
    drive.run(STILL, 31)
    spread = drive.localizer.estimate.belief.spread
    drive.run(STILL, 60)
    assert drive.localizer.estimate.belief.spread <= 1.01 * spread
    assert drive.states[-1] == "localized"
