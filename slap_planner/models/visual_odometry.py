"""How far the robot has turned, by the picture."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Turn:
    """Between an earlier frame and the present one. Those of successive frames overlap."""

    duration: float  # s
    angle: float  # rad, to the left
    std: float  # of the fit alone
    by_wheels: float  # rad, as they say
