"""A real Create: its driver, a webcam and the navigation nodes, or any share of them."""

from launch.actions import ExecuteProcess

from launch import LaunchDescription
from slap_planner.files.paths import shipped
from slap_planner.ros.launch.actions import (
    argument,
    describe,
    respawned,
    single_process,
    stack_nodes,
    tools,
)
from slap_planner.ros.launch.drivers import (
    CAMERAS,
    MODELS,
    PORT,
    PRIVATE_TOPICS,
    VIDEO,
    camera_parameters,
    create_parameters,
    webcam_command,
)
from slap_planner.ros.launch.options import Options, chosen, stack_parameters, with_model, with_work
from slap_planner.ros.launch.parameters import NODES


def generate_launch_description() -> LaunchDescription:
    return describe(
        _build,
        argument("site", "", "The site, or a folder for one. Without it: hand driving alone."),
        argument("robot", "create2", "The model of Create.", [*MODELS, "create3"]),
        argument("port", "", f"The Create's serial port; else `dev` in params, else {PORT}."),
        argument("camera", "usb_cam", "The webcam's driver.", list(CAMERAS)),
        argument("video", "", f"The webcam's device; else `video_device` in params, else {VIDEO}."),
        argument("calibration", "", "The file that camera_calibration wrote."),
        argument(
            "nodes",
            "all",
            "What runs here, with commas between: driver, camera, navigation, or a node's name.",
        ),
        single_process(),
    )


def _build(options: Options) -> list:
    names = chosen(options["nodes"], ("driver", "camera", *NODES), {"navigation": NODES})
    actions = tools(options)
    if "driver" in names and options["robot"] in MODELS:  # a Create 3 is its own driver
        name, values = "create_driver", create_parameters(options)
        actions.append(respawned(options, name, name, name, [values], device=values["dev"]))
    if "camera" in names:
        driver, values = options["camera"], camera_parameters(options)
        remaps = PRIVATE_TOPICS * (driver == "camera_ros")
        node = driver, CAMERAS[driver], "camera", [values], remaps
        actions.append(respawned(options, *node, device=values.get("video_device", "")))
        if "video_device" in values:  # libcamera holds its own controls
            command = webcam_command(driver, values)
            actions.append(ExecuteProcess(cmd=command, name="webcam", output="screen"))
    if ours := with_work(names, options):
        profiles = [shipped(f"config/{options[part]}.yaml") for part in ("robot", "camera")]
        actions += stack_nodes(options, stack_parameters(options, profiles), with_model(ours))
    return actions
