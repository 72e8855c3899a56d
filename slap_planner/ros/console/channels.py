"""What the nodes tell the console, and what it asks. Most is sent only while somebody listens."""

from collections.abc import Sequence
from dataclasses import dataclass

from slap_planner.models.geometry import Array
from slap_planner.ros.topics.channels import Channel, json_channel
from slap_planner.ros.topics.qos import LATCHED, NEWEST, RELIABLE

Line = Sequence[Sequence[float]]  # points as [x, y]
CAMERA_VIEW = "view/camera/compressed"


@dataclass(frozen=True)
class Setup:
    """What the stack was started with."""

    site: str  # a path, or nothing
    assignments: Sequence[str]  # the settings that were given, as for -p
    journal: str = ""  # its folder


@dataclass(frozen=True)
class Outlook:
    """A way to a goal, or why there is none."""

    stretches: Sequence[tuple[Line, float]] = ()  # each with the chance of getting through it
    success: float = 0.0
    candidates: Sequence[Line] = ()  # that the last rollout step weighed
    reason: str = ""
    question: int = 0  # that it answers
    pursuing: bool = False  # there is a goal or a trip home, even if there is no way to it now


@dataclass(frozen=True)
class Question:
    """A goal to preview, or an event for the simulator."""

    id: int
    text: str  # JSON


@dataclass(frozen=True)
class Chart:
    """The roadmap, and the policy on it."""

    nodes: Line
    success: Sequence[float]  # from each node; empty while there has been no goal
    edges: Sequence[Line]
    tree: Sequence[Line]


@dataclass(frozen=True)
class Stage:
    """What is in the simulated world, whether or not the robot knows of it."""

    doors: Sequence[tuple[str, bool]]  # each name, and whether it is closed
    boxes: Sequence[Sequence[float]]  # x, y and radius


def outlook_of(
    stretches: Sequence[tuple[Array, float]], success: float, candidates: Sequence[Array] = ()
) -> Outlook:
    """With routes to the centimetre."""
    ahead = [(route.round(2).tolist(), round(chance, 4)) for route, chance in stretches]
    return Outlook(ahead, success, [route.round(2).tolist() for route in candidates])


SETUP: Channel[Setup] = json_channel("internal/setup", LATCHED, Setup)
OUTLOOK: Channel[Outlook] = json_channel("internal/outlook", NEWEST, Outlook)
ROADMAP: Channel[Chart] = json_channel("internal/roadmap", LATCHED, Chart)
PREVIEW: Channel[Question] = json_channel("internal/preview", RELIABLE, Question)
UPSET: Channel[Question] = json_channel("internal/upset", RELIABLE, Question)
STAGE: Channel[Stage] = json_channel("internal/stage", LATCHED, Stage)
ANSWER: Channel[Outlook] = json_channel("internal/answer", RELIABLE, Outlook)
