"""The parameters of the Create's driver and of the webcam's, in the types that they demand.

A launch argument that is given wins over the user's settings file, and that over our profile.
"""

import json
import sys
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from slap_planner.errors import InputError
from slap_planner.files.documents import read_yaml
from slap_planner.files.paths import cache_folder, shipped, write_safely
from slap_planner.perception.calibration import driver_text, read_calibration
from slap_planner.ros.launch import webcam
from slap_planner.ros.launch.options import Options, settings_files
from slap_planner.settings.loading import flattened, read_parameters

MODELS = {"create1": "CREATE_1", "create2": "CREATE_2"}
CAMERAS = {
    "usb_cam": "usb_cam_node_exe",
    "v4l2_camera": "v4l2_camera_node",
    "camera_ros": "camera_node",
}
# camera_ros publishes under its own name.
PRIVATE_TOPICS = [
    (f"~/{name}", name) for name in ("image_raw", "image_raw/compressed", "camera_info")
]
PORT, VIDEO = "/dev/ttyUSB0", "/dev/video0"

# rclcpp ends a node that is given 10 for 10.0, or the reverse. Its other numbers are integers.
_REALS = ("framerate", "latch_cmd_duration", "loop_hz")
_SWITCHES = (
    *("publish_tf", "oi_mode_workaround"),
    *("autofocus", "autoexposure", "auto_white_balance", "focus_automatic_continuous"),
)
# v4l2_camera's parameters are named by the kernel: before Linux 5.16, and since.
_RENAMED = {
    "focus_auto": "focus_automatic_continuous",
    "exposure_auto": "auto_exposure",
    "exposure_absolute": "exposure_time_absolute",
}
_LEVELS = ("focus", "exposure", "focus_absolute", "auto_exposure", "exposure_time_absolute")
_SHORT_EXPOSURE = 100  # in 0.1 ms: a turn at 1 rad/s smears a 640 pixel frame by 5 pixels


def create_parameters(options: Options) -> dict[str, Any]:
    """For create_driver. create_bringup's launch files would take no port and no namespace."""
    values = _parameters(settings_files(options), ["create_driver"])
    model = MODELS[options["robot"]]
    if values.setdefault("robot_model", model) in set(MODELS.values()) - {model}:
        text = f"robot:={options['robot']} overrides robot_model {values['robot_model']}."
        print(f"{options['params']}: {text}", file=sys.stderr)
        values["robot_model"] = model
    return values | {"dev": options["port"] or values.get("dev", PORT)}


def camera_parameters(options: Options) -> dict[str, Any]:
    """For one of ``CAMERAS``."""
    driver = options["camera"]
    files = settings_files(options, [shipped(f"config/{driver}.yaml")])
    values = _parameters(files, ["camera", driver])
    if driver != "camera_ros":
        values |= {old: values[new] for old, new in _RENAMED.items() if new in values}
        values["video_device"] = _device(driver, options["video"] or values.get("video_device"))
    elif video := options["video"]:  # libcamera knows a camera by its number or its name
        values["camera"] = int(video) if video.isdecimal() else video
    if options["calibration"]:
        calibration = Path(options["calibration"]).expanduser().resolve()
        if not calibration.is_file():
            raise InputError(f"calibration:={calibration}: there is no such file. Check the path.")
        values["camera_info_url"] = f"file://{_for_the_driver(calibration)}"
    return values


def webcam_command(driver: str, values: Mapping[str, Any]) -> list[str]:
    """The command that holds the focus and the exposure that ``camera_parameters`` ask for."""
    if driver == "usb_cam":
        autofocus, focus, exposure = values["autofocus"], values["focus"], values.get("exposure")
        mode = webcam.AUTOMATIC_EXPOSURE if values["autoexposure"] else webcam.MANUAL_EXPOSURE
    else:
        autofocus, focus = values["focus_automatic_continuous"], values.get("focus_absolute", -1)
        mode, exposure = values["auto_exposure"], values.get("exposure_time_absolute")
    controls: dict[str, int | None] = {"autofocus": int(autofocus), "exposure mode": mode}
    if not autofocus:
        controls["focus"] = None if focus < 0 else focus
    if mode == webcam.MANUAL_EXPOSURE:
        controls["exposure"] = _SHORT_EXPOSURE if exposure is None else exposure
    framerate = values["framerate"] if driver == "usb_cam" else None
    wishes = json.dumps({"controls": controls, "framerate": framerate})
    return [sys.executable, "-m", webcam.__name__, values["video_device"], wishes]


def _for_the_driver(calibration: Path) -> Path:
    """Kalibr's and OpenCV's files are converted. The driver has the last word on any other."""
    try:
        lens = read_calibration(calibration)
    except InputError as error:
        print(error, file=sys.stderr)
        return calibration
    if lens.projection is not None or not lens.width:
        return calibration
    text = driver_text(lens).encode()
    write_safely(copy := cache_folder() / f"camera-{zlib.crc32(text):08x}.yaml", text)
    return copy


def _device(driver: str, given: object) -> str:
    device = Path(str(given or VIDEO)).expanduser()
    if driver == "usb_cam":  # 0.8.1 cannot follow a link, such as those in /dev/v4l/by-id
        if not device.exists() and device.parent != Path(VIDEO).parent:
            raise InputError(f"{device}: there is no such camera. Plug it in before starting.")
        device = device.resolve()
    return str(device.absolute())


def _parameters(files: Sequence[Path], nodes: Sequence[str]) -> dict[str, Any]:
    values = {}
    for path in files:
        read_parameters(path)  # refuses a malformed file
        for given, value in _entries(read_yaml(path) or {}, nodes):
            name = _RENAMED.get(given, given)
            values[name] = _typed(name, value, f"{path}: {given}")
    return values


def _entries(tree: Mapping[Any, Any], nodes: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """What a parameter file holds under the names of ``nodes``, in any namespace."""
    for key, section in tree.items():
        if key != "ros__parameters":
            if str(key).rsplit("/", 1)[-1] in nodes:
                yield from flattened(section.get("ros__parameters") or {})
            yield from _entries(section, nodes)


def _typed(name: str, value: Any, place: str) -> Any:
    if name in _SWITCHES:
        if value not in (False, True):
            raise InputError(f"{place} is {value!r}. Write true or false.")
        return bool(value)
    if name in _REALS:
        if type(value) not in (int, float) or not value > 0:
            raise InputError(f"{place} is {value!r}. Give a number above zero.")
        return float(value)
    if value is None:
        raise InputError(f"{place} is empty. Give a value, or remove the line.")
    if isinstance(value, list):
        return [_typed(name, item, place) for item in value]
    # Dotted names are image_transport's, and capitalized ones are libcamera's.
    if isinstance(value, float) and "." not in name and not name[:1].isupper():
        if not value.is_integer():
            raise InputError(f"{place} is {value!r}. Give a whole number.")
        return int(value)
    if name in _LEVELS and type(value) is not int:
        raise InputError(f"{place} is {value!r}. Give a whole number.")
    return value
