"""The floor plan, plus doors and obstacles that are forgotten in time."""

import dataclasses
import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from slap_planner.models.belief import Belief, Estimate
from slap_planner.models.geometry import Array, between, compose, distance, point_at
from slap_planner.models.sensor import Frame
from slap_planner.models.timing import REWIND
from slap_planner.settings import Settings
from slap_planner.world.grid import Grid
from slap_planner.world.obstacle_cliffs import LIFTING, CliffWatch
from slap_planner.world.obstacle_markers import MarkerWatch
from slap_planner.world.obstacle_scans import ScanWatch, near_walls
from slap_planner.world.obstacle_shapes import (
    LIGHT_REACH,
    Obstacle,
    Scan,
    cell_name,
    segment_distances,
)
from slap_planner.world.obstacle_store import ObstacleStore
from slap_planner.world.site import Site
from slap_planner.world.site_frame import frame_shift

_HISTORY = 100  # estimates kept, to find the pose at a reading's time
_LATE = 0.5  # s; a reading farther than this from any estimate is dropped
_TOO_VAGUE = 0.35  # m of position error at which markers and scans are not mapped
_BUMP_RADIUS = 0.3  # m; a bumper tells little of where, or of how wide
_BUMPER_DOUBT = 0.375  # share of its bearing by which a bump may be off: each side is one long arc
_IN_THE_WAY = 0.9  # rad; what a sensor sees farther aside, the robot would pass
_GLIMPSE_LIFE = 30.0  # s for which what only the light bumper has seen is kept at first
_PERSON = 0.35  # m; radius of somebody who is passing
_CORRECTION = 0.1  # m in one step, which no driving explains
_LATELY, _NEARBY = 60.0, 1.5  # s and m within which a touch shares the error of the present pose


class ObstacleMap:
    """Maps what the robot sees and touches. While it is unsure where it is, only cliffs count."""

    def __init__(self, site: Site, settings: Settings) -> None:
        self._radius = settings.robot.radius
        self._store = ObstacleStore(site.grid, settings.obstacles.forget_after)
        self._cliffs = CliffWatch(self._store, self._radius)
        self._watch(site, settings)
        self._history: deque[tuple[float, Belief]] = deque(maxlen=_HISTORY)
        self._waiting: deque[Frame | Scan] = deque(maxlen=20)  # for the estimate at their time
        self._estimate: Estimate | None = None
        self._position: Array | None = None  # the last that was not in doubt
        self._glimpses: deque[tuple[float, Array]] = deque(maxlen=_HISTORY)  # when and where
        self._now = -math.inf

    @property
    def grid(self) -> Grid | None:
        """The live map; None on a site without a floor plan."""
        return self._store.grid

    @property
    def revision(self) -> int:
        """Changes whenever ``grid`` does."""
        return self._store.revision

    @property
    def obstacles(self) -> tuple[Obstacle, ...]:
        """What ``grid`` holds beyond the floor plan."""
        return tuple(self._store.items.values())

    @property
    def people(self) -> Array:
        """Positions (n, 2) of people, or other things, that are in sight and may be moving."""
        passers = self._scans.passers(self._now) if self._scans else []
        return np.array([*self._markers.people(self._now), *passers]).reshape(-1, 2)

    def set_site(self, site: Site, settings: Settings) -> None:
        """Keep each obstacle where it truly is. In another building there are none."""
        shift = frame_shift(self._site.landmarks, site.landmarks)
        doors = {f"door {door.name}" for door in site.doors}
        for old in self.obstacles:
            self._store.remove(old.name)
            if shift is not None and (old.kind != "door" or old.name in doors):
                self._store.put(old.moved(shift))
        if site.frame != self._site.frame:
            self._history.clear()
            self._cliffs.forget()
            self._position = None
        self._store.set_floor(site.grid)
        self._watch(site, settings)

    def tick(self, now: float) -> None:
        """Let time pass, and forget what has expired."""
        if not math.isfinite(now):
            return
        if now < self._now - REWIND:  # keep each obstacle's time left
            shift = now - self._now
            for old in self.obstacles:
                self._store.items[old.name] = dataclasses.replace(
                    old, first_seen=old.first_seen + shift, expires=old.expires + shift
                )
        self._now = now
        self._store.remove_where(lambda obstacle: obstacle.expires <= now)

    def add_estimate(self, estimate: Estimate, odometry: Array) -> None:
        """Take the localizer's report, with the odometry that it answers."""
        if estimate.frame not in (0, self._site.frame):  # one of the two has yet to load the site
            estimate = dataclasses.replace(estimate, state="doubtful", belief=None)
        belief, last = estimate.belief, self._estimate
        if not math.isfinite(estimate.time) or (belief and not belief.is_finite):
            return
        if last and last.time - REWIND < estimate.time < last.time:
            return
        self._estimate = estimate
        self._cliffs.add_estimate(estimate, odometry)
        if estimate.state == "lost" and last and last.state != "lost":
            self._retract(last.confirmed_at)
            self._position = None
        if estimate.state != "localized" or belief is None or (last and estimate.time < last.time):
            self._history.clear()
            self._waiting.clear()
            self._markers.forget_tracks()
            return
        if self._position is not None and distance(self._position, belief.mean) > _CORRECTION:
            self._correct_touches(self._position, belief)
        self._position = belief.mean[:2]
        self._history.append((estimate.time, belief))
        self._read_waiting()

    def add_frame(self, frame: Frame) -> None:
        """Take the markers in a picture."""
        if not frame.fault:
            self._waiting.append(frame)
            self._read_waiting()

    def add_scan(self, scan: Scan) -> None:
        """Take a laser scan."""
        self._waiting.append(scan)
        self._read_waiting()

    def add_cliff(self, time: float, bearings: Sequence[float]) -> None:
        """Take the bearings of the cliff sensors that fire."""
        self._cliffs.add_bearings(time, bearings)

    def wheel_dropped(self, time: float) -> None:
        """A Create 3 that is being lifted may report its wheels as stalled, which is no bump."""
        self._cliffs.wheel_dropped(time)
        self._store.remove_where(lambda o: o.kind == "bump" and 0 <= time - o.first_seen < LIFTING)

    def add_bump(self, time: float, bearings: Sequence[float], gap: float = 0.0) -> None:
        """Take the bearings of the sensors that fire, at something ``gap`` from the body."""
        if not bearings or not self._history or not abs(time - self._history[-1][0]) <= _LATE:
            return
        belief = self._history[-1][1]
        bearing = sum(bearings) / len(bearings)  # both halves mean one thing straight ahead
        if not self._is_known(point_at(belief.mean, self._radius + gap, bearing), belief, gap):
            doubt = 0.0 if gap else _BUMPER_DOUBT * bearing  # the light bumper has narrow beams
            reach = (self._radius + gap + _BUMP_RADIUS) / math.cos(doubt)
            start, end = (point_at(belief.mean, reach, bearing + b) for b in (-doubt, doubt))
            name = cell_name("bump", centre := (start + end) / 2, _BUMP_RADIUS)
            life = self._life_of_glimpse(name, centre) if gap else math.inf
            self._store.see(name, "bump", time, belief.mean, _BUMP_RADIUS, start, end, life)

    def add_proximity(self, time: float, bearings: Sequence[float]) -> None:
        """What the light bumper sees in the way counts as a bump, so that none need happen."""
        if self._estimate and not self._estimate.standing:
            in_the_way = [bearing for bearing in bearings if abs(bearing) < _IN_THE_WAY]
            self.add_bump(time, in_the_way, LIGHT_REACH / 2)

    def clear(self, condition: Callable[[Obstacle], bool] = lambda _: True) -> None:
        """Forget the obstacles that meet ``condition``: without one, even the cliffs."""
        self._store.remove_where(condition)
        self._markers.forget_tracks()
        if not any(each.kind == "cliff" for each in self.obstacles):
            self._cliffs.forget()

    def restore(self, obstacles: Iterable[Obstacle]) -> None:
        """Take back what an earlier run of this map knew."""
        for obstacle in obstacles:
            if obstacle.name not in self._store.items:
                self._store.put(obstacle)

    def _watch(self, site: Site, settings: Settings) -> None:
        self._site, self._floor = site, site.grid
        self._markers = MarkerWatch(site, settings, self._store)
        self._scans = ScanWatch(site.grid, settings, self._store) if site.grid else None

    def _is_known(self, touched: Array, belief: Belief, gap: float = 0.0) -> bool:
        """A wall, a door or a person that was mapped a second time could shut a way for long."""
        tolerance = 0.05 + gap + 2 * belief.spread
        shapes = [(o.start, o.end, o.radius) for o in self.obstacles if o.can_be_seen]
        shapes += [(person, person, _PERSON) for person in self.people]
        if any(segment_distances(touched, a, b) < radius + tolerance for a, b, radius in shapes):
            return True
        return bool(self._floor and near_walls(self._floor, touched[None], np.array([tolerance])))

    def _life_of_glimpse(self, name: str, centre: Array) -> float:
        """No camera clears it, but trying again costs no bump. What is met again lasts longer."""
        near = [t for t, at in self._glimpses if distance(at, centre) < _NEARBY / 2]
        earlier = [t for t in near if self._now - t > _GLIMPSE_LIFE]
        if name not in self._store.items and len(near) == len(earlier):
            self._glimpses.append((self._now, centre))
        return _GLIMPSE_LIFE * 4.0 ** sum(self._now - t < self._store.forget_after for t in earlier)

    def _correct_touches(self, before: Array, belief: Belief) -> None:
        """What was felt is known from the robot, so it moves with a correction of the pose."""
        shift = belief.mean[:2] - before
        for old in self.obstacles:
            fresh = self._now - old.first_seen < _LATELY
            if old.kind == "bump" and fresh and distance(old.seen_from, before) < _NEARBY:
                centre, eye = old.centre + shift, old.seen_from + shift
                touched = centre + (eye - centre) * old.radius / distance(eye, centre)
                self._store.remove(old.name)
                if not self._is_known(touched, belief):
                    start, end = old.start + shift, old.end + shift
                    self._store.put(dataclasses.replace(old, start=start, end=end, seen_from=eye))

    def _retract(self, confirmed_at: float) -> None:
        """Drop what was mapped since the pose was last known to be right. A cliff stays."""
        self._store.remove_where(
            lambda each: each.kind != "cliff" and each.first_seen > confirmed_at
        )

    def _read_waiting(self) -> None:
        newest = self._history[-1][0] if self._history else -math.inf
        for _ in range(len(self._waiting)):
            reading = self._waiting.popleft()
            if newest < reading.time:
                self._waiting.append(reading)
                continue
            belief = self._belief_at(reading.time)
            if belief is None or belief.spread > _TOO_VAGUE:
                continue
            if isinstance(reading, Frame):
                self._markers.add_frame(reading, belief)
            elif self._scans:
                self._scans.add_scan(reading, belief)

    def _belief_at(self, time: float) -> Belief | None:
        later: tuple[float, Belief] | None = None
        for stamp, belief in reversed(self._history):
            if stamp <= time:
                if later is None or stamp == time:
                    return belief
                if later[0] - stamp > 2 * _LATE:
                    return None
                step = between(belief.mean, later[1].mean) * (time - stamp) / (later[0] - stamp)
                return Belief(compose(belief.mean, step), belief.covariance)
            later = stamp, belief
        return None
