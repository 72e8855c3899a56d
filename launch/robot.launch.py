"""A real Create: its driver, a webcam and the navigation nodes, or any share of them."""

from pathlib import Path

from launch_ros.actions import Node

from launch import LaunchDescription
from slap_planner.errors import InputError
from slap_planner.files.paths import shipped
from slap_planner.ros.launch.actions import (
    Options,
    argument,
    chosen,
    describe,
    driver_parameters,
    respawned,
    stack_nodes,
    stack_parameters,
    tools,
)
from slap_planner.ros.launch.parameters import NODES

MODELS = {"create1": "CREATE_1", "create2": "CREATE_2"}
CAMERAS = {"usb_cam": "usb_cam_node_exe", "v4l2_camera": "v4l2_camera_node"}


def generate_launch_description() -> LaunchDescription:
    return describe(
        _build,
        argument("site", "", "The site file. Only the navigation nodes need it."),
        argument("robot", "create2", "The model of Create.", list(MODELS)),
        argument("port", "/dev/ttyUSB0", "The Create's serial port."),
        argument("camera", "usb_cam", "The webcam's driver.", list(CAMERAS)),
        argument("video", "/dev/video0", "The webcam's device."),
        argument("calibration", "", "The file that camera_calibration wrote."),
        argument(
            "nodes",
            "all",
            "What runs here, with commas between: driver, camera, navigation, or a node's name.",
        ),
    )


def _build(options: Options) -> list:
    names = chosen(options["nodes"], ("driver", "camera", *NODES), {"navigation": NODES})
    actions = tools(options)
    if "driver" in names:
        actions.append(_driver(options))
    if "camera" in names:
        actions.append(_camera(options))
    if ours := [name for name in names if name in NODES]:
        profiles = [shipped(f"config/{options[part]}.yaml") for part in ("robot", "camera")]
        actions += stack_nodes(options, stack_parameters(options, profiles), ours)
    return actions


def _driver(options: Options) -> Node:
    # create_bringup's launch files take the port only from a file, and only with no namespace.
    values = {"dev": options["port"], "robot_model": MODELS[options["robot"]]}
    own = driver_parameters(options, "create_driver")
    return respawned(options, "create_driver", "create_driver", "create_driver", [own | values])


def _camera(options: Options) -> Node:
    package = options["camera"]
    values = {"video_device": str(Path(options["video"]).resolve())}  # it may be a link
    if options["calibration"]:
        calibration = Path(options["calibration"]).expanduser().resolve()
        if not calibration.is_file():
            raise InputError(f"calibration:={calibration}: there is no such file. Check the path.")
        values["camera_info_url"] = f"file://{calibration}"
    own = driver_parameters(options, "camera", [shipped(f"config/{package}.yaml")])
    return respawned(options, package, CAMERAS[package], "camera", [own | values])
