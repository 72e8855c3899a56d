"""``slap up`` in real time, met by a robot that knows only the public topics."""

import array
import math
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
from nav_msgs.msg import Odometry
from ros_rig import START_UP, Rig, rig_for
from sensor_msgs.msg import Image

from slap_planner.ros.launch.parameters import NODES
from slap_planner.settings import Settings

OPTIONAL = ("tf2_msgs", "create_msgs", "nav2_msgs")


class OutsideRobot(Rig):
    """Sends only odometry, and colour frames at 7 Hz."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.create_timer(1 / 7, lambda: Rig.send_picture(self, self.move()))

    def send_picture(self, now):
        """Not in step with the odometry."""

    def send(self, topic, message):
        if isinstance(message, Image):
            colour = np.repeat(np.frombuffer(message.data, np.uint8), 3)
            message.encoding, message.step = "rgb8", 3 * message.width
            message.data = array.array("B", colour.tobytes())
        if isinstance(message, (Image, Odometry)) or topic == "camera_info":
            super().send(topic, message)


@contextmanager
def slap_up(folder, *arguments):
    """The command, on a computer that has none of the optional message packages."""
    for name in OPTIONAL:
        (folder / f"{name}.py").write_text("raise ImportError")
    command = [sys.executable, "-m", "slap_planner", "up", *map(str, arguments)]
    command += ["-p", "vision.enabled:=false"]  # the rig's pictures show no floor
    with (folder / "up.log").open("w") as log:
        environment = os.environ | {"PYTHONPATH": str(folder)}
        process = psutil.Popen(command, stdout=log, stderr=log, env=environment)
    try:
        yield process
    finally:
        if process.poll() is None:
            process.terminate()
        process.wait(30)
        print((folder / "up.log").read_text())


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(("flags", "processes"), [([], len(NODES)), (["--single-process"], 1)])
def test_it_drives_from_the_hall_into_the_lab_and_ctrl_c_ends_it(data, tmp_path, flags, processes):
    site = data / "hrbb/site.yaml"
    with (
        rig_for(site, "east_hall", tmp_path, Settings(), (), False, OutsideRobot) as rig,
        slap_up(tmp_path, "--site", site, *flags) as up,
    ):
        rig.wait(lambda: rig.state != "starting", START_UP)
        rig.tell_pose(rig.robot.pose + np.array([0.2, -0.15, 0.15]))
        goal = rig.site.places["lab"]
        rig.send_goal(goal)
        rig.arrive(goal)
        # The way turns left by 170 degrees and back, with a bend to meet the doorway squarely.
        headings = np.unwrap(np.array(rig.track)[:, 2])
        assert np.ptp(headings) < 1.2 * math.pi
        assert np.abs(np.diff(headings)).sum() < 3 * math.pi
        rig.check_commands()
        assert set(NODES) <= set(rig.get_node_names())

        rig.set_off(rig.site.places["east_hall"])
        nodes = up.children()
        up.send_signal(signal.SIGINT)
        rig.wait(lambda: up.poll() is not None)
        rig.wait(lambda: rig.stopped, 5)
    assert up.returncode == 0
    assert len(nodes) == processes and not any(map(alive, nodes))
    log = (tmp_path / "up.log").read_text()
    assert [log.count(f"{name} is not installed") for name in OPTIONAL] == [1, 1, 1]
    assert "Traceback" not in log


def test_it_reads_settings_respawns_nodes_and_leaves_none_when_killed(room, tmp_path):
    params = tmp_path / "as saved.yaml"
    values = ["robot.turn_rate: 1", "ros.stamped_cmd_vel: true", "camera.mount: [0,0,0.3,0,0,0]"]
    text = "\r\n    ".join(["/**:\r\n  ros__parameters:", *values])
    params.write_text(text, encoding="utf-8-sig")
    settings = Settings().changed({"camera.mount": [0, 0, 0.3, 0, 0, 0]})
    with (
        rig_for(room, "corner", tmp_path, settings, ["-r", "__ns:=/two"], False) as rig,
        slap_up(tmp_path, "--site", room, "--params", params, "--namespace", "two") as up,
    ):
        # This robot takes Twist, so nothing drives it.
        rig.wait(lambda: rig.says("rollout_planner", "ros.stamped_cmd_vel to false"), START_UP)
        rig.destroy_subscription(
            next(s for s in rig.subscriptions if s.topic_name == "/two/cmd_vel")
        )
        rig.wait(lambda: rig.says("rollout_planner", "Nothing subscribes to /two/cmd_vel"))

        [first] = [each for each in up.children() if "localizer" in each.cmdline()]
        first.kill()
        rig.wait(lambda: len([each for each in up.children() if each != first]) == len(NODES))
        poses = rig.counts["pose"]
        rig.wait(lambda: rig.counts["pose"] > poses, START_UP)

        nodes = up.children()
        up.kill()
        rig.wait(lambda: not any(map(alive, nodes)), 30)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["slap_planner", "up", "--site", "nowhere.yaml"], "nowhere.yaml"),
        (["slap_planner", "up", "--site", "SITE", "--namespace", "a b"], "such as robot_1"),
        (["slap_planner.ros", "localizer"], "-p site:=FILE"),
        (["slap_planner.ros", "localizer", "--ros-args", "-p", "robot.radios:=1"], "robot.radius"),
    ],
)
def test_bad_input_exits_2_with_the_cure(room, words, message):
    command = [sys.executable, "-m", *(str(room) if word == "SITE" else word for word in words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=START_UP)
    assert done.returncode == 2
    assert message in done.stderr and "Traceback" not in done.stderr
