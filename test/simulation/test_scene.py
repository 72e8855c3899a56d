import subprocess
import sys

import numpy as np
import pytest
from rendered import START, drop, need_renderer, rendered
from rooms import OFFICE, pose

from slap_planner.errors import InputError
from slap_planner.models.geometry import distance, point_at
from slap_planner.simulation.scenario import read_scenario
from slap_planner.simulation.scene.gltf import read_gltf
from slap_planner.simulation.scene.interior import Decor
from slap_planner.simulation.scene.materials import FLOORS, plain
from slap_planner.simulation.scene.meshes import footprint, prism, rectangle


def scenario(tmp_path, more):
    path = tmp_path / "scenario.yaml"
    path.write_text(f"site: {OFFICE / 'site.yaml'}\nstart: lobby\ngoals: [desk]\n{more}\n")
    return read_scenario(path)


@pytest.mark.parametrize("floor", FLOORS)
def test_the_detector_places_the_markers_of_a_rendered_room(floor):
    sim = rendered(Decor(floor), {"vision.enabled": False})
    sim.world.robot.pose = pose(3.0, 2.0)
    sightings, marks = sim.script.sight.rendered(0.0).sightings, sim.world.landmarks
    assert sightings
    for each in sightings:
        seen = point_at(pose(3.0, 2.0), each.range, each.bearing)
        assert distance(seen, marks.positions[marks.row_of[each.id]]) < 0.08 * each.range


def test_a_dropped_thing_shows_in_the_picture_until_it_is_tidied_away():
    sim = rendered()
    for _ in range(30):  # the exposure settles
        before = sim.script.sight.picture().astype(float)
    drop(sim, "bag", START[0] + 0.9)
    assert (sim.script.sight.picture() < before - 30).mean() > 0.02
    sim.world.tidy()
    assert (sim.script.sight.picture() < before - 30).mean() < 0.001


def in_a_new_process(code):
    need_renderer()
    code = f"import os\nfrom slap_planner.simulation.scene import renderer\n{code}"
    return subprocess.check_output([sys.executable, "-c", code], text=True).split()


def test_asking_for_the_renderer_loads_no_driver_that_forked_runs_would_inherit():
    code = "print(not renderer.missing(), 'libEGL' in open('/proc/self/maps').read())"
    assert in_a_new_process(code) == ["True", "False"]


def test_the_software_renderer_starts_no_thread_that_a_forked_run_would_wait_for():
    threads = "print(len(os.listdir('/proc/self/task')))"
    before, after = in_a_new_process(
        f"os.environ['LIBGL_ALWAYS_SOFTWARE'] = '1'; {threads}; renderer._context(0); {threads}"
    )
    assert after == before


def test_only_what_is_as_low_as_the_robot_stops_it():
    top, leg = rectangle(1.0, 1.0), rectangle(0.04, 0.04, 0.4, 0.4)
    table = [*prism(top, 0.7, 0.74, plain(99)), *prism(leg, 0.0, 0.7, plain(99))]
    assert np.abs(footprint(table, 0.25) - 0.4).max() == pytest.approx(0.02, abs=0.006)
    assert footprint(table, 0.8).min() == pytest.approx(-0.5)


@pytest.mark.parametrize("up", [1, 2])
def test_a_gltf_scene_stands_upright_whichever_axis_was_up(tmp_path, up):
    need_renderer()
    import trimesh

    trimesh.creation.box(np.where(np.arange(3) == up, 2.5, 8.0)).export(tmp_path / "room.glb")
    [mesh] = read_gltf(tmp_path / "room.glb")
    assert np.ptp(mesh.triangles.reshape(-1, 3), axis=0) == pytest.approx([8, 8, 2.5])


@pytest.mark.parametrize("data", [b"", b"glTF\x02\0\0\0", b"{}"])
def test_a_broken_gltf_scene_is_named(tmp_path, data):
    need_renderer()
    (tmp_path / "room.glb").write_bytes(data)
    with pytest.raises(InputError, match=r"room\.glb.*Export it again"):
        read_gltf(tmp_path / "room.glb")


def test_a_scenario_names_its_scene(tmp_path):
    assert scenario(tmp_path, "").decor is None
    assert scenario(tmp_path, "scene: gloss").decor == Decor("gloss")
    assert scenario(tmp_path, "scene: {rugs: 3}").decor == Decor("wood", rugs=3)


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("scene: {floor: wod}", "wood"),
        ("scene: wod", "wood"),
        ("scene: {floor: tile, file: a.glb}", "Give file or floor"),
        ("scene: {brightness: 0}", "brightness"),
        ("events: [{drop: stoll, at: desk}]", "stool"),
        ("events: [{tidy: false}]", "Write true"),
    ],
)
def test_a_faulty_scene_or_event_is_explained(tmp_path, text, cure):
    with pytest.raises(InputError, match=cure):
        scenario(tmp_path, text)
