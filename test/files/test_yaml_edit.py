"""Changing a YAML file without losing what its author wrote."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slap_planner.files.text import rewritten
from slap_planner.files.yaml_edit import edited
from slap_planner.files.yaml_values import parse_yaml

TEXT = """\
# Our floor.
map: map.yaml   # from the architect
places:
  # Upstairs
  lab: [1.0, 2.0, 0.0]  # by the window
  101: [3, 4, 0]
  # Downstairs
  hall:
    - 5  # east
    - 6
    - 0

zones:
- {name: "a # b", kind: keep_out}
- name: ramp  # steep
  kind: slow
\t# The end.
"""
DOCUMENT = parse_yaml(TEXT, "")
COMMENTS = [each for each in re.findall(r"#.*", TEXT) if not each.startswith('# b"')]


def test_only_the_lines_that_change_are_touched():
    places = DOCUMENT["places"] | {"lab": [9.5, 2.0, 0.0], "new one": [0, 0, 0]}
    text = edited(TEXT, DOCUMENT | {"places": places})
    expected = TEXT.replace("[1.0, 2.0", "[9.5, 2.0")
    assert text == expected.replace("    - 0\n", '    - 0\n  "new one": [0, 0, 0]\n')


NAMES = st.sampled_from(
    ["lab", "101", "hall", "no", "a: b", "<b>é</b>", "'", "1e3", "- x", "#", "<<"]
)
PLACES = st.dictionaries(NAMES, st.sampled_from([*DOCUMENT["places"].values(), [-1e-05, 0, 0]]))
ZONES = st.lists(st.sampled_from([*DOCUMENT["zones"], {"polygon": [[0, 0], [1, 1]]}]), max_size=4)


@given(
    st.fixed_dictionaries(
        {"map": NAMES}, optional={"places": PLACES, "zones": ZONES, "dock": NAMES}
    )
)
def test_any_change_says_what_was_asked_and_keeps_the_comments_of_all_that_stays(new):
    text = edited(TEXT, dict(sorted(new.items())))  # the order that they have
    assert parse_yaml(text, "") == new
    assert "# Our floor." in text and "# from the architect" in text
    places = new.get("places", {})
    if [name for name in places if name in DOCUMENT["places"]] == ["lab", "hall"]:
        assert all(comment in text for comment in COMMENTS if "steep" not in comment)


def test_an_entry_takes_its_own_comments_with_it_and_no_others():
    places = DOCUMENT["places"]
    for name, own in {
        "lab": {"# Upstairs", "# by the window"},
        "hall": {"# Downstairs", "# east"},
    }.items():
        text = edited(TEXT, DOCUMENT | {"places": {k: v for k, v in places.items() if k != name}})
        assert {comment for comment in COMMENTS if comment not in text} == own
    first = edited(TEXT, DOCUMENT | {"places": {"new": [0, 0, 0]} | places})
    assert "  new: [0, 0, 0]\n  # Upstairs\n  lab:" in first


@pytest.mark.parametrize(
    "text",
    [
        "{map: m, places: {a: [0, 0, 0], b: [0, 0, 0]}}  # kept\n",
        "map: m\nplaces:\n  a: &spot [0, 0, 0]  # kept\n  b: *spot\n",
        "---\nmap: m\nplaces: {a: [0, 0, 0],  # kept\n  b: [0, 0, 0]}",
    ],
)
def test_braces_and_aliases_lose_nothing(text):
    new = {"map": "m", "places": {"a": [1, 1, 0], "b": [0, 0, 0]}}
    assert parse_yaml(edited(text, new), "") == new
    assert "# kept" in edited(text, new)


@pytest.mark.parametrize(("encoding", "after"), [("cp1252", "cp1252"), ("utf-16", "utf-8")])
def test_line_ends_and_letters_survive(encoding, after):
    before = "# Büro “2”\r\nmap: a\r\n"
    data = rewritten(before.encode(encoding), lambda text: edited(text, {"map": "b"}))
    assert data.decode(after) == before.replace("map: a", "map: b")
