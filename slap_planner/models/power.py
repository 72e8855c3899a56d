"""What a base says of its battery and its dock, and what it is told in return."""

import math
from dataclasses import dataclass
from typing import Literal

# Who is to move the robot: ``cmd_vel``, or the base, onto its dock (and there to charge) or off it.
Helm = Literal["drive", "dock", "undock"]
Order = Literal["dock", "undock", "cancel"]  # one message to the base


@dataclass(frozen=True)
class Power:
    """One report."""

    charge: float = math.nan  # share of a full battery; NaN if unknown
    docked: bool = False  # on live contacts, whether charging or full
    manoeuvring: bool = False  # its own docking or undocking is known to be under way
