"""Editing a site's files."""

import io
import os
from dataclasses import replace

import numpy as np
import pytest
from marker_room import room
from PIL import Image, ImageDraw
from recorded_drive import write_site

from slap_planner.console.plan_picture import grid_of_picture
from slap_planner.console.site_store import SiteStore
from slap_planner.errors import InputError
from slap_planner.world import site_writer
from slap_planner.world.grid import FREE, OCCUPIED, UNKNOWN
from slap_planner.world.site_file import read_site
from slap_planner.world.zones import ONLY_SEEN, Zone

MORE = "places:\n  desk: [1, 1, 0]  # mine\nroutes:\n  round: [desk, [2, 2, 0]]\n"
SQUARE = [[2, 1], [3, 1], [3, 2], [2, 2]]
SOFA = {"section": "places", "name": "sofa", "value": [4, 2, 0]}


@pytest.fixture
def store(tmp_path):
    return SiteStore(write_site(tmp_path / "site", room(), MORE))


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_every_kind_of_edit_is_saved_with_the_comments_and_a_whole_backup(store):
    store.file.chmod(0o640)
    before = files(store.folder)
    door = {"name": "in", "from": [1, 3], "to": [2, 3], "markers": [500, 501]}
    edits = [
        SOFA,
        {"section": "places", "key": "desk", "name": "my desk", "value": [1, 1, 0]},
        {"section": "routes", "name": "tour", "value": ["sofa", "dock"]},
        {
            "section": "zones",
            "value": {"name": "", "kind": "slow", "speed": 0.1, "polygon": SQUARE},
        },
        {"section": "zones", "key": 0, "value": {"kind": "keep_out", "speed": None}},
        {"section": "doors", "value": door},
        {"section": "dock", "value": [0.3, 2, 3.14]},
        {"section": "paint", "name": "wall", "value": [[5, 1], [5.1, 1], [5.1, 2], [5, 2]]},
    ]
    assert len(store.draft(store.version, edits)["places"]) == 2
    assert files(store.folder) == before
    store.save(store.version, edits)
    site, backup = read_site(store.file), store.folder / "site.yaml.bak"
    assert [stop.name for stop in site.routes["round"]] == ["my desk", ""]
    assert (site.doors[0].markers, site.dock[0], list(site.routes)[1]) == ((500, 501), 0.3, "tour")
    assert site.floor.bars(np.array([2.5, 1.5]))
    assert site.floor.values_at(np.array([5.05, 1.5])) == OCCUPIED
    assert "# mine" in store.file.read_text()
    assert backup.read_bytes() == before.pop(store.file)
    assert before.items() <= files(store.folder).items()
    assert store.file.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("name", ["site.yaml", "landmarks.csv", "map.yaml"])
def test_a_file_that_changed_meanwhile_is_not_overwritten(store, name):
    with (store.folder / name).open("a") as file:
        file.write("# theirs\n")
    before, version = files(store.folder), store.version
    with pytest.raises(InputError, match="changed since"):
        store.save(version, [SOFA])
    assert files(store.folder) == before


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"section": "places", "key": "desk"}, "no place 'desk'"),
        (SOFA | {"name": "desk"}, "taken"),
        (SOFA | {"name": "round"}, "this name too"),
        (SOFA | {"name": "a\nb"}, "control characters"),
        (SOFA | {"value": [1, float("nan"), 0]}, "finite"),
        ({"section": "routes", "key": "round", "value": 7}, "Give a list"),
        ({"section": "zones", "value": {"kind": "keep_out", "mask": "../map.yaml"}}, "'mask'"),
        ({"section": "zones", "key": 3}, "no such entry"),
        ({"section": "map", "value": "../map.yaml"}, "cannot be edited"),
        ({"section": "paint", "name": "floor", "value": [[50, 0], [51, 0], [51, 1]]}, "off the"),
        ("nonsense", "an edit"),
    ],
)
def test_a_bad_edit_is_refused_and_writes_nothing(store, edit, cause):
    before = files(store.folder.parent)
    with pytest.raises(InputError, match=cause):
        store.save(store.version, [edit])
    assert files(store.folder.parent) == before


def test_neither_a_map_elsewhere_nor_a_link_is_written_through(tmp_path):
    write_site(tmp_path / "shared", room())
    (folder := tmp_path / "site").mkdir()
    (folder / "site.yaml").write_text(
        "map: ../shared/map.yaml\nlandmarks: ../shared/landmarks.csv\n"
    )
    for name in ("site.yaml.bak", "floor-1.png"):
        os.symlink(tmp_path / "shared" / "site.yaml", folder / name)  # noqa: PTH211
    before, store = files(tmp_path / "shared"), SiteStore(folder)
    store.save(store.version, [{"section": "paint", "name": "wall", "value": SQUARE}])
    assert read_site(folder).floor.values_at(np.array([2.5, 1.5])) == OCCUPIED
    assert files(tmp_path / "shared") == before


def test_seen_ground_is_barred_until_it_is_confirmed(tmp_path):
    site = room()
    mask = replace(site.floor, cells=np.where(site.floor.cells == FREE, 100, 0).astype(np.int8))
    store = SiteStore(
        site_writer.write_site(replace(site, zones=(Zone(ONLY_SEEN, 0.0, mask),)), tmp_path)
    )
    store.save(store.version, [{"section": "paint", "name": "confirm", "value": SQUARE}])
    assert store.site.floor.bars(np.array([[2.5, 1.5], [4, 1.5]])).tolist() == [False, True]
    everything = [[-1, -1], [7, -1], [7, 5], [-1, 5]]
    store.save(store.version, [{"section": "paint", "name": "confirm", "value": everything}])
    assert not store.site.zones
    assert np.array_equal(store.site.floor.cells == FREE, site.floor.cells == FREE)


def test_only_a_change_of_the_ground_is_one_for_the_nodes(store):
    before = store.version, store.site.version
    store.save(store.version, [SOFA])
    named = store.version, store.site.version
    store.save(store.version, [{"section": "dock", "value": [0.3, 2, 3.14]}])
    assert before[0] != named[0]
    assert before[1] == named[1] != store.site.version


def test_a_picture_and_one_length_start_a_site(tmp_path):
    picture, data = Image.new("RGB", (800, 600), "ivory"), io.BytesIO()
    ImageDraw.Draw(picture).rectangle([100, 50, 700, 450], outline="navy", width=2)
    picture.save(data, "JPEG")
    store = SiteStore(tmp_path)
    store.start_from(grid_of_picture(data.getvalue(), 0.01))
    values = read_site(tmp_path).floor.values_at(np.array([[4, 3], [1.01, 3], [4, 1], [4, 5.4]]))
    assert values.tolist() == [FREE, OCCUPIED, UNKNOWN, FREE]
    with pytest.raises(InputError, match="has a floor plan already"):
        store.start_from(store.site.floor)
    with pytest.raises(InputError, match="in metres"):
        grid_of_picture(data.getvalue(), 1.0)
    with pytest.raises(InputError, match="not a picture"):
        grid_of_picture(b"<svg/>", 0.01)
