"""What the releases promised. Add to these tests; a change that breaks one breaks users.

They touch only the public surface: the ``slap`` command, files and the ROS graph. Each folder holds
what the release of that name stored. Never make them anew.

In ``0ef8679/``, ``site/`` is from ``slap place``, and ``bag/`` is from ``slap demo drive.yaml
--record``, thinned to every sixth frame. In ``e765790/``, ``site/`` is what ``slap survey`` made of
``lap/``, and ``state/`` was saved by a simulated robot that had met a cliff in ``room/``.
``felt/`` holds that release's obstacles after a bump, a glimpse and some laser scans.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def stored(request, tmp_path_factory):
    """A copy of what a user of the module's ``RELEASE`` has on disk."""
    release = Path(__file__).with_name(getattr(request.module, "RELEASE", "0ef8679"))
    return shutil.copytree(release, tmp_path_factory.mktemp("u") / "r")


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


@pytest.fixture(scope="module")
def beside_slap_up():
    """Gives a node beside ``slap up``, on loopback and a private domain."""
    rclpy = pytest.importorskip("rclpy", reason="ROS 2 is missing: run make setup")

    @contextmanager
    def start(words, state, namespace="/"):
        with pytest.MonkeyPatch.context() as patch:
            for name in list(os.environ):
                if name.startswith(("CYCLONEDDS", "FAST", "RMW_", "ROS_DISCOVERY", "ROS_STATIC")):
                    patch.delenv(name)
            patch.setenv("ROS_DOMAIN_ID", str(215 + os.getpid() % 18))
            patch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
            patch.setenv("ROS_LOCALHOST_ONLY", "1")
            patch.setenv("XDG_STATE_HOME", str(state))
            command = [sys.executable, "-m", "slap_planner", "up", *words, "--json"]
            up = subprocess.Popen([*command, "--namespace", namespace], stdout=subprocess.PIPE)
            rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
            try:
                yield rclpy.create_node("observer", namespace=namespace)
            finally:
                rclpy.shutdown()
                up.send_signal(signal.SIGINT)
                printed = up.communicate(timeout=60)[0]
        assert up.returncode == 0 and json.loads(printed)["restarts"] == 0

    return start
