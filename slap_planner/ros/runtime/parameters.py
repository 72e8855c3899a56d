"""The settings, as a node's parameters."""

import array
from collections.abc import Collection, Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from slap_planner.settings import Settings
from slap_planner.settings.loading import without_ros_parameters

_ADOPTED = (
    "camera.mount",
    "camera.focal_length",
    "obstacles.scan_mount",
    "obstacles.scan_upside_down",
)


class SettingParameters:
    """None can be set from outside. The node itself sets what TF and camera_info give."""

    def __init__(self, node: Node, others: Collection[str]) -> None:
        """The parameters in ``others`` are not settings."""
        declared: dict[str, Any] = node.get_parameters_by_prefix("")
        given = {
            name: list(each.value) if isinstance(each.value, array.array) else each.value
            for name, each in declared.items()
            if name not in others
        }
        self.settings = Settings().changed(without_ros_parameters(given), "parameters")
        self._node = node
        for name, value, spec in self.settings.entries():
            if node.has_parameter(name):  # perhaps as 1 where 1.0 is meant
                node.undeclare_parameter(name)
            description = f"{spec.meaning} ({spec.unit})" if spec.unit else spec.meaning
            descriptor = ParameterDescriptor(
                description=description, read_only=name not in _ADOPTED
            )
            node.declare_parameter(name, _plain(value), descriptor, ignore_override=True)
        node.add_on_set_parameters_callback(self._judge)

    def adopt(self, values: Mapping[str, Any]) -> bool:
        """Take those that the user has not set. Returns whether that is a change."""
        before, self.settings = self.settings, self.settings.unless_given(values)
        self._node.set_parameters([Parameter(k, value=v) for k, v in self._adopted().items()])
        return self.settings != before

    def _adopted(self) -> dict[str, Any]:
        return {k: _plain(value) for k, value, _ in self.settings.entries() if k in _ADOPTED}

    def _judge(self, parameters: list[Parameter]) -> SetParametersResult:
        values = self._adopted()
        same = all(_plain(p.value) == values[p.name] for p in parameters if p.name in values)
        return SetParametersResult(successful=same, reason="" if same else "It is read-only.")


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, (tuple, array.array)) else value
