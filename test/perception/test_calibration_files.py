"""One calibration in every format."""

import io
import tarfile

import cv2
import numpy as np
import pytest

from slap_planner.errors import InputError
from slap_planner.perception.calibration import read_calibration

K = np.array([[510.5, 0, 321], [0, 509, 243], [0, 0, 1]])
D = np.array([-0.25, 0.08, 0.001, 0, 0])
P = np.array([[440.0, 0, 323, 0], [0, 470, 241, 0], [0, 0, 1, 0]])
YAML = (
    f"image_width: 640\nimage_height: 480\ncamera_matrix: {K.tolist()}\n"
    f"distortion_coefficients: {D.tolist()}\nprojection_matrix: {P.tolist()}\n"
)


def rows(matrix):
    return "\n".join(" ".join(f"{value:f}" for value in row) for row in np.atleast_2d(matrix))


def ost(distortion=D):
    return (
        "# oST version 5.0 parameters\n\n[image]\n\nwidth\n640\n\nheight\n480\n\n[webcam]\n\n"
        f"camera matrix\n{rows(K)}\n\ndistortion\n{rows(distortion)}\n\n"
        f"rectification\n{rows(np.eye(3))}\n\nprojection\n{rows(P)}\n"
    )


def xml():
    storage = cv2.FileStorage(".xml", cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
    fields = {"image_Width": 640, "image_Height": 480, "Camera_Matrix": K, "note": "two words"}
    for key, value in {**fields, "distortion_coefficients": D, "projection_matrix": P}.items():
        storage.write(key, value)
    return storage.releaseAndGetString()


def archive(files, mode="w:gz"):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=mode) as tar:
        for name, text in {"left-0000.png": "\0" * 999, **files}.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            tar.addfile(member, io.BytesIO(text.encode()))
    return packed.getvalue()


GOOD = {
    "yaml": YAML.encode(),
    "ost": ost().encode(),
    "ost from Windows": ost().replace("\n", " \r\n").encode("utf-16"),
    "xml": xml().encode(),
    "xml in UTF-16": xml().encode("utf-16"),
    "archive": archive({"ost.yaml": YAML, "ost.txt": ost(np.zeros(5))}),
    "older archive": archive({"ost.txt": ost()}),
    "repacked archive": archive({"calibrationdata/ost.yaml": YAML}, "w"),
}
BAD = {
    "several cameras.*left.yaml": (ost() + ost()).encode(),
    "several cameras. Unpack": archive({"left.yaml": YAML, "right.yaml": YAML, "ost.txt": ost()}),
    "'projection' needs 12 numbers": ost()[:-20].encode(),
    "decimal point": ost().replace(".", ",").encode(),
    "two kinds of lens.*ost.yaml": ost(D[:4]).encode(),
    "not XML": xml()[:200].encode(),
    "DOCTYPE": b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>',
    "'camera_matrix' is missing": b"<opencv_storage/>",
    "holds no ost.yaml": archive({}),
    "not a whole tar archive": GOOD["archive"][:100],
    "lens: ost.yaml is not text": archive({"ost.yaml": "\1"}),
}


@pytest.mark.parametrize("form", GOOD)
def test_each_format_gives_the_same_lens(tmp_path, form):
    (tmp_path / "lens").write_bytes(GOOD[form])
    lens = read_calibration(tmp_path / "lens")
    assert (lens.width, lens.height, lens.model) == (640, 480, "plumb_bob")
    np.testing.assert_allclose(lens.matrix, K)
    np.testing.assert_allclose(lens.distortion, D)
    np.testing.assert_allclose(lens.rectified().matrix, P[:, :3])


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, cause):
    (tmp_path / "lens").write_bytes(BAD[cause])
    with pytest.raises(InputError, match=cause):
        read_calibration(tmp_path / "lens")
