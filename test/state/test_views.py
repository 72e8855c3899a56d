"""The learned views on the disk, and the commands that use them."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from command_line import answer
from cornered_room import LEARNING, SeeingDrive
from marker_room import room
from recorded_drive import write_site

from slap_planner.bags.writer import BagWriter
from slap_planner.errors import InputError
from slap_planner.localization.memory.view import MOST_VIEWS, familiar_of
from slap_planner.models.features import RangedFeatures
from slap_planner.models.geometry import distance
from slap_planner.settings import Settings
from slap_planner.stack.bus import Bus
from slap_planner.stack.localizer import LocalizerComponent
from slap_planner.state.state_file import state_folder
from slap_planner.state.views import load_views, save_views

ON = ("-p", "vision.learn_room:=true")


@pytest.fixture(scope="module")
def learned():
    drive = SeeingDrive().learn()
    return drive.site, drive.localizer.views.all


def started(site, folder, settings=LEARNING):
    """A localizer, and all that it has told the planners."""
    bus, told = Bus(folder), []
    bus.connect("planner", {"familiar": lambda _, familiar: told.append(len(familiar))})
    return LocalizerComponent(bus, site, settings), told


def test_views_come_back_as_they_were(learned, tmp_path):
    site, views = learned
    save_views(tmp_path, site, views)
    for before, after in zip(views, load_views(tmp_path, site), strict=True):
        assert np.allclose(after.pose.covariance, before.pose.covariance)
        assert before.pose.squared_error(after.pose.mean) < 1e-9
        assert np.allclose(after.features.rays, before.features.rays, atol=3e-4)
        assert np.array_equal(after.features.descriptors, before.features.descriptors)
        assert after.credit == before.credit


def test_the_fullest_store_is_under_20_mb_and_opens(learned, tmp_path):
    site, (view, *_) = learned
    rows = np.full((999, 2), 0.05)
    features = RangedFeatures(0.0, rows, np.zeros((999, 32), np.uint8), rows).stable
    save_views(tmp_path, site, [replace(view, features=features)] * MOST_VIEWS)
    assert (tmp_path / "views.json").stat().st_size < 20e6
    assert len(load_views(tmp_path, site)) == MOST_VIEWS


@pytest.mark.parametrize(
    "damage",
    [
        {"corners": "AAAA"},
        {"corners": ""},
        {"corners": "?"},
        {"covariance": [0] * 9},
        {"pose": [0, 0]},
        {"credit": None},
    ],
)
def test_a_damaged_store_is_set_aside(learned, tmp_path, damage):
    site, views = learned
    save_views(tmp_path, site, views)
    document = json.loads((tmp_path / "views.json").read_text())
    document["views"][3] |= damage
    (tmp_path / "views.json").write_text(json.dumps(document))
    assert load_views(tmp_path, site, set_aside=False) is None
    with pytest.raises(InputError, match=r"set aside as views\.unused\.json"):
        load_views(tmp_path, site)


def test_a_restart_takes_them_up_and_forgetting_leaves_nothing(learned, tmp_path):
    site, views = learned
    save_views(tmp_path, site, views)
    (tmp_path / "views.unused.json").write_text("{}")
    component, told = started(site, tmp_path)
    assert component.learned.forget() == len(views)
    component.close(100.0)
    assert told == [len(views), 0] and not list(tmp_path.glob("views*"))


def test_with_learning_off_they_are_neither_used_nor_lost(learned, tmp_path):
    site, views = learned
    save_views(tmp_path, site, views)
    component, told = started(site, tmp_path, Settings().changed({"vision.learn_room": False}))
    component.close(100.0)
    assert not told and not component.localizer.views.all
    assert len(load_views(tmp_path, site)) == len(views)


def test_a_surveys_views_wait_for_their_site(learned, tmp_path):
    site, views = learned
    save_views(tmp_path, site, views)
    component, _ = started(room([(0, 1, 0), (6, 1, math.pi), (3, 4, -1.57)]), None)
    component.on_views(0.0, (tmp_path / "views.json").read_text())
    assert not component.localizer.views.all
    component.set_site(site, LEARNING)
    familiar = familiar_of(component.localizer.views.all, site, LEARNING)
    assert np.isfinite(familiar.errors(np.array([each.pose.mean for each in views]))).all()


def test_a_survey_learns_the_room_from_its_own_lap(tmp_path, capsys):
    markers = [(6, 1.2, math.pi), (6, 2.8, math.pi), (3, 4, -math.pi / 2), (0, 2, 0), (3, 0, 1.57)]
    drive = SeeingDrive(markers=markers)
    drive.circle(2.1)
    seen = {each.time: each for each in drive.features}
    with BagWriter(tmp_path / "lap") as bag:
        for odometry, frame, _ in drive.log:
            bag.odometry(frame.time, odometry)
            bag.sightings(frame, 0.05)
            if frame.time in seen:
                bag.features(seen[frame.time], 0.05)
    site, out = write_site(tmp_path / "site", drive.site), tmp_path / "out"
    answer(capsys, "survey", tmp_path / "lap", "--site", site, "--out", out, *ON)
    other = SeeingDrive(seed=1, markers=markers)
    other.localizer.set_views(load_views(out, drive.site))
    other.hidden = set(range(5))
    other.circle(2)
    assert other.localizer.estimate.confirmed_at > other.time - 2
    assert distance(other.localizer.estimate.belief.mean, other.pose) < 0.15


def test_check_and_place_count_on_the_views(learned, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    site, views = learned
    site = replace(site, landmarks=replace(site.landmarks, sizes=site.landmarks.sizes / 2))
    path, reports = write_site(tmp_path / "site", site), []
    for name in ("blank", "known"):
        blind = answer(capsys, "check", path, "--out", tmp_path / f"{name}.png", *ON)
        added = answer(capsys, "place", path, "--out", tmp_path / name, *ON)["added"]
        reports.append((blind["localization"]["blind"], added))
        save_views(state_folder(""), site, views)
    (blind, added), (less_blind, fewer) = reports
    assert less_blind < blind - 0.15 and fewer < added
