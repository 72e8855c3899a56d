"""``slap demo``, on the scenario that the release recorded its bag from."""

from pathlib import Path

import pytest


@pytest.mark.dds
def test_demo(slap):
    pytest.importorskip("rclpy", reason="ROS 2 is missing: run make setup")
    answer = slap("demo @drive.yaml --out @demo --record @recorded")
    assert (answer["success"], answer["failure"]) == (True, "")
    assert answer["worst_miss"] < 0.25 and answer["events"][-1] == "reached"
    files = ("log", "picture", "animation", "bag", "truth")
    assert all(Path(answer[name]).exists() for name in files)
