import dataclasses

import numpy as np
import pytest
from rooms import OFFICE, pose, room

from slap_planner.errors import InputError
from slap_planner.settings import Settings
from slap_planner.simulation.flaws import Flaws
from slap_planner.simulation.scenario import Scenario, read_scenario
from slap_planner.simulation.script import Script

QUIET = Settings().changed(
    {name: 1e-4 for name, _, _ in Settings().entries() if "_noise" in name and "learn" not in name}
)


def test_a_level_has_random_signs_and_an_exact_flaw_has_none():
    drawn = [Flaws.drawn("harsh", {"veer": 0.1}, np.random.default_rng(k)) for k in range(20)]
    assert {each.camera_yaw for each in drawn} == {-0.07, 0.07}
    assert {(each.veer, each.frame_delay, each.marker_scale) for each in drawn} == {
        (0.1, 0.2, 0.96)
    }


def test_the_true_site_is_not_the_one_that_the_stack_is_told():
    site = room()
    script = Script(
        Scenario(site, pose(3, 2), (), flaw_level="harsh"), Settings(), np.random.default_rng(1)
    )
    assert len(script.world.landmarks) < len(site.landmarks)
    assert np.array_equal(site.landmarks.positions, room().landmarks.positions)


@pytest.mark.parametrize("turn_rate", [0.0, 0.1, 1.0])
def test_modelled_sightings_are_those_of_rendered_frames(turn_rate):
    scenario = Scenario(
        room(), pose(3.8, 2, 0.1), (), flaw_level="harsh", flaws={"missing_markers": 0}
    )
    script = Script(scenario, QUIET, rng := np.random.default_rng(0))
    for step in range(8):
        script.world.robot.drive(step / 10, np.array([0.1, 0, turn_rate]))
        script.world.advance((step + 1) / 10, 0.1, rng)
    modelled, rendered = (
        {s.id: s for s in see(0.8).sightings}
        for see in (script.sight.modelled, script.sight.rendered)
    )
    assert bool(modelled) == bool(rendered) == (turn_rate < 1)
    for marker, sighting in modelled.items():
        assert sighting.range == pytest.approx(rendered[marker].range, rel=0.01)
        assert sighting.bearing == pytest.approx(rendered[marker].bearing, abs=0.004)


def scenario_with(tmp_path, text):
    path = tmp_path / "scenario.yaml"
    path.write_text(f"site: {OFFICE / 'site.yaml'}\nstart: hall\ngoals: [desk]\n{text}")
    return read_scenario(path)


def test_a_scenario_names_a_level_or_single_flaws_and_upsets(tmp_path):
    assert scenario_with(tmp_path, "flaws: harsh").flaw_level == "harsh"
    events = "events: [{shove: [0, 0.3, 0.3]}, {knock: 0.1}, {move: 1, by: [0.5, 0]}]"
    scenario = scenario_with(tmp_path, "flaws: {level: typical, camera_yaw: 0.02}\n" + events)
    script = Script(
        dataclasses.replace(scenario, flaw_level="none"), Settings(), np.random.default_rng(0)
    )
    assert len(script.play(0.0, 1)) == 3
    assert script.world.robot.flaws.camera_yaw == pytest.approx(0.12)
    assert script.world.robot.pose[2] == pytest.approx(scenario.start[2] + 0.3)
    assert (
        script.world.landmarks.positions - scenario.site.landmarks.positions
    ).sum() == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("flaws: tipical", "Did you mean 'typical'"),
        ("flaws: {camera_yaw: 3}", "from -0.5 to 0.5"),
        ("events: [{move: 999, by: [1, 0]}]", "no landmark 999"),
    ],
)
def test_a_bad_flaw_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        scenario_with(tmp_path, text)
