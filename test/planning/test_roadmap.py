import csv
import dataclasses
import math

import numpy as np
import pytest
from rooms import ROOT, floor, landmarks, lined, office, pose, room

from benchmarks import textbook
from benchmarks.paper.tour import crosses
from slap_planner.models.belief import Belief
from slap_planner.models.motion import MotionModel
from slap_planner.models.sensor import SensorModel, Sighting, sighting_jacobian, view_from
from slap_planner.planning import cache
from slap_planner.planning.nodes import NodeMaker, node_ball, stationary_covariance
from slap_planner.planning.roadmap import build_roadmap
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.world.grid import visible_from
from slap_planner.world.site_file import read_site

HOLONOMIC = load_settings([ROOT / "config/holonomic.yaml"])


@pytest.mark.parametrize("folder", ["roadmap_95", "roadmap_505"])
def test_stationary_covariances_are_the_authors(data, folder):
    markers = read_site(data / "office/site.yaml").landmarks
    sensor, motion = SensorModel.of(HOLONOMIC), MotionModel.of(HOLONOMIC)
    with (data / "office" / folder / "nodes.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if len(row["visible_ids"].split()) >= 2]
    assert len(rows) > 80
    for row in rows:
        node = pose(float(row["x"]), float(row["y"]), float(row["yaw"]))
        seen = markers.take(np.array([markers.row_of[int(k)] for k in row["visible_ids"].split()]))
        angles = np.arccos(np.cos(seen.yaws - node[2]))
        incidences = ((angles >= 1) & (angles < 3)).astype(float)  # as their code rounded it
        stds = np.column_stack(sensor.noise_std(view_from(node, seen).ranges, incidences))
        whitened = np.vstack([sighting_jacobian(node, p) for p in seen.positions])
        whitened /= stds.reshape(-1, 1)
        process = motion.process_covariance(node, np.zeros(3))
        theirs = np.array([[float(row[f"c{i}{j}"]) for j in "123"] for i in "123"])
        ours = stationary_covariance(process, whitened.T @ whitened)
        assert np.abs(ours - theirs).max() < 2e-4 * np.abs(theirs).max()


def test_the_filter_at_rest_settles_on_the_nodes_covariance():
    site, settings = floor([(0, 0, 3, 3)], [(3, 1.1, math.pi), (3, 2.0, math.pi)]), Settings()
    node = NodeMaker(site, settings).at(pose(1, 1.5))
    motion, sensor = MotionModel.of(settings), SensorModel.of(settings)
    view = view_from(node.mean, site.landmarks)
    sightings = list(map(Sighting, (1, 2), view.ranges, view.bearings))
    stds = np.column_stack(sensor.noise_std(view.ranges, view.incidences))
    belief = Belief(node.mean, 0.1 * np.eye(3))
    for _ in range(1500):
        belief = textbook.predict(
            belief, np.zeros(3), motion.process_covariance(node.mean, np.zeros(3))
        )
        for each in zip(sightings, site.landmarks.positions, stds, strict=True):
            belief = textbook.update(belief, *each)
    assert belief.covariance == pytest.approx(node.covariance, rel=1e-3)


def test_a_node_shows_a_marker_and_is_waited_at_only_if_it_shows_two():
    site, settings = office(marked=False), Settings()
    nodes = cache.load_roadmap(site, settings).nodes
    assert len(nodes) > 40
    for node in nodes:
        rows, _ = visible_from(node.mean, site.landmarks, SensorModel.of(settings), site.grid)
        assert len(rows) >= 1 + (node_ball(node, settings).trace_limit < math.inf)
    assert NodeMaker(site, settings).at(pose(5, 6.75)) is None


def test_a_lone_marker_makes_nodes_that_are_vague_only_round_it():
    maker = NodeMaker(floor([(0, 0, 8, 4)], [(8, 2, math.pi)]), Settings())
    along, across, _ = np.sqrt(maker.at(pose(6, 2)).covariance.diagonal())
    assert along < 0.02
    assert across == pytest.approx(2 * 0.04, rel=0.05)
    assert maker.at(pose(6, 2, math.pi)) is None


@pytest.mark.parametrize("seed", range(3))
def test_both_of_the_papers_passages_are_in_a_sparse_graph(data, seed):
    settings = HOLONOMIC.changed({"roadmap.nodes": 65, "roadmap.seed": seed})
    roadmap = build_roadmap(read_site(data / "office/site.yaml"), settings)
    assert len(roadmap.nodes) == 65
    assert crosses(roadmap, np.array([15.43, 18.11]))
    assert crosses(roadmap, np.array([15.43, 1.31]))


def test_two_passages_between_the_same_two_nodes_are_both_kept():
    boxes = [(0, 0, 2, 4), (2, 0.2, 3, 1.0), (2, 3.0, 3, 3.8), (3, 0, 5, 4)]
    site = floor(boxes, lined(0, 0, 5, 4))
    roadmap = build_roadmap(site, HOLONOMIC.changed({"robot.radius": 0.2, "roadmap.nodes": 2}))
    assert {(edge.tail, edge.head) for edge in roadmap.edges} == {(0, 1), (1, 0)}
    assert crosses(roadmap, np.array([2.5, 0.6]))
    assert crosses(roadmap, np.array([2.5, 3.4]))


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """Counts the roadmaps that are built, in an empty cache."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    count = []
    monkeypatch.setattr(cache, "build_roadmap", lambda *a: count.append(1) or build_roadmap(*a))
    return count


def summary(roadmap):
    nodes = [(node.mean.tolist(), node.covariance.tolist()) for node in roadmap.nodes]
    return nodes, [(e.tail, e.head, e.route.tolist(), e.outcome) for e in roadmap.edges]


def test_the_cache_gives_back_the_same_roadmap_until_an_input_changes(builds):
    site, settings = room(), Settings().changed({"roadmap.nodes": 8})
    first = cache.load_roadmap(site, settings)
    unrelated = settings.changed({"obstacles.forget_after": 5})
    assert summary(cache.load_roadmap(site, unrelated)) == summary(first)
    assert len(builds) == 1
    cache.load_roadmap(site, settings.changed({"robot.radius": 0.2}))
    cache.load_roadmap(dataclasses.replace(site, landmarks=landmarks(lined(0, 0, 5, 4))), settings)
    cache.load_roadmap(dataclasses.replace(site, grid=floor([(0, 0, 6, 3)], []).grid), settings)
    assert len(builds) == 4


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:300] + b"\xff" * 8 + b[308:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_cache_is_rebuilt(builds, damage):
    site, settings = room(), Settings().changed({"roadmap.nodes": 8})
    first = cache.load_roadmap(site, settings)
    path = cache.roadmap_path(site, settings)
    path.write_bytes(damage(path.read_bytes()))
    (nodes, edges), again = summary(first), summary(cache.load_roadmap(site, settings))
    # The kernel's float32 arithmetic may be reordered, so two builds can differ in the last bit.
    assert again == (nodes, [(*edge[:3], pytest.approx(edge[3], rel=1e-6)) for edge in edges])
    assert len(builds) == 2
    assert list(path.parent.iterdir()) == [path]


def test_a_floor_without_markers_has_an_empty_roadmap(builds):
    for _ in range(2):
        assert summary(cache.load_roadmap(floor([(0, 0, 3, 3)], []), Settings())) == ([], [])
    assert len(builds) == 1
