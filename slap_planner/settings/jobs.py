"""Settings of the queue, the schedules and the journal."""

from dataclasses import dataclass

from slap_planner.settings.schema import setting


@dataclass(frozen=True)
class JobSettings:
    """The queue, the schedules and the calls for help."""

    hold_after: float = setting(
        600.0, "s", "Time without the stack after which queued jobs wait for `resume`."
    )
    late_start: float = setting(
        1800.0, "s", "Time after its schedule within which a round may still begin.", 60.0
    )
    start_charge: float = setting(
        0.4, "", "Charge that a scheduled round needs, to begin.", high=1.0
    )
    dock_after: float = setting(
        600.0, "s", "Idle time after which a robot with schedules goes to its dock; 0 for never."
    )
    wait_for_clock: bool = setting(
        True, "", "Whether schedules wait until a running time service has set the clock."
    )
    stuck_after: float = setting(60.0, "s", "Time in trouble after which the robot calls for help.")


@dataclass(frozen=True)
class JournalSettings:
    """The record of trips."""

    quota: float = setting(
        200.0, "MB", "Room for trips, photos and recordings. The oldest make way.", 1.0, 1e6
    )
    black_box: bool = setting(
        True, "", "Save the last half minute, with pictures, after a failure, a bump or a loss."
    )
    door_habits: bool = setting(
        True, "", "Plan with the chance that a door is shut at this time of day."
    )
