"""The queue, the journal, Home Assistant and the doctor, with real nodes in real time."""

import json
import subprocess
import sys

import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from mosquitto import Home, free_port, mosquitto
from PIL import Image
from ros_rig import START_UP, finished, rig_for, slap, stack_and_rig
from std_msgs.msg import Empty

from slap_planner.bags.reader import Bag
from slap_planner.cli.main import main
from slap_planner.models.geometry import distance
from slap_planner.ros.topics.channels import channel
from slap_planner.settings import Settings

START, DESK, SHELF = [2.0, 1.5, 0.0], [2.8, 1.5, 0.0], [2.8, 2.2, 1.57]


@pytest.fixture(scope="module")
def site(workplace):
    post = [{"place": "desk", "photo": True, "confirm": 600}]
    document = yaml.safe_load(workplace.read_text()) | {"routes": {"post": post}}
    (path := workplace.with_name("unattended.yaml")).write_text(yaml.safe_dump(document))
    return path


@pytest.fixture(scope="module")
def stack(site, tmp_path_factory):
    settings, folder = Settings().changed({"jobs.stuck_after": 2}), tmp_path_factory.mktemp("jobs")
    with stack_and_rig(site, START, folder, settings, "/one", False, keep_state=True) as rig:
        channel("board").listen(rig, lambda board: setattr(rig, "board", board))
        rig.wait(lambda: hasattr(rig, "board"), START_UP)
        yield rig


def asked(rig, *words):
    with slap(*words) as command:
        return finished(rig, command)[1]


def test_two_people_take_turns_through_a_restart_and_the_journal_has_both(rig):
    rig.start_at(START)
    with slap("go", "post", "--queue") as first:
        rig.wait(lambda: rig.board.running)
        with slap("go", "shelf", "--queue") as second, slap("go", "1,1", "--queue") as third:
            rig.wait(lambda: len(rig.board.waiting) == 2 and rig.board.asking == "desk")
            number = next(each.number for each in rig.board.waiting if each.target == "1,1")
            assert asked(rig, "queue", "--move", str(number), "1")["waiting"][0]["target"] == "1,1"
            assert len(asked(rig, "queue", "--withdraw", str(number))["waiting"]) == 1
            assert "withdrawn from the queue by slap queue" in finished(rig, third)[1]["reason"]
            rig.nodes.stop("rollout_planner")
            rig.nodes.start("rollout_planner")
            rig.wait(lambda: not rig.board.asking, START_UP)
            rig.wait(lambda: rig.board.asking, START_UP)
            assert distance(rig.robot.pose, DESK) < 0.15
            rig.wait(lambda: rig.send("clean_button", Empty()) or not rig.board.asking)
            assert (finished(rig, first)[0], finished(rig, second)[0]) == (0, 0)
    assert distance(rig.robot.pose, SHELF) < 0.15 and not rig.call("confirm").success
    trips = asked(rig, "log")["trips"][-2:]
    assert [(each["target"], each["ending"]) for each in trips] == [
        ("post", "reached"),
        ("shelf", "reached"),
    ]
    assert Image.open(trips[0]["photos"][0]).size == (640, 480)


def test_the_black_box_has_pictures_and_replays_to_where_the_robot_was(rig, site, tmp_path):
    rig.start_at(START)
    rig.send_goal(DESK)
    rig.arrive(DESK)
    rig.send_goal([-0.05, 1.0, 0.0])
    rig.wait(lambda: asked(rig, "log")["trips"][-1]["recording"])
    bag = asked(rig, "log")["trips"][-1]["recording"]
    assert main(["replay", bag, "--site", str(site), "--out", str(tmp_path)]) == 0
    last = (tmp_path / "trajectory.tum").read_text().splitlines()[-1].split()
    assert distance([float(last[1]), float(last[2])], DESK) < 0.15
    with Bag(tmp_path / bag) as recording:
        assert "/image_raw/compressed" in [topic.name for topic in recording.topics]


def test_home_assistant_sends_it_hears_that_it_is_stuck_and_sees_the_stack_die(rig, tmp_path):
    rig.start_at(START)
    port = free_port()
    with (
        mosquitto(tmp_path, port),
        Home(port) as home,
        slap("mqtt", "--broker", f"mqtt://127.0.0.1:{port}"),
    ):
        rig.wait(lambda: home.online and "shelf" in home.entities)
        home.press("shelf")
        rig.wait(lambda: rig.board.running and not rig.stopped)
        assert rig.board.running.source == "Home Assistant"
        rig.robot.carry(rig.robot.pose, rig.now(), 5.0)
        rig.wait(lambda: home.alerts)
        assert home.alerts[0]["event_type"] == "stuck" and "wheel drop" in home.alerts[0]["reason"]
        rig.arrive(SHELF)
        rig.wait(lambda: home.state["state"] == "reached" and not home.state["stuck"])
        rig.nodes.stop("rollout_planner")
        rig.wait(lambda: not home.online)
        rig.nodes.start("rollout_planner")
        rig.wait(lambda: home.online, START_UP)


@pytest.mark.parametrize("answers", ["", "y\ny\n"])
def test_the_doctor_tries_the_sensors_and_turns_only_with_consent(rig, tmp_path, answers):
    rig.start_at(START)
    out, told = tmp_path / "report.md", tmp_path / "told"
    command = [sys.executable, "-m", "slap_planner", "doctor", "--namespace", "one", "--json"]
    with told.open("w") as file:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": file, "text": True}
        with subprocess.Popen([*command, "--out", out], **pipes) as doctor:
            doctor.stdin.write(answers)
            doctor.stdin.close()
            try:
                if answers:
                    rig.wait(lambda: "Press the bumper" in told.read_text())
                    rig.tamper["bumper"] = lambda m: [setattr(m, "is_left_pressed", True) or m]
                    rig.wait(lambda: "bumper by hand" in told.read_text())
                    rig.tamper.clear()
                    rig.wait(lambda: "Lift" in told.read_text())
                    rig.tamper["cliff"] = lambda m: [setattr(m, "is_cliff_left", True) or m]
                    rig.robot.carry(rig.robot.pose, rig.now(), 1.0)
                    rig.wait(lambda: "wheeldrop by hand" in told.read_text())
                    rig.tamper.clear()
                rig.wait(lambda: doctor.poll() is not None, 120)
            finally:
                doctor.terminate()
            verdicts = {f["check"]: f["verdict"] for f in json.load(doctor.stdout)["findings"]}
    assert verdicts["calibration"] == verdicts["markers"] == "ok"
    hands_on = {
        verdict for check, verdict in verdicts.items() if "hand" in check or "turn" in check
    }
    assert hands_on == {"ok" if answers else "skipped"}, out.read_text()
    assert any(abs(pose[2]) > 3 for pose in rig.track) == bool(answers)
    assert "## Topics" in out.read_text()


def test_with_its_own_topics_a_robot_leaves_the_shared_ones_alone(site, tmp_path):
    placed = ["-r", "__ns:=/one", "-r", "/tf:=tf"]
    with (
        rig_for(site, START, tmp_path, Settings(), placed, simulated_time=False) as rig,
        slap("up", "--site", str(site), "--own-topics", "-p", "ros.keep_state:=false"),
    ):
        rig.watch(DiagnosticArray, "diagnostics")
        rig.wait(lambda: rig.state == "idle" and "diagnostics" in rig.last, START_UP)
        assert asked(rig, "status")["battery"] > 0.9
        assert rig.diagnostics.keys() <= {"simulated_create"}
        senders = {each.node_name for each in rig.get_publishers_info_by_topic("/one/tf")}
        assert "localizer" in senders and not rig.count_publishers("/tf")
