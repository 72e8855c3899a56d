"""The one table of topics, from which the nodes, the simulator and replay are all wired."""

from typing import NamedTuple

from slap_planner.jobs.board import Alert, Board, Entry, Rearrangement
from slap_planner.models.belief import Belief, Biases, Estimate, Fix, Odometry
from slap_planner.models.familiar import Familiar
from slap_planner.models.features import Features
from slap_planner.models.frames import FramedPose
from slap_planner.models.ground import Ground
from slap_planner.models.power import Power
from slap_planner.models.sensor import Frame
from slap_planner.models.visual_odometry import Turn
from slap_planner.navigation.itinerary import Itinerary, Milestone, Progress, Visit
from slap_planner.planning.request import Request
from slap_planner.world.obstacle_shapes import Cluster, Obstacle, ObstacleReport, Scan

LOCALIZER, MAP, SERVER, PLANNER = "localizer", "obstacle_map", "roadmap_server", "rollout_planner"


class Topic(NamedTuple):
    """Each listener has a method ``on_NAME``, which takes the time and the value."""

    listeners: tuple[str, ...]
    types: tuple[type, ...] = ()  # of the value and the records in it, unless it is plain data
    latched: bool = False  # a listener that starts late gets the last value


TOPICS = {
    # From the drivers and the detector.
    "odom": Topic((LOCALIZER, PLANNER), (Odometry,)),
    "sightings": Topic((LOCALIZER, MAP, PLANNER), (Frame,)),
    "ground": Topic((LOCALIZER, MAP, PLANNER), (Ground, Turn)),
    "features": Topic((LOCALIZER,), (Features,)),
    "picture": Topic((PLANNER,)),  # a Picture, twice a second
    "scan": Topic((MAP,), (Scan,)),
    "bumper": Topic((LOCALIZER, MAP, PLANNER)),  # the bearings of the sensors that fire
    "cliff": Topic((MAP, PLANNER)),  # likewise
    "proximity": Topic((LOCALIZER, MAP, PLANNER)),  # likewise
    "wheeldrop": Topic((LOCALIZER, MAP, PLANNER)),
    "power": Topic((PLANNER,), (Power,)),
    # From people.
    "initialpose": Topic((LOCALIZER,), (Belief,)),
    "calibration": Topic((LOCALIZER,)),  # what a survey has measured, by the settings' names
    "views": Topic((LOCALIZER,)),  # what a survey has learned of the room, as its file's text
    "goal_pose": Topic((PLANNER,), (FramedPose,)),
    "cmd_vel_manual": Topic((PLANNER,)),
    "itinerary": Topic((PLANNER,), (Itinerary, Milestone)),
    "rearrangement": Topic((PLANNER,), (Rearrangement,)),
    "button": Topic((PLANNER,)),  # one on the base is pressed
    # Between the nodes.
    "fix": Topic((MAP, SERVER, PLANNER), (Fix, Estimate, Belief, Biases, Odometry)),
    "given_pose": Topic((PLANNER,), (Belief,)),  # an ``initialpose`` in the map's frame
    "familiar": Topic((SERVER, PLANNER), (Familiar,), latched=True),
    "obstacles": Topic((LOCALIZER, SERVER), (ObstacleReport, Obstacle, Cluster), latched=True),
    "report": Topic((PLANNER,), (ObstacleReport, Obstacle, Cluster)),  # the same, as a heartbeat
    "request": Topic((SERVER,), (Request,), latched=True),
    "policy": Topic((PLANNER,), latched=True),  # a Policy, whose module loads the compiler
    "way_home": Topic((PLANNER,), latched=True),  # s of driving
    "docked": Topic((LOCALIZER,), latched=True),  # whether it is known to be on its dock
    "blocked": Topic((MAP,), latched=True),  # whether it has a goal, and no way to it
    # To the base, and to people.
    "cmd_vel": Topic((LOCALIZER,)),
    "order": Topic(()),
    "progress": Topic((), (Progress, Milestone)),
    "board": Topic((), (Board, Entry, Alert, Progress, Milestone), latched=True),
    "visit": Topic((), (Visit,)),
}
