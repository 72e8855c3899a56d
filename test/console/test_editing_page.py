"""Editing in a real Chromium, while others edit too and the link fails."""

from types import SimpleNamespace

import pytest
from browser import fill_in, opened, press, shown, tab, tap, until
from marker_room import room
from recorded_drive import write_site
from stand_in import Notebook, console_for

from slap_planner.world.site_file import read_site

expect = pytest.importorskip("playwright.sync_api", reason="playwright is missing").expect

RUG = "  - {name: rug, kind: slow, speed: 0.1, polygon: [[1, 3], [2, 3], [2, 3.5]]}  # shaggy\n"
STAIRS = (
    "  # NEVER remove: open stairwell\n"
    "  - {name: stairs, kind: keep_out, polygon: [[5, 0], [6, 0], [6, 1]]}\n"
)
MORE = f"""\
places:
  desk: [1, 1, 0]
  printer: [2, 2, 0]
  sofa: [4, 2, 0]
routes:
  round: [desk, printer, sofa]
dock: [0.3, 2, 3.14]
zones:
{RUG}{STAIRS}"""
DEAF_AFTER_SAVING = """() => {
  const send = WebSocket.prototype.send;
  WebSocket.prototype.send = function (text) {
    if (JSON.parse(text).do === "save") this.onmessage = null;
    send.call(this, text);
  };
}"""
SQUARE = (3, 1), (4, 1), (4, 1.5), (3, 1.5)


@pytest.fixture
def user(browser, tmp_path):
    file = write_site(tmp_path, room(), MORE)
    with console_for(Notebook(file)) as (_, address, relay), opened(browser, address) as page:
        expect(page.get_by_role("button", name="desk")).to_be_visible()
        tab(page, "Edit")
        yield SimpleNamespace(page=page, file=file, relay=relay)


def by_hand(user, old, new):
    version = shown(user.page, "scene.version")
    user.file.write_text(user.file.read_text().replace(old, new))
    until(user.page, lambda: shown(user.page, "scene.version") != version)


def says(page, words):
    expect(page.get_by_role("alert")).to_contain_text(words)


def saved(user):
    press(user.page, "Save")
    says(user.page, "Saved")
    return read_site(user.file)


def test_a_change_to_a_zone_that_has_gone_meanwhile_never_lands_on_the_next(user):
    press(user.page, "Change rug")
    by_hand(user, RUG, "")
    press(user.page, "OK")
    says(user.page, "changed or removed")
    expect(user.page.get_by_role("button", name="Save")).to_be_disabled()


def test_a_redraw_finds_its_zone_though_the_list_has_changed_under_it(user):
    press(user.page, "Remove rug")
    expect(user.page.get_by_role("button", name="Remove rug")).to_have_count(0)
    press(user.page, "Redraw stairs")
    press(user.page, "Undo")
    expect(user.page.get_by_role("button", name="Remove rug")).to_be_visible()
    tap(user.page, *SQUARE)
    press(user.page, "Done")
    assert [len(zone.shape) for zone in saved(user).zones] == [3, 4]


def test_a_draft_is_merged_with_outside_changes_and_only_a_conflict_must_be_dropped(user):
    press(user.page, "Remove rug")
    press(user.page, "Rename sofa")
    fill_in(user.page, "Name", "couch")
    expect(user.page.get_by_role("button", name="Remove couch")).to_be_visible()
    by_hand(user, "places:\n", "# Theirs.\nplaces:\n  door: [3, 3, 0]\n")
    by_hand(user, "speed: 0.1", "speed: 0.2")
    press(user.page, "Save")
    says(user.page, "Nothing was saved")
    press(user.page, "Drop Removing rug is in conflict")
    site = saved(user)
    assert list(site.places) == ["door", "desk", "printer", "couch"]
    assert (site.zones[0].speed, site.routes["round"][2].name) == (0.2, "couch")
    assert "# Theirs." in user.file.read_text()


def test_saving_twice_is_saving_once(user):
    page = user.page
    press(page, "Remove rug")
    page.get_by_role("button", name="Save").dblclick()
    says(page, "Saved")
    press(page, "Rename desk")
    fill_in(page, "Name", "table")
    expect(page.get_by_role("button", name="Remove table")).to_be_visible()
    page.evaluate(DEAF_AFTER_SAVING)
    press(page, "Save")
    until(page, lambda: "table" in user.file.read_text())
    user.relay.cut()
    says(page, "Saved")
    expect(page.get_by_role("button", name="Save")).to_be_disabled()
    assert [zone.name for zone in read_site(user.file).zones] == ["stairs"]


def test_comments_stay_with_their_entries(user):
    press(user.page, "Remove rug")
    press(user.page, "Redraw stairs")
    tap(user.page, *SQUARE)
    press(user.page, "Done")
    saved(user)
    comment, entry = user.file.read_text().partition("zones:\n")[2].splitlines()
    assert "NEVER" in comment and "stairs" in entry and "#" not in entry


def test_a_refused_name_keeps_the_points_and_an_odd_one_reads_back(user):
    press(user.page, "Add a place")
    tap(user.page, (3, 2), (4, 2))
    for name, cause in (("desk", "taken"), ("dock", "the dock's")):
        fill_in(user.page, "Name", name)
        says(user.page, cause)
    fill_in(user.page, "Name", "<<")
    expect(user.page.get_by_role("button", name="Remove <<")).to_be_visible()
    assert saved(user).places["<<"] == pytest.approx([3, 2, 0], abs=0.02)


def test_what_slap_check_would_say_is_said_before_saving(user):
    page, before = user.page, user.file.read_text()
    press(page, "Move desk")
    tap(page, (6.0, 2), (5, 2))
    press(page, "Add a zone")
    tap(page, (-0.3, 1), (-0.3, 2), (-0.2, 2))
    press(page, "Done")
    press(page, "OK")
    press(page, "Add a door")
    tap(page, (3, 0), (3, 1))
    page.get_by_label("One marker").fill("5000")
    fill_in(page, "Name", "hatch")
    expect(page.get_by_role("button", name="Remove hatch")).to_be_visible()
    press(page, "Save")
    for warning in ("cannot reach the place 'desk'", "covers no free floor", "ends at id 1023"):
        expect(page.locator("#prompt")).to_contain_text(warning)
    assert user.file.read_text() == before
    press(page, "Save anyway")
    says(page, "Saved")


def test_a_place_is_taken_out_of_its_routes_whose_stops_can_be_reordered(user):
    press(user.page, "Remove printer")
    expect(user.page.locator("#prompt")).to_contain_text("a stop on round")
    press(user.page, "Take it out")
    expect(user.page.get_by_role("button", name="Remove printer")).to_have_count(0)
    for name in ("Change round", "dock", "Bring forward stop 3", "Remove stop 1", "Done"):
        press(user.page, name)
    assert [stop.name for stop in saved(user).routes["round"]] == ["dock", "sofa"]


def test_a_double_tap_on_remove_removes_one_entry(user):
    remove = user.page.get_by_role("button", name="Remove rug")
    remove.scroll_into_view_if_needed()
    box = remove.bounding_box()
    for _ in range(2):
        user.page.mouse.click(box["x"] + 9, box["y"] + box["height"] / 2)
        expect(remove).to_have_count(0)
    assert [zone.name for zone in saved(user).zones] == ["stairs"]


def test_a_places_accuracy_is_set_kept_and_cleared(user):
    page = user.page
    by_hand(user, "[4, 2, 0]", "[4, 2, 0]  # soft")
    press(page, "Accuracy sofa")
    fill_in(page, "Accuracy (m)", "0.6")
    expect(page.locator("#entries")).to_contain_text("Within 0.6 m")
    assert saved(user).accuracies == {"sofa": 0.6}
    press(page, "Rename sofa")
    fill_in(page, "Name", "couch")
    press(page, "Move couch")
    tap(page, (3, 2), (4, 2))
    until(page, lambda: shown(page, "steps.length") == 2)
    press(page, "Save")
    until(page, lambda: not shown(page, "steps.length"))
    site = read_site(user.file)
    assert site.places["couch"] == pytest.approx([3, 2, 0], abs=0.02)
    assert (site.accuracies, site.routes["round"][2].accuracy) == ({"couch": 0.6}, 0.6)
    press(page, "Accuracy couch")
    expect(page.get_by_label("Accuracy (m)")).to_have_value("0.6")
    fill_in(page, "Accuracy (m)", "")
    expect(page.locator("#entries")).not_to_contain_text("Within")
    press(page, "Save")
    until(page, lambda: not read_site(user.file).accuracies)
    assert "couch: [" in user.file.read_text() and "# soft" in user.file.read_text()
