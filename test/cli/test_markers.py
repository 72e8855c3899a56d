"""``slap markers``, judged on the rasterized PDF."""

import numpy as np
import pytest
from command_line import answer, refusal, write_rooms

from slap_planner.perception.aruco import marker_finder

PIXELS_PER_MM = 6
EXTRA = """
doors: [{name: '$x^$ 会', from: [4.75, 2], to: [4.75, 3], markers: [20, 21]}]
obstacle_markers: [{ids: [30], kind: person, radius: 0.3}]
"""


@pytest.mark.parametrize(
    ("paper", "millimetres", "dictionary"),
    [("a4", (210, 297), "DICT_ARUCO_ORIGINAL"), ("Letter", (215.9, 279.4), "DICT_4X4_50")],
)
def test_every_marker_is_upright_and_true_to_scale(
    capsys, tmp_path, paper, millimetres, dictionary
):
    pypdfium2 = pytest.importorskip("pypdfium2", reason="pypdfium2 is missing: apt has none")
    extra = EXTRA + f"markers: {{dictionary: {dictionary}}}"
    site = write_rooms(tmp_path, "7,0.5,1.25,0\n8,0.5,2,0,1,0.0925\n", extra)
    answer(capsys, "markers", site, "--out", tmp_path / "all.pdf", "--paper", paper)
    pages = pypdfium2.PdfDocument(tmp_path / "all.pdf")
    expected = [(7, 180, "y = 1.25"), (8, 92.5, "centre 1 m"), (20, 180, "Door $x^$")]
    expected += [(21, 180, "Door $x^$"), (30, 180, "a person")]
    for page, (marker, side, where) in zip(pages, expected, strict=True):
        assert np.array(page.get_size()) * 25.4 / 72 == pytest.approx(millimetres, abs=0.1)
        grey = np.array(page.render(PIXELS_PER_MM * 25.4 / 72).to_pil().convert("L"))
        ids, (corners,) = marker_finder(dictionary)(grey)
        assert ids.tolist() == [marker]
        sides = (np.roll(corners, -1, axis=0) - corners) / PIXELS_PER_MM
        np.testing.assert_allclose(sides, [[side, 0], [0, side], [-side, 0], [0, -side]], atol=0.5)
        ruler = np.flatnonzero(grey[-18 * PIXELS_PER_MM] < 200)
        assert np.ptp(ruler) / PIXELS_PER_MM == pytest.approx(150, abs=0.5)
        text = page.get_textpage().get_text_range()
        assert all(words in text for words in (str(marker), "UP", where))


@pytest.mark.parametrize(
    ("size", "counts"), [(0.03, [12, 1]), (0.06, [6, 6, 1]), (0.09, [2] * 6 + [1])]
)
def test_small_markers_share_a_page_at_true_scale(capsys, tmp_path, size, counts):
    pypdfium2 = pytest.importorskip("pypdfium2", reason="pypdfium2 is missing: apt has none")
    out, printed = tmp_path / "all.pdf", []
    assert answer(capsys, "markers", "--count", 13, "--size", size, "--out", out)["pages"] == len(
        counts
    )
    for page, count in zip(pypdfium2.PdfDocument(out), counts, strict=True):
        grey = np.array(page.render(PIXELS_PER_MM * 25.4 / 72).to_pil().convert("L"))
        ids, corners = marker_finder("DICT_ARUCO_ORIGINAL")(grey)
        sides = np.linalg.norm(np.roll(corners, 1, axis=1) - corners, axis=2) / PIXELS_PER_MM
        assert len(ids) == count and sides == pytest.approx(1000 * size, abs=0.5)
        printed += ids.tolist()
    assert sorted(printed) == list(range(1, 14))


def test_only_some_of_a_sites_markers_are_printed(capsys, tmp_path):
    words = "markers", write_rooms(tmp_path, "7,1,1,0\n8,1,2,0\n"), "--out", tmp_path / "a.pdf"
    assert answer(capsys, *words, "--only", 8)["ids"] == [8]
    assert "has no marker 9" in refusal(capsys, *words, "--only", 8, 9)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("7,1,1,0,,0.19", "The largest size that fits is 0.183 m"),
        ("1024,1,1,0", "has no id 1024"),
        ("", "has no markers"),
    ],
)
def test_refusals_leave_an_old_pdf_alone(capsys, tmp_path, table, cause):
    (out := tmp_path / "all.pdf").write_text("old")
    assert cause in refusal(capsys, "markers", write_rooms(tmp_path, table), "--out", out)
    assert out.read_text() == "old"
