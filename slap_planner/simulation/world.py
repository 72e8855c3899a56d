"""The true world: walls, doors, things that move, and the robot among them.

Its collisions are worked out apart from the planner's distance field, so that it can judge it.
"""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage, spatial

from slap_planner.models.geometry import RING, Array, distance
from slap_planner.models.landmarks import Landmarks
from slap_planner.settings import Settings
from slap_planner.simulation.robot import SimulatedCreate
from slap_planner.simulation.scene.gltf import read_gltf
from slap_planner.simulation.scene.meshes import Mesh, footprint, placement
from slap_planner.simulation.scene.props import Shape
from slap_planner.world.grid import FREE, Grid
from slap_planner.world.obstacle_shapes import Obstacle, painted
from slap_planner.world.site import Door, Site

LEAF = 0.02  # m; half a door's thickness
PERSON = 0.2  # m; the radius of somebody's legs and feet
_BODY = 0.1  # m; the height of a Create
_PERSONAL_SPACE = 0.15  # m; people do not walk into the robot


@dataclass
class Thing:
    """An object or a person, on its way to ``end``."""

    position: Array
    end: Array
    speed: float
    radius: float
    is_person: bool = False
    walked: float = 0.0  # m
    heading: float = 0.0
    walking: bool = False


@dataclass(frozen=True, eq=False)
class Prop:
    """Something that has been left lying about."""

    meshes: list[Mesh]  # in the map's frame
    points: Array  # (n, 2) on what would stop the robot
    reflects: bool  # a light bumper notices it


@dataclass
class Operator:
    """Somebody who pauses the robot or drives it by hand, each until some time."""

    confirms: bool = False  # will press the button, once the robot waits for a word
    pauses_until: float = -math.inf
    drives_until: float = -math.inf
    command: Array = field(default_factory=lambda: np.zeros(3))


class World:
    """What really happens. The stack sees it only through the robot's sensors."""

    def __init__(
        self, site: Site, settings: Settings, robot: SimulatedCreate, scene: Path | None = None
    ) -> None:
        """The meshes of a glTF ``scene`` stop the robot, in place of the floor plan."""
        self.robot, self.landmarks = robot, site.landmarks
        self.closed_doors: list[Door] = []
        self.things: dict[int, Thing] = {}  # by marker id, which is negative for none
        self.props: list[Prop] = []
        self.boxes: list[tuple[Array, float]] = []  # unmarked, and too low to hide markers
        self.cliffs: list[tuple[Array, float]] = []
        self.operator = Operator()
        self.lit, self.camera_frozen = True, False
        self.trespasses = 0  # times that any part of the robot has entered a keep-out zone
        self.site, self._radius = site, settings.robot.radius
        self._grid: Grid | None = site.floor
        self._clear_disc: tuple[Array, float]  # a centre and a radius that hold no wall
        self._height = max(settings.camera.mount[2], _BODY)
        if scene:
            self.set_fixtures(list(read_gltf(scene)))
        else:
            self._set_walls(_rim(site.floor), site.floor.resolution / 2)
        self._near_zones: Grid | None = None
        if site.floor.keep_out is not None:
            size = 2 * math.ceil(self._radius / site.floor.resolution) + 3
            widened = ndimage.maximum_filter(site.floor.keep_out, size)
            self._near_zones = replace(site.floor, keep_out=widened)

    @property
    def grid(self) -> Grid:
        """The floor plan with all that hides markers now."""
        if self._grid is None:
            shapes = [(door.start, door.end, LEAF) for door in self.closed_doors]
            shapes += [(t.position, t.position, t.radius) for t in self.things.values()]
            obstacles = [Obstacle("", "object", *shape, shape[0], 0.0, 0.0) for shape in shapes]
            self._grid = painted(self.site.floor, obstacles)
        return self._grid

    @property
    def markers(self) -> Landmarks:
        """Every marker that is out now. A thing shows its marker to the robot."""
        extra = []
        for door in self.closed_doors:
            faces = (door.markers * 2)[:2]
            for marker, normal in zip(faces, (door.normal, -door.normal), strict=False):
                extra.append((marker, door.middle + LEAF * normal, normal))
        for marker, thing in (each for each in self.things.items() if each[0] >= 0):
            normal = self.robot.pose[:2] - thing.position
            normal = normal / (np.hypot(*normal) + 1e-9)
            extra.append((marker, thing.position + thing.radius * normal, normal))
        fixed = self.landmarks
        if not extra:
            return fixed
        ids, positions, normals = map(np.array, zip(*extra, strict=True))
        poses = np.column_stack([positions, np.arctan2(normals[:, 1], normals[:, 0])])
        return fixed.joined(self.site.markers.hung_at(poses, ids))

    @property
    def discs(self) -> list[tuple[Array, float]]:
        """A centre and a radius round each thing and person that has no marker."""
        props = (cv2.minEnclosingCircle(each.points.astype(np.float32)) for each in self.props)
        people = [(each.position, each.radius) for k, each in self.things.items() if k < 0]
        return [*self.boxes, *((np.array(centre), radius) for centre, radius in props), *people]

    def set_fixtures(self, meshes: list[Mesh]) -> None:
        """These stop the robot from now on, in place of the floor plan."""
        self._set_walls(footprint(meshes, self._height), 0.0)

    def set_door(self, door: Door, closed: bool) -> None:
        """Close or open a door. An open door's markers are out of sight."""
        self.closed_doors = [other for other in self.closed_doors if other is not door]
        self.closed_doors += [door] * closed
        self._grid = None

    def put(self, marker: int, radius: float, start: Array, end: Array, speed: float) -> None:
        """Bring out a marked thing, which moves from ``start`` to ``end`` and stays there."""
        kinds = (each.kind for each in self.site.obstacle_markers if marker in each.ids)
        is_person = marker < 0 or "person" in kinds
        self.things[marker], self._grid = Thing(start, end, speed, radius, is_person), None

    def send_walking(self, start: Array, end: Array, speed: float) -> None:
        """Likewise somebody who has no marker."""
        self.put(min([0, *self.things]) - 1, PERSON, start, end, speed)

    def drop(self, shape: Shape, pose: Array) -> None:
        """Leave something on the floor."""
        meshes = [mesh.moved(placement(pose)) for mesh in shape.meshes]
        self.props.append(Prop(meshes, footprint(meshes, self._height), shape.reflects))

    def tidy(self) -> None:
        """Take away all that has no marker."""
        self.things = {marker: thing for marker, thing in self.things.items() if marker >= 0}
        self.props, self.boxes, self._grid = [], [], None

    def remove(self, marker: int) -> None:
        """Take a marked thing away."""
        self.things.pop(marker, None)
        self._grid = None

    def move_marker(self, marker: int, shift: Array) -> None:
        """Hang a landmark somewhere else."""
        moved = self.landmarks.positions + np.outer(self.landmarks.ids == marker, shift)
        self.landmarks = replace(self.landmarks, positions=moved)

    def add_box(self, centre: Array, radius: float) -> None:
        """Add something that only the bumper can find."""
        self.boxes.append((centre, radius))

    def add_cliff(self, centre: Array, radius: float) -> None:
        """Add a hole in the floor."""
        self.cliffs.append((centre, radius))

    def advance(self, now: float, duration: float, rng: np.random.Generator) -> None:
        """Move the robot and the people over the ``duration`` that ends at ``now``."""
        for thing in self.things.values():
            left, thing.walking = distance(thing.position, thing.end), False
            if left > 1e-9:
                share = min(1.0, thing.speed * duration / left)
                step = thing.position + share * (thing.end - thing.position)
                if distance(step, self.robot.pose) > thing.radius + self._radius + _PERSONAL_SPACE:
                    dx, dy = step - thing.position
                    thing.heading, thing.walking = math.atan2(dy, dx), True
                    thing.walked += share * left
                    thing.position, self._grid = step, None
        before = self.robot.pose
        self.robot.advance(now, duration, self, rng)
        self.trespasses += self._in_keep_out(self.robot.pose) and not self._in_keep_out(before)

    def obstruction(
        self, point: Array, reach: float, by_light: bool = False
    ) -> tuple[Array, bool] | None:
        """See ``Terrain``."""
        cores = [(thing.position, thing.radius, True) for thing in self.things.values()]
        cores += [(centre, radius, False) for centre, radius in self.boxes]
        for door in self.closed_doors:
            along = door.end - door.start
            share = min(max((point - door.start) @ along / (along @ along), 0.0), 1.0)
            cores.append((door.start + share * along, LEAF, True))
        for prop in (each for each in self.props if each.reflects or not by_light):
            cores.append((prop.points[np.hypot(*(prop.points - point).T).argmin()], 0.0, True))
        if distance(point, self._clear_disc[0]) + reach >= self._clear_disc[1]:
            gap, row = self._walls.query(point)
            self._clear_disc = (point.copy(), gap - self._wall_radius)
            cores.append((self._walls.data[row], self._wall_radius, True))
        touching = [core for core in cores if distance(point, core[0]) - core[1] < reach]
        if not touching:
            return None
        centre, radius, known = min(touching, key=lambda core: distance(point, core[0]) - core[1])
        return centre + (point - centre) * radius / (distance(point, centre) + 1e-9), known

    def _set_walls(self, points: Array, radius: float) -> None:
        self.walls, self._walls, self._wall_radius = points, spatial.cKDTree(points), radius
        self._clear_disc = (np.zeros(2), -math.inf)

    def _in_keep_out(self, pose: Array) -> bool:
        """The zones' own outlines decide, where the floor's cells say that one is near."""
        if self._near_zones is None or not self._near_zones.bars(pose[:2]):
            return False
        body = pose[:2] + self._radius * np.vstack([RING, RING / 2, [0.0, 0.0]])
        return any(zone.keeps_out and zone.covers(body).any() for zone in self.site.zones)

    def over_cliff(self, point: Array, reach: float = 0.0) -> bool:
        """Whether the floor ends within ``reach`` of ``point``."""
        return any(distance(point, centre) < radius + reach for centre, radius in self.cliffs)


def _rim(floor: Grid) -> Array:
    """The centres (n, 2) of the cells that border on free ones."""
    free = np.pad(floor.cells == FREE, 1)
    rim = np.argwhere(~free & ndimage.binary_dilation(free, np.ones((3, 3))))
    return floor.to_map(rim[:, ::-1] - 0.5)
