"""What release 0ef8679 promised. Add to these tests; a change that breaks one breaks users.

They touch only the public surface: the ``slap`` command, files and the ROS graph. In ``release/``,
``site/`` is as that release's ``slap place`` wrote it, and ``bag/`` is its ``slap demo drive.yaml
--record``, thinned to every sixth frame by its own bag writer. Never make them anew.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A copy of what a user of the release has on disk."""
    return shutil.copytree(Path(__file__).with_name("release"), tmp_path_factory.mktemp("u") / "r")


@pytest.fixture(scope="module")
def slap(stored):
    """Runs a command line that must succeed. ``@`` is the stored folder. Returns the JSON."""

    def run(line):
        words = [word.replace("@", f"{stored}/") for word in line.split()]
        command = [sys.executable, "-m", "slap_planner", *words, "--json"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=900)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    return run
