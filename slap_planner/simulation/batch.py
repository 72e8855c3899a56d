"""Many runs, on all cores."""

import multiprocessing
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from tqdm import tqdm

from slap_planner.planning.roadmap import usable_cores
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.record import Run
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario

_Result = TypeVar("_Result")
_work: Callable[[int], Any]  # inherited by forked workers, so nothing but results is pickled


def run_all(
    scenarios: Sequence[Scenario],
    settings: Settings,
    seed: int = 0,
    progress: bool = False,
    stop_at_collision: bool = True,
) -> list[Run]:
    """One run of each scenario, all on one site. Run k depends only on ``seed`` and k."""
    server = RoadmapServer(scenarios[0].site, settings, progress=progress)

    def run(k: int) -> Run:
        return Simulation(scenarios[k], settings, server, (seed, k)).run(stop_at_collision)

    return in_parallel(run, len(scenarios), progress)


def in_parallel(work: Callable[[int], _Result], count: int, progress: bool) -> list[_Result]:
    """``work(k)`` for each k below ``count``, in order."""
    global _work
    _work = work
    workers = min(usable_cores(), count)
    with tqdm(total=count, desc="Simulating", unit="run", disable=not progress) as bar:
        if workers <= 1:
            return [_counted(work(k), bar) for k in range(count)]
        with multiprocessing.get_context("fork").Pool(workers) as pool:
            return [_counted(result, bar) for result in pool.imap(_do, range(count))]


def _do(k: int) -> Any:
    return _work(k)


def _counted(result: _Result, bar: tqdm) -> _Result:
    bar.update()
    return result
