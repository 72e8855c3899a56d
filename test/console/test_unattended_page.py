"""The schedules' editor and the History tab, in a real Chromium."""

import io
import urllib.error
import urllib.request
import zipfile

import pytest
from browser import PHONE, fill_in, opened, press, shown, tab, until
from marker_room import room
from PIL import Image
from recorded_drive import write_site
from stand_in import Notebook, console_for

from slap_planner.journal.database import save_trip
from slap_planner.journal.trip import Trip
from slap_planner.world.schedules import Schedule
from slap_planner.world.site import Work
from slap_planner.world.site_file import read_site

expect = pytest.importorskip("playwright.sync_api", reason="playwright is missing").expect
MARKUP = "<img src=x onerror=alert(1)>"
SITE = "places: {desk: [1, 1, 0], sofa: [4, 2, 0]}\nroutes:\n  round: [desk, sofa]  # mine\n"


def test_a_patrol_is_scheduled_in_plain_words_and_follows_its_names(browser, tmp_path):
    file = write_site(tmp_path, room(), SITE)

    def saved(check):
        press(page, "Save")
        until(page, lambda: check(read_site(file)) and not shown(page, "steps"))

    with console_for(Notebook(file)) as (address, *_), opened(browser, address, **PHONE) as page:
        expect(page.get_by_role("button", name="desk")).to_be_visible()
        tab(page, "Edit")
        press(page, "Work round")
        page.get_by_role("combobox", name="Stop").select_option("2. sofa")
        press(page, "OK")
        page.get_by_role("combobox", name="Photo").select_option("Yes")
        fill_in(page, "Wait (s)", "30")
        press(page, "Add a schedule")
        page.get_by_role("combobox", name="Days").select_option("Monday to Friday")
        fill_in(page, "Times", "8:30, 25:00")
        expect(page.get_by_role("alert")).to_contain_text("Write the times")
        fill_in(page, "Times", "8:30, 20:30")
        expect(page.get_by_text("At 08:30 and 20:30 on Monday through Friday")).to_be_visible()
        for old, new in (("round", "patrol"), ("sofa", "couch")):
            press(page, f"Rename {old}")
            fill_in(page, "Name", new)
            expect(page.get_by_role("button", name=f"Rename {new}")).to_be_visible()
        saved(lambda site: site.schedules == (Schedule("patrol", "30 8,20 * * 1-5"),))
        assert read_site(file).routes["patrol"][1][1::2] == ("couch", Work(30, True))
        assert "# mine" in file.read_text()
        press(page, "Remove patrol")
        press(page, "Remove that too")
        expect(page.locator(".removed")).to_be_visible()
        saved(lambda site: not (site.schedules or site.routes))


def test_history_shows_a_trip_as_text_and_only_the_token_opens_its_pictures(browser, tmp_path):
    robot = Notebook(write_site(tmp_path, room(), SITE))
    robot.journal = folder = tmp_path / "journal"
    for part in ("photos", "recordings/bag"):
        (folder / part).mkdir(parents=True)
    Image.new("L", (64, 48)).save(folder / "photos/one.jpg")
    (folder / "recordings/bag/metadata.yaml").write_text("a bag")
    kept = {"photos": ["photos/one.jpg", "../site.yaml"], "recording": "recordings/bag"}
    told = {"path": [[1, 1], [4, 2]], "events": [(3.0, MARKUP)], "predicted_success": 0.9}
    frame = read_site(robot.site).frame
    save_trip(folder, Trip(MARKUP, "sofa", 1e9, 9, "stalled", frame=frame, **kept, **told), 1e6)
    with console_for(robot) as (address, *_), opened(browser, address) as page:
        tab(page, "History")
        expect(page.get_by_text("Predicted to arrive: 90.0 %. Arrived: 0.0 %.")).to_be_visible()
        press(page, "Show sofa")
        expect(page.locator("#history").get_by_text(MARKUP)).to_have_count(2)
        expect(page.locator("#history img")).to_have_js_property("naturalWidth", 64)
        assert shown(page, "trip.path") == told["path"]
        with page.expect_download() as download:
            press(page, "Save the recording")
        bag = zipfile.ZipFile(io.BytesIO(download.value.path().read_bytes()))
        assert bag.namelist() == ["bag/metadata.yaml"]
        for path in ("history", "history/1", "history/1/photo/0", "history/1/recording"):
            with pytest.raises(urllib.error.HTTPError, match="401"):
                urllib.request.urlopen(f"{address.partition('?')[0]}api/{path}")
