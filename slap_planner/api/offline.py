"""Sites, roadmaps, plans and simulated runs. None of it needs ROS."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from slap_planner.errors import InputError
from slap_planner.files.paths import shipped
from slap_planner.models.belief import KNOWN_POSE, Belief
from slap_planner.navigation.goals import goal_fault, stop_tolerance
from slap_planner.planning.export import roadmap_graph
from slap_planner.planning.server import RoadmapServer
from slap_planner.planning.warm_up import warm_up
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.simulation.batch import in_parallel
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import scenario_of
from slap_planner.simulation.tables import run_rows, step_rows
from slap_planner.world import site as sites
from slap_planner.world.route_file import checked_stops
from slap_planner.world.site_file import read_site

Place = str | Sequence[float]  # a place's name, or a pose (x, y, yaw)


class Site:
    """One building, from ``load_site``."""

    def __init__(self, contents: sites.Site) -> None:
        self._contents = contents

    @property
    def places(self) -> dict[str, tuple[float, ...]]:
        """The pose (x, y, yaw) of each named place."""
        return {name: tuple(pose.tolist()) for name, pose in self._contents.places.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        """What its files hold that is allowed, but looks like a mistake."""
        return self._contents.warnings


@dataclass(frozen=True, eq=False)
class Plan:
    """How a calibrated robot that knows its pose would set out."""

    success_probability: float  # 0 if there is no route; NaN if the planner predicts none
    path: list[tuple[float, float]]  # the most likely one; empty if there is no route
    graph: nx.MultiDiGraph  # the roadmap, with the goal and the policy


@dataclass(frozen=True, eq=False)
class Results:
    """The tables that ``slap simulate`` writes, as one dictionary for each row."""

    runs: list[dict[str, Any]]
    steps: list[dict[str, Any]]

    @property
    def success_rate(self) -> float:
        """The share of the runs that truly reached every goal, and touched nothing."""
        return float(np.mean([run["succeeded"] for run in self.runs]))


class Roadmap:
    """The FIRM roadmap of one site with one robot's settings, from ``build_roadmap``."""

    def __init__(self, site: sites.Site, settings: Settings) -> None:
        self._site, self._settings = site, settings
        self._server = RoadmapServer(site, settings)

    def graph(self) -> nx.MultiDiGraph:
        """Its nodes and its drivable edges."""
        return roadmap_graph(self._server)

    def plan(self, start: Place, goal: Place) -> Plan:
        """Solve the roadmap for ``goal``, and predict the trip from ``start``."""
        here, there = self._stop(start, "start").pose, self._stop(goal, "goal")
        server = self._server.towards(here, there.pose, stop_tolerance(there, self._settings))
        policy, graph = server.policy, roadmap_graph(server)
        first, _, _, forecast = server.set_out(policy, Belief(here, KNOWN_POSE))
        if first is None:
            return Plan(0.0, [], graph)
        path = np.vstack([first.route, policy.most_likely_path(first.node)[1:]])
        chance = forecast.success if forecast else math.nan
        return Plan(chance, [(x, y) for x, y in path.tolist()], graph)

    def simulate(
        self,
        start: Place,
        goals: Place | Sequence[Place],
        *,
        runs: int = 1,
        seed: int = 0,
        flaws: str | Mapping[str, Any] = "none",
        events: Sequence[Mapping[str, Any]] = (),
    ) -> Results:
        """Drive the whole stack in closed loop, on all cores, with the camera for markers alone.

        ``flaws`` and ``events`` are as in a scenario file. Run k depends only on ``seed`` and k.
        """
        if not (isinstance(runs, int) and isinstance(seed, int) and runs >= 1 and seed >= 0):
            raise InputError("simulate: give whole numbers: runs from 1, and a seed from 0.")
        listed = _plain(goals)
        several = isinstance(listed, list) and not any(isinstance(g, (int, float)) for g in listed)
        document = {"start": start, "goals": listed if several else [listed]}
        document = _plain(document | {"flaws": flaws, "events": events})
        scenario = scenario_of(document, self._site, Path("simulate"))
        given = scenario, self._settings, self._server
        done = in_parallel(
            lambda k: Simulation(*given, (seed, k), keep_steps=True).run(), runs, False
        )
        return Results(list(run_rows(done)), list(step_rows(done)))

    def _stop(self, place: Place, name: str) -> sites.Stop:
        stop, *more = checked_stops(_plain(place), f"plan: the {name}", self._site)
        if more:
            raise InputError(f"plan: the {name} {place!r} is a route. Give a place or a pose.")
        if fault := goal_fault(self._server.simulator.floor, stop.pose, f"the {name}"):
            raise InputError(f"plan: {fault}.")
        return stop


def load_site(path: str | PathLike[str]) -> Site:
    """Read a site file, or the folder that holds ``site.yaml``."""
    return Site(read_site(Path(path)))


def build_roadmap(
    site: Site,
    settings: Mapping[str, Any] | None = None,
    *,
    params: str | PathLike[str] | Iterable[str | PathLike[str]] = (),
) -> Roadmap:
    """Build it, or load it from the cache. ``settings``, by name, win over the ``params`` files."""
    if not isinstance(site, Site):
        raise InputError(f"build_roadmap: the site is {site!r}. Give what load_site returns.")
    files = [params] if isinstance(params, (str, PathLike)) else params
    loaded = load_settings([shipped("config/markers_only.yaml"), *map(Path, files)])
    changed = loaded.changed(_plain(settings or {}))
    warm_up()
    return Roadmap(site._contents, changed)


def _plain(value: Any) -> Any:
    """As a YAML file would give it, since the same checks follow."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, (list, tuple)):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, (np.ndarray, np.generic)) else value
