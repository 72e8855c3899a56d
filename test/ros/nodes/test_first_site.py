"""The getting-started guide, followed in a browser from an empty folder to a saved route."""

import math
import os
import re
from dataclasses import replace

import numpy as np
import pytest
from browser import chromium, fill_in, opened, press, served, shown, state, tab, tap
from diagnostic_msgs.msg import DiagnosticArray
from PIL import Image, ImageDraw
from ros_rig import write_scenario
from truth import running, watching

from slap_planner.models.geometry import distance, wrap
from slap_planner.world.grid import FREE
from slap_planner.world.landmark_file import read_landmarks
from slap_planner.world.site_file import read_site
from slap_planner.world.site_writer import write_site

expect = pytest.importorskip("playwright.sync_api", reason="playwright is missing").expect
START = [2.0, 1.3, 0.0]


def steer(page, truth, point):
    """As a person would, with the arrow keys and an eye on the robot."""
    down = set()

    def arrived():
        nonlocal down
        off = wrap(math.atan2(*(np.array(point) - truth.pose[:2])[::-1]) - truth.pose[2])
        there = distance(truth.pose, point) < 0.2
        keys = {"ArrowUp": abs(off) < 0.8, "ArrowLeft": off > 0.15, "ArrowRight": off < -0.15}
        wanted = {key for key, pressed in keys.items() if pressed and not there}
        for key in wanted - down:
            page.keyboard.down(key)
        for key in down - wanted:
            page.keyboard.up(key)
        down = wanted
        return there

    truth.wait(arrived)


def demo(room, tmp_path, log):
    (tmp_path / "home").mkdir(exist_ok=True)
    scenario = write_scenario(tmp_path, room, START)
    scenario.write_text(scenario.read_text() + "flaws: typical\n")
    words = ("demo", scenario, "--console", "--site", "home", "--out", "out")
    return served(*words, cwd=tmp_path, stderr=log)


def test_from_an_empty_folder_to_a_saved_route(room, tmp_path, monkeypatch):
    with (
        (tmp_path / "said").open("w") as log,
        demo(room, tmp_path, log) as address,
        chromium() as browser,
        opened(browser, address) as page,
    ):
        domain = re.search(r"domain (\d+)", (tmp_path / "said").read_text())[1]
        monkeypatch.setitem(os.environ, "ROS_DOMAIN_ID", domain)
        with page.expect_download(timeout=120_000) as download:
            press(page, "Print on A4")
        assert download.value.path().read_bytes().count(b"/Type /Page ") == 30
        with watching() as truth:
            truth.wait(lambda: truth.pose is not None)
            press(page, "Start the lap")
            expect(page.locator("#setup")).to_contain_text("Begin facing")
            for corner in ([3.6, 1.3], [3.6, 2.6], [1.6, 2.6]):
                steer(page, truth, corner)
            press(page, "Finish the lap")
            expect(page.locator("#setup")).to_contain_text("End the lap where it began")
            press(page, "Drive on")
            expect(page.locator("#pad")).to_be_visible()
            for corner in ([1.5, 1.3], [3.2, 1.3]):
                steer(page, truth, corner)
            expect(page.locator("#setup")).to_contain_text("The loop is closed")
            page.screenshot(path=tmp_path / "lap.png")
            press(page, "Finish the lap")
            expect(page.locator("#setup")).to_contain_text("markers are measured")
            assert not (tmp_path / "home" / "site.yaml").exists()
            page.screenshot(path=tmp_path / "result.png")
            press(page, "Use it")

            truth.wait(lambda: shown(page, "live?.pose") and shown(page, "scene?.floor"))
            tab(page, "Edit")
            press(page, "Add a place")
            tap(page, (1.5, 1.0), (1.5, 2.0))
            fill_in(page, "Name", "window")
            press(page, "Add a route")
            for name in ("window", "start", "Done"):
                press(page, name)
            fill_in(page, "Name", "round")
            expect(page.get_by_role("button", name="Remove round")).to_be_visible()
            press(page, "Save")
            tab(page, "Go")
            press(page, "round")
            truth.wait(lambda: distance(truth.pose, [3.5, 2.3]) < 0.25)
            page.screenshot(path=tmp_path / "route.png")
            expect(state(page)).to_have_text("reached")
            assert distance(truth.pose, START) < 0.25
            assert "collision" not in truth.events
    assert list(read_site(tmp_path / "home").routes) == ["round"]


def test_from_a_picture_to_spots_for_markers_by_way_of_a_wrong_length(room, tmp_path):
    picture = Image.new("RGB", (700, 500), "white")
    ImageDraw.Draw(picture).rectangle([50, 50, 650, 450], outline="black", width=8)
    picture.save(tmp_path / "plan.jpg")
    file = tmp_path / "home" / "site.yaml"

    def measure(metres):
        expect(page.locator("#prompt")).to_contain_text("Tap both ends")
        page.wait_for_timeout(500)
        tap(page, (50, 250), (650, 250))
        fill_in(page, "Metres", metres)

    with (
        demo(room, tmp_path, None) as address,
        chromium() as browser,
        opened(browser, address) as page,
    ):
        page.locator("input[type=file]").set_input_files(tmp_path / "plan.jpg")
        measure("60")
        expect(page.locator("#prompt")).to_contain_text(re.compile(r"58\.\d by 38\.\d m"))
        press(page, "Measure again")
        measure("9")
        press(page, "Use it")
        for name in ("Undo the floor plan", "Go ahead"):
            press(page, name)
        page.locator("input[type=file]").set_input_files(tmp_path / "plan.jpg")
        measure("6")
        expect(page.locator("#prompt")).to_contain_text("22 m²")
        page.screenshot(path=tmp_path / "plan.png")
        assert not file.exists()
        press(page, "Use it")
        press(page, "Choose spots for markers")
        expect(page.get_by_role("progressbar")).to_be_visible()
        expect(page.locator("#setup")).to_contain_text("more markers as the picture shows")
        page.screenshot(path=tmp_path / "spots.png")
        press(page, "Use it")
        expect(page.get_by_role("button", name="Start the lap")).to_be_visible()
        page.screenshot(path=tmp_path / "numbers.png")
    table = read_landmarks(file.with_name("landmarks.csv"))
    assert table.equals(read_site(file).landmarks)
    assert np.ptp(table.positions, axis=0) == pytest.approx([5.85, 3.85], abs=0.1)


def test_only_the_markers_that_were_just_added_are_printed(room, tmp_path):
    made = read_site(room)
    sparse = replace(made, landmarks=made.landmarks.take([0, 1]))
    file = write_site(sparse, tmp_path / "home")
    with (
        demo(room, tmp_path, None) as address,
        chromium() as browser,
        opened(browser, address) as page,
    ):
        tab(page, "Set up")
        press(page, "Choose spots for more")
        expect(page.locator("#setup")).to_contain_text("more markers as the", timeout=120_000)
        press(page, "Use it")
        expect(page.get_by_role("button", name="Print all on A4")).to_be_visible()
        page.screenshot(path=tmp_path / "print.png")
        new = len(read_site(file).landmarks) - 2
        with page.expect_download(timeout=120_000) as download:
            press(page, f"Print the {new} new on A4")
        assert download.value.path().read_bytes().count(b"/Type /Page ") == new


def test_a_lap_goes_on_after_a_restart_calibrates_the_robot_and_a_later_one_adds_floor(
    room, tmp_path
):
    (home := tmp_path / "home").mkdir()
    scenario = write_scenario(tmp_path, room, START)
    scenario.write_text(scenario.read_text() + "flaws: {rotation_scale: 1.15}\n")
    said = {}

    def finish(words):
        press(page, "Finish the lap")
        expect(page.locator("#setup")).to_contain_text(words)
        press(page, "Use it")
        expect(page.get_by_role("button", name="Undo the lap")).to_be_visible()
        return read_site(home).floor

    def drive(button, *corners):
        press(page, button)
        expect(page.locator("#setup")).to_contain_text("m driven")
        for corner in corners:
            steer(page, truth, corner)

    with running(home, scenario) as truth, chromium() as browser:
        truth.node.create_subscription(
            DiagnosticArray,
            "/diagnostics",
            lambda m: said.update({v.key: v.value for each in m.status for v in each.values}),
            10,
        )
        with served("console", "--port", 0) as address, opened(browser, address) as page:
            drive("Start the lap", [3.4, 1.3], [3.4, 2.2])
        with served("console", "--port", 0) as address, opened(browser, address) as page:
            drive("Drive on", [1.8, 2.2], [1.8, 1.3], [2.6, 1.3])
            first = finish("markers are measured")
            truth.wait(lambda: abs(float(said["turn_scale"].split()[0]) - 1 / 1.15) < 0.04)
            drive("Start the lap", [4.8, 1.2])
            second = finish("The floor grows")
    spots = np.array([[1.2, 0.0], [2.7, -0.1]])  # driven before the restart, and in the later lap
    drivable = [(each.values_at(spots) == FREE) & ~each.bars(spots) for each in (first, second)]
    assert np.array(drivable).tolist() == [[True, False], [True, True]]
