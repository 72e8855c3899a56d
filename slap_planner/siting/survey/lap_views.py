"""Learning the room from a survey's own lap, once the markers' places are known."""

from collections.abc import Iterable, Iterator

import numpy as np

from slap_planner.bags.readings import Reading
from slap_planner.localization.localizer import Localizer
from slap_planner.localization.memory.view import View
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array
from slap_planner.models.ground import Ground
from slap_planner.settings import Settings
from slap_planner.world.site import Site

_START = np.diag([0.2, 0.2, 0.1]) ** 2  # m², rad²; vague, as the same markers will be met again


class LapViews:
    """It keeps a lap's readings, and later gives them to a localizer."""

    def __init__(self) -> None:
        self._readings: list[Reading] = []

    def noting(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        """Pass them on."""
        for each in readings:
            yield each
            if each.name == "ground":  # its points would fill the memory
                ground = Ground(each.value.time, turn=each.value.turn, gripped=each.value.gripped)
                self._readings.append(each._replace(value=ground))
            elif each.name != "scan":
                self._readings.append(each)

    def learned(self, site: Site, settings: Settings, start: Array) -> list[View]:
        """On the surveyed ``site``, by a robot that set out from ``start``."""
        if not any(each.name == "features" for each in self._readings):
            return []
        localizer = Localizer(site, settings)
        localizer.set_pose(0.0, Belief(start, _START))
        for name, time, value in self._readings:
            if name == "odom":
                localizer.add_odometry(time, value)
            elif name == "cmd_vel":
                localizer.add_command(time, value)
            elif name == "sightings":
                localizer.add_frame(value)
            elif name == "ground":
                localizer.add_ground(value)
            elif name == "features":
                localizer.add_features(value)
            elif name == "wheeldrop":
                localizer.wheel_dropped(time)
        localizer.learn_now()
        return localizer.views.all
