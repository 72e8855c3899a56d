from pathlib import Path

import pytest
from rooms import ROOT

from slap_planner.errors import InputError
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.settings.reference import reference_page


def write(folder, text, encoding="utf-8"):
    path = folder / "params.yaml"
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_nested_and_dotted_names_with_whole_numbers_for_floats(tmp_path, encoding):
    text = (
        "/**:\r\n  ros__parameters:\r\n    use_sim_time: true\r\n    robot: {radius: 1}\r\n"
        "    camera.mount: [0, 0, 0.4, 0, 0, 1]\r\n    roadmap.nodes: 20\r\n"
        "create_driver:\r\n  ros__parameters: {dev: /dev/ttyUSB0}\r\n"
    )
    settings = load_settings([write(tmp_path, text, encoding)], ["roadmap.nodes:=30"])
    assert repr(settings.robot.radius) == "1.0"
    assert settings.camera.mount == (0.0, 0.0, 0.4, 0.0, 0.0, 1.0)
    assert settings.roadmap.nodes == 30
    assert settings.motion == Settings().motion


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("/**: {ros__parameters: {robot.raduis: 0.2}}", "Did you mean 'robot.radius'"),
        ("/**: {ros__parameters: {robot.radius: 17}}", r"from 0.02 to 2 \(m\)"),
        ("/**: {ros__parameters: {robot.radius: .nan}}", "finite"),
        ("/**: {ros__parameters: {robot.radius: '0,2'}}", "decimal point"),
        ("/**: {ros__parameters: {roadmap.nodes: 2.5}}", "whole number"),
        ("/**: {ros__parameters: {camera.mount: [0, 0, 1]}}", "6 numbers"),
        ("/**: {ros__parameters: {camera.mount: [0, 0, 1, 0, 15, 0]}}", "degrees"),
        ("/**: {ros__parameters: {sensor.min_range: 5}}", "less than"),
        ("/**: {ros_parameters: {robot.radius: 0.2}}", "Did you mean 'ros__parameters'"),
        ("robot: {radius: 0.2}", "not under 'ros__parameters'"),
        ("planer: {ros__parameters: {robot.radius: 0.2}}", "no section"),
    ],
)
def test_bad_settings_name_the_file_and_the_cure(tmp_path, text, message):
    with pytest.raises(InputError, match=f"params.yaml.*{message}"):
        load_settings([write(tmp_path, text)])


@pytest.mark.parametrize("text", ["robot.radius=0.2", "camera.mount:=[0, ", "robot.radius:="])
def test_bad_assignments(text):
    with pytest.raises(InputError, match="-p"):
        load_settings([], [text])


@pytest.mark.parametrize("text", ["", " \r\n"])
def test_an_empty_settings_file_or_name_is_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"params.yaml is empty"):
        load_settings([write(tmp_path, text)])
    with pytest.raises(InputError, match="empty name"):
        load_settings([Path()])
    assert load_settings([write(tmp_path, "# robot.radius: 0.2")]) == Settings()


def test_the_reference_page_is_current():
    assert (ROOT / "docs/settings.md").read_text() == reference_page()
