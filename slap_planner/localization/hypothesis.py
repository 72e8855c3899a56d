"""One account of what has happened to the robot, and the upsets that can branch from it."""

import math
from dataclasses import dataclass, field

import numpy as np

from slap_planner.localization.absences import Absences
from slap_planner.localization.strays import Strays
from slap_planner.localization.tracker import Comparison, Measurement, Tracker
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.landmarks import Landmarks

SHOVE = np.diag([0.25, 0.25, 0.25]) ** 2  # m², m², rad²

_SKID = 0.25  # √s; the noise of slipping wheels, per unit of their speed
_APART = 0.15  # m or rad between two poses, from which it matters which one is right
_SETTLED = 0.05  # m of spread that an upset may leave, beyond what there was before


@dataclass(eq=False)
class Hypothesis:
    """A filter, with what it implies for the markers."""

    tracker: Tracker
    weight: float = 1.0
    strays: Strays = field(default_factory=Strays)
    absences: Absences = field(default_factory=Absences)
    slipping: bool = False  # the wheels turn, and the body does not follow
    usual_spread: float = math.inf  # what it was before an upset that is not yet settled

    @property
    def unsettled(self) -> bool:
        """Whether an upset has left the pose vaguer than it was."""
        return self.tracker.spread > self.usual_spread + _SETTLED

    def shoved(self, chance: float, travel: Array) -> "Hypothesis":
        """A branch in which the robot was shoved somewhere on its latest ``travel`` (3,)."""
        branch, (dx, dy, _) = self._branch(chance), travel.tolist()
        # The turn that it gave has swung the part of the travel which came after it.
        swing = [[dy * dy / 3, -dx * dy / 3, -dy / 2], [-dx * dy / 3, dx * dx / 3, dx / 2]]
        swung = SHOVE[2, 2] * np.array([*swing, [-dy / 2, dx / 2, 0.0]])
        branch.tracker.displace(0.0, SHOVE + swung, jolt=1.0)
        return branch

    def switched(self, chance: float, travel: Array) -> "Hypothesis":
        """A branch in which the wheels lost their grip, or found it, somewhere on that travel."""
        branch = self._branch(chance)
        branch.slipping = not self.slipping
        branch.tracker.displace(travel * (0.5 - branch.slipping), travel[:, None] * travel / 8)
        return branch

    def followed(self, steps: Array) -> Array:
        """What the body makes of the rows of ``step_table``."""
        if not self.slipping:
            return steps
        skid = steps * (0, 0, 0, 1, 1, 1, 1)
        skid[:, 4:] += (_SKID * steps[:, :3]) ** 2 / np.maximum(steps[:, 3:4], 1e-3)
        return skid

    def undergone(self, measurement: Measurement) -> Measurement:
        """With the body's motion in place of the wheels'."""
        if not self.slipping:
            return measurement
        return measurement._replace(motion=measurement.motion * (0, 0, 0, 1))

    def compare(self, measurement: Measurement, time: float) -> Comparison:
        """Only the markers that are believed to be in place can be inliers."""
        trusted = [self.strays.trusts(each.id, time) for each in measurement.sightings]
        return self.tracker.compare(self.undergone(measurement), trusted)

    def update(
        self,
        landmarks: Landmarks,
        time: float,
        measurement: Measurement,
        comparison: Comparison,
        best: list[float],
    ) -> None:
        """Weigh the sightings, and correct the filter by the inliers."""
        fits = comparison.fit.tolist()
        if any(inlier for _, _, inlier in fits):
            self.tracker.correct(comparison)
            self.weight *= self.absences.reappeared()
        pose = self.tracker.means[0, :3].tolist()
        for sighting, fit, most in zip(measurement.sightings, fits, best, strict=True):
            self.weight *= self.strays.weigh(landmarks, time, pose, sighting, fit, most) / most
        self.weight *= self.absences.found([each.id for each in measurement.sightings])
        if not self.unsettled:
            self.usual_spread = math.inf

    def offset_from(self, other: "Hypothesis") -> list[float]:
        """Of its pose."""
        dx, dy, turn = (self.tracker.means[0, :3] - other.tracker.means[0, :3]).tolist()
        return [dx, dy, wrap(turn)]

    def contradicts(self, other: "Hypothesis") -> bool:
        """Whether the robot would drive differently on this one."""
        dx, dy, turn = self.offset_from(other)
        return self.unsettled or max(math.hypot(dx, dy), abs(turn)) > _APART

    def duplicates(self, other: "Hypothesis") -> bool:
        """Whether it is within one σ of ``other``, and about as sure."""
        if self.slipping != other.slipping or self.unsettled != other.unsettled:
            return False
        variances = other.tracker.covariances[0].diagonal()[:3].tolist()
        return all(d * d < v for d, v in zip(self.offset_from(other), variances, strict=True))

    def _branch(self, chance: float) -> "Hypothesis":
        weight, spread = self.weight * chance, min(self.usual_spread, self.tracker.spread)
        self.weight -= weight
        beliefs = Strays(self.strays), self.absences.copy()
        return Hypothesis(self.tracker.copy(), weight, *beliefs, self.slipping, spread)
