"""Driving from a small phone's Chromium, over a link that stalls."""

import re
from types import SimpleNamespace

import pytest
from browser import PHONE, opened, press, state, tab, tap, until
from marker_room import room
from recorded_drive import write_site
from stand_in import Notebook, console_for

expect = pytest.importorskip("playwright.sync_api", reason="playwright is missing").expect

SMALL = PHONE | {"viewport": {"width": 390, "height": 664}}
PROBLEM = {"serious": True, "text": "The localizer is silent. " + "See to it. " * 20}


@pytest.fixture
def user(browser, tmp_path):
    more = "places: {desk: [1, 1, 0], dock: [3, 3, 0]}\ndock: [0.3, 2, 3.14]\n"
    robot = Notebook(write_site(tmp_path, room(), more))
    with console_for(robot) as (direct, address, relay), opened(browser, address, **SMALL) as page:
        page.add_init_script("delete AbortSignal.timeout")  # as in Safari 15
        page.reload()
        expect(page.get_by_role("button", name="desk")).to_be_visible()
        yield SimpleNamespace(page=page, robot=robot, relay=relay, direct=direct)


def test_a_command_that_the_link_has_held_up_is_dropped(user):
    user.relay.holds_requests = True
    press(user.page, "desk")
    user.page.wait_for_timeout(2000)
    user.relay.holds_requests = False
    expect(user.page.get_by_role("alert")).to_contain_text(re.compile("dropped|not sent"))
    assert user.robot.goals == []
    expect(state(user.page)).to_have_text("idle")
    press(user.page, "desk")
    until(user.page, lambda: user.robot.goals == ["desk"])


def test_stop_outranks_what_was_sent_before_it_but_not_what_follows(user, browser):
    with opened(browser, user.direct) as other:
        expect(state(other)).to_have_text("idle")
        user.relay.holds_requests = True
        press(user.page, "desk")
        press(other, "Stop")
        until(other, lambda: user.robot.stops)
        user.relay.holds_requests = False
    expect(user.page.get_by_role("alert")).to_contain_text(re.compile("dropped|not sent"))
    expect(state(user.page)).to_have_text("idle")
    user.page.evaluate("for (const id of ['stop', 'dock']) document.getElementById(id).click()")
    until(user.page, lambda: user.robot.goals)
    assert (user.robot.goals, user.robot.stops) == (["0.3,2,3.14"], 2)


def test_nothing_is_sent_to_a_robot_that_is_offline(user):
    user.robot.state["status"] = None
    expect(state(user.page)).to_have_text("offline")
    press(user.page, "desk")
    expect(user.page.get_by_role("alert")).to_contain_text("offline")
    assert user.robot.goals == []


@pytest.mark.parametrize(("name", "control"), [("Go", "desk"), ("Drive", "Forward")])
def test_no_problem_moves_a_control(user, name, control):
    tab(user.page, name)
    button = user.page.get_by_role("button", name=control, exact=True)
    before = button.bounding_box()
    user.robot.state["problems"] = [PROBLEM]
    user.robot.say("relocalizing", "lost", "the robot was lifted; " * 9)
    expect(user.page.locator("#problems")).to_contain_text("silent")
    assert button.bounding_box() == before


def test_the_whole_pad_and_the_word_lost_are_in_view_together(user, tmp_path):
    user.robot.state |= {"problems": [PROBLEM], "pose": None}
    user.robot.say("relocalizing", "still_lost", "the robot was lifted")
    tab(user.page, "Drive")
    expect(user.page.locator("#reason")).to_contain_text("Lost")
    user.page.screenshot(path=tmp_path / "pad.png")
    for part in [user.page.locator("#reason"), *user.page.locator("#pad button").all()]:
        expect(part).to_be_in_viewport(ratio=1)


@pytest.mark.parametrize(
    ("status", "more", "words"),
    [
        (("idle", "bump", "bumper pressed"), {}, "bumper pressed"),
        (("reached", "localizer_silent", "the localizer is silent"), {}, "localizer is silent"),
        (("reached", "arrived", "position known"), {"problems": [PROBLEM]}, "localizer is silent"),
        (("idle",), {"pose": None}, "Lost"),
    ],
)
def test_a_robot_in_trouble_is_never_green(user, status, more, words):
    expect(state(user.page)).to_have_class("good")
    user.robot.say(*status)
    user.robot.state |= more
    expect(user.page.locator("#reason")).to_contain_text(words)
    expect(state(user.page)).to_have_class("bad")


def test_the_arrow_keys_drive_after_a_click_on_the_map(user):
    tab(user.page, "Drive")
    tap(user.page, (3, 2))
    user.page.keyboard.down("ArrowUp")
    until(user.page, lambda: (1, 0) in user.robot.wheels)


def test_a_double_tap_on_pause_pauses(user):
    user.page.get_by_role("button", name="Pause").dblclick(delay=60)
    user.page.wait_for_timeout(1000)
    assert user.robot.calls == ["pause"]


def test_the_room_is_forgotten_only_after_asking(user):
    press(user.page, "Forget the room")
    assert not user.robot.calls
    press(user.page, "Erase them")
    until(user.page, lambda: user.robot.calls == ["forget_room"])


def test_a_preview_goes_once_the_robot_has_moved_and_a_notice_takes_no_tap(user):
    page = user.page
    press(page, "Forget obstacles")
    press(page, "Forget them")
    expect(page.get_by_role("alert")).to_be_visible()
    box = page.get_by_role("alert").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator("#prompt")).to_contain_text("chance of arriving")
    expect(page.get_by_role("alert")).to_be_hidden()
    user.robot.state["pose"] = [2.0, 1.0, 0.0]
    expect(page.locator("#prompt")).to_be_hidden(timeout=5000)
