"""Settings of the localizer."""

from dataclasses import dataclass

from slap_planner.settings.schema import setting


@dataclass(frozen=True)
class LocalizerSettings:
    """What the odometry and the camera get wrong."""

    distance_scale: float = setting(
        1.0, "", "True distance per metre of odometry, as `slap survey` prints it.", 0.5, 2.0
    )
    turn_scale: float = setting(
        1.0, "", "True turn per radian of odometry, as `slap survey` prints it.", 0.5, 2.0
    )
    veer: float = setting(
        0.0, "rad/m", "True turn per metre that reads as straight, from `slap survey`.", -0.5, 0.5
    )
    learn_odometry: bool = setting(True, "", "Whether the filter refines those three as it drives.")
    camera_yaw: float = setting(
        0.0, "rad", "True bearing less the measured one, from `slap survey`.", -0.5, 0.5
    )
    range_scale: float = setting(
        1.0, "", "True range per metre measured, from `slap survey`.", 0.5, 2.0
    )
    camera_delay: float = setting(
        0.0, "s", "How much older a frame is than its stamp, from `slap survey`.", -1.0, 1.0
    )
    learn_camera: bool = setting(
        True, "", "Whether it refines those three, the focal length and the camera's position."
    )
    learn_noise: bool = setting(
        True, "", "Whether it raises the `motion` and `sensor` noise to what it meets."
    )
    curve_loss: float = setting(
        0.0, "s/rad", "Share of the reported distance that is lost per rad/s of turning.", high=2.0
    )
    odometry_lead: float = setting(
        0.0, "s", "Time by which the odometry runs ahead of the true motion.", high=1.0
    )
    slowest_turn: float = setting(
        0.0,
        "rad/s",
        "Turns slower than this, which a Create 1 reads as zero, are taken from `cmd_vel`.",
        high=4.0,
    )
