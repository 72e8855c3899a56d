"""Settings of the roadmap, the planner and what surrounds them."""

from dataclasses import dataclass

from slap_planner.settings.schema import setting

ACCURACIES = (0.05, 10.0)  # m; the least and the most that a goal may ask for


@dataclass(frozen=True)
class CostSettings:
    """The one-step cost: ζ_p tr(P) + ζ_u ‖u‖ + ζ_T."""

    uncertainty: float = setting(5.0, "", "Weight of the covariance trace (ζ_p).", high=1e6)
    effort: float = setting(0.02, "", "Weight of the command's norm (ζ_u).", high=1e6)
    time: float = setting(0.1, "", "Cost of one 0.1 s step (ζ_T).", 1e-6, 1e6)
    extra: str = setting(
        "", "", "A further cost of each step, as `FILE.py:FUNCTION`.", names_function=True
    )
    failure: float = setting(
        10.0, "", "Cost of a failure, in multiples of the roadmap's dearest route.", 2.0, 1e6
    )


@dataclass(frozen=True)
class RoadmapSettings:
    """The FIRM graph."""

    nodes: int = setting(0, "", "Number of belief nodes; 0 suits it to the floor.", high=100_000)
    neighbours: int = setting(8, "", "Nearby spots that each node is joined to (k).", 1, 50)
    particles: int = setting(64, "", "Monte Carlo runs per edge.", 64, 4096)
    seed: int = setting(0, "", "Seed of the sampling and the Monte Carlo runs.", high=2**31 - 1)
    node_tolerance: float = setting(
        0.1, "m", "Radius of a node's ball of means (ε); in heading, twice as many rad.", 0.005, 1.0
    )
    node_spread: float = setting(
        0.15, "m", "Largest stationary position error at which a pose is a node.", 0.005, 10.0
    )
    lazy_horizon: int = setting(30, "edges", "Edges ahead that a map change re-tests (l).", 1)
    lazy_threshold: float = setting(
        0.02, "", "Change of an edge's probability that re-solves the graph (α).", high=1.0
    )


@dataclass(frozen=True)
class PlannerSettings:
    """Following the policy."""

    method: str = setting(
        "rollout",
        "",
        "`firm` stops at every node; `medial-axis` ignores uncertainty and is a baseline.",
        choices=("rollout", "firm", "medial-axis"),
    )
    period: float = setting(0.1, "s", "Time between rollout steps.", 0.1, 10.0)
    radius: float = setting(4.0, "m", "Reach of a rollout step (R).", 0.5, 20.0)
    candidates: int = setting(6, "", "Most edges that one rollout step simulates.", 2, 64)
    deadline: float = setting(
        0.08, "s", "Time for one rollout step; a slower computer tries fewer edges.", 0.001, 10.0
    )


@dataclass(frozen=True)
class GoalSettings:
    """When a goal ends."""

    position_tolerance: float = setting(
        0.07, "m", "The robot stops when it believes itself this near.", 0.02, 1.0
    )
    heading_tolerance: float = setting(0.05, "rad", "The same for its heading.", 0.02, 3.1416)
    accuracy: float = setting(
        0.25,
        "m",
        "A stop that is truly farther off than this counts as a failure. A place may have its own.",
        *ACCURACIES,
    )
    min_success: float = setting(
        0.0,
        "",
        "A goal is refused, or given up, when its chance of success is below this.",
        high=1.0,
    )
    progress_timeout: float = setting(
        90.0, "s", "Time spent driving or lost, with no progress, that fails a goal.", 1.0
    )
    blocked_wait: float = setting(30.0, "s", "Wait before going to look at a shut route.", 0.1)
    blocked_timeout: float = setting(
        900.0, "s", "Total time spent blocked or held up that fails a goal.", 1.0
    )
    skip_stops: bool = setting(
        True, "", "Whether a route goes on past a stop that it cannot reach."
    )
    skip_after: float = setting(120.0, "s", "Time with every way shut that skips a stop.", 1.0)


@dataclass(frozen=True)
class ObstacleSettings:
    """What the floor plan does not show."""

    forget_after: float = setting(600.0, "s", "Life of an obstacle that is not seen again.", 0.1)
    person_stays_after: float = setting(
        4.0, "s", "A person who stands this long becomes an obstacle.", 0.5
    )
    person_distance: float = setting(1.5, "m", "A moving person this near pauses the robot.")
    scan_mount: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0),
        "m, rad",
        "`[x, y, yaw]` of the laser from the base. If not set, TF gives it.",
        -6.2832,
        6.2832,
    )
    scan_upside_down: bool = setting(False, "", "Whether the laser hangs upside down.")
    scan_range: float = setting(2.5, "m", "Laser returns beyond this are not mapped.", 0.2, 20.0)


@dataclass(frozen=True)
class SafetySettings:
    """The guard on motion."""

    odometry_timeout: float = setting(
        0.45, "s", "Silence of the odometry or the localizer that stops the robot.", 0.1, 5.0
    )
    camera_timeout: float = setting(1.0, "s", "Silence of the camera that stops it.", 0.1, 10.0)
    wary_speed: float = setting(
        0.08,
        "m/s",
        "Speed after a surprise, while the light bumper sees something, and by hand while lost.",
        0.02,
        2.0,
    )
    back_off: float = setting(0.06, "m", "Retreat after a bump or a cliff.", high=0.3)
    manual_timeout: float = setting(
        0.25, "s", "Silence of `cmd_vel_manual` that stops a robot driven by hand.", 0.05, 1.0
    )
    reverse_speed: float = setting(
        0.1, "m/s", "Fastest reversing, which no cliff sensor guards.", 0.02, 0.5
    )
    stopping_time: float = setting(
        0.45,
        "s",
        "Stopping distance over speed, with all delays. It caps the speed: at 0.33 m/s by default.",
        0.05,
        2.0,
    )
    require_hazards: bool = setting(
        False, "", "Whether the robot stands until cliff and bumper data have been heard."
    )
