"""The robot and its sensor, as the stack believes them to be. Symbols are the paper's."""

from dataclasses import dataclass

from slap_planner.settings.schema import setting


@dataclass(frozen=True)
class RobotSettings:
    """The body and its limits."""

    model: str = setting("unicycle", "", "How the base moves.", choices=("unicycle", "holonomic"))
    base: str = setting(
        "create",
        "",
        "How it docks: as a Create 2 or a Create 1 behind `create_driver`, or as a Create 3.",
        choices=("create", "create1", "create3"),
    )
    radius: float = setting(0.174, "m", "Radius of the body.", 0.02, 2.0)
    axle: float = setting(0.235, "m", "Distance between the wheels.", 0.02, 2.0)
    light_bumper: bool = setting(
        True, "", "Whether the light bumper, or a Create 3's infrared sensors, are heeded."
    )
    wheel_speed: float = setting(0.5, "m/s", "The most that one wheel can do.", 0.05, 2.0)
    speed: float = setting(0.3, "m/s", "Cruising speed.", 0.02, 2.0)
    turn_rate: float = setting(1.0, "rad/s", "Fastest turn.", 0.1, 4.0)
    acceleration: float = setting(0.6, "m/s²", "Ramp of the speed.", 0.1, 100.0)
    turn_acceleration: float = setting(3.0, "rad/s²", "Ramp of the turn rate.", 0.5, 100.0)


@dataclass(frozen=True)
class MotionSettings:
    """Motion noise. Each standard deviation is a floor plus a share of the command."""

    speed_noise: float = setting(0.004, "m/√s", "Floor of the forward noise (σ_V).", 1e-5, 1.0)
    speed_noise_gain: float = setting(0.05, "√s", "Forward noise per m/s (η).", high=2.0)
    slip_noise: float = setting(0.004, "m/√s", "Sideways noise of a unicycle.", 1e-5, 1.0)
    turn_noise: float = setting(0.004, "rad/√s", "Floor of the heading noise (σ_ω).", 1e-5, 1.0)
    turn_noise_gain: float = setting(0.05, "√s", "Heading noise per rad/s (η).", high=2.0)
    veer_noise_gain: float = setting(0.02, "rad√s/m", "Heading noise per m/s.", high=2.0)


@dataclass(frozen=True)
class SensorSettings:
    """Which markers the camera reads, and how well."""

    model: str = setting(
        "",
        "",
        "A sensor of your own, as `FILE.py:FUNCTION`. It replaces the six settings of noise.",
        names_function=True,
    )
    field_of_view: float = setting(
        1.0, "rad", "Horizontal angle in which a whole marker is seen.", 0.1, 6.2832
    )
    aspect: float = setting(
        0.75, "", "Height over width of the view. A view of 3 rad or more has no top.", 0.1, 10.0
    )
    min_range: float = setting(0.35, "m", "Nearest marker that is read.", 0.001, 5.0)
    max_range: float = setting(
        4.5,
        "m",
        "Farthest marker that is read. If not set, it follows from each marker's size and "
        "`camera.focal_length`.",
        0.5,
        100.0,
    )
    max_incidence: float = setting(
        1.2, "rad", "Most oblique view that is read; 3.1416 is any side.", 0.1, 3.1416
    )
    exposure: float = setting(
        0.03, "s", "Exposure of a frame, which smears far markers while the robot turns.", high=0.2
    )
    marker_sigma: float = setting(
        0.035, "m", "Error along each axis of a landmark that states no `sigma`.", high=1.0
    )
    occlusion: bool = setting(True, "", "Whether walls hide markers.")
    range_noise: float = setting(0.02, "m", "Floor of the range noise (σ_b^r).", 1e-4, 2.0)
    range_noise_gain: float = setting(0.03, "m/m", "Range noise per metre (η_rd).", high=1.0)
    range_noise_incidence: float = setting(
        0.01, "m/rad", "Range noise per radian of incidence (η_rφ).", high=1.0
    )
    bearing_noise: float = setting(0.01, "rad", "Floor of the bearing noise (σ_b^θ).", 1e-4, 1.0)
    bearing_noise_gain: float = setting(0.001, "rad/m", "Bearing noise per metre (η_θd).", high=1.0)
    bearing_noise_incidence: float = setting(
        0.005, "rad/rad", "Bearing noise per radian of incidence (η_θφ).", high=1.0
    )
