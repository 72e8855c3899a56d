"""One learned view of the room. Reading these needs no compiler, as matching them does."""

from dataclasses import dataclass, replace

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.familiar import Familiar
from slap_planner.models.features import RangedFeatures
from slap_planner.models.geometry import Array, compose
from slap_planner.models.motion import step_jacobian
from slap_planner.settings import Settings
from slap_planner.world.site import Site

MOST_VIEWS = 2000  # under 20 MB as a file
FRESH, PROVEN = 3, 12  # passes that a view may fail to match before it is forgotten; and at most


@dataclass(eq=False)
class View:
    """It never moves, so it cannot drift."""

    pose: Belief  # of the camera
    features: RangedFeatures
    credit: int = FRESH

    def moved(self, shift: Array) -> "View":
        """In a frame in which its own lies at ``shift``."""
        turn, (mean, covariance) = step_jacobian(shift), (self.pose.mean, self.pose.covariance)
        return replace(self, pose=Belief(compose(shift, mean), turn @ covariance @ turn.T))


def familiar_of(views: list[View], site: Site, settings: Settings) -> Familiar:
    """What planning needs of them."""
    back = -np.array([*settings.camera.mount[:2], 0.0])
    poses = [compose(each.pose.mean, back) for each in views]
    stds = [(each.pose.spread / 2**0.5, each.pose.covariance[2, 2] ** 0.5) for each in views]
    return Familiar(np.reshape(poses, (-1, 3)), np.reshape(stds, (-1, 2)), site.frame)
