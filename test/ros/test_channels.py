"""Records on their way between the nodes."""

import numpy as np
import pytest

from slap_planner.models.ground import Ground

pytest.importorskip("rclpy", reason="ROS 2 is missing: run make setup")

from slap_planner.ros.topics.channels import channel


def test_an_array_keeps_its_shape_even_if_it_is_empty():
    sent = Ground(np.float64(1.5), obstacles=np.array([[1.0, 0.2]]))
    received = channel("ground").read(channel("ground").pack(sent))
    assert received.time == 1.5 and received.obstacles.tolist() == [[1.0, 0.2]]
    assert received.free.shape == received.floor.shape == (0, 2)
    assert not received.is_free(np.ones((3, 2))).any()
