"""The bridge, against a real broker, for a robot that only takes notes."""

import subprocess
import time
from types import SimpleNamespace

import pytest
from marker_room import room
from mosquitto import Home, free_port, mosquitto, program, until
from recorded_drive import write_site
from stand_in import Notebook

from slap_planner.cli.main import main
from slap_planner.journal.database import save_trip
from slap_planner.journal.trip import Trip
from slap_planner.mqtt import bridge as module
from slap_planner.mqtt.bridge import Bridge
from slap_planner.mqtt.broker import PASSWORD, Broker
from slap_planner.mqtt.discovery import Device

NAMES = """\
places: {desk: [1, 1, 0], "a/b #+": [2, 2, 0], "a b": [3, 2, 0], "{{ 1 }}": [4, 2, 0]}
routes: {round: [desk]}
dock: [0.3, 2, 3.14]
"""


def robot_in(folder):
    robot = Notebook(write_site(folder, room(), NAMES))
    queue = {"running": None, "waiting": [], "stuck": "", "alerts": [{"id": "old"}]}
    robot.state |= {"battery": 0.834, "docked": False, "queue": queue}
    return robot


def bridge_to(broker, robot, photos=False):
    said = []
    bridge = Bridge(robot, broker, Device("Robot"), photos, said.append)
    return SimpleNamespace(bridge=bridge, said=said, until=lambda it: until(it, bridge.step))


@pytest.fixture
def rig(tmp_path):
    port, robot = free_port(), robot_in(tmp_path)
    with mosquitto(tmp_path, port), Home(port) as home:
        rig = bridge_to(Broker("127.0.0.1", port), robot)
        vars(rig).update(port=port, robot=robot, home=home)
        rig.until(lambda: home.online and "round" in home.entities)
        yield rig


def test_each_name_has_a_button_of_its_own_whatever_its_letters(rig):
    names = ["desk", "a/b #+", "a b", "{{ 1 }}", "round", "Dock"]
    rig.until(lambda: {*names, "Battery", "Problems", "Alert"} <= rig.home.entities.keys())
    for name in [*names, "Pause", "Stop"]:
        rig.home.press(name)
    rig.until(lambda: rig.robot.stops)
    assert (rig.robot.goals, rig.robot.calls) == ([*names[:-1], "dock"], ["pause"])
    assert rig.home.state["battery"] == 83 and "Last photo" not in rig.home.entities
    with Home(rig.port) as latecomer:
        until(lambda: latecomer.online and latecomer.entities == rig.home.entities)


def test_a_place_that_is_removed_loses_its_button_even_while_the_bridge_was_away(rig):
    rig.bridge.close()
    until(lambda: not rig.home.online)
    rig.robot.site.write_text(rig.robot.site.read_text().replace('"a b"', "sofa"))
    again = bridge_to(Broker("127.0.0.1", rig.port), rig.robot)
    again.until(lambda: "sofa" in rig.home.entities and "a b" not in rig.home.entities)
    assert "desk" in rig.home.entities


def test_a_retained_command_never_moves_the_robot(rig):
    rig.home.press("desk", retain=True)
    rig.until(lambda: "retained" in rig.said[-1])
    rig.bridge.close()
    again = bridge_to(Broker("127.0.0.1", rig.port), rig.robot)
    again.until(lambda: any("retained" in each for each in again.said))
    assert not rig.robot.goals


def test_a_command_that_was_held_up_is_dropped_unless_it_stops_the_robot(rig, monkeypatch):
    rig.home.press("desk")
    rig.home.press("Resume")
    rig.home.press("Stop")
    later = SimpleNamespace(monotonic=lambda: time.monotonic() + 5, sleep=time.sleep)
    monkeypatch.setattr(module, "time", later)
    rig.until(lambda: rig.robot.stops)
    assert not (rig.robot.goals or rig.robot.calls) and "delayed" in rig.said[-1]


def test_a_silent_stack_is_unavailable_and_takes_no_command(rig):
    rig.robot.state["status"] = None
    rig.until(lambda: not rig.home.online)
    rig.home.press("desk")
    rig.until(lambda: "silent" in rig.said[-1])
    rig.robot.say("idle")
    rig.until(lambda: rig.home.online)
    assert not rig.robot.goals


def test_it_waits_for_the_broker_comes_back_after_it_and_tells_what_was_missed(tmp_path):
    port, robot = free_port(), robot_in(tmp_path)
    rig = bridge_to(Broker("127.0.0.1", port), robot)
    rig.until(lambda: rig.said)
    with mosquitto(tmp_path, port), Home(port) as home:
        rig.until(lambda: home.online)
    rig.until(lambda: "No link" in rig.said[-1])
    robot.state["queue"]["alerts"].append({"id": "new", "kind": "stuck", "text": "wheel drop"})
    with mosquitto(tmp_path, port), Home(port) as home:
        rig.until(lambda: home.online and home.alerts)
        assert home.alerts == [{"event_type": "stuck", "reason": "wheel drop"}]


def test_a_photo_is_sent_only_if_asked_for_and_is_taken_back_when_not(rig, tmp_path):
    (tmp_path / "photos").mkdir()
    (tmp_path / "photos" / "one.jpg").write_bytes(b"a picture")
    save_trip(tmp_path, Trip("", "", 0.0, photos=["photos/one.jpg"]), 1e6)
    rig.robot.journal = tmp_path
    rig.bridge.close()
    for photos, payload in ((True, b"a picture"), (False, b"")):
        again = bridge_to(Broker("127.0.0.1", rig.port), rig.robot, photos)
        again.until(lambda p=payload: rig.home.last.get(Device("Robot").topic("photo")) == p)
        again.until(lambda p=photos: ("Last photo" in rig.home.entities) == p)
        again.bridge.close()


def test_tls_and_a_password_work_and_a_wrong_one_or_a_stranger_is_named(tmp_path, monkeypatch):
    key, certificate, users, secret = (tmp_path / name for name in ("key", "crt", "users", "pw"))
    make = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    for command in (
        [program("openssl"), *make.split(), "-keyout", key, "-out", certificate],
        [program("mosquitto_passwd"), "-b", "-c", users, "ann", "sésame “1”"],
    ):
        subprocess.run(command, check=True, capture_output=True)
    secret.write_text("sésame “1”\r\n", encoding="utf-8")
    monkeypatch.setenv(PASSWORD, "wrong")
    port, robot = free_port(), robot_in(tmp_path)
    lines = f"certfile {certificate}", f"keyfile {key}", f"password_file {users}"
    with mosquitto(tmp_path, port, *lines):
        for files, word in (
            ((secret, certificate), "Connected"),
            ((None, certificate), "refuses"),
            ((secret, None), "certificate verify failed"),
        ):
            rig = bridge_to(Broker.of(f"mqtts://ann@127.0.0.1:{port}", *files), robot)
            rig.until(lambda rig=rig: rig.said)
            assert word in rig.said[0]
            rig.bridge.close()


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        (["mqtt://ann:hunter2@127.0.0.1"], "has a password"),
        (["mqtt://ann:hunter2@127.0.0.1:x"], "cannot be read"),
        (["127.0.0.1:1883"], "mqtt://HOST:PORT"),
        (["mqtt://127.0.0.1", "--ca-file", __file__], "Write mqtts://"),
        (["mqtts://127.0.0.1", "--ca-file", __file__], "no certificate"),
        (["mqtt://ann@127.0.0.1", "--password-file", __file__], "the password alone"),
    ],
)
def test_a_bad_address_is_refused_and_no_password_is_repeated(capsys, words, problem):
    assert main(["mqtt", "--broker", *words]) == 2
    said = capsys.readouterr().err
    assert problem in said and "hunter2" not in said
