"""YAML as people write it."""

import math
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slap_planner.errors import InputError
from slap_planner.files.documents import (
    MAX_YAML_BYTES,
    checked_mapping,
    checked_name,
    checked_number,
    checked_pose,
    read_yaml,
)
from slap_planner.files.yaml_values import parse_yaml

CLEAN = "# a note\nname: Küche\npose: [1.5, -2, 0.001]\n"


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(": ", ":\t").replace("\n", "\t\n\t\n").encode(),
        CLEAN.replace(" ", "\u00a0").replace("-", "\u2212").encode(),
        CLEAN.replace("0.001", "1e-3").encode(),
        "# Maße\n".encode("cp1252") + CLEAN.encode(),
        b"%YAML:1.0\n---\n" + CLEAN.encode() + b"---\n",
    ],
)
def test_saved_forms_read_alike(tmp_path, saved):
    (tmp_path / "a.yaml").write_bytes(saved)
    assert read_yaml(tmp_path / "a.yaml") == {"name": "Küche", "pose": [1.5, -2, 0.001]}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (
            "[010, 1:30, 2024-01-02, 1_000, '7', -.5]",
            [10, "1:30", "2024-01-02", "1_000", "7", -0.5],
        ),
        ("{no: on, 101: ~}", {"no": True, "101": None}),
        ("[1,5,2]", [1, 5, 2]),
        ("[600,0,320, 0,600,240]", [600, 0, 320, 0, 600, 240]),
        ("{a: &a {x: 1, y: 2}, b: {y: 3, <<: *a}}", {"a": {"x": 1, "y": 2}, "b": {"x": 1, "y": 3}}),
        ("# nothing", None),
    ],
)
def test_values(text, value):
    assert parse_yaml(text, "a.yaml") == value


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(25))
DEEP_BY_ALIAS = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: 'a' is given twice"),
        ("é: 1\na: [1,5, 2]", "line 2: '1,5' looks like a decimal comma"),
        ("a: {size: 0,18}", "'0,18' looks like a decimal comma"),
        ("a:\n\tb: 1", "line 2: YAML forbids tabs"),
        ("a: [1, 2\nb: 3", "from line 1 on"),
        ("a: 1\n---\na: 2", "several documents"),
        ("a: !!python/name:math.pi", "tag"),
        ("a: &a [*a]", "no anchor"),
        ("{[1]: 2}", "a key must be a name"),
        pytest.param(BOMB, "200,000 values", id="aliases"),
        pytest.param("[" * 100_000, "32 levels", id="deep"),
        pytest.param(DEEP_BY_ALIAS, "32 levels", id="deep by alias"),
        pytest.param("#" * (MAX_YAML_BYTES + 1), "over the limit of 2 MB", id="large"),
        ("a: \x00\x01", "not text"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, text, cause):
    (tmp_path / "a.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=rf"a\.yaml.*{cause}"):
        read_yaml(tmp_path / "a.yaml")


def test_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "a.yaml").write_bytes(CLEAN.encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2.*Save the file as UTF-8"):
        read_yaml(tmp_path / "a.yaml")


def test_only_ordinary_files_are_opened(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in (("pipe", "Give a file"), (".", "Give a file"), ("gone", "No such file")):
        with pytest.raises(InputError, match=cause):
            read_yaml(tmp_path / name)


@given(st.text("[]{}:,-&*!<'\"#?|> \n\t01.ea", max_size=30))
def test_any_text_is_read_or_explained(text):
    try:
        value = parse_yaml(text, "a.yaml")
    except InputError as error:
        assert str(error).startswith("a.yaml")
    else:
        assert value is None or isinstance(value, (dict, list, str, int, float))


def test_an_unknown_key_suggests_the_nearest():
    with pytest.raises(InputError, match=r"here: unknown key 'dors'\. Did you mean 'doors'"):
        checked_mapping({"dors": 1}, "here", (), ("doors", "map"))


@pytest.mark.parametrize("value", [True, None, math.nan, math.inf, "1e999", "0,5", "5 m", [1], 11])
def test_what_is_not_a_number_in_bounds(value):
    with pytest.raises(InputError, match="here is"):
        checked_number(value, "here", 0, 10)


def test_degrees_are_named():
    assert checked_pose([1, "2", 6.28], "lab").tolist() == [1, 2, 6.28]
    with pytest.raises(InputError, match=r"looks like degrees.*-1\.5708"):
        checked_pose([1, 2, -90], "lab")


@pytest.mark.parametrize("name", ["a\nb", "\x1b[2J", "a\u202eb", "", "x" * 101, True])
def test_names_cannot_steer_a_terminal(name):
    with pytest.raises(InputError) as error:
        checked_name(name, "here")
    assert str(error.value).isprintable()
