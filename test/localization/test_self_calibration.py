import json

import numpy as np
import pytest
from marker_room import CIRCLE, Drive

from slap_planner.errors import InputError
from slap_planner.localization.knocks import KnockWatch
from slap_planner.localization.localizer import Localizer
from slap_planner.models import calibration as cal
from slap_planner.models.sensor import SensorModel
from slap_planner.settings import Settings
from slap_planner.state.calibration import load_calibration, save_calibration
from slap_planner.state.state_file import state_folder


@pytest.fixture(scope="module")
def learned():
    drive = Drive()
    drive.crook(yaw=0.07, range_scale=1.04, scatter=0.03)
    drive.scales[2] = 1.15
    drive.obey(CIRCLE, 15)
    drive.obey((0.0, 0.0, -0.5), 6.3)
    drive.obey((0.3, 0.0, -0.3), 20)
    return drive.localizer.calibration


def test_it_learns_the_camera_and_the_wheels_and_says_how_well(learned):
    for index, truth in ((cal.YAW, 0.07), (cal.RANGE, 1 / 1.04), (cal.TURN, 1 / 1.15)):
        assert abs(learned.mean[index] - truth) < 3 * learned.stds[index] < 0.06


def test_what_cannot_be_observed_stays_uncertain():
    drive = Drive(start=(3, 2, 0))
    drive.run((0.0, 0.0, 0.0), 10)
    stds, prior = drive.localizer.calibration.stds, cal.sizes("prior", Settings())
    assert stds[[cal.DISTANCE, cal.TURN, cal.DELAY]] == pytest.approx(
        prior[[cal.DISTANCE, cal.TURN, cal.DELAY]]
    )


def test_it_learns_that_frames_are_older_than_their_stamps():
    drive, late = Drive(start=(3, 2, 0)), []
    for command in ([(0.0, 0.0, 0.5)] * 20 + [(0.0, 0.0, -0.3)] * 15) * 5:
        late.append(drive.move(command))
        drive.localizer.add_odometry(drive.time, drive.odometry)
        if len(late) > 2:
            drive.localizer.add_frame(late.pop(0)._replace(time=drive.time))
    assert drive.localizer.calibration.mean[cal.DELAY] == pytest.approx(0.2, abs=0.03)


def test_it_learns_a_noise_that_is_larger_than_its_setting():
    drive = Drive()
    drive.sensor = SensorModel.of(Settings().changed({"sensor.bearing_noise": 0.04}))
    drive.obey(CIRCLE, 30)
    factors = np.sqrt(drive.localizer.calibration.levels)
    assert 2 < factors[cal.BEARING_NOISE] < 4
    assert factors[cal.RANGE_NOISE] < 1.3


@pytest.mark.parametrize("knock", [0.0, 0.12])
def test_a_knocked_camera_is_noticed_and_allowed_for(knock):
    drive, watch = Drive(), KnockWatch()
    for leg in range(16):  # on a circle, yaw and delay would look alike
        drive.camera = (1.0, -knock * (leg >= 7))
        drive.go_to(((5.0, 1.0), (5.0, 3.0), (1.0, 3.0), (1.0, 1.0))[leg % 4])
        watch.add(drive.localizer.calibration)
    assert (watch.turned > 0.03) == bool(knock)
    assert drive.localizer.calibration.mean[cal.YAW] == pytest.approx(knock, abs=0.03)
    assert "lost" not in drive.states


def test_it_is_kept_between_runs_with_room_for_what_happened_meanwhile(learned, tmp_path):
    assert load_calibration(tmp_path, Settings()) is None
    save_calibration(tmp_path, learned, Settings())
    recalled = Localizer(
        Drive().site, Settings(), load_calibration(tmp_path, Settings())
    ).calibration
    assert np.array_equal(recalled.mean, learned.mean)
    assert learned.stds[cal.YAW] < recalled.stds[cal.YAW] < 0.03


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "format is 2"),
        (lambda text: text.replace("0.25", "0.35", 1), "another camera.mount"),
        (
            lambda text: json.dumps(json.loads(text) | {"covariance": [[-1] * 10] * 10}),
            "impossible",
        ),
    ],
)
def test_a_file_that_cannot_be_used_is_set_aside(learned, tmp_path, spoil, cause):
    path = tmp_path / "calibration.json"
    save_calibration(tmp_path, learned, Settings())
    path.write_text(spoiled := spoil(path.read_text()))
    with pytest.raises(InputError, match=cause):
        load_calibration(tmp_path, Settings())
    assert [each.read_text() for each in tmp_path.iterdir()] == [spoiled]
    assert not path.exists()


def test_each_robot_has_its_own_file(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    assert state_folder("/") == tmp_path / "slap_planner"
    assert state_folder("/two") == tmp_path / "slap_planner/two"
