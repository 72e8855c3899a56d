"""The arguments that the launch files declare, noted by a stand-in for ROS's ``launch``."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

LIST_ARGUMENTS = """
import json, runpy, sys
from unittest.mock import MagicMock

for name in "launch launch.actions launch_ros launch_ros.actions".split():
    sys.modules[name] = MagicMock()
runpy.run_path(sys.argv[1])["generate_launch_description"]()
calls = sys.modules["launch.actions"].DeclareLaunchArgument.call_args_list
print(json.dumps({call.args[0]: call.kwargs for call in calls}))
"""
REQUIRED, OPTIONAL, SWITCH = None, ..., ("false", "true")
# A default, then any other choices.
COMMON = {"params": [""], "namespace": [""], "rviz": SWITCH, "record": [""]}
COMMON |= {"console": SWITCH, "console_host": ["127.0.0.1"], "console_port": ["8470"]}
ARGUMENTS = {
    "robot": {
        "site": [""],
        "robot": ["create2", "create1", "create3"],
        "port": [OPTIONAL],
        "camera": ["usb_cam", "v4l2_camera"],
        "video": [OPTIONAL],
        "calibration": [""],
        "nodes": ["all"],
        "single_process": SWITCH,
    },
    "navigation": {
        "site": [""],
        "nodes": ["all"],
        "use_sim_time": SWITCH,
        "single_process": SWITCH,
    },
    "simulation": {"scenario": [OPTIONAL], "single_process": SWITCH},
    "replay": {
        "bag": [REQUIRED],
        "site": [REQUIRED],
        "loop": SWITCH,
        "rate": ["1.0"],
        "namespace": ["replay"],
    },
}


@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_launch_file_takes_the_same_arguments(name):
    path = Path(__file__).resolve().parents[2] / "launch" / f"{name}.launch.py"
    declared = json.loads(subprocess.check_output([sys.executable, "-c", LIST_ARGUMENTS, path]))
    promised = COMMON | ARGUMENTS[name]
    for argument, (default, *others) in promised.items():
        found = declared[argument]
        assert default in (REQUIRED, OPTIONAL, found["default_value"]), argument
        assert not found["choices"] or set(others) <= set(found["choices"]), argument
    required = {argument for argument in declared if declared[argument]["default_value"] is None}
    assert required <= {argument for argument in promised if promised[argument] == [REQUIRED]}
