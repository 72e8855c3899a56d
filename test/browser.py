"""A real Chromium, and the console as a process."""

import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest

LAPTOP = {"viewport": {"width": 1280, "height": 760}}
PHONE = {
    "viewport": {"width": 390, "height": 780},
    **{"device_scale_factor": 2, "has_touch": True, "is_mobile": True},
}
_QUIET = ("--disable-background-networking", "--disable-component-update", "--disable-quic")


@contextmanager
def chromium():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is missing")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if path is None:
        pytest.skip("chromium is missing")
    playwright.expect.set_options(timeout=60_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=[*_QUIET, "--disable-gpu"])


@contextmanager
def opened(browser, address, **options):
    """A page that must raise no error, and load nothing from elsewhere."""
    context, faults = browser.new_context(**(options or LAPTOP)), []
    page, home = context.new_page(), address.partition("/?")[0]
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: home in request.url or faults.append(request.url))
    page.goto(address)
    try:
        yield page
    finally:
        context.close()
    assert not faults


@contextmanager
def served(*words, **options):
    """A ``slap`` command that prints an address, and must end cleanly. Yields that address."""
    command = [sys.executable, "-m", "slap_planner", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()
    assert process.returncode == 0


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def tab(page, name):
    page.get_by_role("tab", name=name).click()


def fill_in(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    press(page, "OK")


def until(page, condition):
    for _ in range(1200):
        if condition():
            return
        page.wait_for_timeout(50)
    raise AssertionError("it never happened")


def state(page):
    return page.get_by_role("status").first


def tap(page, *points):
    """Tap the map at points of the floor, with the mouse."""
    for point in points:
        script = "async (point) => (await import('./view.js')).toScreen(point)"
        x, y = page.evaluate(script, list(point))
        page.locator("#map").click(position={"x": x, "y": y})


def shown(page, path):
    """A part of what the page is drawing, such as ``live.pose``."""
    return page.evaluate(f"async () => (await import('./model.js')).model.{path}")
