"""What comes and goes in the true world, as meshes."""

import math
from functools import cache

import numpy as np

from slap_planner.simulation.scene.materials import panelled, plain
from slap_planner.simulation.scene.meshes import Mesh, level, oval, placement, rectangle, sides
from slap_planner.simulation.scene.props import drum, person
from slap_planner.simulation.scene.renderer import Placed
from slap_planner.simulation.world import LEAF, World

_BOX, _OBJECT, _DOOR = 0.12, 0.5, 2.0  # m; heights


def things_of(world: World) -> list[Placed]:
    """Doors, people, objects and holes, each with its transform."""
    placed = [(mesh, np.eye(4)) for prop in world.props for mesh in prop.meshes]
    for door in world.closed_doors:
        dx, dy = door.end - door.start
        placed.append((_leaf(door.width), placement(np.append(door.middle, math.atan2(dy, dx)))))
    for marker, thing in world.things.items():
        at = placement(np.append(thing.position, thing.heading))
        if thing.is_person:
            parts = person(abs(marker), thing.walked if thing.walking else None)
            placed += [(mesh, at @ within) for mesh, within in parts]
        else:
            placed += [(mesh, at) for mesh in drum(thing.radius, _OBJECT)]
    for centre, radius in world.boxes:
        placed += [(mesh, placement(np.append(centre, 0.0))) for mesh in drum(radius, _BOX)]
    return placed + [(_hole(r), placement(np.append(centre, 0.0))) for centre, r in world.cliffs]


@cache
def _leaf(width: float) -> Mesh:
    return sides(rectangle(width, 2 * LEAF), 0.005, _DOOR, panelled(np.random.default_rng(0), 150))


@cache
def _hole(radius: float) -> Mesh:
    """It is only a dark patch, with no depth."""
    return level(oval(2 * radius, 2 * radius), 0.01, plain(15))
