"""Clusters of cells on their way to the other nodes, the console and RViz."""

import json

import numpy as np
import pytest
from rooms import room

from slap_planner.world.log_odds import CERTAIN, Evidence
from slap_planner.world.obstacle_shapes import ObstacleReport, painted
from slap_planner.world.obstacle_store import ObstacleStore

pytest.importorskip("rclpy", reason="ROS 2 is missing: run make setup")

from std_msgs.msg import Header

from slap_planner.ros.console.subscriptions import _obstacles
from slap_planner.ros.topics.channels import channel
from slap_planner.ros.views import rviz

SITE, SCANNED, FELT = room(), 3000, 5


@pytest.fixture
def report():
    store, free = ObstacleStore(SITE, 600.0), np.flatnonzero(SITE.floor.drivable)
    for kind, cells in (("scan", free[:SCANNED]), ("bump", free[-FELT:])):
        store.layers[kind].add(Evidence(cells, CERTAIN, CERTAIN), 0.0, np.zeros(2))
    store.expire(0.0)
    sent = ObstacleReport(store.obstacles, np.empty((0, 2)), SITE.version, store.grid.checksum)
    return channel("report").read(channel("report").pack(sent))


def test_another_node_draws_the_same_map(report):
    assert painted(SITE.floor, report.obstacles).checksum == report.checksum != SITE.floor.checksum


def test_the_console_is_sent_every_cluster_with_its_cells_thinned(report):
    shown = json.loads(json.dumps(_obstacles(report)))["obstacles"]
    assert [(each["kind"], len(each["cells"])) for each in shown] == [("bump", 3), ("scan", 1500)]


def test_rviz_shows_the_cells_and_a_bumps_time_left(report):
    markers = rviz.obstacles(Header(), 100.0, (), report.obstacles, report.people).markers
    shown = {each.ns: each.text or len(each.points) for each in markers[1:]}
    assert shown == {"laser": SCANNED, "obstacles": FELT, "time left": "bump 1\n500 s"}
