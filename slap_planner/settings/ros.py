"""Settings of the ROS interface."""

from dataclasses import dataclass

from slap_planner.settings.schema import setting


@dataclass(frozen=True)
class RosSettings:
    """Frames and message types."""

    stamped_cmd_vel: bool = setting(False, "", "Publish `cmd_vel` as TwistStamped.")
