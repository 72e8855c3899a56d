"""The console in a real Chromium, against the real nodes. The true pose is the judge."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest
from browser import PHONE, chromium, opened, press, served, shown, state, tab, tap
from ros_rig import write_scenario
from truth import running

from slap_planner.models.geometry import distance
from slap_planner.world.site_file import read_site

expect = pytest.importorskip("playwright.sync_api", reason="playwright is missing").expect
MARKUP = "<img src=x onerror=alert(1)>"
SITE = f"""\
map: map.yaml
landmarks: landmarks.csv
places:
  west: [2.0, 2.0, 0]  # by the plant
  east: [3.2, 2.0, 0]
  "{MARKUP}": [1.0, 1.0, 0]
doors:
  - {{name: hatch, from: [0.5, 3.0], to: [0.5, 3.9], markers: [500, 501]}}
"""


@pytest.fixture(scope="module")
def site(room, tmp_path_factory):
    folder = shutil.copytree(room.parent, tmp_path_factory.mktemp("console") / "site")
    (folder / "site.yaml").write_text(SITE)
    return folder / "site.yaml"


@pytest.fixture(scope="module")
def truth(site):
    with running(site, write_scenario(site.parents[1], site, [2.0, 2.0, 0.0])) as truth:
        yield truth


@pytest.fixture(scope="module")
def address(truth):
    with served("console", "--port", 0) as address:
        yield address


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, address, truth):
    with opened(browser, address) as page:
        expect(state(page)).to_have_text(re.compile("idle|reached|failed"))
        expect(page.get_by_role("button", name="west")).to_be_visible()
        truth.wait(lambda: shown(page, "live?.pose"))
        yield page
        press(page, "Stop")
    assert "collision" not in truth.events


def arrives(page, truth, goal):
    expect(state(page)).to_have_text("navigating")
    expect(state(page)).to_have_text("reached")
    assert distance(truth.pose, goal) < 0.2


def test_a_second_page_queues_its_goal_and_both_see_the_queue_and_the_history(
    browser, address, page, truth
):
    press(page, "Pause")
    expect(state(page)).to_have_text("paused")
    press(page, "east")
    with opened(browser, address, **PHONE) as phone:
        expect(phone.get_by_text("Now: east")).to_be_visible()
        for name in (MARKUP, "west"):
            press(phone, name)
            expect(page.get_by_role("button", name=f". {name}").first).to_be_visible()
        press(page, "Up 2. west")
        press(phone, f"Withdraw 2. {MARKUP}")
        expect(page.get_by_role("button", name="Withdraw")).to_have_count(1)
        press(page, "Stop")
        expect(phone.get_by_text("Held. From the console")).to_be_visible()
        press(phone, "Release the queue")
        expect(state(page)).to_have_text("reached")
        assert distance(truth.pose, [2.0, 2.0]) < 0.2
        tab(phone, "History")
        expect(phone.locator(".trip")).to_contain_text(["west", MARKUP, "east"])


def test_a_tap_shows_the_way_and_its_chance_before_anything_moves(page, truth):
    tap(page, (5.5, 3.5))
    expect(page.get_by_role("alert")).to_contain_text("No route")
    tap(page, (2.8, 2.2))
    expect(page.locator("#prompt")).to_contain_text(re.compile(r"0\.\d m, with a 9\d % chance"))
    truth.stops()
    press(page, "Go there")
    arrives(page, truth, [2.8, 2.2])


def test_a_place_is_a_button_and_pause_and_stop_hold_the_robot(page, truth):
    press(page, MARKUP)
    assert page.locator("img").count() == 0
    truth.moves()
    expect(page.locator("#chance")).to_contain_text("%")
    press(page, "Pause")
    expect(state(page)).to_have_text("paused")
    truth.stops()
    press(page, "Resume")
    truth.moves()
    page.keyboard.press("Escape")
    expect(state(page)).to_have_text("idle")
    truth.stops()


def test_it_shows_the_camera_the_markers_and_the_roadmap(page, truth):
    expect(page.get_by_role("img", name="What the camera sees")).to_be_visible()
    press(page, "Roadmap")
    truth.wait(lambda: shown(page, "roadmap?.edges.length") and shown(page, "live?.inView.length"))
    assert distance(truth.pose, shown(page, "live.pose")) < 0.2


@pytest.mark.parametrize("ending", ["lift", "hide", "freeze", "stop"])
def test_hand_driving_lasts_only_while_it_is_held(browser, address, truth, ending):
    with opened(browser, address, **PHONE) as page, ExitStack() as after:
        expect(state(page)).not_to_have_text(re.compile("connecting|offline"))
        tab(page, "Drive")
        box = page.get_by_role("button", name="Turn left").bounding_box()
        session = page.context.new_cdp_session(page)
        finger = [{"x": box["x"] + 20, "y": box["y"] + 20}]
        session.send("Input.dispatchTouchEvent", {"type": "touchStart", "touchPoints": finger})
        truth.moves()
        if ending == "lift":
            session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        elif ending == "hide":
            page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
        elif ending == "freeze":  # as when the link drops: the socket stays open, and is silent
            session.send("Debugger.enable")
            session.send("Debugger.pause")
            after.callback(session.send, "Debugger.disable")
        else:
            press(after.enter_context(opened(browser, address)), "Stop")
        truth.stops()


def test_an_edit_can_be_undone_and_the_stack_takes_a_saved_one(page, truth, site):
    tab(page, "Edit")
    press(page, "Remove west")
    expect(page.get_by_role("button", name="Remove west")).to_have_count(0)
    press(page, "Undo")
    press(page, "Add a place")
    tap(page, (2.6, 2.4), (3.6, 2.4))
    page.get_by_label("Name", exact=True).fill("sofa")
    press(page, "OK")
    press(page, "Add a zone")
    tap(page, (4, 1), (5, 1), (5, 2), (4, 2))
    press(page, "Done")
    press(page, "OK")
    expect(page.get_by_role("button", name="Remove zone 1")).to_be_visible()
    assert site.read_text() == SITE
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("Saved")
    assert "# by the plant" in site.read_text()
    tab(page, "Go")
    press(page, "sofa")
    arrives(page, truth, read_site(site).places["sofa"])
    tap(page, (4.5, 1.5))
    expect(page.get_by_role("alert")).to_contain_text("keep-out zone")


def test_a_trip_stays_paused_after_driving_by_hand_and_its_place_is_named_on_arrival(page, truth):
    press(page, "east")
    truth.moves()
    tab(page, "Drive")
    page.keyboard.down("ArrowLeft")
    expect(page.locator("#reason")).to_contain_text("by hand")
    page.keyboard.up("ArrowLeft")
    expect(page.locator("#reason")).to_contain_text("Press Resume")
    truth.stops()
    press(page, "Resume")
    arrives(page, truth, [3.2, 2.0])
    expect(page.locator("#reason")).to_contain_text("at east")


def test_a_trip_that_a_stalled_planner_does_not_take_up_is_never_driven(page, truth):
    planner, before = truth.nodes.running["rollout_planner"], truth.pose
    planner.send_signal(signal.SIGSTOP)
    try:
        press(page, MARKUP)
        expect(page.get_by_role("alert")).to_contain_text(re.compile("dropped|not sent"))
    finally:
        planner.send_signal(signal.SIGCONT)
    expect(state(page)).to_have_text(re.compile("idle|reached"))
    truth.stops()
    assert distance(truth.pose, before) < 0.02


def test_a_broken_site_is_named_and_a_pause_outlasts_a_changed_one(page, truth, site):
    sound = site.read_text()
    press(page, "Pause")
    press(page, "west")
    site.write_text(sound + "dokc: [0.3, 1, 3]\n")
    expect(page.locator("#problems")).to_contain_text("Did you mean 'dock'?")
    site.write_text(sound + "dock: [0.25, 1, 3.14]\n")
    expect(page.get_by_role("button", name="Dock", exact=True)).to_be_visible()
    page.wait_for_timeout(4000)
    expect(state(page)).to_have_text("paused")
    truth.stops()
    press(page, "Resume")
    arrives(page, truth, [2.0, 2.0])


def test_trouble_happens_in_the_true_world_and_the_robot_copes(page, truth):
    tab(page, "Trouble")
    press(page, "Close hatch door")
    press(page, "Open hatch door")
    press(page, "Drop a box")
    tap(page, truth.pose[:2].tolist())
    expect(page.get_by_role("alert")).to_contain_text("standing there")
    press(page, "Drop a stool")
    tap(page, (4.5, 1.0))
    truth.wait(lambda: "a stool is dropped" in truth.events)
    press(page, "Send somebody walking")
    tap(page, (4.0, 3.0))
    tap(page, (3.0, 3.0))
    truth.wait(lambda: "somebody comes" in truth.events)
    press(page, "Tidy up")
    press(page, "Carry it off")
    tap(page, (3.0, 1.2))
    truth.wait(lambda: "the robot is carried off" in truth.events)
    assert truth.events[:2] == ["door hatch closes", "door hatch opens"]
    tab(page, "Go")
    press(page, "east")
    expect(state(page)).to_have_text("navigating")
    expect(state(page)).to_have_text("reached")
    assert distance(truth.pose, [3.2, 2.0]) < 0.2


def test_a_silent_planner_is_not_shown_as_live(page, truth):
    planner = truth.nodes.running["rollout_planner"]
    planner.send_signal(signal.SIGSTOP)
    try:
        expect(state(page)).to_have_text("offline")
    finally:
        planner.send_signal(signal.SIGCONT)
    expect(state(page)).not_to_have_text("offline")


def test_the_page_says_when_it_is_cut_off_and_comes_back_by_itself(browser, truth):
    environment = os.environ | {"SLAP_CONSOLE_TOKEN": "the-same-each-time"}
    with ExitStack() as first:
        address = first.enter_context(served("console", "--port", 0, env=environment))
        with opened(browser, address) as page:
            expect(page.get_by_role("button", name="east")).to_be_visible()
            first.close()
            expect(state(page)).to_have_text("offline")
            assert shown(page, "live") is None
            port = re.search(r":(\d+)/", address)[1]
            with served("console", "--port", port, env=environment):
                expect(state(page)).to_have_text(re.compile("idle|reached"))
                again = [sys.executable, "-m", "slap_planner", "console", "--port", port]
                refused = subprocess.run(again, capture_output=True, text=True, check=False)
                assert (refused.returncode, "--port" in refused.stderr) == (2, True)


def test_without_the_token_a_page_gets_nothing(browser, address):
    with opened(browser, address[:-2]) as page:
        expect(page.locator("#reason")).to_contain_text("token is missing or old")
        assert (shown(page, "live"), shown(page, "scene")) == (None, None)
