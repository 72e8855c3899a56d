"""Which nodes the launch files start, noted by a stand-in for ROS's ``launch_ros``."""

import json
import subprocess
import sys

import pytest
from rooms import OFFICE, ROOT

from slap_planner.errors import InputError
from slap_planner.ros.launch.options import mqtt_command
from slap_planner.ros.launch.parameters import NODES

LIST_NODES = """
import json, runpy, sys
from unittest.mock import MagicMock

for name in "launch launch.actions launch_ros launch_ros.actions".split():
    sys.modules[name] = MagicMock()
file = runpy.run_path(sys.argv[1])
file["generate_launch_description"]()
declared = sys.modules["launch.actions"].DeclareLaunchArgument.call_args_list
file["_build"]({c.args[0]: c.kwargs["default_value"] for c in declared} | json.loads(sys.argv[2]))
nodes = sys.modules["launch_ros.actions"].Node.call_args_list
nodes = [call.kwargs for call in nodes]
names = [each["name"] or " ".join([each["executable"], *each["arguments"]]) for each in nodes]
extras = [{"remappings": each["remappings"]} for each in nodes]
print(json.dumps({n: each["parameters"][0] | x for n, each, x in zip(names, nodes, extras)}))
"""


def started(name, **arguments):
    words = [ROOT / "launch" / f"{name}.launch.py", json.dumps(arguments)]
    return json.loads(subprocess.check_output([sys.executable, "-c", LIST_NODES, *words]))


def test_an_empty_folder_starts_every_node(tmp_path):
    assert set(started("navigation", site=str(tmp_path), console="true")) == {"robot_model", *NODES}


def test_one_process_takes_the_chosen_nodes_and_leaves_them_their_names(tmp_path):
    arguments = {"site": str(tmp_path), "nodes": "localizer,obstacle_map", "single_process": "true"}
    assert set(started("navigation", **arguments)) == {
        "stack localizer obstacle_map",
        "robot_model",
    }


def test_camera_ros_publishes_where_the_detector_listens(tmp_path):
    (own := tmp_path / "own.yaml").write_text("camera: {ros__parameters: {LensPosition: 1.0}}")
    camera = started("robot", camera="camera_ros", video="1", params=str(own))["camera"]
    assert dict(camera["remappings"])["~/image_raw/compressed"] == "image_raw/compressed"
    assert (camera["camera"], repr(camera["LensPosition"])) == (1, "1.0")
    assert "video_device" not in camera


def test_a_create_3_gets_its_profile_and_no_driver():
    nodes = started("robot", robot="create3", site=str(OFFICE / "site_workday.yaml"))
    assert set(nodes) == {"camera", "robot_model", *NODES}
    assert nodes["rollout_planner"]["robot.base"] == "create3"


@pytest.mark.parametrize(
    ("name", "drivers"), [("robot", {"create_driver", "camera"}), ("navigation", set())]
)
def test_with_no_site_only_hand_driving_starts(name, drivers):
    nodes = started(name)
    assert set(nodes) == {"rollout_planner", *drivers}
    assert "site" not in nodes["rollout_planner"]


def test_with_own_topics_the_drivers_keep_tf_and_diagnostics_in_the_namespace_too():
    nodes = started("robot", site=str(OFFICE), namespace="one", own_topics="true")
    own = {"/tf": "tf", "/tf_static": "tf_static", "/diagnostics": "diagnostics"}
    assert len(nodes) == 8 and all(dict(each["remappings"]) == own for each in nodes.values())
    assert not started("robot", namespace="one")["create_driver"]["remappings"]


def test_a_brokers_address_is_checked_before_anything_starts():
    options = {"mqtt": "mqtt://127.0.0.1", "mqtt_photos": "true", "namespace": "/one"}
    assert mqtt_command(options)[3:7] == ["mqtt", "--broker", "mqtt://127.0.0.1", "--photos"]
    with pytest.raises(InputError, match="has a password"):
        mqtt_command(options | {"mqtt": "mqtt://ann:secret@127.0.0.1"})
