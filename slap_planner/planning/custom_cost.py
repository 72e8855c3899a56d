"""A cost of the user's own, which ``cost.extra`` names.

It is compiled apart, and the kernel calls it by its address. So the kernel's own compiled code
stays the same for every cost, and stays in the cache.
"""

import importlib
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from slap_planner.models.compiled import numba
from slap_planner.models.geometry import Array
from slap_planner.models.plugins import Plugin, load_plugin
from slap_planner.settings import Settings

_PROBES = 4096  # steps on which a cost is tried before it is used


class Step(NamedTuple):
    """One step of 0.1 s of one simulated particle."""

    x: float  # m; where it truly is
    y: float
    clearance: float  # m between its body and the nearest obstacle
    uncertainty: float  # the trace of its covariance
    speed: float  # m/s
    turn_rate: float  # rad/s


_FLOAT = numba.types.float64


@importlib.import_module("numba.extending").intrinsic
def call_cost(_: Any, address: Any, step: Any) -> Any:
    """In compiled code: the cost at ``address`` of a tuple with the fields of a ``Step``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        ir, double = importlib.import_module("llvmlite.ir"), context.get_value_type(_FLOAT)
        fields = [
            context.cast(builder, builder.extract_value(arguments[1], k), kind, _FLOAT)
            for k, kind in enumerate(step)
        ]
        kind = ir.FunctionType(double, [double] * len(fields)).as_pointer()
        return builder.call(builder.inttoptr(arguments[0], kind), fields)

    return _FLOAT(address, step), generate


def cost_address(settings: Settings) -> int:
    """For ``call_cost``; 0 if there is no such cost."""
    return int(_compiled(settings.cost.extra).address) if settings.cost.extra else 0


def cost_samples(settings: Settings, box: Array) -> tuple[str, Array]:
    """What tells this cost from another: its file's digest, and its values all over a ``box``.

    Rollout prunes by the cost of time alone, so a negative cost is refused.
    """
    if not settings.cost.extra:
        return "", np.empty(0)
    plugin, robot = _plugin(settings.cost.extra), settings.robot
    low, high = (
        (*box[0], 0, 0, 0, -robot.turn_rate),
        (*box[1], 2, 0.1, robot.speed, robot.turn_rate),
    )
    draws = np.random.default_rng(0).uniform(low, high, (_PROBES, len(Step._fields)))
    steps = list(map(Step._make, draws.tolist()))
    costs = list(map(plugin, steps))
    for step, cost in zip(steps, costs, strict=True):
        if not (isinstance(cost, (int, float, np.number)) and 0 <= cost < np.inf):
            raise plugin.refusal(f"returns {cost!r} for {step}. Return a finite cost of 0 or more.")
    return plugin.digest, np.array(costs, float)


def _plugin(reference: str) -> Plugin:
    return load_plugin("cost.extra", reference)


@cache  # which also keeps the code at the address alive
def _compiled(reference: str) -> Any:
    plugin = _plugin(reference)

    def unpacked(x: float, y: float, gap: float, trace: float, speed: float, turn: float) -> float:
        return max(cost(Step(x, y, gap, trace, speed, turn)), 0.0)  # type: ignore[no-any-return]

    try:
        cost = numba.njit(error_model="numpy")(getattr(plugin.function, "py_func", plugin.function))
        return numba.cfunc(_FLOAT(*[_FLOAT] * len(Step._fields)))(unpacked)
    except Exception as error:  # Numba's errors have no common base in all its versions
        causes = [line for line in str(error).splitlines() if line and "pipeline" not in line]
        raise plugin.refusal(
            "cannot be compiled. Use only arithmetic, math, NumPy and functions marked "
            f"@numba.njit. Numba says: {causes[0] if causes else type(error).__name__}"
        ) from error
