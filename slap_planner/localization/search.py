"""Finding the pose while lost: gather sightings, solve, and release only a pose to drive on."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from slap_planner.localization.lone_marker import pose_by_one_marker
from slap_planner.localization.memory.recall import Guess, Recall
from slap_planner.localization.memory.views import Views
from slap_planner.localization.pose_fit import Clue, Fit, PoseProblem, Reckoning
from slap_planner.localization.strays import ANYWHERE, CLUSTER
from slap_planner.localization.tracker import Models
from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief, same_pose
from slap_planner.models.features import Features
from slap_planner.models.geometry import Array, between, compose, distance, point_at, wrap
from slap_planner.models.motion import STEP, pose_jacobian
from slap_planner.models.sensor import Sighting
from slap_planner.world.grid import FREE
from slap_planner.world.site import Site

_CLUES_PER_MARKER = 4  # the newest; more only repeat their errors
_MOST_MARKERS = 12  # the most recently seen
_CLUE_LIFE = 35.0  # s; about two turns
_CLUE_TURN = 1.2 * math.tau  # rad after which a marker would have come into view again
_CLUE_SPACING = 0.09  # s
_ATTEMPT_PERIOD = 0.45  # s
_MOST_SEEDS = 12  # pairs of markers from which a pose is grown, which bounds the time
_OVERLAP = 0.5  # rad swept beyond a full turn, in case the odometry overstates it
_PATIENCE = 18.0  # s after which a robot that nobody turns has seen all that it will
_GOOD_SPREAD = 0.25  # m, released at once: an unmeasured map and camera leave 0.2 from one wall
_FAIR_SPREAD = 0.5  # m, released when turning brings no more
_SHORT_CARRY = 2.0  # m; a moved marker can feign a carry this short
_RECOGNISED = 0.99  # chance of a pose by sight from which it is released
_MISPLACED, _MARKER_ERROR = 0.02, 0.07  # chance that a marker has been moved; σ for each metre


class Found(NamedTuple):
    """The end of a search."""

    belief: Belief
    strays: dict[int, Array]  # the markers that are not where they should be, and where they are
    doubt: float = 0.0  # the chance that it is a place which only looks the same


class Search:
    """One spell of being lost."""

    def __init__(
        self, site: Site, models: Models, calibration: cal.SelfCalibration, views: Views
    ) -> None:
        self._recall, self._alike = Recall(views, np.array(models.lens), calibration), 0
        self._site, self._sensor, self._motion = site, models.sensor, models.motion
        odometer = self._odometer = models.odometer
        self._calibration = calibration
        self._now, self._time = Reckoning.start(), odometer.time
        self._clues: dict[int, list[Clue]] = {}  # the least recently seen marker first
        self._waited = 0.0
        self._attempted_at = -math.inf
        self._candidate: tuple[Belief, Reckoning] | None = None
        self._failure = "confirming the pose"

    @property
    def hindrance(self) -> str:
        """Why there is no pose yet."""
        markers = self._markers
        if self._alike and not markers:
            seems = f"like {self._alike} places" if self._alike > 1 else "only a little familiar"
            return f"the room looks {seems}, and no marker is in sight to tell them apart"
        if len(markers) == 1:
            return f"only marker {markers[0]} has been seen, which is not enough to fix the pose"
        return self._failure if markers else "no marker is in sight"

    @property
    def _markers(self) -> list[int]:
        """An id that was read only once may have been misread."""
        return [marker for marker, clues in self._clues.items() if len(clues) >= 2]

    def advance(self, time: float) -> None:
        """Follow the odometry up to ``time``."""
        for step in self._odometer.steps(self._time, time):
            self._now = self._now.after(step, self._calibration.mean, self._motion)
            self._waited += step.end - step.start
        self._time = max(self._time, time)

    def add(
        self, time: float, sightings: Sequence[Sighting], former: Belief | None
    ) -> Found | None:
        """Take a frame. Returns the pose at ``time`` once it is sure.

        ``former`` is the belief from before, carried on by odometry, if it may still be right.
        """
        self.advance(time)
        time = self._time
        self._remember(time, sightings)
        if not sightings or not self._markers or time - self._attempted_at < _ATTEMPT_PERIOD:
            return None
        self._attempted_at = time
        return self._attempt(former) if len(self._markers) > 1 else self._attempt_alone()

    def add_features(self, time: float, features: Features) -> Found | None:
        """Likewise. Only a full turn shows that no other place, and no marker, fits better."""
        self.advance(time)
        self._recall.keep(self._is_fresh)
        self._recall.add(features, self._now, self._odometer.velocity(time, 2 * STEP)[0][2])
        if not self._turned_right_round:
            return None
        guesses = [each for each in self._recall.guesses(self._now) if self._on_floor(each.belief)]
        odds = np.array([each.odds * self._marker_odds(each) for each in guesses])
        chances = odds / (1 + odds.sum())
        self._alike = int((chances > 1 - _RECOGNISED).sum())
        if chances.max(initial=0.0) < _RECOGNISED:
            return None
        belief = guesses[chances.argmax()].belief
        return Found(belief, {}, 1 - chances.max()) if belief.spread <= _GOOD_SPREAD else None

    def _marker_odds(self, guess: Guess) -> float:
        """How much likelier the sightings are from there than from anywhere."""
        landmarks, mean, covariance = (
            self._site.landmarks,
            guess.belief.mean,
            guess.belief.covariance,
        )
        odds = 1.0
        for marker in self._markers:
            _, seen, origin, _ = self._clues[marker][-1]
            lens = between(self._now.pose, origin.pose)
            offset = np.append(point_at(lens, seen.range, seen.bearing), 0.0)
            error = compose(mean, offset)[:2] - landmarks.positions[landmarks.row_of[marker]]
            jacobian = pose_jacobian(mean, offset)[:2]
            spread = jacobian @ covariance @ jacobian.T
            spread += np.eye(2) * (_MARKER_ERROR * max(seen.range, 1.0)) ** 2
            density = math.exp(-error @ np.linalg.solve(spread, error) / 2)
            density /= math.tau * math.sqrt(np.linalg.det(spread))
            odds *= _MISPLACED + density * seen.range / ANYWHERE
        return float(odds)

    def _remember(self, time: float, sightings: Sequence[Sighting]) -> None:
        turn_rate = self._odometer.velocity(time, 2 * STEP)[0][2]
        for sighting in sorted(map(self._corrected, sightings), key=lambda each: -each.range):
            clues = self._clues.pop(sighting.id, [])
            if not clues or time - clues[-1].time >= _CLUE_SPACING:
                clues = [*clues, Clue(time, sighting, self._now, turn_rate)][-_CLUES_PER_MARKER:]
            self._clues[sighting.id] = clues
        self._clues = {
            marker: fresh
            for marker, clues in self._clues.items()
            if (fresh := [clue for clue in clues if self._is_fresh(clue.time, clue.origin)])
        }

    def _corrected(self, sighting: Sighting) -> Sighting:
        mean, axis = self._calibration.mean, self._sensor.axis
        bearing = axis + wrap(sighting.bearing - axis) * mean[cal.BEARING] + mean[cal.YAW]
        return sighting._replace(range=sighting.range * mean[cal.RANGE], bearing=bearing)

    def _is_fresh(self, time: float, origin: Reckoning) -> bool:
        turned = abs(self._now.turned - origin.turned)
        return self._time - time < _CLUE_LIFE and turned < _CLUE_TURN

    def _attempt_alone(self) -> Found | None:
        """With one marker, only a full turn shows that there are no others."""
        clues = self._clues[self._markers[0]]
        seen_well = len(clues) == _CLUES_PER_MARKER and self._time - clues[-1].time < _CLUE_SPACING
        if not (seen_well and self._turned_right_round):
            return None
        radius = self._motion.robot.radius
        belief = pose_by_one_marker(self._site, self._sensor, radius, clues[-1].sighting)
        return Found(belief, {}) if belief and belief.spread <= _FAIR_SPREAD else None

    @property
    def _turned_right_round(self) -> bool:
        swept = (
            abs(self._now.turned) * self._calibration.mean[cal.TURN]
            + self._sensor.settings.field_of_view
        )
        return bool(swept >= math.tau + _OVERLAP)

    def _attempt(self, former: Belief | None) -> Found | None:
        previous, self._candidate = self._candidate, None
        gathered = (
            clue for marker in self._markers[-_MOST_MARKERS:] for clue in self._clues[marker]
        )
        clues = sorted(gathered, key=lambda clue: clue.time)
        problem = PoseProblem(
            clues, self._now, self._site.landmarks, self._sensor, self._calibration
        )
        fit = self._winner(problem, former)
        if fit is None:
            self._failure = "the markers in sight agree on no pose: check where they hang"
            return None
        self._candidate = (fit.belief, self._now)
        if not self._good_enough(problem, fit, former):
            self._failure = "the markers seen so far leave the pose unsure"
            return None
        self._failure = "confirming the pose"
        # The robot may have been carried again, so what it sees at this moment has to agree.
        current = self._time - clues[np.flatnonzero(fit.explained)[-1]].time < _CLUE_SPACING
        if not (current and previous and self._repeats(fit.belief, *previous)):
            return None
        ids = problem.landmarks.ids
        strays = set(ids.tolist()) - set(ids[fit.explained].tolist())
        return Found(fit.belief, {i: fit.places[ids == i].mean(axis=0) for i in strays})

    def _winner(self, problem: PoseProblem, former: Belief | None) -> Fit | None:
        """The pose that explains the most clusters; of those the former, then the most markers."""

        def support(fit: Fit) -> tuple[int, bool, int]:
            return _clusters(problem, fit), same_pose(fit.belief, former), _inliers(problem, fit)

        fits = sorted(self._fits(problem), key=support, reverse=True)
        rivals = (fit for fit in fits[1:] if not same_pose(fit.belief, fits[0].belief))
        return (
            None if not fits or any(support(fit) == support(fits[0]) for fit in rivals) else fits[0]
        )

    def _fits(self, problem: PoseProblem) -> Iterator[Fit]:
        """Poses grown from pairs of markers, newest first, that the floor plan allows."""
        ids = problem.landmarks.ids
        newest = sorted({marker: row for row, marker in enumerate(ids.tolist())}.values())[::-1]
        found: list[Array] = []
        tried = 0
        for first, second in sorted(itertools.combinations(newest, 2), key=lambda p: -sum(p)):
            if tried == _MOST_SEEDS:
                return
            if any(explained[first] and explained[second] for explained in found):
                continue
            seed = problem.seed(first, second)
            if seed is None:
                continue
            tried += 1
            fit = problem.grow(seed, (ids == ids[first]) | (ids == ids[second]))
            if fit is not None and _inliers(problem, fit) >= 2:
                found.append(fit.explained)
                if self._plausible(problem, fit):
                    yield fit

    def _plausible(self, problem: PoseProblem, fit: Fit) -> bool:
        """Whether the robot would be on free floor, and in front of the markers that it read."""
        dx, dy = (fit.viewpoints - problem.landmarks.positions).T
        incidences = np.abs(wrap(np.arctan2(dy, dx) - problem.landmarks.yaws))[fit.explained]
        if (incidences > max(self._sensor.settings.max_incidence, math.pi / 2) + 0.1).any():
            return False
        return self._on_floor(fit.belief)

    def _on_floor(self, belief: Belief) -> bool:
        grid = self._site.grid
        around = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]]) * min(belief.spread, 0.3)
        return grid is None or bool((grid.values_at(belief.mean[:2] + around) == FREE).any())

    def _good_enough(self, problem: PoseProblem, fit: Fit, former: Belief | None) -> bool:
        if self._turned_right_round or self._waited > _PATIENCE:
            return fit.belief.spread <= _FAIR_SPREAD
        if fit.belief.spread > _GOOD_SPREAD or _clusters(problem, fit) < 2:
            return False
        if same_pose(fit.belief, former):
            return True
        if former is not None and distance(fit.belief.mean, former.mean) < _SHORT_CARRY:
            return False  # look all round, to learn if some marker led the former belief astray
        # One that does not fit may show that the robot was carried again: then it looks on.
        return _inliers(problem, fit) >= max(3, len(set(problem.landmarks.ids.tolist())))

    def _repeats(self, belief: Belief, earlier: Belief, then: Reckoning) -> bool:
        """Whether the previous attempt found the same pose."""
        moved = compose(earlier.mean, between(then.pose, self._now.pose))
        return same_pose(belief, Belief(moved, earlier.covariance + np.eye(3) * 0.05**2))


def _inliers(problem: PoseProblem, fit: Fit) -> int:
    """How many markers the fit explains at least twice."""
    counts = Counter(problem.landmarks.ids[fit.explained].tolist())
    return sum(count >= 2 for count in counts.values())


def _clusters(problem: PoseProblem, fit: Fit) -> int:
    """How many separate spots the fit explains markers at."""
    spots: list[Array] = []
    for position in problem.landmarks.positions[fit.explained]:
        spots += [position] * all(distance(position, spot) > CLUSTER for spot in spots)
    return len(spots)
