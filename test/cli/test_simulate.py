import json

import pytest
from PIL import Image
from rooms import OFFICE

from slap_planner.cli.main import main


def slap(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def scenario(folder, text):
    path = folder / "scenario.yaml"
    path.write_text(f"site: {OFFICE / 'site.yaml'}\nstart: hall\n{text}")
    return path


def test_the_same_seed_gives_the_same_runs(tmp_path, capsys):
    path = scenario(tmp_path, "goals: [[10, 0.9, 0]]")
    first, again, other = (
        slap(capsys, "simulate", path, "--runs", 3, "--seed", seed, "--out", tmp_path)
        for seed in (5, 5, 6)
    )
    assert (first["runs"], first["successes"], first["collisions"]) == (3, 3, 0)
    assert first["mean"] == again["mean"] != other["mean"]
    assert 0 < first["replan_ms"]["median"] <= first["replan_ms"]["p99"]
    assert 0.9 < first["predicted_success"] <= 1


def test_the_twelve_steps(tmp_path, capsys):
    result = slap(capsys, "simulate", OFFICE / "twelve_steps.yaml", "--out", tmp_path, "--animate")
    assert (result["successes"], result["runs_with_events_left"]) == (1, 0)
    with Image.open(tmp_path / "run.gif") as gif, Image.open(result["picture"]) as picture:
        assert gif.n_frames > 100
        assert picture.width > 1000


def test_the_hrbb_tour(data, tmp_path, capsys):
    result = slap(capsys, "simulate", data / "hrbb/tour.yaml", "--runs", 2, "--out", tmp_path)
    assert result["successes"] == 2


def test_a_failed_run_is_reported_with_its_reason(tmp_path, capsys):
    result = slap(capsys, "simulate", scenario(tmp_path, "goals: [[4, 4, 0]]"), "--out", tmp_path)
    assert result["successes"] == result["predicted_success"] == 0
    assert "outside the mapped floor" in next(iter(result["failures"]))


def test_roadmap(capsys):
    result = slap(capsys, "roadmap", OFFICE / "site.yaml", "-p", "roadmap.nodes:=30")
    assert result["nodes"] == 30
    assert result["particle_steps"] > 64 * result["edges"] > 64 * 30


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("goal: [desk]", "Did you mean 'goals'"),
        ("goals: [dsek]", "Did you mean 'desk'"),
        ("goals: []", "at least one"),
        ("goals: [[1, 1, 90]]", "degrees"),
        ("goals: [desk]\nevents: [{close: bak}]", "Did you mean 'back'"),
        ("goals: [desk]\nevents: [{after: 3}]", "exactly one"),
        ("goals: [desk]\nevents: [{put: 600}]", "'at' is missing"),
        ("goals: [desk]\nevents: [{put: 5, at: desk}]", "obstacle_markers"),
        ("goals: [desk]\nevents: [{goal: 2, open: back}]", "from 1 to 1"),
        ("goals: [desk]\nflaws: {rotation_scale: 15}", "from 0.5 to 2"),
    ],
)
def test_a_bad_scenario_exits_2_and_names_the_cause(tmp_path, capsys, text, message):
    assert main(["simulate", str(scenario(tmp_path, text))]) == 2
    error = capsys.readouterr().err
    assert "scenario.yaml" in error
    assert message in error
