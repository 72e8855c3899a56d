"""Doors, objects and people, from the markers on them."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, distance, point_at
from slap_planner.models.sensor import Frame, SensorModel, Sighting
from slap_planner.settings import Settings
from slap_planner.world.grid import visible_from
from slap_planner.world.obstacle_shapes import Kind, Obstacle, segment_distances
from slap_planner.world.obstacle_store import ObstacleStore
from slap_planner.world.site import Door, ObstacleMarkers, Site

_REACH = 3.5  # m; markers farther off are placed too roughly to map
_PROOF = 3  # frames that must agree, so that a misread id changes nothing
_ABSENCE = 15  # frames in a row that must lack a marker which should be plain to see
_PLAIN_SIGHT = 0.7  # share of the sensor's limits
_TRACK_LIFE = 1.0  # s
_SHUT, _AJAR = 0.3, 0.4  # door widths from the middle of the doorway to the marker
_LEAF = 0.03  # m; half a door's thickness
_DEPTH = 0.7  # radii from a marker to its bearer's centre along the ray, on average over views
_ALLOWANCE = 0.05  # m added to a radius for the error of that guess
_STRIDE = 0.3  # m that a person must move to count as moving


@dataclass
class _Track:
    """A marker that has been in sight just now."""

    position: Array  # smoothed
    seen_at: float
    rest_position: Array  # where it came to rest, and when
    rest_time: float
    count: int = 1


class MarkerWatch:
    """Turns frames into obstacles, and clears those whose spot is seen empty."""

    def __init__(self, site: Site, settings: Settings, store: ObstacleStore) -> None:
        self._site, self._store = site, store
        self._stays_after = settings.obstacles.person_stays_after
        self._sensor = SensorModel.of(settings)
        self._doors = {marker: door for door in site.doors for marker in door.markers}
        self._things = {marker: kind for kind in site.obstacle_markers for marker in kind.ids}
        self._tracks: dict[int, _Track] = {}
        self._absences: Counter[str] = Counter()
        self._seen_through: Counter[str] = Counter()

    def forget_tracks(self) -> None:
        """Start afresh, as the poses that the tracks rest on were wrong."""
        self._tracks.clear()

    def people(self, now: float) -> list[Array]:
        """The people in sight who have not stayed long enough to be mapped."""
        return [
            track.position
            for marker, track in self._tracks.items()
            if marker in self._things
            and self._things[marker].kind == "person"
            and track.count >= 2
            and abs(now - track.seen_at) <= _TRACK_LIFE
            and f"person {marker}" not in self._store.items
        ]

    def add_frame(self, frame: Frame, belief: Belief) -> None:
        """Take a frame, with the belief at its capture."""
        marked = any(each.id in self._doors or each.id in self._things for each in frame.sightings)
        if not (marked or self._store.items):
            return
        counts = Counter(sighting.id for sighting in frame.sightings)
        usable = [
            sighting
            for sighting in frame.sightings
            if counts[sighting.id] == 1
            and 0 < sighting.range < np.inf
            and np.isfinite(sighting.bearing)
        ]
        present = set()
        for sighting in usable:
            door, thing = self._doors.get(sighting.id), self._things.get(sighting.id)
            if door:
                present.add(f"door {door.name}")
            elif thing:
                present.add(f"{thing.kind} {sighting.id}")
            if sighting.range <= _REACH and door:
                self._see_door(door, self._track(frame.time, belief.mean, sighting, 0.0), belief)
            elif sighting.range <= _REACH and thing:
                track = self._track(frame.time, belief.mean, sighting, _DEPTH * thing.radius)
                self._see_thing(sighting.id, thing, track, belief.mean)
        for obstacle in list(self._store.items.values()):
            if obstacle.kind not in ("door", "object", "person"):
                continue
            if obstacle.name in present:
                del self._absences[obstacle.name], self._seen_through[obstacle.name]
            elif distance(obstacle.centre, belief.mean) < self._sensor.reach(
                self._site.markers.size
            ):
                self._look_for(obstacle, usable, belief.mean)

    def _track(self, time: float, pose: Array, sighting: Sighting, depth: float) -> _Track:
        position = point_at(pose, sighting.range + depth, sighting.bearing)
        track = self._tracks.get(sighting.id)
        jumped = track and distance(track.position, position) > 0.5 + 0.1 * sighting.range
        if track is None or jumped or abs(time - track.seen_at) > _TRACK_LIFE:
            track = self._tracks[sighting.id] = _Track(position, time, position, time)
        elif time > track.seen_at:
            track.count, track.seen_at = track.count + 1, time
            weight = max(1 / track.count, 0.25)
            track.position = track.position + weight * (position - track.position)
            if distance(track.position, track.rest_position) > _STRIDE:
                track.rest_position, track.rest_time = track.position, time
        return track

    def _see_door(self, door: Door, track: _Track, belief: Belief) -> None:
        if track.count < _PROOF:
            return
        name, offset = f"door {door.name}", distance(track.position, door.middle)
        if offset < _SHUT * door.width:
            self._store.see(name, "door", track.seen_at, belief.mean, _LEAF, door.start, door.end)
        elif _AJAR * door.width + 2 * belief.spread < offset < 2 * door.width:
            self._store.remove(name)

    def _see_thing(self, marker: int, thing: ObstacleMarkers, track: _Track, pose: Array) -> None:
        if track.count < _PROOF:
            return
        name = f"{thing.kind} {marker}"
        kind: Kind = "person" if thing.kind == "person" else "object"
        known = self._store.items.get(name)
        stayed = track.seen_at - track.rest_time >= self._stays_after
        still_there = known and distance(known.centre, track.position) <= _STRIDE
        if kind == "object" or stayed or still_there:
            # A person keeps the first place, or a slow walk would drag the obstacle along.
            place = known.centre if known and kind == "person" and still_there else track.position
            self._store.see(name, kind, track.seen_at, pose, thing.radius + _ALLOWANCE, place)
        else:
            self._store.remove(name)

    def _look_for(self, obstacle: Obstacle, sightings: list[Sighting], pose: Array) -> None:
        """Weigh a frame that lacks the obstacle's marker."""
        name = obstacle.name
        self._absences[name] = self._absences[name] + 1 if self._in_sight(obstacle, pose) else 0
        self._seen_through[name] += any(self._passes(obstacle, pose, one) for one in sightings)
        if self._absences[name] >= _ABSENCE or self._seen_through[name] >= _PROOF:
            self._store.remove(name)
            del self._absences[name], self._seen_through[name]

    def _in_sight(self, obstacle: Obstacle, pose: Array) -> bool:
        """Whether its marker would be plain to see. An object may be marked on one side only."""
        if obstacle.kind == "door":
            dx, dy = obstacle.end - obstacle.start
            facing = np.array([-dy, dx]) * np.sign((pose[:2] - obstacle.centre) @ [-dy, dx])
        else:
            facing = obstacle.seen_from - obstacle.centre
        face = obstacle.centre + facing / (np.hypot(*facing) + 1e-9) * (obstacle.radius + 0.03)
        marker = self._site.markers.hung_at(np.array([[*face, np.arctan2(facing[1], facing[0])]]))
        rows, view = visible_from(pose, marker, self._sensor, self._store.grid, _PLAIN_SIGHT)
        return len(rows) > 0 and (obstacle.kind == "door" or view.incidences[0] < 0.4)

    def _passes(self, obstacle: Obstacle, pose: Array, sighting: Sighting) -> bool:
        """Whether ``sighting`` is of a landmark that the obstacle would hide."""
        row = self._site.landmarks.row_of.get(sighting.id)
        if row is None:
            return False
        landmark = self._site.landmarks.positions[row]
        seen = point_at(pose, sighting.range, sighting.bearing)
        beyond = distance(pose, landmark) > distance(pose, obstacle.centre) + obstacle.radius + 0.2
        if not beyond or distance(seen, landmark) > 0.2 + 0.1 * sighting.range:
            return False
        if obstacle.kind != "door":
            gap = segment_distances(obstacle.centre, pose[:2], landmark)
            return bool(gap < 0.4 * obstacle.radius)
        system = np.column_stack([landmark - pose[:2], obstacle.start - obstacle.end])
        if abs(np.linalg.det(system)) < 1e-6:
            return False
        along_ray, along_door = np.linalg.solve(system, obstacle.start - pose[:2])
        return bool(0.05 < along_ray < 0.95 and 0.2 < along_door < 0.8)
