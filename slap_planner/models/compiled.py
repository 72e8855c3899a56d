"""How code is compiled, and the arithmetic that keeps loops over particles vectorized.

Library trigonometry, and any float64 constant, would make a float32 loop scalar or half as wide.
"""

import hashlib
import importlib
import math
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from slap_planner.files.paths import cache_folder
from slap_planner.models.compiler import import_numba

numba = import_numba()

_Function = TypeVar("_Function", bound=Callable[..., Any])

f32: Any = np.float32
unsigned: Any = np.uint64  # a signed index might count from the end, which can keep a loop scalar
ZERO, HALF, ONE, TINY = f32(0.0), f32(0.5), f32(1.0), f32(1e-12)
_PI = f32(math.pi)

# Numba notices an edit only in a function's own file, but ours call across files.
_PLANNING = (
    *(
        "clearance",
        "visibility",
        "routes",
        "lattice",
        "controller",
        "particles",
        "sensing",
        "noise_table",
    ),
    *("custom_cost", "kernel", "outcomes"),
)
_MODELS = ("compiled", "calibration", "familiar", "sensor")
_SOURCES = [f"models/{name}" for name in _MODELS] + [f"planning/{name}" for name in _PLANNING]
_DIGEST = hashlib.sha256(
    b"".join((Path(__file__).parents[1] / f"{name}.py").read_bytes() for name in _SOURCES)
).hexdigest()[:16]
_njit: Any = numba.njit
_OPTIONS = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "reassoc", "nsz", "afn"},  # infinities keep their meaning
}


class _Cache(importlib.import_module("numba.core.caching").FunctionCache):  # type: ignore[misc]
    """Numba's own lets a cut file or a full disk end the program."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # it reads the index first, which may be beyond mending
            super().save_overload(signature, result)


def compiled(function: _Function) -> _Function:
    """Compile ``function`` on first use, and keep the result on disk if that can be done."""
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, os.fspath(cache_folder() / "compiled" / _DIGEST)
    dispatcher = _njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # nowhere to write
        dispatcher._cache = _Cache(function)  # as ``cache=True`` does with Numba's own
    config.CACHE_DIR = usual
    return cast(_Function, dispatcher)


def inlined(function: _Function) -> _Function:
    """Compile ``function`` into its callers, so that it may return a view of an array."""
    return cast(_Function, _njit(inline="always", **_OPTIONS)(function))


def hot(function: _Function) -> _Function:
    """Compile a function that allocates nothing, and that only compiled code calls.

    It then counts no references, and has no wrappers, which take long to compile.
    """
    bare = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True}
    return cast(_Function, _njit(**bare, **_OPTIONS)(function))


@hot
def clip(value: float, limit: float) -> float:
    """``value`` within ±``limit``."""
    return min(max(value, -limit), limit)


@hot
def norm(x: float, y: float) -> float:
    """Length of a vector; never quite zero, so that it can be divided by."""
    return math.sqrt(x * x + y * y + TINY)


@compiled
def atan2(y: float, x: float) -> float:
    """The angle of (x, y) to 1e-4 rad: Abramowitz and Stegun 4.4.47, in each octant."""
    ratio = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + TINY)
    square = ratio * ratio
    series = f32(0.180141) + square * (f32(-0.085133) + square * f32(0.0208351))
    angle = ratio * (f32(0.999866) + square * (f32(-0.3302995) + square * series))
    angle = HALF * _PI - angle if abs(y) > abs(x) else angle
    angle = _PI - angle if x < ZERO else angle
    return -angle if y < ZERO else angle


@hot
def asin(sine: float) -> float:
    """Of a small angle's sine: to 0.3 % at half a radian."""
    return sine * (ONE + sine * sine * f32(1 / 6))


@hot
def turned(cos: float, sin: float, angle: float) -> tuple[float, float]:
    """A unit vector turned by a small ``angle``: the Cayley transform, which keeps its length."""
    tangent = angle * (HALF + angle * angle * f32(1 / 24))  # of half the angle
    scale = ONE / (ONE + tangent * tangent)
    along, across = (ONE - tangent * tangent) * scale, (tangent + tangent) * scale
    return cos * along - sin * across, sin * along + cos * across
