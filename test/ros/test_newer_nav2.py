"""The fields that Lyrical has added. Its messages are in no wheel, so these stand in for them."""

from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest
from rooms import pose, room, simulation, step_for

pytest.importorskip("rclpy", reason="ROS 2 is missing: run make setup")

from slap_planner.ros.nav2 import costmaps, planner


def message_with(*fields):
    listing = staticmethod(lambda: dict.fromkeys(fields))
    return type("Message", (SimpleNamespace,), {"get_fields_and_field_types": listing})


def test_clearing_a_costmap_reports_success(monkeypatch):
    monkeypatch.setattr(costmaps, "nav2_types", lambda *_: SimpleNamespace(ClearEntireCostmap=1))
    costmaps.serve_costmaps(node := MagicMock(), MagicMock(), lambda: None)
    clear = node.create_service.call_args.args[2]
    assert clear(SimpleNamespace(), message_with("success")()).success is True


def test_a_path_to_a_pose_leads_through_its_viapoints(monkeypatch):
    kinds = SimpleNamespace(ComputePathToPose=SimpleNamespace(Result=message_with("path")))
    monkeypatch.setattr(planner, "nav2_types", lambda *_: kinds)
    monkeypatch.setattr(planner, "ActionServer", server := MagicMock())
    planner.serve_planner(None, SimpleNamespace(path=lambda start, goals: goals))
    request = SimpleNamespace(goal="c", viapoints=["a", "b"], use_start=False)
    assert server.call_args.args[3](MagicMock(request=request)).path == ["a", "b", "c"]


def test_tracking_errors_have_nav2s_signs():
    sim = simulation(room(), pose(1, 2))
    sim.stack.navigator.set_goal(0.0, pose(4, 2))
    step_for(sim, 2)
    left_and_turned_right = sim.stack.navigator.follow.errors(pose(1.6, 2.2, -0.3))
    assert left_and_turned_right == pytest.approx((0.2, 0.3), abs=0.06)
