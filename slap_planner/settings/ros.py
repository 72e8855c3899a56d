"""Settings of the ROS interface."""

from dataclasses import dataclass

from slap_planner.settings.schema import setting


@dataclass(frozen=True)
class RosSettings:
    """Frames, stamps and message types. The odometry names its own two frames."""

    map_frame: str = setting("map", "", "Name of the floor plan's frame.")
    stamped_cmd_vel: bool = setting(False, "", "Publish `cmd_vel` as TwistStamped.")
    nav2_names: bool = setting(
        True, "", "Serve Nav2's actions, services and `amcl_pose`. Turn it off beside a real Nav2."
    )
    keep_state: bool = setting(
        True,
        "",
        "Keep the state and the journal between runs, unless time is simulated.",
    )
    image_delay: float = setting(
        0.45,
        "s",
        "Longest true delay of a picture. If stamps are always older, arrival times are used.",
        0.02,
        10.0,
    )
