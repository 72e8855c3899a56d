"""The camera's inverse model, fed with exact readings by a robot that drives along x."""

import numpy as np
import pytest
from rooms import pose, room

from slap_planner.models.belief import KNOWN_POSE, Belief, Estimate
from slap_planner.models.ground import Ground
from slap_planner.settings import Settings
from slap_planner.state.on_the_map import load_obstacles, save_obstacles
from slap_planner.world.log_odds import CERTAIN, Evidence, LogOddsGrid
from slap_planner.world.obstacles import ObstacleMap

FACE = np.column_stack([np.full(9, 3.0), np.linspace(1.9, 2.1, 9)])
BARE = np.mgrid[2.1:4.0:0.05, 1.4:2.6:0.05].reshape(2, -1).T


def look(mapped, start, frames=10, step=0.03, **seen):
    for k in range(frames):
        time, here = start + 0.1 * k, pose(2.0 + step * k, 2.0)
        mapped.add_estimate(Estimate(time, "localized", Belief(here, KNOWN_POSE), "", time), here)
        mapped.add_reading(Ground(time, **{name: at - here[:2] for name, at in seen.items()}))
        mapped.tick(time)
    return [each.kind for each in mapped.obstacles]


@pytest.fixture
def mapped():
    return ObstacleMap(room(), Settings())


def test_a_thing_is_mapped_kept_and_cleared_once_it_is_seen_to_be_gone(mapped):
    assert look(mapped, 0, frames=4, obstacles=FACE) == ["seen"]
    assert mapped.grid.transparent.sum() == room().grid.transparent.sum()
    assert look(mapped, 10) == ["seen"]
    assert look(mapped, 20, frames=12, floor=BARE) == []


@pytest.mark.parametrize(("far", "left"), [(3.8, []), (2.95, ["seen"])])
def test_likely_floor_clears_a_sighting_that_it_runs_on_past(mapped, far, left):
    outline = np.array([[far, 2.5], [far, 1.5], [2.5, 1.8], [2.5, 2.2]])
    assert look(mapped, 0, obstacles=FACE) == ["seen"]
    assert look(mapped, 10, frames=12, free=outline) == left


def test_frames_from_one_spot_map_nothing(mapped):
    assert look(mapped, 0, frames=50, step=0.0, obstacles=FACE) == []


def test_bare_floor_clears_a_bump_and_never_a_cliff(mapped):
    look(mapped, 0, frames=1)
    mapped.add_bump(0.0, [0.8, -0.8])
    mapped.add_cliff(0.0, [0.3])
    assert sorted(look(mapped, 0.1, frames=1)) == ["bump", "cliff"]
    assert look(mapped, 10, frames=22, floor=BARE) == ["cliff"]


def test_what_moves_is_waited_for_and_may_then_stand_there_for_a_while(mapped):
    assert look(mapped, 0, obstacles=FACE, movers=FACE) == []
    assert mapped.people.mean(axis=0) == pytest.approx(FACE.mean(axis=0), abs=0.05)
    assert look(mapped, 3, frames=1) == ["seen"]
    assert not len(mapped.people)
    assert look(mapped, 14, frames=1) == []


def test_a_thing_beside_a_wall_is_mapped_though_the_pose_is_vague(mapped):
    vague, beside = np.diag([0.07, 0.07, 0.1]) ** 2, FACE[:1] * (1, 0) + (0, 0.55)
    for k in range(6):
        time, here = 0.1 * k, pose(2.0 + 0.03 * k, 0.55)
        mapped.add_estimate(Estimate(time, "localized", Belief(here, vague), "", time), here)
        mapped.add_reading(Ground(time, np.vstack([beside, beside * (1, 0.3)]) - here[:2]))
    (thing,) = mapped.obstacles
    assert thing.centre[1] == pytest.approx(0.55, abs=0.06)


def test_what_was_seen_outlasts_a_restart(mapped, tmp_path):
    look(mapped, 0, obstacles=FACE)
    save_obstacles(tmp_path, room(), mapped.obstacles, 1.0)
    again = ObstacleMap(room(), Settings())
    again.restore(load_obstacles(tmp_path, room(), 2.0))
    assert again.grid.checksum == mapped.grid.checksum != room().grid.checksum


def test_a_reading_that_carries_no_evidence_changes_no_cell():
    layer = LogOddsGrid(600)
    layer.add(Evidence(np.array([7]), 0.0, CERTAIN), 0.0, np.zeros(2))
    layer.threshold(0.0)
    assert not layer.occupied.any()
