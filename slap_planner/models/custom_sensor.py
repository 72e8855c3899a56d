"""A sensor of the user's own, which ``sensor.model`` names.

To first order, a signal s = h(r) + v is a range with the noise σ / |h'(r)|. In that form it serves
the EKF, the nodes and the particles alike.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from slap_planner.models.plugins import Plugin, load_plugin

_NUDGE = 1e-4  # m, for h'


class LandmarkView(NamedTuple):
    """How one landmark lies from the robot."""

    distance: float  # m, in the floor plane
    incidence: float  # rad from the way it faces, 0 to π; 0 for a landmark with no yaw
    rise: float  # m above the sensor


class Reading(NamedTuple):
    """What a sensor reports of one landmark. A noise is a σ; one left out means no such report."""

    range_noise: float = math.inf  # m
    bearing_noise: float = math.inf  # rad
    signal: float = 0.0  # without noise, in any unit
    signal_noise: float = math.inf
    heading_noise: float = math.inf  # rad, of the robot's own heading on the map


@dataclass(frozen=True)
class CustomSensor:
    """The user's function, with its answers checked."""

    plugin: Plugin

    def reading(self, view: LandmarkView) -> Reading:
        """Raises InputError unless the function returns a sound one."""
        reading = self.plugin(view)
        if not isinstance(reading, Reading):
            raise self.plugin.refusal(f"returns {reading!r}. Return a slap_planner.api.Reading.")
        try:
            noises = (*reading[:2], *reading[3:])
            sound = all(noise > 0 for noise in noises) and math.isfinite(reading.signal)
        except (TypeError, ValueError):
            sound = False
        if not sound:
            raise self.plugin.refusal(
                f"returns {reading} for {view}. Make each noise a number above 0, and the "
                "signal finite."
            )
        return reading

    def stds(self, distance: float, incidence: float, rise: float) -> tuple[float, float, float]:
        """σ of the range, to which a signal adds, of the bearing and of the heading."""
        view = LandmarkView(distance, incidence, rise)
        reading = self.reading(view)
        information = reading.range_noise**-2 + (self._slope(view) / reading.signal_noise) ** 2
        return _std(information), reading.bearing_noise, reading.heading_noise

    def fused_range(self, view: LandmarkView, reach: float, signal: float) -> tuple[float, float]:
        """The range that two reports amount to near ``view``, and its σ. Either may be NaN."""
        reading, slope = self.reading(view), self._slope(view)
        information = pull = 0.0
        if math.isfinite(reach):
            information += reading.range_noise**-2
            pull += (reach - view.distance) * reading.range_noise**-2
        if math.isfinite(signal):
            information += (slope / reading.signal_noise) ** 2
            pull += (signal - reading.signal) * slope * reading.signal_noise**-2
        return view.distance + (pull / information if information else 0.0), _std(information)

    def _slope(self, view: LandmarkView) -> float:
        farther = view._replace(distance=view.distance + _NUDGE)
        return (self.reading(farther).signal - self.reading(view).signal) / _NUDGE


@cache
def custom_sensor(reference: str) -> CustomSensor | None:
    """The one that this value of ``sensor.model`` names. A plain fault shows at once."""
    if not reference:
        return None
    sensor = CustomSensor(load_plugin("sensor.model", reference))
    sensor.reading(LandmarkView(1.0, 0.0, 0.0))
    return sensor


def _std(information: float) -> float:
    return float(information**-0.5) if information > 0 else math.inf
