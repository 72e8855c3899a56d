"""A sensor and two costs of one's own. Name one in a setting:

slap simulate maps/office/two_doors.yaml -p sensor.model:=examples/own_models.py:poor_camera
"""

from slap_planner.api import LandmarkView, Reading, Step


def poor_camera(view: LandmarkView) -> Reading:
    """For ``sensor.model``: its range gets worse with the square of the distance."""
    return Reading(range_noise=0.05 + 0.05 * view.distance**2, bearing_noise=0.05)


def keep_off_walls(step: Step) -> float:
    """For ``cost.extra``: a step within 0.3 m of anything costs up to ten times its time."""
    return max(0.0, 1.0 - step.clearance / 0.3)


def quiet_hall(step: Step) -> float:
    """For ``cost.extra``: people work along the shipped office's south hall."""
    return 5.0 if step.y < 1.8 and step.x > 3.0 else 0.0
