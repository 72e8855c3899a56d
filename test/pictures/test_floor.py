"""The picture of a floor."""

import math

import numpy as np
import pytest
from command_line import write_rooms

from slap_planner.models.belief import Belief
from slap_planner.pictures.floor import draw_ellipse, floor_figure
from slap_planner.world.site_file import read_site


def test_a_rotated_floor_is_drawn_where_it_lies(tmp_path):
    site = read_site(write_rooms(tmp_path, origin=(3, 4, 2.0)))
    figure, axes = floor_figure(site)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, 0]
    cells = np.array([[50, 50], [95, 20], [95, 50], [165, 50], [180, 80]])
    columns, rows = axes.transData.transform(site.floor.to_map(cells)).astype(int).T
    assert (pixels[rows, columns] > 128).tolist() == [True, False, True, False, True]


def test_an_ellipse_spans_three_sigma(tmp_path):
    _, axes = floor_figure(read_site(write_rooms(tmp_path)))
    covariance = np.array([[2.5, 1.5, 0], [1.5, 2.5, 0], [0, 0, 1]])
    ellipse = draw_ellipse(axes, Belief(np.zeros(3), covariance))
    assert (ellipse.width, ellipse.height) == pytest.approx((12, 6))
    assert math.tan(math.radians(ellipse.angle)) == pytest.approx(1)
