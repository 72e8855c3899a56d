"""Every setting, defined once: validation, ROS parameters and the reference follow."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from slap_planner.errors import InputError, suggest
from slap_planner.settings.camera import CameraSettings, VisionSettings
from slap_planner.settings.jobs import JobSettings, JournalSettings
from slap_planner.settings.localization import LocalizerSettings
from slap_planner.settings.planning import (
    CostSettings,
    GoalSettings,
    ObstacleSettings,
    PlannerSettings,
    RoadmapSettings,
    SafetySettings,
)
from slap_planner.settings.power import BatterySettings, DockSettings
from slap_planner.settings.robot import MotionSettings, RobotSettings, SensorSettings
from slap_planner.settings.ros import RosSettings
from slap_planner.settings.schema import Spec


@dataclass(frozen=True)
class Settings:
    """All settings, by group. The defaults are a Create 2 with a forward webcam."""

    robot: RobotSettings = RobotSettings()
    motion: MotionSettings = MotionSettings()
    camera: CameraSettings = CameraSettings()
    vision: VisionSettings = VisionSettings()
    sensor: SensorSettings = SensorSettings()
    localizer: LocalizerSettings = LocalizerSettings()
    obstacles: ObstacleSettings = ObstacleSettings()
    cost: CostSettings = CostSettings()
    roadmap: RoadmapSettings = RoadmapSettings()
    planner: PlannerSettings = PlannerSettings()
    goal: GoalSettings = GoalSettings()
    safety: SafetySettings = SafetySettings()
    battery: BatterySettings = BatterySettings()
    dock: DockSettings = DockSettings()
    jobs: JobSettings = JobSettings()
    journal: JournalSettings = JournalSettings()
    ros: RosSettings = RosSettings()
    given: frozenset[str] = dataclasses.field(default=frozenset(), compare=False)  # by the user

    def entries(self) -> Iterator[tuple[str, Any, Spec]]:
        """The dotted name, the value and the definition of each setting."""
        for group_field in dataclasses.fields(self)[:-1]:
            group = getattr(self, group_field.name)
            for field in dataclasses.fields(group):
                name = f"{group_field.name}.{field.name}"
                yield name, getattr(group, field.name), field.metadata["spec"]

    def changed(
        self, values: Mapping[str, Any], source: str = "settings", folder: Path = Path()
    ) -> "Settings":
        """A copy with ``values``, by dotted name. Errors name ``source``.

        The files that they name are relative to ``folder``.
        """
        specs = {name: spec for name, _, spec in self.entries()}
        result = self
        for name, value in values.items():
            if name not in specs:
                raise InputError(f"{source}: unknown setting {name!r}. {suggest(name, specs)}")
            group, field = name.split(".")
            checked = specs[name].checked(value, f"{source}: {name}")
            if specs[name].names_function and checked:
                checked = str((folder / checked).absolute())
            changed_group = dataclasses.replace(getattr(result, group), **{field: checked})
            result = dataclasses.replace(result, **{group: changed_group})
        if result.sensor.min_range >= result.sensor.max_range:
            raise InputError(f"{source}: make sensor.min_range less than sensor.max_range.")
        return dataclasses.replace(result, given=self.given | values.keys())

    def unless_given(self, values: Mapping[str, Any]) -> "Settings":
        """A copy with those of ``values`` that the user has not set."""
        rest = {name: value for name, value in values.items() if name not in self.given}
        return dataclasses.replace(self.changed(rest, "TF"), given=self.given)
