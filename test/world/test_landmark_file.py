"""Landmark tables as spreadsheets save them."""

import math

import numpy as np
import pytest
import yaml

from slap_planner.errors import InputError
from slap_planner.world.landmark_file import MAX_LANDMARKS, read_landmarks, write_landmarks
from slap_planner.world.site import MarkerStyle

CLEAN = "id,x,y,yaw\n7,1.125,-2,1.5708\n10,0.5,3.25,\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, saved, style=None):
    path = tmp_path / "marks.csv"
    path.write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    return read_landmarks(path, style or MarkerStyle())


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\r\n"),
        GERMAN,
        "sep=;\n" + GERMAN,
        CLEAN.upper().replace(",", " , "),
        CLEAN.replace(",", "   "),
        "Markers, 2nd floor,,\n\n" + CLEAN.replace("\n", "\n,,,\n\n"),
        "# " + CLEAN + "# 11,0,0,0\n",
        "# Columns: id x y yaw\n" + CLEAN,
        CLEAN.replace("3.25,", "3.25"),
        CLEAN.replace("7,", "7.0,").replace("10,", "010,").replace("3.25,", "3.25,NaN"),
        'note,yaw,y,x,id\n"by the door,\nleft",1.5708,-2,1.125,7\nKüche,,3.25,.5,10'.encode(
            "cp1252"
        ),
        'id,x,y,yaw\n"7","1,125","-2","1,5708"\n"10","0,5","3,25",""',
        "ID,X (mm),y_cm,Yaw [deg],x_sigma\n7,1125,-200,90,1\n10,500,325,,1",
        ",id,x,y,yaw\n0,7,1.125,\u22122,1.5708\n1,10,5E-01,3.25,",
    ],
)
def test_saved_forms_read_alike(tmp_path, saved):
    landmarks = read(tmp_path, saved)
    assert landmarks.ids.tolist() == [7, 10]
    np.testing.assert_allclose(landmarks.positions, [[1.125, -2], [0.5, 3.25]])
    np.testing.assert_allclose(landmarks.yaws, [math.pi / 2, math.nan], atol=1e-4)


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        ("id,x,y,yaw\n1,0,0,0\n2,0,0,90", "line 3: yaw is 90, which looks like degrees"),
        ("id,x,y\n1,0,0\n\n1,2,2", "line 4: id 1 is used twice"),
        ("id,x,y\n1,0,5,2,5", "more values than the header"),
        ("id;x;y\n1;1.234;2,5", "thousands separator"),
        ("id;x;y\n1.000;1;2", "thousands separator"),
        ("id,x,y,theta\n1,0,0,0", "'theta' would be ignored"),
        ("id,x,y,yae\n1,0,0,0", "'yae' would be ignored"),
        ("id,x (ft),y\n1,0,0", "Its units may be m"),
        ("id,x,y,X\n1,0,0,0", "two columns"),
        ("id,x,y,size\n1,0,0,18", r"size \(metres\) is 18"),
        ("id,x,y\n1.5,0,0", "whole number"),
        ("id,x,y\n-1,0,0", "id is -1"),
        ("id,x,y\n#REF!,0,0", "id is '#REF!'"),
        ("id,x,y\n1,,0", "x is empty"),
        ("id,x,y\n1,nan,0", "x is 'nan'"),
        ("id,x,y\n1,1e999,0", "x is '1e999'"),
        ('id,x,y,note\n1,0,0,"open\n2,1,1,a', "line 2.*quote"),
        ("1,0,0\n2,1,1", "no header"),
        ("", "no header"),
        (b"PK\x03\x04\x14\x00", "not text"),
        pytest.param("id,x,y\n" + "1,0,0\n" * (MAX_LANDMARKS + 1), "100,000 rows", id="many"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, saved, cause):
    with pytest.raises(InputError, match=rf"marks\.csv.*{cause}"):
        read(tmp_path, saved)


def test_own_sizes_outrank_the_style_and_survive_writing(tmp_path):
    style = MarkerStyle(size=0.1, height=0.5)
    landmarks = read(tmp_path, "id,x,y,z,size\n1,0,0,,0.25\n2,1,1,1.2,", style)
    write_landmarks(tmp_path / "again.csv", landmarks, style)
    again = read_landmarks(tmp_path / "again.csv")
    assert (again.sizes.tolist(), again.heights.tolist()) == ([0.25, 0.1], [0.5, 1.2])
    assert np.isnan(again.yaws).all()


def test_a_markers_stated_error_is_kept_and_may_be_left_out(tmp_path):
    (tmp_path / "marks.csv").write_text("id,x,y,sigma (mm)\n1,0,0,12\n2,1,0,\n")
    write_landmarks(tmp_path / "again.csv", read_landmarks(tmp_path / "marks.csv"))
    np.testing.assert_array_equal(read_landmarks(tmp_path / "again.csv").sigmas, [0.012, np.nan])


def tagslam_pose(position, rotation):
    return {
        key: dict(zip("xyz", values, strict=True))
        for key, values in (("position", position), ("rotation", rotation))
    }


def test_tagslams_tags_are_placed_through_their_bodies(tmp_path):
    on_wall = {"id": 4, "size": 0.1, "pose": tagslam_pose((1, 0, 0.3), (math.pi / 2, 0, 0))}
    on_ceiling = {"id": 5, "pose": tagslam_pose((0, 2, 2.4), (math.pi, 0, 0))}
    room = {"is_static": True, "default_tag_size": 0.2, "tags": [on_wall, on_ceiling]}
    room["pose"] = tagslam_pose((10, 0, 0), (0, 0, math.pi / 2))
    rig = {"is_static": False, "tags": [{"id": 6}]}
    (path := tmp_path / "poses.yaml").write_text(
        yaml.safe_dump({"bodies": [{"room": room}, {"rig": rig}]})
    )
    found = read_landmarks(path)
    assert found.ids.tolist() == [4, 5]
    np.testing.assert_allclose(
        np.column_stack([found.positions, found.yaws, found.heights, found.sizes]),
        [[10, 1, 0, 0.3, 0.1], [8, 0, math.nan, 2.4, 0.2]],
        atol=1e-9,
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 0 0 2.4 180 0 0 0.1 9 2 3\n2 1 0 2.4 180", "line 2 is cut short"),
        ('{"tags": [{"ID": 1, "pose": {}}]}', "entry 1: 'pose.rotation.quaternion.X' is missing"),
        ('{"tags": [', "not JSON"),
        ("bodies:\n- a: {is_static: true, tags: [{id: 1}]}", "has no pose"),
        ("bodies:\n- a: {is_static: true, type: board}", "is a board"),
    ],
)
def test_another_programs_map_that_is_broken_is_named(tmp_path, text, cause):
    (path := tmp_path / "map").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_landmarks(path)
