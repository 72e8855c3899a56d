"""Bayes's rule over what may have happened: nothing, a slip, a shove, or a carry."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slap_planner.localization import ekf
from slap_planner.localization.absences import PlainSight
from slap_planner.localization.clones import clone_heading, compare_turn, correct_turn, make_room
from slap_planner.localization.hypothesis import SHOVE, Hypothesis
from slap_planner.localization.memory.camera_pose import Sight
from slap_planner.localization.memory.views import Recognition
from slap_planner.localization.odometry import PARKED_AFTER, step_table
from slap_planner.localization.strays import ANYWHERE
from slap_planner.localization.touch import Touch
from slap_planner.localization.tracker import Comparison, Measurement, Models
from slap_planner.localization.view_record import ViewRecord
from slap_planner.models import calibration as cal
from slap_planner.models.belief import SAME_POSE, Belief, Biases
from slap_planner.models.geometry import Array
from slap_planner.models.motion import STEP
from slap_planner.models.sensor import Frame, Sighting
from slap_planner.models.visual_odometry import Turn

_SHOVES, _SLIPS, _CARRIES = 1 / 1000, 1 / 3000, 1 / 3000  # per second, while it is not parked
_GRIPS = 1 / 3  # per second, of slipping wheels
_ALONG_THE_ARC = 0.1  # share of shoves that one marker misses: they swing the robot round it
_ALSO_IN_VIEW = 0.05  # density of a further marker's sighting, at a pose that is not known
_PERIOD = 0.35  # s between branchings, and between looks for absent markers, if all is as expected
_UNEXPECTED = 9.0  # χ² of a sighting that brings the next branching forward
_MOST, _LEAST_WEIGHT = 5, 1e-7  # of the hypotheses that are kept
_NEAR = 0.5  # m or rad; twice a shove
_MISSEEN = 0.02  # chance that one frame is wrong about the wheels' grip
_REARRANGED = 1.0  # per m² and rad: of a pose by a look-alike, or by furniture that has been moved
_OVERLOOKED = 0.05  # chance that a look all round misses a marker that was just seen
_BLOCKER_LIFE = 2.0  # s for which a marked person or object may be hiding others


class Innovation(NamedTuple):
    """How one sighting differs from what the likeliest hypothesis predicted."""

    sighting: Sighting
    error: tuple[float, float]  # z - h(x̂): range and bearing
    surprise: float  # errorᵀ (H P Hᵀ + R)⁻¹ error
    agrees: bool


class Mixture:
    """The hypotheses at one moment, the likeliest first, and the weight of having been carried.

    A carried robot may be anywhere, so that hypothesis has no filter. The weights add up to 1.
    """

    def __init__(
        self, models: Models, sight: PlainSight, time: float, first: Hypothesis, carried: float = 0
    ) -> None:
        self.hypotheses, self.carried, first.weight = [first], carried, 1 - carried
        self.time = self.started = time
        self.innovations: list[Innovation] = []  # of the newest frame
        self.recent: set[int] = set()  # the inliers of the last frame that had any
        self._models, self._sight = models, sight
        self._since_carry: set[int] = set()  # the markers that a carried robot has seen
        self._blind_share = 1.0  # the share of that weight which has seen none since its carry
        self._against = 0.0  # the share of the rest that contradicts the leader
        self.unresolved = 0.0  # doubt left by a collapse or a search, until a new marker agrees
        self._inconclusive: set[int] = set()  # the markers seen in the look before that collapse
        self._since_branching = self._since_inlier = 0.0  # s since a branching, and since an inlier
        self._sole_inlier = -1  # a marker
        self._since_second_inlier = 0.0  # s since any other was an inlier
        self._travel = np.zeros(3)  # by the wheels since that branching, in the map's axes
        self._looked_at = self._blocked_at = -math.inf
        self._skipped_frames = 0  # frames in a row without a marker, while it stands
        self._news_at = time  # when a marker last came into view

    @property
    def leader(self) -> Hypothesis:
        """The likeliest that has a pose."""
        return self.hypotheses[0]

    @property
    def doubt(self) -> float:
        """The weight of all that speaks against driving on by the leader."""
        return self.carried + (1 - self.carried) * self._against

    @property
    def upset_chance(self) -> float:
        """That weight, and the chance of an upset which no marker has had the chance to show."""
        unseen = (_SHOVES + _SLIPS) * max(self._since_inlier - _PERIOD, 0.0)
        unseen += _SHOVES * _ALONG_THE_ARC * (self._since_second_inlier - self._since_inlier)
        return min(self.doubt + self.unresolved + unseen, 1.0)

    def upset_covariance(self, belief: Belief) -> Array:
        """What the true error's mean square has beyond the covariance of the present ``belief``.

        That is the chance of a shove, the rivals that are far off, and the motion during the
        camera's delay: nothing tells a late camera from an early odometry.
        """
        odometer = self._models.odometer
        ahead, left, turn = odometer.velocity(odometer.time, _PERIOD)[0].tolist()
        cos, sin = math.cos(belief.mean[2]), math.sin(belief.mean[2])
        delay = self.leader.tracker.means.item(0, 3 + cal.DELAY)
        motion = np.array([cos * ahead - sin * left, sin * ahead + cos * left, turn]) * (delay / 2)
        far_off = self._disagreement(math.inf) - self._disagreement()
        return np.asarray(self.upset_chance * SHOVE + far_off + motion[:, None] * motion)

    @property
    def slipping(self) -> float:
        """The chance that the wheels have no grip."""
        return sum(each.weight for each in self.hypotheses if each.slipping)

    def at(self, time: float) -> tuple[Belief, Biases]:
        """The leader, carried on by the odometry. Its covariance allows for its rivals."""
        ahead, models = self.leader.tracker.copy(), self._models
        if steps := models.odometer.steps(self.time, time):
            ahead.predict(self.leader.followed(step_table(steps, models.motion)))
        pose, lasting = ahead.pose, ahead.lasting
        return Belief(pose.mean, pose.covariance + self._disagreement(), lasting), ahead.biases

    def advance(self, time: float) -> None:
        """Follow the odometry up to ``time``."""
        if not (steps := self._models.odometer.steps(self.time, time)):
            self.time = max(self.time, time)
            return
        table, (cos, sin) = step_table(steps, self._models.motion), self._heading
        for each in self.hypotheses:
            each.tracker.predict(each.followed(table))
        for ahead, left, turn in table[:, :3].tolist():
            self._travel += (cos * ahead - sin * left, sin * ahead + cos * left, turn)
        seconds = sum(step.active for step in steps)
        self.time, self._since_inlier = time, self._since_inlier + seconds
        self._since_branching += seconds
        self._since_second_inlier += seconds
        if floor := self._sight.site.grid:  # from a random pose, it would soon have met a wall
            self.carried *= math.exp(-sum(abs(step.ahead) for step in steps) / floor.free_path)
        if newly := _CARRIES * seconds * (1 - self.carried):
            self._blind_share += (1 - self._blind_share) * newly / (self.carried + newly)
            self.carried += newly
        self._normalize()

    def add_frame(self, frame: Frame, sightings: Sequence[Sighting]) -> None:
        """Take a frame at its capture. ``sightings`` are its sound ones of landmarks."""
        self._advance_to_capture(frame.time)
        self.innovations = []
        self.leader.tracker.learn_noise(True)
        if sightings:
            self._weigh_sightings(self.leader.tracker.measurement(sightings, self.time, frame.time))
        self._weigh_absences(frame)
        if self.slipping > 0.5 and self._since_branching > _PERIOD:  # grip returns, seen or not
            self._branch()
        self._reduce()

    def moment(self, stamp: float) -> Measurement:
        """Go to the capture of a frame that vision has seen."""
        self._advance_to_capture(stamp)
        for each in self.hypotheses:
            make_room(each.tracker)
        return self.leader.tracker.measurement((), self.time, stamp)

    def add_recognitions(self, found: list[Recognition], moment: Measurement, news: float) -> bool:
        """Take the views that one frame matches. Returns whether one bears the leader out.

        Frames that show the same things err alike, so this one counts only by its ``news``.
        """
        leader, agreed = self.leader, False
        if self._since_branching > _PERIOD:
            self._branch()
        for each in self.hypotheses:
            sights = (Sight.of(each.tracker, each.undergone(moment), one) for one in found)
            sight = max(sights, key=lambda one: one.density)
            each.weight *= (1 + sight.density / _REARRANGED) ** news
            if sight.surprise < SAME_POSE:
                sight.apply(each.tracker)
                agreed |= each is leader
                each.usual_spread = each.usual_spread if each.unsettled else math.inf
        if agreed:  # a view gives the whole pose, as two markers do
            self._since_inlier = self._since_second_inlier = 0.0
        self._reduce()
        return agreed

    def add_view(self, stamp: float, turn: Turn | None, record: ViewRecord) -> None:
        """Take a frame that vision has seen. It moves no weight: a passer-by is no upset."""
        models, moment = self._models, self.moment(stamp)
        for each in self.hypotheses:
            clone_heading(each.tracker, stamp, each.undergone(moment))
        if turn is None:
            return
        steps = step_table(
            models.odometer.steps(self.time - turn.duration, self.time), models.motion
        )
        total = steps.sum(axis=0)
        travel, wheels = total[[2, 0]], total.item(6)
        comparisons = [compare_turn(each.tracker, stamp, turn, travel) for each in self.hypotheses]
        if comparisons[0] and record.believes(comparisons[0], turn.duration, wheels):
            for each, comparison in zip(self.hypotheses, comparisons, strict=True):
                if comparison:
                    correct_turn(each.tracker, comparison)

    def add_touch(self, time: float, touch: Touch) -> None:
        """Take what the bumper or the light bumper has felt."""
        self.advance(time)
        self._branch()
        for each in self.hypotheses:
            likelihood, pose = touch.posterior(each.tracker.pose)
            each.weight *= likelihood
            each.tracker.set_pose(pose)
        self.carried *= touch.ANYWHERE
        self._reduce()

    def add_grip(self, gripped: bool) -> None:
        """Take the camera's word on whether the body has followed the wheels."""
        if not gripped:
            self._branch()
        for each in self.hypotheses:
            each.weight *= _MISSEEN if each.slipping == gripped else 1.0
        self._reduce()

    def add_look(self, start: float, end: float) -> None:
        """A look all round is over. A true marker that began it would have been seen again."""
        self._inconclusive |= {k for k, each in self.leader.strays.items() if each.time >= start}
        for stray in self.leader.strays.values():
            if stray.moved + stray.misread > 0.5 and start <= stray.time < (start + end) / 2:
                self.carried *= _OVERLOOKED
        self._normalize()

    def collapse(self) -> None:
        """Make one Gaussian of the hypotheses, when no more can be learned of which is right."""
        leader = self.leader
        # One Gaussian's tail is too thin to hold a rival that is unlikely but far off.
        rivals = [each.weight for each in self.hypotheses[1:] if each.contradicts(leader)]
        self.unresolved += self.carried + sum(rivals)
        leader.tracker.displace(0.0, self._disagreement())
        for marker, stray in leader.strays.items():
            leader.strays[marker] = stray._replace(moved=self.moved(marker), misread=0.0)
        leader.weight, leader.usual_spread = 1.0, math.inf
        leader.absences.reappeared()
        self.hypotheses, self.carried, self._against, self.recent = [leader], 0.0, 0.0, set()

    def moved(self, marker: int) -> float:
        """The chance that a marker hangs somewhere else."""
        return sum(h.weight * h.strays[marker].moved for h in self.hypotheses if marker in h.strays)

    def _advance_to_capture(self, stamp: float) -> None:
        delay = self.leader.tracker.means.item(0, 3 + cal.DELAY)
        self.advance(min(stamp - delay, self._models.odometer.time))

    def _weigh_sightings(self, measurement: Measurement) -> None:
        time, leader, sightings = self.time, self.leader, measurement.sightings
        if any(each.id not in leader.strays or each.id not in self.recent for each in sightings):
            self._news_at = time
        first = leader.compare(measurement, time)
        self.innovations = _innovations(sightings, first)
        rested = min(self._models.odometer.rested(time), time - self._news_at)
        if rested > PARKED_AFTER and all(each.agrees for each in self.innovations):
            return  # the same view again is no news
        if self._since_branching > _PERIOD or max(first.fit[:, 0].tolist()) > _UNEXPECTED:
            self._branch()
        comparisons = [first, *(each.compare(measurement, time) for each in self.hypotheses[1:])]
        # Each sighting's density, by the likeliest hypothesis that it fits, or else at the gate.
        noises = first.noise[0].reshape(-1, 2).tolist()
        best = [math.exp(-ekf.GATE / 2) / (math.tau * math.sqrt(r * b)) for r, b in noises]
        for comparison in reversed(comparisons):
            for k, (_, density, inlier) in enumerate(comparison.fit.tolist()):
                best[k] = density if inlier else best[k]
        for each, comparison in zip(self.hypotheses, comparisons, strict=True):
            each.update(self._models.landmarks, time, measurement, comparison, best)
        self._weigh_carry([each.id for each in sightings], best)
        if inliers := {each.sighting.id for each in self.innovations if each.agrees}:
            if inliers != {self._sole_inlier}:
                self._sole_inlier = min(inliers)
                self._since_second_inlier = self._since_inlier if len(inliers) == 1 else 0.0
            if inliers - self._inconclusive:  # what could not settle a doubt then cannot now
                self.unresolved, self._inconclusive = 0.0, set()
            self.recent, self._since_inlier = inliers, 0.0

    def _weigh_carry(self, markers: list[int], best: list[float]) -> None:
        """A marker surprises a carried robot only once. All is relative to ``best``."""
        further = [_ALSO_IN_VIEW / most for most in best]
        new = (f for f, k in zip(further, markers, strict=True) if k not in self._since_carry)
        late = self._blind_share * math.prod(further) * ANYWHERE / _ALSO_IN_VIEW
        early = (1 - self._blind_share) * math.prod(new)
        self._since_carry = {*markers, *(self._since_carry if early > late else ())}
        self.carried, self._blind_share = self.carried * (early + late), 0.0

    def _weigh_absences(self, frame: Frame) -> None:
        """A parked robot risks nothing, so it asks for no marker until it sets off."""
        odometer, sight = self._models.odometer, self._sight
        seen = {each.id for each in frame.sightings}
        if any(marker in seen for kind in sight.site.obstacle_markers for marker in kind.ids):
            self._blocked_at = frame.time
        blind = not any(each.agrees for each in self.innovations)
        recent = self.recent if blind else set()
        standing, frames = odometer.standing(frame.time), self._skipped_frames + 1
        self._skipped_frames = frames * (blind and standing)
        if (
            sight.grid is None
            or not (recent or abs(frame.time - self._looked_at) > _PERIOD)
            or 0 <= frame.time - self._blocked_at < _BLOCKER_LIFE
            or standing
        ):
            return
        self._looked_at = frame.time
        # The fastest turn that may have smeared it, however late it is.
        velocity, unsteadiness = odometer.velocity(frame.time - STEP, 2 * STEP)
        turn_rate = abs(velocity.item(2)) + unsteadiness / 2
        unseen = sight.unseen(self.leader.tracker.pose, seen, turn_rate)
        if not (recent & unseen.keys() or self.leader.absences.vanished):
            self.recent = self.recent - recent  # they have left the view
        if not unseen:
            return
        if blind:
            self._branch()
        for each in self.hypotheses:
            own = blind and each is not self.leader
            expected = sight.unseen(each.tracker.pose, seen, turn_rate) if own else unseen
            likelihood = each.absences.weigh(expected, recent, frames)
            if blind:  # with inliers, only the markers are in question
                each.weight *= likelihood

    def _branch(self) -> None:
        """Add what may have happened since the last time."""
        seconds, travel, leader = max(self._since_branching, STEP), self._travel, self.leader
        self._since_branching, self._travel = 0.0, np.zeros(3)
        slipping = [each for each in self.hypotheses if each.slipping and each.weight > _SLIPS]
        self.hypotheses += [each.switched(_chance(_GRIPS, seconds), travel) for each in slipping]
        if travel.any() and not leader.slipping:
            self.hypotheses.append(leader.switched(_chance(_SLIPS, seconds), travel))
        self.hypotheses.append(leader.shoved(_chance(_SHOVES, seconds), travel))

    def _reduce(self) -> None:
        """Merge the hypotheses that say the same, and drop the least likely."""
        self._normalize()
        kept: list[Hypothesis] = []
        for each in sorted(self.hypotheses, key=lambda each: -each.weight):
            if twin := next((other for other in kept if each.duplicates(other)), None):
                twin.weight += each.weight
            elif not kept or (len(kept) < _MOST and each.weight > _LEAST_WEIGHT * kept[0].weight):
                kept.append(each)
        self.hypotheses = sorted(kept, key=lambda each: -each.weight)
        for each in self.hypotheses[1:]:
            each.tracker.learn_noise(False)
        self._normalize()
        against = sum(h.weight for h in self.hypotheses if h.contradicts(self.leader))
        self._against = against / max(1 - self.carried, 1e-100)

    def _normalize(self) -> None:
        self.leader.weight = max(self.leader.weight, 1e-100)
        total = self.carried + sum(each.weight for each in self.hypotheses)
        self.carried /= total
        for each in self.hypotheses:
            each.weight /= total

    def _disagreement(self, farthest: float = _NEAR) -> Array:
        """What the rivals add to the leader's covariance, as a mean square about its pose.

        None counts as more than ``farthest`` off. A Gaussian that was widened for a rival which is
        unlikely but far off would make every way seem too narrow.
        """
        leader, total = self.leader, sum(each.weight for each in self.hypotheses)
        added = np.zeros((3, 3))
        for each in self.hypotheses[1:]:
            if each.weight > _SHOVES * total:
                offset, own = each.offset_from(leader), each.tracker.covariances[0, :3, :3]
                square = np.outer(offset, offset) + own - leader.tracker.covariances[0, :3, :3]
                shrunk = min(1.0, farthest**2 / max(square.diagonal().max(), 1e-12))
                added += each.weight / total * shrunk * square
        return added

    @property
    def _heading(self) -> tuple[float, float]:
        heading = self.leader.tracker.means.item(0, 2)
        return math.cos(heading), math.sin(heading)


def _chance(rate: float, seconds: float) -> float:
    return -math.expm1(-rate * seconds)


def _innovations(sightings: Sequence[Sighting], comparison: Comparison) -> list[Innovation]:
    rows = zip(
        sightings, comparison.errors.reshape(-1, 2).tolist(), comparison.fit.tolist(), strict=True
    )
    return [Innovation(each, (r, b), fit[0], bool(fit[2])) for each, (r, b), fit in rows]
