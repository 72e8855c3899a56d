"""The public Python interface, which docs/python.md describes. All other modules are private."""

from slap_planner.api.offline import Plan, Results, Roadmap, Site, build_roadmap, load_site
from slap_planner.api.robot import Outcome, Robot, Status
from slap_planner.errors import InputError, NoStackError
from slap_planner.models.custom_sensor import LandmarkView, Reading
from slap_planner.planning.custom_cost import Step

__all__ = [
    "InputError",
    "LandmarkView",
    "NoStackError",
    "Outcome",
    "Plan",
    "Reading",
    "Results",
    "Roadmap",
    "Robot",
    "Site",
    "Status",
    "Step",
    "build_roadmap",
    "load_site",
]
