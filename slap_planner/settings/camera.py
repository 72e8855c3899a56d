"""Settings of the camera and the marker detector."""

from dataclasses import dataclass

from slap_planner.settings.schema import setting

FOCAL_LENGTHS = (10.0, 100_000.0)  # pixels


@dataclass(frozen=True)
class CameraSettings:
    """The camera."""

    mount: tuple[float, ...] = setting(
        (0.0, 0.0, 0.25, 0.0, 0.0, 0.0),
        "m, rad",
        "`[x, y, z, roll, pitch, yaw]` from the base, in body axes. All zero looks ahead. "
        "If not set, TF gives it.",
        -6.2832,
        6.2832,
    )
    focal_length: float = setting(
        522.0,
        "px",
        "It tells how far a marker is read. If not set, the camera's calibration gives it.",
        *FOCAL_LENGTHS,
    )
    frames: str = setting(
        "auto",
        "",
        "Whether frames come `raw` or `rectified`. `auto` goes by the topic's name, as in "
        "`image_rect`.",
        choices=("auto", "raw", "rectified"),
    )
    upright_markers: bool = setting(
        True,
        "",
        "Markers hang upright, so frames that show them turned or mirrored are refused.",
    )


@dataclass(frozen=True)
class VisionSettings:
    """What the camera sees beyond markers."""

    enabled: bool = setting(
        True, "", "Whether the camera also looks for obstacles, people and spinning wheels."
    )
    learn_room: bool = setting(
        False, "", "Whether the robot learns the room's corners, and uses them as landmarks."
    )
    blind_speed: float = setting(
        0.09, "m/s", "Speed onto ground that the camera has not seen to be bare.", 0.02, 2.0
    )

    @property
    def learns(self) -> bool:
        """Whether the room is learned."""
        return self.enabled and self.learn_room
