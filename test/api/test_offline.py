"""The public Python interface. What these tests use is promised."""

import csv
import math
import re
import runpy
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from command_line import answer, refusal
from PIL import Image
from rooms import ROOT

from slap_planner import api

OFFICE = ROOT / "maps/office"


@pytest.fixture(scope="module")
def roadmap():
    return api.build_roadmap(api.load_site(OFFICE))


def test_the_manual_names_all_that_is_public_and_its_example_runs(monkeypatch, tmp_path):
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in api.__all__ if not re.search(rf"\b{name}\b", page)] == []
    (tmp_path / "maps").symlink_to(ROOT / "maps")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    assert names["plan"].success_probability > 0.9


def test_importing_it_loads_neither_ros_nor_matplotlib():
    script = "import sys, slap_planner.api; assert not {'rclpy', 'matplotlib'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)


def test_a_plans_path_and_policy_lead_from_the_start_to_the_goal(roadmap):
    places, plan = api.load_site(OFFICE / "site.yaml").places, roadmap.plan("lobby", "desk")
    assert plan.path[0] == pytest.approx(places["lobby"][:2])
    assert plan.path[-1] == pytest.approx(places["desk"][:2])
    graph, goal = plan.graph, plan.graph.graph["goal"]
    tree = nx.DiGraph((a, b) for a, b, chosen in graph.edges(data="policy") if chosen)
    assert nx.is_arborescence(tree.reverse()) and tree.out_degree(goal) == 0
    assert len(tree) > 0.9 * len(graph) and len(graph) == len(roadmap.graph()) + 1
    for a, b, edge in graph.edges(data=True):
        if edge["policy"]:
            here, there = graph.nodes[a], graph.nodes[b]
            assert here["success"] == pytest.approx(edge["success"] * there["success"])
            assert here["cost_to_go"] >= there["cost_to_go"] + edge["cost"] - 1e-6


def test_a_goal_that_no_route_reaches_has_no_path():
    wide = api.build_roadmap(api.load_site(OFFICE), {"robot.radius": 0.5})
    plan = wide.plan("hall", "desk")
    assert (plan.success_probability, plan.path) == (0.0, [])


def test_runs_repeat_and_their_steps_add_up_to_them(roadmap):
    results = roadmap.simulate("hall", ["bench", (8.4, 4.4, 0)], runs=2, seed=3, flaws="typical")
    assert results.success_rate == 1 and [run["run"] for run in results.runs] == [0, 1]
    for run in results.runs:
        steps = [step for step in results.steps if step["run"] == run["run"]]
        assert len(steps) == run["steps"] and {step["goal"] for step in steps} == {1, 2}
        assert sum(step["trace"] for step in steps) == pytest.approx(run["uncertainty"])
        assert math.dist((steps[-1]["x"], steps[-1]["y"]), (8.4, 4.4)) <= run["worst_miss"] + 0.02
    again = roadmap.simulate("hall", ["bench", np.array([8.4, 4.4, 0])], seed=3, flaws="typical")
    assert again.runs == results.runs[:1] != results.runs[1:]


def test_events_happen(roadmap):
    open_, shut = (
        roadmap.simulate("hall", "bench", events=events).runs[0]["distance"]
        for events in ((), [{"close": "back"}])
    )
    assert shut > 2 * open_


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: r.plan("lobby", "dsk"), "Did you mean 'desk'"),
        (lambda r: r.plan((-5, 0, 0), "desk"), "the start is outside"),
        (lambda r: r.simulate("lobby", "desk", runs=0), "runs from 1"),
        (lambda r: r.simulate("lobby", "desk", flaws="typcal"), "Did you mean 'typical'"),
        (lambda r: r.simulate("lobby", []), "goals is empty"),
        (lambda _: api.build_roadmap(api.load_site(OFFICE), {"robot.radus": 1}), "robot.radius"),
        (lambda _: api.build_roadmap("site.yaml"), "load_site"),
        (lambda _: api.load_site("nowhere.yaml"), "nowhere.yaml"),
    ],
)
def test_bad_input_names_its_cause(roadmap, call, words):
    with pytest.raises(api.InputError, match=words):
        call(roadmap)


def test_graphml_holds_the_same_graph(roadmap, tmp_path, capsys):
    path = tmp_path / "roadmap.graphml"
    answer(capsys, "roadmap", OFFICE, "--graphml", path, "--goal", "desk")
    read = nx.read_graphml(path, int)
    graph = roadmap.plan("desk", "desk").graph
    assert dict(read.nodes(data=True)) == dict(graph.nodes(data=True))
    edges = [
        [(a, b, e["cost"], e["route"], e["policy"]) for a, b, e in g.edges(data=True)]
        for g in (read, graph)
    ]
    assert sorted(edges[0]) == sorted(edges[1])
    ids = re.findall(r'<edge [^>]*\bid="(\d+)"', path.read_text())
    assert len(set(ids)) == len(ids)
    assert "Add --graphml" in refusal(capsys, "roadmap", OFFICE, "--goal", "desk")


def test_the_command_writes_the_same_tables(roadmap, tmp_path, capsys):
    data = answer(capsys, "simulate", OFFICE / "two_doors.yaml", "--runs", 2, "--out", tmp_path)
    results = roadmap.simulate("lobby", "desk", runs=2)
    for key, rows in (("run_table", results.runs), ("step_table", results.steps)):
        with open(data[key]) as file:  # noqa: PTH123
            written = list(csv.DictReader(file))
        assert len(written) == len(rows) and list(written[0]) == list(rows[0])
        assert all(f"`{name}`" in (ROOT / "docs/simulation.md").read_text() for name in rows[0])
    assert float(written[-1]["x"]) == pytest.approx(results.steps[-1]["x"])


def test_the_study_plots_a_setting_against_success(tmp_path, monkeypatch, capsys):
    words = [
        "study.py",
        "sensor.max_range",
        "0.6",
        "4.5",
        "--runs",
        "2",
        "--out",
        tmp_path / "s.png",
    ]
    monkeypatch.setattr(sys, "argv", list(map(str, words)))
    runpy.run_path(ROOT / "examples/study.py", run_name="__main__")
    blind, usual = re.findall(r"predicted (\S+), simulated (\S+)", capsys.readouterr().out)
    assert max(map(float, blind)) < 0.6 < min(map(float, usual))
    assert Image.open(tmp_path / "s.png").width > 300
