"""How far the floor reaches in each direction, for drawing a floor plan."""

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.perception.vision.stixels import Stixels
from slap_planner.perception.vision.sweep import Costs


def free_space(costs: Costs, found: Stixels) -> Array:
    """Metres (columns,) along the view's axis; infinite where a column tells nothing."""
    farthest = (found.floor / costs.inverse_depths[:, None]).max(axis=0)
    return np.where(farthest > 0, farthest, np.inf)
