"""What the drivers are given, and what becomes of a webcam's controls."""

import errno
import json
import struct
from pathlib import Path

import pytest
import yaml

from slap_planner.errors import InputError
from slap_planner.ros.launch import webcam
from slap_planner.ros.launch.drivers import camera_parameters, create_parameters, webcam_command

AUTOFOCUS, FOCUS, MODE, EXPOSURE = 0x9A090C, 0x9A090A, 0x9A0901, 0x9A0902


@pytest.fixture
def options(tmp_path):
    def make(node="camera", values="", **given):
        text = f"{{/**: {{ros__parameters: {{}}}}, {node}: {{ros__parameters: {{{values}}}}}}}"
        (tmp_path / "own.yaml").write_text(text)
        defaults = {"robot": "create2", "camera": "usb_cam", "params": str(tmp_path / "own.yaml")}
        return defaults | dict.fromkeys(("port", "video", "calibration"), "") | given

    return make


class Webcam:
    """The kernel's side of a UVC camera, which starts with everything automatic."""

    def __init__(self):
        self.values = {AUTOFOCUS: 1, FOCUS: 130, MODE: 3, EXPOSURE: 333}
        self.limits = {AUTOFOCUS: (0, 1, 1), FOCUS: (0, 250, 5), MODE: (0, 3, 3)}
        self.limits[EXPOSURE] = (3, 2047, 250)  # least, most, default

    def ioctl(self, _, request, data):
        assert len(data) == request >> 16 & 0x3FFF
        control, value = struct.unpack_from("Ii", data)
        if request & 0xFF == 21:
            return struct.pack("5I184x", 1, 0, 0, 1, 30)
        if control not in self.values:
            raise OSError(errno.EINVAL, "Invalid argument")
        low, high, default = self.limits[control]
        if request & 0xFF == 36:
            return struct.pack("I36x4i12x", control, low, high, 1, default)
        if request & 0xFF == 28:
            locked = {FOCUS: self.values.get(AUTOFOCUS), EXPOSURE: self.values[MODE] != 1}
            if locked.get(control):
                raise OSError(errno.EACCES, "Permission denied")
            self.values[control] = min(max(value, low), high)
        return struct.pack("Ii", control, self.values[control])


@pytest.fixture
def camera(monkeypatch):
    camera = Webcam()
    monkeypatch.setattr(webcam.fcntl, "ioctl", camera.ioctl)
    return camera


def held(options):
    values = camera_parameters(options | {"video": options["params"]})  # any file will do
    *_, device, wishes = webcam_command(options["camera"], values)
    return " ".join(webcam.hold(device, **json.loads(wishes)))


def test_an_argument_wins_over_the_users_file_and_that_over_the_default(options):
    assert create_parameters(options())["dev"] == "/dev/ttyUSB0"
    assert create_parameters(options("create_driver", "dev: /dev/own"))["dev"] == "/dev/own"
    assert create_parameters(options("create_driver", "dev: /dev/own", port="/p"))["dev"] == "/p"
    assert camera_parameters(options())["video_device"] == "/dev/video0"
    for node in ("camera", "/robot/camera", "usb_cam"):
        own = options(node, "video_device: /dev/video2")
        assert camera_parameters(own)["video_device"] == "/dev/video2"
    assert camera_parameters(own | {"video": "/dev/video4"})["video_device"] == "/dev/video4"


def test_an_overridden_model_is_named(options, capsys):
    own = options("create_driver", "robot_model: CREATE_2", robot="create1")
    assert create_parameters(own)["robot_model"] == "CREATE_1"
    assert "overrides robot_model CREATE_2" in capsys.readouterr().err


def test_numbers_get_the_types_that_the_drivers_declare(options):
    own = options("create_driver", "loop_hz: 10, baud: 57600.0, publish_tf: 0")
    values = create_parameters(own)
    assert repr([values[k] for k in ("loop_hz", "baud", "publish_tf")]) == "[10.0, 57600, False]"
    assert repr(camera_parameters(options(values="framerate: 10"))["framerate"]) == "10.0"
    own = options(values="image_size: [320.0, 240]", camera="v4l2_camera")
    assert repr(camera_parameters(own)["image_size"]) == "[320, 240]"


@pytest.mark.parametrize("values", ["framerate: fast", "exposure: 1.5", "focus: far", "gain: "])
def test_a_value_that_would_end_the_driver_is_refused(options, values):
    with pytest.raises(InputError, match=f"own.yaml: {values.split(':')[0]} is"):
        camera_parameters(options(values=values))


def test_only_usb_cam_needs_a_link_followed(options, tmp_path):
    (link := tmp_path / "usb-Webcam-video-index0").symlink_to("video2")
    own = options(values=f"video_device: {link}")
    with pytest.raises(InputError, match="Plug it in"):
        camera_parameters(own)
    (tmp_path / "video2").touch()
    assert camera_parameters(own)["video_device"] == str(tmp_path / "video2")
    assert camera_parameters(own | {"camera": "v4l2_camera"})["video_device"] == str(link)


@pytest.mark.parametrize("driver", ["usb_cam", "v4l2_camera"])
def test_the_profiles_fix_the_focus_and_shorten_the_exposure(options, camera, driver):
    said = held(options(camera=driver))
    assert camera.values == {AUTOFOCUS: 0, FOCUS: 5, MODE: 1, EXPOSURE: 100}
    assert "NOT" not in said and "old" not in said


@pytest.mark.parametrize(
    ("driver", "values"),
    [
        ("usb_cam", "autofocus: true, exposure: 40"),
        ("v4l2_camera", "focus_auto: true, exposure_absolute: 40"),
        ("v4l2_camera", "focus_automatic_continuous: 1, exposure_time_absolute: 40"),
    ],
)
def test_the_users_controls_win_in_any_kernels_spelling(options, camera, driver, values):
    own = options(values=values, camera=driver)
    held(own)
    assert camera.values == {AUTOFOCUS: 1, FOCUS: 130, MODE: 1, EXPOSURE: 40}
    if driver == "v4l2_camera":
        given = camera_parameters(own)
        assert given["focus_auto"] is given["focus_automatic_continuous"] is True


def test_what_did_not_take_hold_is_said(options, camera, tmp_path):
    del camera.values[AUTOFOCUS]
    camera.limits[EXPOSURE] = (156, 5000, 156)
    said = held(options(values="framerate: 10"))
    assert "autofocus is NOT set: the camera has no such control" in said
    assert "exposure is 156, NOT 100" in said
    assert "0.37 s old. Set the camera's framerate to 30.0" in said
    camera.limits[MODE] = (3, 3, 3)
    camera.values[MODE] = 3
    assert "exposure is NOT set to 100: Permission denied" in held(options())
    assert "NOT set" in webcam.hold(str(tmp_path / "unplugged"), {"autofocus": 0})[0]


def test_kalibrs_calibration_reaches_the_driver_in_the_form_that_it_reads(options, tmp_path):
    (given := tmp_path / "camchain.yaml").write_text(
        "cam0: {camera_model: pinhole, intrinsics: [500, 510, 320, 240], resolution: [640, 480],"
        " distortion_model: equidistant, distortion_coeffs: [0.1, 0.2, 0.3, 0.4]}"
    )
    url = camera_parameters(options(calibration=str(given)))["camera_info_url"]
    fields = yaml.safe_load(Path(url.removeprefix("file://")).read_text())
    assert (fields["image_width"], fields["distortion_model"]) == (640, "equidistant")
    assert fields["distortion_coefficients"] == {"rows": 1, "cols": 4, "data": [0.1, 0.2, 0.3, 0.4]}
    assert fields["projection_matrix"]["data"] == [500, 0, 320, 0, 0, 510, 240, 0, 0, 0, 1, 0]
