"""Zones, routes and the dock in site files, and the words that name them."""

import math

import numpy as np
import pytest
from command_line import answer, write_rooms
from PIL import Image

from slap_planner.errors import InputError
from slap_planner.planning.clearance import FreeSpace
from slap_planner.world.site_file import read_site
from slap_planner.world.site_writer import write_site
from slap_planner.world.targets import stops_of, targets_named
from slap_planner.world.zones import speed_limits

EVERYTHING = """
places: {lab: [1, 1, 0], 101: [6, 2, 1]}
routes: {round: [lab, [2, 3, 0], 101, dock]}
zones:
  - {name: stairs, kind: keep_out, polygon: [[2, 1], [3, 1], [3, 2], [2, 2]]}
  - {kind: keep_out, mask: mask.yaml}
  - {kind: slow, speed: 0.12, polygon: [[5, 0], [7, 0], [5, 2]]}
  - {kind: slow, mask: mask.yaml}
dock: [0.8, 4.0, 3.14]
"""


def read(folder, text):
    """The mask has a resolution and an origin of its own: black at x 6-7, grey at 7-8, y 3-4."""
    Image.fromarray(np.array([[255, 0, 128]] * 1, np.uint8)).save(folder / "mask.png")
    (folder / "mask.yaml").write_text(
        "{image: mask.png, mode: scale, resolution: 1.0, origin: [5, 3, 0], negate: 0, "
        "occupied_thresh: 1.0, free_thresh: 0.0}"
    )
    return read_site(write_rooms(folder, "1,0.5,1,0,0.3,0.18\n", text))


def limits_at(site, *points):
    cells = site.floor.to_cells(np.array(points)).astype(int)
    return speed_limits(site.floor, site.zones, 0.3)[cells[:, 1], cells[:, 0]].tolist()


def test_zones_bar_the_way_but_not_the_view(tmp_path):
    site = read(tmp_path, EVERYTHING)
    points = np.array([(2.5, 1.5), (6.5, 3.5), (7.5, 3.5), (1.9, 1.5), (5.2, 1.0)])
    assert site.floor.bars(points).tolist() == [True, True, False, False, False]
    assert site.floor.keep_out.sum() == 2 * 20 * 20
    assert site.floor.sees(np.array([1.0, 1.5]), np.array([[4.0, 1.5], [6.0, 1.5]])).tolist() == [
        True,
        False,
    ]
    slow = limits_at(site, (5.2, 1.0), (6.8, 1.8), (7.5, 3.5), (6.5, 3.5))
    assert slow == pytest.approx([0.12, math.inf, 0.15, math.inf])


def test_a_zone_thinner_than_a_cell_still_shuts_the_way(tmp_path):
    site = read(tmp_path, "zones: [{kind: keep_out, polygon: [[2, 0], [2.001, 0], [3, 5]]}]")
    assert not FreeSpace.of(site.floor, 0.174).joins(np.array([1.0, 2.0]), np.array([4.0, 2.0]))


def test_nav2s_own_speed_mask(data, tmp_path):
    mask = next((data / "maps/nav2_depot_speed_scale").glob("*.yaml"))
    (tmp_path / "marks.csv").write_text("id,x,y\n1,0,0\n")
    floor = data / "maps/nav2_depot/depot.yaml"
    text = f"{{map: {floor}, landmarks: marks.csv, zones: [{{kind: slow, mask: {mask}}}]}}"
    (tmp_path / "site.yaml").write_text(text)
    site = read_site(tmp_path / "site.yaml")
    limits = speed_limits(site.floor, site.zones, 0.3)
    assert 0 < limits.min() < 0.25 and 0.01 < np.isfinite(limits).mean() < 0.9


def test_a_site_that_is_written_again_keeps_them_all(tmp_path):
    site = read(tmp_path, EVERYTHING)
    again = read_site(write_site(site, tmp_path / "again"))
    assert np.array_equal(again.floor.keep_out, site.floor.keep_out)
    assert limits_at(again, (5.2, 1.0), (7.5, 3.5)) == limits_at(site, (5.2, 1.0), (7.5, 3.5))
    assert [stop.title for stop in again.routes["round"]] == ["lab", "(2.00, 3.00)", "101", "dock"]
    assert again.dock.tolist() == [0.8, 4.0, 3.14]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("zones: [{kind: keepout, mask: mask.yaml}]", "Did you mean 'keep_out'"),
        ("zones: [{kind: keep_out}]", "either a polygon or a mask"),
        ("zones: [{kind: slow, polygon: [[0, 0], [1, 0], [1, 1]]}]", "'speed' is missing"),
        ("zones: [{kind: slow, speed: 0, mask: mask.yaml}]", "from 0.02 to 2"),
        ("zones: [{kind: keep_out, speed: 0.1, mask: mask.yaml}]", "has no speed"),
        ("zones: [{kind: keep_out, polygon: [[0, 0], [1, 1]]}]", "has 2 corners"),
        ("zones: [{kind: keep_out, polygon: [[0, 0], [1, 1], [2, 2]]}]", "on one line"),
        ("zones: [{kind: keep_out, polygon: [[0, 0], [1, 1], [2, .nan]]}]", "corner 3"),
        ("zones: [{kind: keep_out, mask: none.yaml}]", "none.yaml"),
        ("places: {lab: [1, 1, 0]}\nroutes: {r: [lba]}", "stop 1.*Did you mean 'lab'"),
        ("places: {lab: [1, 1, 0]}\nroutes: {lab: [lab]}", "has this name too"),
        ("routes: {r: []}", "is empty"),
        ("routes: [a]", "round: .lab, hall."),
        ("dock: [1, 1, 180]", "degrees"),
    ],
)
def test_bad_entries(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_targets_in_a_users_words(tmp_path):
    site = read(tmp_path, EVERYTHING)
    stops = stops_of(site, targets_named(site, ["round", "101", "-1.5,2", "1, 2, 0.5"]))
    assert [stop.name for stop in stops] == ["lab", "", "101", "dock", "101", "", ""]
    assert math.isnan(stops[-2].pose[2]) and stops[-1].pose.tolist() == [1, 2, 0.5]
    for word, cause in (
        ("rond", "'round'"),
        ("1,x", "x,y"),
        ("1,2,90", "degrees"),
        ("1,nan", "x,y"),
    ):
        with pytest.raises(InputError, match=cause):
            targets_named(site, [word])


def test_check_describes_them_and_warns_of_what_cannot_work(tmp_path, capsys):
    text = EVERYTHING.replace("[2, 3, 0]", "[2.5, 1.5, 0]").replace("4.0, 3.14", "4.0, 0")
    read(tmp_path, text.replace("[[5, 0], [7, 0], [5, 2]]", "[[50, 0], [70, 0], [50, 20]]"))
    data = answer(capsys, "check", tmp_path / "site.yaml", "--out", tmp_path / "check.png")
    assert data["zones"][0] == {
        "name": "stairs",
        "kind": "keep_out",
        "speed": None,
        "area": pytest.approx(1.0),
    }
    for cause in ("covers no free floor", "it is in a keep-out zone", "cannot dock"):
        assert any(cause in warning for warning in data["warnings"]), cause
