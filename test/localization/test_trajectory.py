import math

import numpy as np
import pytest

from slap_planner.errors import InputError
from slap_planner.localization.trajectory import accuracy, mismatch, read_tum, write_tum

TEXT = "10.5 1.25 -2 0 0 0 0.6 0.8\n11 1.5 -2.5 0 0 0 0 1\n"
POSES = np.array([[10.5, 1.25, -2, 2 * math.asin(0.6)], [11, 1.5, -2.5, 0]])
SAVED = {
    "plain": TEXT.encode(),
    "UTF-16": TEXT.encode("utf-16"),
    "Windows": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "commas": TEXT.replace(" ", ", ").encode(),
    "decimal commas": TEXT.replace(" ", ";").replace(".", ",").encode(),
    "title and header": b"2024 lab run\n\n# timestamp tx ty tz qx qy qz qw\n" + TEXT.encode(),
    "other columns": b"id,qw,qx,qy,qz,t,x,y,z\na,.8,0,0,.6,10.5,1.25,-2,0\nb,1,0,0,0,11,1.5,-2.5,0",
    "comment": b"# format: time x y z qx qy qz qw\n" + TEXT.encode(),
    "unsorted": "".join(TEXT.splitlines(True)[::-1]).encode(),
    "tracking lost": (TEXT + "12 nan nan nan nan nan nan nan\n").encode(),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(tmp_path, content):
    (tmp_path / "t").write_bytes(content)
    assert read_tum(tmp_path / "t") == pytest.approx(POSES)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no poses"),
        ("1 2 3 0.5\n", "line 1 has 4 values"),
        (TEXT + "12 1 2 0 0 0 x 1\n", "line 3: 'x' is not a number"),
        ("1 0 0 0 1 5 6 0\n", "no unit quaternion"),
    ],
)
def test_bad_files(tmp_path, text, cause):
    (tmp_path / "t").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_tum(tmp_path / "t")


def test_what_is_written_is_read(tmp_path):
    write_tum(tmp_path / "t", POSES)
    assert read_tum(tmp_path / "t") == pytest.approx(POSES, abs=1e-6)


def test_the_truth_is_interpolated_across_pi_but_not_across_gaps():
    truth = np.array([[0, 0, 0, 3.1], [1, 2, 0, -3.1], [9, 50, 0, 0]])
    poses = np.array([[-1, 0, 0, 0], [0.5, 1.3, 0.4, math.pi - 0.1], [5, 0, 0, 0]])
    found = accuracy(poses, np.tile(np.eye(3) * 0.01, (3, 1, 1)), truth)
    assert found == pytest.approx((1, 0.5, 0.1, 26))


SECONDS = np.arange(0, 10, 0.1)
PATH = np.column_stack([1000 + SECONDS, np.sin(SECONDS), -np.cos(SECONDS), SECONDS])


@pytest.mark.parametrize(
    ("truth", "cause"),
    [
        (PATH[::20] + np.array([0.05, 0, 0, 0]), "over 1 s apart"),
        (PATH * [1e9, 1, 1, 1], "seem to be nanoseconds"),
        (PATH * [1e3, 1, 1, 1], "seem to be milliseconds"),
        (PATH - [1000, 0, 0, 0], "from 0.0 to 9.9, and the robot was localized from 1000.0"),
        (PATH - [0, 3, -1, 0], "shifted by (3.00, -1.00) m"),
        (PATH * [1, -1, -1, 1] + [0, 0, 0, math.pi + 1e-3], "turned by 3.14 rad"),
    ],
)
def test_a_mismatch_is_given_its_own_cause(truth, cause):
    assert cause in mismatch(PATH, truth)


def test_a_poor_path_is_not_blamed_on_the_truth():
    noise = np.random.default_rng(0).normal(0, 0.5, PATH.shape) * [0, 1, 1, 1]
    assert mismatch(PATH + noise, PATH) is None
    assert mismatch(PATH + np.array([0, 0.1, 0, 0]), PATH) is None
