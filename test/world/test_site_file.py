"""Site files."""

import pytest
from command_line import write_rooms

from slap_planner.errors import InputError
from slap_planner.world.site import MarkerStyle, ObstacleMarkers
from slap_planner.world.site_file import read_site
from slap_planner.world.site_writer import write_site

DOOR = "{name: 12, from: [0, 0], to: [1, 0], markers: [500, 501]}"


def read(folder, text, table="id,x,y\n1,0,0\n"):
    (folder / "marks.csv").write_text(table)
    (folder / "site.yaml").write_text("landmarks: marks.csv\n" + text)
    return read_site(folder / "site.yaml")


def test_the_real_floor(data):
    site = read_site(data / "hrbb" / "site.yaml")
    assert (len(site.landmarks), site.floor.cells.shape, site.warnings) == (91, (440, 700), ())
    assert (site.doors[1].name, site.doors[1].markers) == ("back", (502, 503))
    assert site.obstacle_markers[1] == ObstacleMarkers((700, 701), "person", 0.3)
    assert site.places["north_hall"].tolist() == [1.1, 8.5, -1.57]


def test_loose_spelling(tmp_path):
    site = read(
        tmp_path,
        f"markers: {{dictionary: 4x4_1000, size: 15e-2, height: 1}}\ndoors: [{DOOR}]\n"
        "obstacle_markers:\nplaces: {101: [1, 2, 0], no: [0, 0, 0]}",
    )
    assert site.markers == MarkerStyle("DICT_4X4_1000", 0.15, 1.0)
    assert site.landmarks.sizes.tolist() == [0.15]
    assert (site.doors[0].name, list(site.places), site.grid) == ("12", ["101", "no"], None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("place: {}", "Did you mean 'places'"),
        ("markers: {size: 18}", r"size \(metres\) is 18"),
        ("markers: {dictionary: ARUCO_ORIGNAL}", "Did you mean 'DICT_ARUCO_ORIGINAL'"),
        ("places: {lab: [1, 2, 180]}", "lab: yaw is 180, which looks like degrees"),
        ("places: {lab: [1, 2]}", "Give 3 numbers"),
        ("places: {lab: [1,5, 2]}", "decimal comma"),
        ("places: {lab: {pose: [1, 2, 0], acuracy: 1}}", "Did you mean 'accuracy'"),
        ("places: {lab: {accuracy: 1}}", "lab: 'pose' is missing"),
        ("places: {lab: {pose: [1, 2, 90]}}", "lab: pose: yaw is 90"),
        (
            "places: {lab: {pose: [1, 2, 0], accuracy: 60}}",
            r"accuracy \(metres\) is 60.*0.05 to 10",
        ),
        ("places: {lab: {pose: [1, 2, 0], accuracy: 0}}", r"accuracy \(metres\) is 0"),
        ("places: {lab: {pose: [1, 2, 0], accuracy: .nan}}", "finite"),
        ("places: {lab: {pose: [1, 2, 0], accuracy: 0,6}}", "decimal comma"),
        ('places: {"a\\e[2J": [1, 2, 0]}', "control characters"),
        (f"doors: [{DOOR}, {DOOR}]", "id 500 is used twice"),
        (f"doors: [{DOOR}, {DOOR.replace('50', '60')}]", "two doors"),
        (f"doors: [{DOOR.replace('[1, 0]', '[0, 0]')}]", "entry 1: the width"),
        ("obstacle_markers: [{ids: [1], kind: object, radius: 1}]", "a landmark and for an object"),
        ("obstacle_markers: [{ids: [2], kind: persn, radius: 1}]", "Did you mean 'person'"),
        ("image: map.pgm", "is a map, not a site"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"site\.yaml.*{cause}"):
        read(tmp_path, text)


def test_doubtful_landmarks_are_warned_of(tmp_path):
    beyond, unfaced = read(tmp_path, "", "id,x,y,yaw\n1,0,0,0\n2000,1,1\n").warnings
    assert "ends at id 1023" in beyond
    assert "[2000] have no yaw" in unfaced


def test_a_places_own_accuracy_goes_with_its_stops_and_is_written_back(tmp_path):
    text = (
        "places: {sofa: {pose: [3, 1, 0], accuracy: 0.6}, lab: [1, 1, 0], bed: {pose: [2, 2, 1]}}\n"
        "routes: {round: [lab, sofa, [3, 1, 0]]}"
    )
    given = read_site(write_rooms(tmp_path, "1,0.5,2,0", text))
    for site in (given, read_site(write_site(given, tmp_path / "copy"))):
        assert site.accuracies == {"sofa": 0.6}
        assert [pose.tolist() for pose in site.places.values()] == [[3, 1, 0], [1, 1, 0], [2, 2, 1]]
        assert [stop.accuracy for stop in site.targets["round"]] == [None, 0.6, None]
