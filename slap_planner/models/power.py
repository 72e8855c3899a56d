"""What a base says of its battery, and what it is told in return."""

import math
from dataclasses import dataclass
from typing import Literal

# Who is to move the robot: ``cmd_vel``, or the base, onto its dock or off it. With ``charge``,
# nobody is: it rests where it stands, in the mode in which it can charge.
BaseMode = Literal["drive", "dock", "undock", "charge"]
Order = Literal["dock", "undock", "cancel"]  # one message to the base


@dataclass(frozen=True)
class Power:
    """One report."""

    charge: float = math.nan  # share of a full battery; NaN if unknown
    charging: bool = False  # or full, on live contacts or on a cable
    manoeuvring: bool = False  # its own docking or undocking is known to be under way
