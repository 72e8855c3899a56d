"""A running robot, as a Python program commands it."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from rooms import ROOT
from ros_rig import stack_and_rig

from slap_planner import api
from slap_planner.models.geometry import distance
from slap_planner.settings import Settings

START, DESK, SHELF = [2.0, 1.5, 0.0], [2.8, 1.5, 0], [2.8, 2.2, 1.57]


@pytest.fixture(scope="module")
def stack(workplace, tmp_path_factory):
    """The nodes load a sensor and a cost of the user's, too."""
    own = {"sensor.model": "poor_camera", "cost.extra": "keep_off_walls"}
    named = {name: f"{ROOT}/examples/own_models.py:{function}" for name, function in own.items()}
    given = workplace, START, tmp_path_factory.mktemp("python"), Settings().changed(named)
    with stack_and_rig(*given, namespace="/one") as rig:
        yield rig


def delivery(*places):
    script = ROOT / "examples/delivery.py"
    words = [sys.executable, script, *places, "--loading", "0.2", "--namespace", "one"]
    as_in_a_terminal = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # `&` ignores it
    return subprocess.Popen(
        words,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=as_in_a_terminal,
    )


def ended(rig, process):
    rig.wait(lambda: process.poll() is not None, 120)
    return process.returncode, process.communicate()[0]


def test_the_example_delivers(rig):
    rig.start_at(START)
    status, told = ended(rig, delivery("desk", "shelf"))
    assert status == 0 and "Delivered to shelf." in told
    assert min(distance(each, DESK) for each in rig.track) < 0.15
    assert distance(rig.robot.pose, SHELF) < 0.15


def test_it_brings_back_what_it_cannot_deliver(rig):
    rig.start_at(START)
    status, told = ended(rig, delivery("desk", "5.5,0.5"))
    assert status == 1 and "keep-out zone" in told and "Back to desk: reached." in told


def test_ctrl_c_in_a_program_stops_the_robot(rig):
    rig.start_at(START)
    process = delivery("4.5,2.5", "desk")
    rig.wait(lambda: not rig.stopped)
    process.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in ended(rig, process)[1]
    assert rig.state == "idle" and rig.stands_still(0.3)


def test_status_a_typo_and_a_robot_that_is_not_there(rig):
    def program():
        with api.Robot("one") as robot:
            with pytest.raises(api.InputError, match="Did you mean 'shelf'"):
                robot.go("shlef")
            return robot.go("desk"), robot.status()

    rig.start_at(START)
    with ThreadPoolExecutor(2) as threads:
        asked, absent = threads.submit(program), threads.submit(api.Robot, "two")
        rig.wait(lambda: asked.done() and absent.done(), 120)
    outcome, status = asked.result()
    assert (outcome.reached, outcome.ending, status.state) == (True, "reached", "reached")
    assert distance(status.pose, rig.robot.pose) < 0.1
    assert isinstance(absent.exception(), api.NoStackError)
