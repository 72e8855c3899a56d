"""Editing a site's files."""

import os
import uuid
from dataclasses import replace

import numpy as np
import pytest
from marker_room import room
from recorded_drive import write_site

from slap_planner.console.site_store import SiteStore
from slap_planner.errors import InputError
from slap_planner.settings import Settings
from slap_planner.world import site_writer
from slap_planner.world.grid import FREE, OCCUPIED
from slap_planner.world.site_file import read_site
from slap_planner.world.zones import ONLY_SEEN, Zone

MORE = "places:\n  desk: [1, 1, 0]  # mine\nroutes:\n  round: [desk, [2, 2, 0]]\n"
SQUARE = [[2, 1], [3, 1], [3, 2], [2, 2]]
SOFA = {"section": "places", "name": "sofa", "value": [4, 2, 0]}


@pytest.fixture
def store(tmp_path):
    return SiteStore(write_site(tmp_path / "site", room(), MORE))


def steps(store, *edits):
    """One step. An edit with ``of`` is of the entry at that index."""

    def with_id(edit):
        if "of" not in edit:
            return edit
        entry = store.scene()[edit["section"]][edit["of"]]
        return {key: value for key, value in edit.items() if key != "of"} | {"id": entry["id"]}

    return [{"key": str(uuid.uuid4()), "edits": [*map(with_id, edits)]}]


def save(store, *edits):
    store.save(steps(store, *edits))


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_every_kind_of_edit_is_saved_with_the_comments_and_a_whole_backup(store):
    store.file.chmod(0o640)
    before = files(store.folder)
    door = {"name": "in", "from": [1, 3], "to": [2, 3], "markers": [500, 501]}
    edits = [
        SOFA,
        {"section": "places", "of": 0, "name": "my desk", "value": [1, 1, 0]},
        {"section": "routes", "name": "tour", "value": ["sofa", "dock"]},
        {
            "section": "zones",
            "value": {"name": "", "kind": "keep_out", "speed": None, "polygon": SQUARE},
        },
        {"section": "doors", "value": door},
        {"section": "dock", "value": [0.3, 2, 3.14]},
        {"section": "paint", "name": "wall", "value": [[5, 1], [5.1, 1], [5.1, 2], [5, 2]]},
    ]
    assert len(store.draft(steps(store, *edits), Settings())["places"]) == 2
    assert files(store.folder) == before
    save(store, *edits)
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
def test_what_changed_meanwhile_is_kept(store, name):
    with (store.folder / name).open("a") as file:
        file.write("# theirs\n")
    save(store, SOFA)
    assert "# theirs" in (store.folder / name).read_text()
    assert "sofa" in read_site(store.file).places


def test_a_step_is_saved_once_and_adding_twice_adds_once_even_after_a_restart(store):
    zone = {"section": "zones", "value": {"kind": "keep_out", "polygon": SQUARE}}
    renaming = steps(store, {"section": "places", "of": 0, "name": "table", "value": [1, 1, 0]})
    for _ in range(2):
        store.save(renaming)
        save(SiteStore(store.path), zone, SOFA)
    site = read_site(store.file)
    assert (list(site.places), len(site.zones)) == (["table", "sofa"], 1)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"section": "places", "of": 0}, "no place 'desk'"),
        (SOFA | {"name": "desk"}, "taken"),
        (SOFA | {"name": "dock"}, "the dock's"),
        (SOFA | {"name": "a\u00a0b"}, "cannot store"),
        (SOFA | {"name": "round"}, "this name too"),
        (SOFA | {"name": "a\nb"}, "control characters"),
        (SOFA | {"value": [1, float("nan"), 0]}, "finite"),
        ({"section": "routes", "of": 0, "value": 7}, "Give a list"),
        ({"section": "zones", "value": {"kind": "keep_out", "mask": "../map.yaml"}}, "'mask'"),
        ({"section": "zones", "id": "gone"}, "changed or removed"),
        ({"section": "map", "value": "../map.yaml"}, "cannot be edited"),
        ({"section": "paint", "name": "floor", "value": [[50, 0], [51, 0], [51, 1]]}, "off the"),
        ("nonsense", "an edit"),
    ],
)
def test_a_bad_edit_is_refused_and_writes_nothing(store, edit, cause):
    before = files(store.folder.parent)
    with pytest.raises(InputError, match=cause):
        save(store, edit)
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
    save(store, {"section": "paint", "name": "wall", "value": SQUARE})
    assert read_site(folder).floor.values_at(np.array([2.5, 1.5])) == OCCUPIED
    assert files(tmp_path / "shared") == before


def test_seen_ground_is_barred_until_it_is_confirmed(tmp_path):
    site = room()
    mask = replace(site.floor, cells=np.where(site.floor.cells == FREE, 100, 0).astype(np.int8))
    store = SiteStore(
        site_writer.write_site(replace(site, zones=(Zone(ONLY_SEEN, 0.0, mask),)), tmp_path)
    )
    save(store, {"section": "paint", "name": "confirm", "value": SQUARE})
    assert store.site.floor.bars(np.array([[2.5, 1.5], [4, 1.5]])).tolist() == [False, True]
    everything = [[-1, -1], [7, -1], [7, 5], [-1, 5]]
    save(store, {"section": "paint", "name": "confirm", "value": everything})
    assert not store.site.zones
    assert np.array_equal(store.site.floor.cells == FREE, site.floor.cells == FREE)


def test_only_a_change_of_the_ground_is_one_for_the_nodes(store):
    before = store.version, store.site.version
    save(store, SOFA)
    named = store.version, store.site.version
    save(store, {"section": "dock", "value": [0.3, 2, 3.14]})
    assert before[0] != named[0]
    assert before[1] == named[1] != store.site.version


def test_each_step_of_the_set_up_can_be_undone_even_after_a_restart(tmp_path):
    store, made = SiteStore(tmp_path), room()
    store.adopt(replace(store.site, grid=made.grid), "the floor plan")
    store.adopt(made, "the spots")
    assert "landmarks: landmarks.csv" in store.file.read_text()
    store.begin_again()
    for step, markers, has_floor in [("beginning again", 20, True), ("the spots", 0, True)]:
        store = SiteStore(tmp_path)
        assert store.last_step == step
        store.undo()
        assert (len(store.site.landmarks), bool(store.site.grid)) == (markers, has_floor)
    store.undo()
    assert not (store.file.exists() or store.last_step)


def test_the_markers_that_a_step_added_are_known_after_a_restart(tmp_path):
    store, made = SiteStore(tmp_path), room()
    store.adopt(replace(made, landmarks=made.landmarks.take(np.arange(17))), "the spots")
    assert store.added == []
    store.adopt(made, "the spots")
    assert SiteStore(tmp_path).added == store.added == made.landmarks.ids[17:].tolist()


def test_a_result_goes_into_the_table_that_users_edit_and_the_rest_of_the_file_stays(store):
    before, table = store.file.read_text(), store.folder / "landmarks.csv"
    old = table.read_bytes()
    store.adopt(replace(store.site, landmarks=room().landmarks.take([1, 2, 3])), "the lap")
    assert (store.file.read_text(), table.read_text().count("\n")) == (before, 4)
    store.undo()
    assert table.read_bytes() == old
