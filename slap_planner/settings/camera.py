"""Settings of the camera and the marker detector."""

from dataclasses import dataclass

from slap_planner.settings.schema import setting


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
