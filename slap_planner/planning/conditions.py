"""What the localizer has learned that bears on plans: calibration, noise and absent markers."""

import math
from dataclasses import dataclass, replace

import numpy as np

from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief, Estimate
from slap_planner.models.sensor import SensorModel
from slap_planner.planning.nodes import NodeMaker, blind_node
from slap_planner.planning.roadmap import Roadmap
from slap_planner.settings import Settings
from slap_planner.world.grid import visible_from
from slap_planner.world.site import Site

_CALIBRATED = 0.02  # rad; σ of the camera's yaw, halfway from unknown to learned on a log scale
_LEVEL_STEP = 2.0  # factor by which a noise's variance must change to be planned for anew


@dataclass(frozen=True)
class Conditions:
    """Coarse, so that they seldom change. The defaults are those that a roadmap is built for."""

    calibrated: bool = True
    absent: frozenset[int] = frozenset()
    levels: tuple[float, ...] = (1.0,) * len(cal.NOISES)
    unseen: frozenset[int] = frozenset()  # see ``Request``

    @property
    def lacking(self) -> frozenset[int]:
        """The landmarks that no plan counts on."""
        return self.absent | self.unseen

    def after(self, estimate: Estimate) -> "Conditions":
        """These conditions, changed as far as ``estimate`` demands."""
        if estimate.biases is None:
            return self
        stds, levels = estimate.biases.stds, estimate.biases.levels.tolist()
        ratios = (new / old for new, old in zip(levels, self.levels, strict=True))
        changed = any(abs(math.log(ratio)) > math.log(_LEVEL_STEP) for ratio in ratios)
        calibrated = bool(stds[cal.YAW] < _CALIBRATED * (1.25 if self.calibrated else 1.0))
        kept = tuple(levels) if changed else self.levels
        return Conditions(calibrated, frozenset(estimate.absent), kept, self.unseen)


def without_markers(
    roadmap: Roadmap, site: Site, settings: Settings, absent: frozenset[int]
) -> tuple[NodeMaker, list[Belief]]:
    """A maker of nodes that counts on no ``absent`` marker, and the roadmap's nodes likewise."""
    gone = np.isin(site.landmarks.ids, list(absent))
    maker = NodeMaker(replace(site, landmarks=site.landmarks.take(~gone)), settings)
    lost, sensor, nodes = site.landmarks.take(gone), SensorModel.of(settings), list(roadmap.nodes)
    for k, node in enumerate(nodes if absent else ()):
        if len(visible_from(node.mean, lost, sensor, site.grid)[0]):
            nodes[k] = maker.at(node.mean) or blind_node(node.mean)
    return maker, nodes
