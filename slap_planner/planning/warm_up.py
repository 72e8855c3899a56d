"""Compiling, or loading, all compiled code before it is needed in a hurry."""

import fcntl
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from slap_planner.files.paths import cache_folder
from slap_planner.models.belief import Belief
from slap_planner.planning.compiled import numba
from slap_planner.planning.controller import Ball, EdgeController
from slap_planner.planning.edges import EdgeSimulator, Trial
from slap_planner.planning.lattice import routes_to_nearest
from slap_planner.planning.routes import is_clear, route_length
from slap_planner.settings import Settings
from slap_planner.world.grid import FREE, Grid
from slap_planner.world.site import MarkerStyle, Site

_FUNCTIONS = 90  # about as many as are compiled, counting Numba's own


def warm_up() -> None:
    """Load the compiled code. If there is none, one process compiles while the others wait."""
    with ExitStack() as held:
        with suppress(OSError):  # with no cache to share, each compiles for itself
            cache_folder().mkdir(parents=True, exist_ok=True)
            lock = held.enter_context((cache_folder() / "compiling.lock").open("w"))
            fcntl.flock(lock, fcntl.LOCK_EX)
        held.enter_context(numba.core.event.install_listener("numba:compile", _Progress(held)))
        _rehearse()


class _Progress(numba.core.event.Listener):  # type: ignore[name-defined]
    """A bar that appears only if there is something to compile."""

    def __init__(self, held: ExitStack) -> None:
        self._held = held
        self._bar: Any = None

    def on_start(self, _: Any) -> None:
        if self._bar is None:
            layout, beat = "{desc}: {bar:30} {elapsed}", 0.2 if sys.stderr.isatty() else 5.0
            name = "Compiling the planner, once"
            self._bar = tqdm(desc=name, total=_FUNCTIONS, bar_format=layout, mininterval=beat)
            self._held.enter_context(self._bar)
            self._held.callback(lambda: self._bar.update(_FUNCTIONS - self._bar.n))

    def on_end(self, _: Any) -> None:
        self._bar.update(self._bar.n < _FUNCTIONS - 1)


def _rehearse() -> None:
    """Plan, simulate and steer one short edge in an empty room."""
    room = Grid(np.full((20, 20), FREE, np.int8), 0.1, (0.0, 0.0, 0.0))
    marker = MarkerStyle().hung_at(np.array([[2.0, 1.0, 3.0]]))
    simulator = EdgeSimulator.of(Site(Path(), room, marker), Settings())
    start, ball = np.array([1.0, 1.0, 0.0]), Ball(np.array([1.2, 1.0, 0.0]), 0.1, 0.1, 1.0)
    [(_, route)] = routes_to_nearest(simulator.floor, start, ball.pose[None, :2], 1)
    simulator.outcomes(simulator.floor, [Trial(Belief(start, 1e-4 * np.eye(3)), route, ball)])
    controller = EdgeController(simulator.gains, route, ball)
    controller.command(start, controller.command(start, np.zeros(3)))
    route_length(controller.route_from(start))
    is_clear(simulator.floor, controller.route_ahead)
