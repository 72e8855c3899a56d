"""Starting at boot."""

import shutil
import subprocess
import sys

import pytest

from slap_planner.cli.main import main
from slap_planner.ros.launch import late_device


@pytest.fixture(autouse=True)
def at_home(tmp_path, monkeypatch):
    (folder := tmp_path / "my 100% home").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.delenv("SUDO_USER", raising=False)
    monkeypatch.setenv("SLAP_MQTT_PASSWORD", "hunter2")
    monkeypatch.setenv("CYCLONEDDS_URI", '<a b="50%"/>')


def test_systemd_accepts_the_unit_which_has_the_environment_but_no_secret(tmp_path):
    out = tmp_path / "robot.service"
    assert main(["service", "--out", str(out), "--", "env", "-p", 'site:=a "$b" 5%']) == 0
    unit = out.read_text()
    assert f'ExecStart="{shutil.which("env")}" "-p" "site:=a \\"$$b\\" 5%%"\n' in unit
    assert 'Environment="CYCLONEDDS_URI=<a b=\\"50%%\\"/>"' in unit and "hunter2" not in unit
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is missing")
    done = subprocess.run(["systemd-analyze", "verify", out], capture_output=True, text=True)
    assert done.returncode == 0 and out.name not in done.stderr


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        (["--", "ros3", "launch"], "not a command here"),
        (["env A=1 && env"], "one command"),
        (["env 'open"], "cannot be read"),
        (["env", "a\nExecStartPost=x"], "control character"),
        (["env", "mqtt:=mqtt://ann:pw@127.0.0.1"], "has a password"),
        (["--out", "unit.txt", "env"], "name it as systemd does"),
    ],
)
def test_what_a_unit_cannot_hold_is_refused(capsys, words, problem):
    assert main(["service", *words]) == 2 and problem in capsys.readouterr().err


def test_it_replaces_only_its_own_file(tmp_path):
    words = ["service", "--out", str(out := tmp_path / "a.service"), "env"]
    assert (main(words), main(words)) == (0, 0)
    out.write_text("[Unit]\n")
    assert main(words) == 2 and out.read_text() == "[Unit]\n"


def test_a_driver_waits_for_a_device_that_appears_late(tmp_path):
    command = [sys.executable, late_device.__file__, tmp_path / "ttyUSB0", "echo", "driving"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as driver:
        assert "Waiting for" in driver.stdout.readline() and driver.poll() is None
        (tmp_path / "ttyUSB0").touch()
        assert driver.stdout.read() == "driving\n"
