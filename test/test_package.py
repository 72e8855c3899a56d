"""The package's shape: its layers, its version and the settings files that it ships."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import slap_planner
from slap_planner.navigation.reasons import Code
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "slap_planner"
LAYERS = (
    *("errors", "files", "settings", "models", "world", "perception", "localization", "planning"),
    *("navigation", "jobs", "state", "messages", "bags", "journal", "stack", "simulation"),
    *("siting", "pictures", "console", "mqtt", "doctor", "ros", "api", "cli", "__main__"),
)


def imports():
    """Each module, from the package's root, with each name that it imports."""
    for path in sorted(PACKAGE.rglob("*.py")):
        module = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from ((module, [*node.module.split("."), a.name]) for a in node.names)


def test_imports_point_only_down_the_layers():
    ours = [(m, name) for m, name in imports() if name[0] == "slap_planner" and name[1] in LAYERS]
    assert len(ours) > 100
    assert not [(m, name) for m, name in ours if LAYERS.index(name[1]) > LAYERS.index(m[0])]


def test_only_the_ros_layer_imports_ros():
    def is_ros(name):
        return name in ("rclpy", "launch", "launch_ros") or name.endswith(("_msgs", "_srvs"))

    assert {module[0] for module, name in imports() if is_ros(name[0])} == {"ros"}


def test_the_manifest_has_the_packages_version():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == slap_planner.__version__


@pytest.mark.parametrize("name", ["create1", "create3", "usb_cam", "v4l2_camera", "camera_ros"])
def test_a_shipped_profile_loads_and_changes_something(name):
    assert load_settings([ROOT / "config" / f"{name}.yaml"]) != Settings()


def test_the_create_2_profile_is_the_default():
    assert load_settings([ROOT / "config/create2.yaml"]) == Settings()


def test_every_lower_bound_is_a_version_that_ci_runs():
    bounds = dict(re.findall(r'"([\w-]+)>=([\d.]+)"', (ROOT / "setup.py").read_text()))
    pins = dict(re.findall(r"^([\w-]+)==(\S+)", (ROOT / ".ci/humble.txt").read_text(), re.M))
    assert len(bounds) >= 10
    assert not [name for name in bounds if not f"{pins.get(name)}.".startswith(f"{bounds[name]}.")]


def test_no_stray_library_or_missing_metadata_stops_a_start(tmp_path):
    (tmp_path / "coverage.py").write_text("raise AttributeError('too old for Numba')")
    script = """
__requires__ = "a-package-from-apt"
import importlib.util, slap_planner.models.compiled
if importlib.util.find_spec("pkg_resources"):
    import pkg_resources
assert "__requires__" not in globals() and importlib.util.find_spec("coverage")
"""
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONPATH": path}
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, env=environment, check=True)


def test_the_manual_lists_every_code_and_no_other():
    table = (ROOT / "docs/status.md").read_text().partition("| Group | Codes |")[2]
    assert re.findall(r"`(\w+)`", table) == [code.name.lower() for code in Code]
