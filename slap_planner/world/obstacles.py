"""The floor plan, plus doors and obstacles that are forgotten in time."""

import dataclasses
import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from slap_planner.models.belief import Belief, Estimate
from slap_planner.models.geometry import Array, between, compose, distance
from slap_planner.models.ground import Ground
from slap_planner.models.sensor import Frame
from slap_planner.models.timing import REWIND
from slap_planner.settings import Settings
from slap_planner.world.grid import Grid
from slap_planner.world.obstacle_camera import CameraModel
from slap_planner.world.obstacle_cliffs import LIFTING, CliffWatch
from slap_planner.world.obstacle_markers import MarkerWatch
from slap_planner.world.obstacle_scans import LaserModel
from slap_planner.world.obstacle_shapes import Obstacle, Scan
from slap_planner.world.obstacle_store import ObstacleStore
from slap_planner.world.obstacle_touches import TouchModel
from slap_planner.world.site import Site
from slap_planner.world.site_frame import frame_shift

_HISTORY = 100  # estimates kept, to find the pose at a reading's time
_LATE = 0.5  # s; a reading farther than this from any estimate is dropped
_TOO_VAGUE = 0.35  # m of position error at which markers and scans are not mapped
_CORRECTION = 0.1  # m in one step, which no driving explains


class ObstacleMap:
    """Maps what the robot sees and touches. While it is unsure where it is, only cliffs count."""

    def __init__(self, site: Site, settings: Settings) -> None:
        self._store = ObstacleStore(site, settings.obstacles.forget_after)
        self._cliffs = CliffWatch(self._store, settings.robot.radius)
        self._touches = TouchModel(self._store, settings, lambda: self.people)
        self._watch(site, settings)
        self._history: deque[tuple[float, Belief]] = deque(maxlen=_HISTORY)
        # They wait for the estimate at their time.
        self._waiting: deque[Frame | Scan | Ground] = deque(maxlen=20)
        self._estimate: Estimate | None = None
        self._position: Array | None = None  # the last that was not in doubt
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
        return self._store.obstacles

    @property
    def people(self) -> Array:
        """Positions (n, 2) of people, or other things, that are in sight and may be moving."""
        passers = [
            at for each in (self._scans, self._camera) if each for at in each.passers(self._now)
        ]
        return np.array([*self._markers.people(self._now), *passers]).reshape(-1, 2)

    def set_site(self, site: Site, settings: Settings) -> None:
        """Keep each obstacle where it truly is. In another building there are none."""
        shift = frame_shift(self._site.landmarks, site.landmarks)
        doors = {f"door {door.name}" for door in site.doors}
        kept = [old for old in self.obstacles if old.kind != "door" or old.name in doors]
        self._store.set_site(site)
        self._touches.forget()
        self.restore([] if shift is None else [old.moved(shift) for old in kept])
        if site.frame != self._site.frame:
            self._history.clear()
            self._cliffs.forget()
            self._position = None
        self._watch(site, settings)

    def tick(self, now: float) -> None:
        """Let time pass, and forget what has expired."""
        if not math.isfinite(now):
            return
        if now < self._now - REWIND:  # keep each obstacle's time left
            self._store.shift_times(now - self._now)
            self._touches.forget()
        self._now = now
        self._store.expire(now)
        self._touches.retry_if_due(now)

    def set_blocked(self, now: float, blocked: bool) -> None:
        """Say whether the robot has a goal, and no way to it."""
        self._touches.blocked_since = now if blocked else math.inf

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
            self._touches.correct(estimate.time, self._position, belief)
        self._position = belief.mean[:2]
        self._history.append((estimate.time, belief))
        self._read_waiting()

    def add_frame(self, frame: Frame) -> None:
        """Take the markers in a picture."""
        if not frame.fault:
            self._waiting.append(frame)
            self._read_waiting()

    def add_reading(self, reading: Scan | Ground) -> None:
        """Take a laser scan, or what the camera has seen of the ground."""
        self._waiting.append(reading)
        self._read_waiting()

    def add_cliff(self, time: float, bearings: Sequence[float]) -> None:
        """Take the bearings of the cliff sensors that fire."""
        self._cliffs.add_bearings(time, bearings)

    def wheel_dropped(self, time: float) -> None:
        """A Create 3 that is being lifted may report its wheels as stalled, which is no bump."""
        self._cliffs.wheel_dropped(time)
        self._touches.retract(time - LIFTING)

    def add_bump(self, time: float, bearings: Sequence[float]) -> None:
        """Take the bearings at which the bumper is pressed, if any."""
        if belief := self._present_belief(time):
            self._touches.add_bumper(time, belief, bearings)

    def add_proximity(self, time: float, bearings: Sequence[float]) -> None:
        """Take those of the light bumper. What comes up to a standing robot is not mapped."""
        if (
            self._estimate
            and not self._estimate.standing
            and (belief := self._present_belief(time))
        ):
            self._touches.add_light_bumper(time, belief, bearings)

    def clear(self) -> None:
        """Forget every obstacle, even the cliffs."""
        self._store.clear()
        self._markers.forget_tracks()
        self._touches.forget()
        self._cliffs.forget()

    def clear_area(self, covers: Callable[[Array], Array]) -> None:
        """Forget all but the cliffs in an area. ``covers`` gives a mask of points (n, 2)."""
        store = self._store
        store.remove_where(lambda each: each.kind != "cliff" and covers(each.centre[None])[0])
        for layer in store.layers.values():
            layer.remove(covers(store.floor.centres(layer.cells["index"])))
        self._markers.forget_tracks()
        self._touches.forget()

    def restore(self, obstacles: Iterable[Obstacle]) -> None:
        """Take back what an earlier run of this map knew."""
        for obstacle in obstacles:
            if obstacle.name not in self._store.items:
                self._store.put(obstacle)

    def _watch(self, site: Site, settings: Settings) -> None:
        self._site = site
        self._markers = MarkerWatch(site, settings, self._store)
        self._scans = LaserModel(site.grid, settings, self._store) if site.grid else None
        self._camera = CameraModel(site.grid, self._store) if site.grid else None

    def _present_belief(self, time: float) -> Belief | None:
        fresh = self._history and abs(time - self._history[-1][0]) <= _LATE
        return self._history[-1][1] if fresh else None

    def _retract(self, confirmed_at: float) -> None:
        """Drop what was mapped since the pose was last known to be right. A cliff stays."""
        self._store.remove_where(
            lambda each: each.kind != "cliff" and each.first_seen > confirmed_at
        )
        for layer in (self._store.layers["scan"], self._store.layers["seen"]):
            layer.remove(layer.cells["since"] > confirmed_at)
        self._touches.retract(confirmed_at)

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
            elif isinstance(reading, Scan) and self._scans:
                self._scans.add_scan(reading, belief)
            elif isinstance(reading, Ground) and self._camera:
                self._camera.add_ground(reading, belief)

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
