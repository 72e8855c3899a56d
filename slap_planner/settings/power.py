"""Settings of the battery and the dock."""

from dataclasses import dataclass

from slap_planner.settings.schema import setting


@dataclass(frozen=True)
class BatterySettings:
    """When the robot goes home. Charges are shares of a full battery."""

    go_home: bool = setting(True, "", "Whether it docks by itself when the battery runs low.")
    reserve: float = setting(
        0.15, "", "Charge that is to be left when it reaches the dock.", high=0.9
    )
    resume_at: float = setting(
        0.8, "", "Charge at which it leaves the dock for its goal.", 0.1, 1.0
    )
    runtime: float = setting(
        5400.0, "s", "Driving time of a full battery, unless it is seen to drain faster.", 60.0
    )


@dataclass(frozen=True)
class DockSettings:
    """Docking."""

    approach: float = setting(
        0.6, "m", "Distance before the dock at which the base's own docking takes over.", 0.3, 1.5
    )
    timeout: float = setting(60.0, "s", "Time that the base gets for one attempt.", 5.0)
    attempts: int = setting(4, "", "Attempts after which docking fails.", 1, 100)
    keep_alive: float = setting(
        240.0, "s", "Time between the moments of Full mode that keep a Create 2 awake; 0 for none."
    )
