"""Things that are left lying about, and people. Each stands at the origin and faces along x."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.simulation.scene.materials import Rng, mottled, patterned, plain
from slap_planner.simulation.scene.meshes import Mesh, joined, oval, prism, rectangle

_HIP, _STRIDE = 0.9, 0.65  # m


@dataclass(frozen=True, eq=False)
class Shape:
    """What a thing looks like."""

    meshes: list[Mesh]
    reflects: bool  # a light bumper notices it: it is neither dark nor thin


def _box(rng: Rng) -> Shape:
    skin = patterned(rng, 0.3) if rng.random() < 0.3 else mottled(rng, rng.uniform(90, 200), 0.02)
    outline = rectangle(*rng.uniform(0.15, 0.45, 2))
    return Shape(joined(prism(outline, 0.0, rng.uniform(0.08, 0.4), skin)), True)


def _bag(rng: Rng) -> Shape:
    cloth, size = mottled(rng, rng.uniform(18, 45), 0.12), rng.uniform((0.3, 0.15), (0.5, 0.28))
    height = rng.uniform(0.15, 0.3)
    lower = prism(oval(*size), 0.0, 0.7 * height, cloth)
    return Shape(joined([*lower, *prism(oval(*0.75 * size), 0.7 * height, height, cloth)]), False)


def _shoe(rng: Rng) -> Shape:
    leather = mottled(rng, grey := rng.uniform(25, 200), 0.08, 0.2)
    sole = prism(oval(0.28, 0.1), 0.0, 0.05, leather)
    return Shape(joined([*sole, *prism(oval(0.12, 0.08, -0.07), 0.05, 0.09, leather)]), grey > 80)


def _book(rng: Rng) -> Shape:
    """The lowest thing that the camera is meant to see."""
    return Shape(joined(prism(rectangle(0.28, 0.21), 0.0, 0.05, patterned(rng, 0.3))), True)


def _stool(rng: Rng) -> Shape:
    wood, thickness = mottled(rng, rng.uniform(30, 190), 0.05), rng.uniform(0.02, 0.04)
    spread = rng.uniform(0.26, 0.34)
    legs = [oval(thickness, thickness, *at) for at in rectangle(spread, spread)]
    parts = [part for leg in legs for part in prism(leg, 0.0, 0.44, wood)]
    seat = prism(rectangle(spread + 0.06, spread + 0.06), 0.44, 0.47, wood)
    return Shape(joined([*parts, *seat]), False)


PROPS: dict[str, Callable[[Rng], Shape]] = {
    "box": _box,
    "bag": _bag,
    "shoe": _shoe,
    "book": _book,
    "stool": _stool,
}


@cache
def drum(radius: float, height: float) -> list[Mesh]:
    """For what a scenario gives only a radius."""
    card = mottled(np.random.default_rng(0), 170, 0.08)
    return joined(prism(oval(2 * radius, 2 * radius), 0.0, height, card))


@cache
def _body(seed: int) -> tuple[list[Mesh], list[Mesh]]:
    """The trunk, and one leg that hangs from the origin."""
    rng = np.random.default_rng(seed)
    trousers, shirt = (mottled(rng, rng.uniform(25, 170), 0.1) for _ in range(2))
    trunk = [*prism(oval(0.22, 0.4), _HIP, 1.5, shirt), *prism(oval(0.2, 0.16), 1.5, 1.72, shirt)]
    shoe = prism(oval(0.26, 0.1, 0.05), -_HIP, 0.07 - _HIP, plain(rng.uniform(20, 200)))
    return joined(trunk), joined([*shoe, *prism(oval(0.13, 0.12), 0.07 - _HIP, 0.0, trousers)])


def person(seed: int, walked: float | None) -> list[tuple[Mesh, Array]]:
    """Each part with its transform, after walking that many metres; None for standing."""
    trunk, leg = _body(seed)
    parts = [(mesh, np.eye(4)) for mesh in trunk]
    for side in (-1, 1):
        ahead = 0.0 if walked is None else side * math.sin(math.pi * walked / _STRIDE) * _STRIDE / 2
        swing = np.eye(4)
        swing[0, 2], swing[1:3, 3] = -ahead / _HIP, (0.09 * side, _HIP)  # a shear keeps feet down
        parts += [(mesh, swing) for mesh in leg]
    return parts
