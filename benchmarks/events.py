"""Any order of events: ``python -m benchmarks.events [--count N] [--seed K]``.

Each episode is a robot on the shipped floor, among goals, holds, hands, carries, cables, flat
batteries, dying nodes, edits of the site and steps of the wall clock. ``invariants`` judges it.
"""

import argparse
import math
import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.common import OFFICE, ROOT
from benchmarks.invariants import Judge
from slap_planner.models.belief import Fix
from slap_planner.models.geometry import Array, distance, point_at
from slap_planner.navigation.behaviour import Result, Task
from slap_planner.navigation.behaviours.manoeuvres import BackUp, Spin
from slap_planner.navigation.behaviours.route import Route
from slap_planner.navigation.goal_server import Client
from slap_planner.navigation.planner import Planner
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings
from slap_planner.simulation.batch import in_parallel
from slap_planner.simulation.events import drive
from slap_planner.simulation.onboard import NODES
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.world.site import Site, Stop
from slap_planner.world.site_file import read_site
from slap_planner.world.zones import Zone, with_zones

EPISODE = 100  # events
_BASES = ("create2", "create2", "create1", "create3")
_STAIRWELL = [(x, 0.22) for x in np.arange(4.4, 5.25, 0.1)]  # holes of radius 0.3 m, in the zone
_PIT = np.array([2.7, 0.45])  # a hole of that radius which the site does not show
# Seconds until the next event: bursts bring out races, and a quiet spell lets a trip end.
_GAPS, _ODDS = (0.0, 0.1, 0.3, 1.0, 4.0, 20.0), (0.32, 0.3, 0.18, 0.12, 0.06, 0.02)
_TARGETS = ("dock", "dock", "corner", "landing", "printer", "post")


@cache
def sites() -> tuple[Site, ...]:
    """As shipped, with other names, and with another zone."""
    site = read_site(OFFICE / "site_workday.yaml")
    places = {**site.places, "landing": np.array([3.6, 1.3, 1.0])}
    corners = np.array([[3.2, 1.4], [3.9, 1.4], [3.9, 1.8], [3.2, 1.8]])
    zones = (*site.zones, Zone("new", 0.0, corners))
    return (
        site,
        replace(site, places=places, routes={"post": site.routes["post"][::-1]}),
        replace(site, zones=zones, grid=with_zones(site.floor, zones)),
    )


@cache
def _stack_of(base: str) -> tuple[Settings, RoadmapServer]:
    settings = load_settings([ROOT / "config" / f"{base}.yaml"])
    return settings, RoadmapServer(sites()[0], settings)


class _Sender(Client):
    def __init__(self, make: Callable[[Planner, float], Task]) -> None:
        self.endings: list[Result] = []
        self._make = make

    def task(self, planner: Planner, now: float, fix: Fix | None) -> Task:
        return self._make(planner, now)

    def end(self, result: Result) -> None:
        self.endings.append(result)


class Episode:
    """One robot, and whoever is at home with it."""

    def __init__(self, seed: tuple[int, ...], state: Path) -> None:
        rng = self._rng = np.random.default_rng((1, *seed))
        settings, server = _stack_of(_BASES[rng.integers(len(_BASES))])
        cells = {"charge": 0.6, "charge_time": 60.0}
        scenario = Scenario(sites()[0], self._spot(), (), (), "typical", battery=cells)
        self.simulation = Simulation(scenario, settings, server, seed, state=state)
        self._stack, self._world = self.simulation.stack, self.simulation.world
        self._robot, self._has_socket = self._world.robot, settings.robot.base != "create3"
        for centre in [*_STAIRWELL, _PIT]:
            self._world.add_cliff(np.array(centre), 0.3)
        self.judge, self.tally = Judge(self.simulation), Counter[str]()
        self.log: list[tuple[float, str]] = []
        self._events = {  # with how often each comes
            **{self._goal: 9, self._manoeuvre: 1, self._hand: 4, self._carry: 2},
            **{self._stop: 1, self._pause: 1, self._resume: 3, self._relocalize: 0.5},
            **{self._battery: 1, self._cable: 1, self._dock_power: 0.5, self._clock: 1},
            **{self._kill: 1, self._revive: 5, self._power_cut: 0.5, self._edit: 1.5},
        }

    def run(self, events: int) -> None:
        """``judge`` then holds whatever went wrong."""
        happenings, odds = list(self._events), np.array(list(self._events.values()))
        while len(self.log) < events and not self.judge.violations:
            happen = happenings[self._rng.choice(len(odds), p=odds / odds.sum())]
            if happen() is False:
                continue
            self.log.append((self.simulation.now, happen.__name__.strip("_")))
            for _ in range(round(10 * self._rng.choice(_GAPS, p=_ODDS))):
                self._step()
        self._revive()
        self._stop()
        self.judge.finish()
        self.tally.update(name for _, name in self.log)

    def _step(self) -> None:
        robot, operator, docked = self._robot, self._world.operator, self._robot.firmware.seated
        if operator.command[0] < 0 and self._blind_to_an_edge_behind():
            operator.drives_until = -math.inf
        if robot.firmware.plugged and distance(robot.pose, self._socket) > 0.3:
            robot.firmware.plug(False)
        self.simulation.step()
        self.judge.step()
        self.tally["steps"] += 1
        self.tally["dockings"] += robot.firmware.seated and robot.velocity.any() and not docked
        self.tally["steps at an edge"] += bool(robot.cliffs) and not robot.lifted

    def _blind_to_an_edge_behind(self) -> bool:
        """No sensor looks behind. So a person lets go, unless the robot knows of that edge."""
        behind, stack = point_at(self._robot.pose, 0.15, math.pi), self._stack
        if stack.estimate.state != "localized" or len(stack.components) < len(NODES):
            return self._world.over_cliff(behind)
        mapped = (each.centre for each in stack.obstacle_map.obstacles if each.kind == "cliff")
        return distance(behind, _PIT) < 0.3 and all(distance(behind, at) > 0.3 for at in mapped)

    def _spot(self) -> Array:
        """On the dock, near it, beside the stairs, or before the pit."""
        rng, dock = self._rng, sites()[0].dock
        x, y = [
            *[(0.0, 0.0), (rng.uniform(0.4, 1.2), rng.uniform(2.8, 3.6))],
            *[(rng.uniform(4.2, 5.4), rng.uniform(0.7, 1.1)), (rng.uniform(1.2, 1.8), 0.5)],
        ][rng.integers(4)]
        return np.array([x, y, rng.uniform(-math.pi, math.pi)]) if x else np.array(dock)

    @property
    def _planner_lives(self) -> bool:
        return "rollout_planner" in self._stack.components

    def _send(self, make: Callable[[Planner, float], Task]) -> bool:
        if self._planner_lives:
            self._stack.rollout_planner.goals.begin(self.simulation.now, sender := _Sender(make))
            self.judge.note_goal(sender.endings)
        return self._planner_lives

    def _goal(self) -> bool:
        rng = self._rng
        near = Stop(np.array([rng.uniform(1.0, 6.0), rng.uniform(0.3, 1.5), math.nan]))
        target = near if rng.random() < 0.4 else _TARGETS[rng.integers(len(_TARGETS))]
        return self._send(lambda planner, now: Route(planner, now, [target]))

    def _manoeuvre(self) -> bool:
        if self._rng.random() < 0.3 or distance(self._robot.pose, _PIT) < 1.0:
            return self._send(lambda planner, _: Spin(planner, 2.0, 5.0))
        return self._send(lambda planner, _: BackUp(planner, 0.4, 0.1, 5.0))

    def _hand(self) -> None:
        command = np.array([self._rng.choice([-0.3, 0.0, 0.4]), 0, self._rng.choice([-0.8, 0, 0])])
        drive(command, self._rng.uniform(0.3, 4.0))(self._world, self.simulation.now)

    def _carry(self, lifted_for: float = 1.0) -> None:
        self._robot.firmware.plug(False)
        self._robot.carry(self._spot(), self.simulation.now, lifted_for)
        self.judge.note_carry()

    def _hold(self, hold: str) -> bool:
        if self._planner_lives:
            planner = self._stack.rollout_planner
            planner.cancel() if hold == "stop" else planner.pause(hold == "pause")
            self.judge.note_hold(hold)
        return self._planner_lives

    def _stop(self) -> bool:
        return self._hold("stop")

    def _pause(self) -> bool:
        return self._hold("pause")

    def _resume(self) -> bool:
        return self._hold("")

    def _relocalize(self) -> None:
        self._stack.localizer.relocalize(self._stack.time)
        self.judge.may_look = True

    def _battery(self) -> None:
        self._robot.firmware.charge = self._rng.choice([0.16, 0.9])

    def _cable(self) -> bool:
        firmware, self._socket = self._robot.firmware, self._robot.pose
        possible = self._has_socket and not (self._robot.velocity.any() or self._robot.lifted)
        if possible:
            firmware.plug(not firmware.plugged)
        return possible

    def _dock_power(self) -> None:
        self._robot.firmware.dock_has_power = self._rng.random() < 0.7

    def _clock(self) -> None:
        self._stack.epoch += self._rng.choice([-3600.0, 3600.0, -0.7, 86_400.0])

    def _kill(self, name: str = "") -> None:
        name = name or [*NODES][self._rng.integers(len(NODES))]
        self._stack.kill(name)
        self.judge.note_death(name)

    def _revive(self) -> bool:
        dead = [name for name in NODES if name not in self._stack.components]
        for name in dead:
            self._stack.start(name)
        return bool(dead)

    def _power_cut(self) -> None:
        """Half of the time, it is carried off meanwhile."""
        for name in NODES:
            self._kill(name)
        self._robot.velocity = np.zeros(3)
        self._robot.firmware.obey("undock" if self._has_socket else "cancel")  # as a driver starts
        if self._rng.random() < 0.5:
            self._carry(lifted_for=0.0)
        self._revive()

    def _edit(self) -> None:
        self._stack.set_site(sites()[self._rng.integers(len(sites()))])
        self.judge.note_edit()


def episode(seed: tuple[int, ...], events: int = EPISODE) -> Episode:
    """One that has been run."""
    with tempfile.TemporaryDirectory() as state:
        (made := Episode(seed, Path(state))).run(events)
    return made


def main() -> None:
    """Run the episodes, and print each violation and the sums."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000, help="events in all")
    parser.add_argument("--seed", type=int, default=100, help="seeds below 100 were tuned on")
    options = parser.parse_args()

    def work(number: int) -> Counter[str]:
        made = episode((options.seed, number))
        for violation in made.judge.violations:
            print(f"Episode {number}: {violation}, after {made.log[-4:]}", flush=True)
        return made.tally + made.judge.tally + Counter(events=len(made.log))

    for base in _BASES:
        _stack_of(base)
    total = sum(in_parallel(work, options.count // EPISODE, False), Counter[str]())
    print(f"{total.pop('violations', 0)} violations in {total.pop('events')} events: {dict(total)}")


if __name__ == "__main__":
    main()
