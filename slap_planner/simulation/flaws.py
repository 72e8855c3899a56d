"""How the true robot and the true site differ from what the stack is told."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from slap_planner.settings import Settings
from slap_planner.world.site import Site


def _flaw(none: float, low: float, high: float, signed: bool = False) -> Any:
    """A field's flawless value, its bounds in a scenario, and if it may err either way."""
    return field(default=none, metadata={"bounds": (low, high), "signed": signed})


def side_stream(rng: np.random.Generator) -> np.random.Generator:
    """Draws that leave those of ``rng`` as they are, so that a seed keeps its meaning."""
    return np.random.default_rng(rng.bit_generator.jumped())  # type: ignore[attr-defined]


@dataclass(frozen=True)
class Flaws:
    """Those of one run."""

    camera_yaw: float = _flaw(0.0, -0.5, 0.5, signed=True)  # rad
    camera_pitch: float = _flaw(0.0, -0.5, 0.5, signed=True)  # rad
    camera_ahead: float = _flaw(0.0, -0.2, 0.2, signed=True)  # m
    camera_left: float = _flaw(0.0, -0.2, 0.2, signed=True)  # m
    focal_scale: float = _flaw(1.0, 0.5, 2.0, signed=True)  # true over calibrated
    frame_delay: float = _flaw(0.0, 0.0, 1.0)  # s by which frames are older than their stamps
    delay_jitter: float = _flaw(0.0, 0.0, 0.2)  # s; σ of that
    exposure: float = _flaw(0.0, 0.0, 0.2)  # s
    rolling_shutter: float = _flaw(0.0, 0.0, 0.1)  # s from the top row to the bottom
    soft_focus: float = _flaw(0.0, 0.0, 5.0)  # pixels; σ of the blur
    rocking: float = _flaw(0.0, 0.0, 0.05)  # rad; σ of the pitch and the roll while it drives
    misread_rate: float = _flaw(0.0, 0.0, 1.0)  # share of sightings that get another marker's id
    dropout_rate: float = _flaw(0.0, 0.0, 1.0)  # share of frames in which glare hides all
    marker_scale: float = _flaw(1.0, 0.5, 2.0)  # printed over stated
    marker_scatter: float = _flaw(0.0, 0.0, 1.0)  # m; σ along each axis
    marker_skew: float = _flaw(0.0, 0.0, 1.0)  # rad; σ of the way that each faces
    missing_markers: float = _flaw(0.0, 0.0, 1.0)  # share
    distance_scale: float = _flaw(1.0, 0.5, 2.0, signed=True)  # odometry over truth
    rotation_scale: float = _flaw(1.0, 0.5, 2.0, signed=True)
    veer: float = _flaw(0.0, -0.5, 0.5, signed=True)  # rad/m that the odometry misses
    carpet_drift: float = _flaw(0.0, -0.2, 0.2, signed=True)  # m/m along the map's diagonal
    wheel_lag: float = _flaw(0.0, 0.0, 2.0)  # s; time constant
    dead_band: float = _flaw(0.0, 0.0, 0.1)  # m/s below which a wheel stands
    dock_miss_rate: float = _flaw(0.0, 0.0, 1.0)  # share of dockings that end beside the contacts

    @classmethod
    def drawn(cls, level: str, exact: Mapping[str, float], rng: np.random.Generator) -> "Flaws":
        """Those of ``level`` with random signs, except for the ones given ``exact``."""
        values = {}
        for each in fields(cls):
            size = LEVELS[level].get(each.name, 0.0)
            flipped = each.metadata["signed"] and rng.random() < 0.5
            values[each.name] = getattr(cls, each.name) + (-size if flipped else size)
        return cls(**{**values, **exact})

    def true_settings(self, told: Settings) -> Settings:
        """The robot as it is, where settings can say so."""
        error = (self.camera_ahead, self.camera_left, 0, 0, self.camera_pitch, self.camera_yaw)
        mount = tuple(np.add(told.camera.mount, error).tolist())
        sensor = replace(told.sensor, exposure=self.exposure)
        return replace(told, camera=replace(told.camera, mount=mount), sensor=sensor)

    def true_site(self, told: Site, rng: np.random.Generator) -> Site:
        """The building as it is."""
        listed = told.landmarks
        offsets = self.marker_scatter * rng.standard_normal(listed.positions.shape)
        skews = self.marker_skew * side_stream(rng).standard_normal(len(listed))
        hung = replace(
            listed,
            positions=listed.positions + offsets,
            yaws=listed.yaws + skews,
            sizes=listed.sizes * self.marker_scale,
        )
        return replace(
            told,
            landmarks=hung.take(rng.random(len(hung)) >= self.missing_markers),
            markers=replace(told.markers, size=told.markers.size * self.marker_scale),
        )


_TYPICAL = {
    **{"camera_yaw": 0.035, "camera_pitch": 0.03, "focal_scale": 0.02, "rotation_scale": 0.08},
    **{"marker_scale": -0.01, "marker_scatter": 0.03, "missing_markers": 0.05, "frame_delay": 0.1},
    **{"exposure": 1 / 30, "rolling_shutter": 0.025, "soft_focus": 0.9, "rocking": 0.004},
    **{"wheel_lag": 0.15, "dead_band": 0.011, "marker_skew": 0.04},
}  # each is the distance from the flawless value, in the unit of its field
LEVELS: dict[str, dict[str, float]] = {  # likewise
    "none": {},
    "typical": _TYPICAL,
    "harsh": {
        **_TYPICAL,
        **{"camera_yaw": 0.07, "rotation_scale": 0.15, "frame_delay": 0.2, "exposure": 1 / 15},
        **{
            "marker_scale": -0.04,
            "marker_scatter": 0.05,
            "missing_markers": 0.2,
            "marker_skew": 0.08,
        },
    },
    "odd": {
        **_TYPICAL,
        **{"camera_ahead": 0.04, "camera_left": 0.03, "delay_jitter": 0.03, "dropout_rate": 0.1},
        **{"misread_rate": 0.01, "distance_scale": 0.05, "veer": 0.04, "carpet_drift": 0.02},
        **{"wheel_lag": 0.25, "dead_band": 0.02},
    },
}
