"""The sensor of the paper's forest, which forest.yaml names."""

from slap_planner.api import LandmarkView, Reading


def beacon(view: LandmarkView) -> Reading:
    """A signal that falls with the square of the distance. The robot knows its heading."""
    return Reading(signal=1 / (view.distance**2 + 1), signal_noise=0.005, heading_noise=0.001)
