"""How the objects inside the nodes are wired: who hears each topic, and what they say in turn.

Each function gives one object's inputs. A node joins them to ROS topics; ``Stack`` joins them to
each other, for the simulator and for replay. The detector has one output, ``sightings``.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from slap_planner.models.belief import Fix, Odometry
from slap_planner.navigation.safety import BUMP, CLIFF
from slap_planner.world.obstacle_shapes import LIGHT_REACH, ObstacleReport, painted

if TYPE_CHECKING:  # a node loads only its own object's libraries
    from slap_planner.localization.localizer import Localizer
    from slap_planner.navigation.navigator import Navigator
    from slap_planner.planning.server import RoadmapServer
    from slap_planner.planning.way_home import WayHome
    from slap_planner.world.grid import Grid
    from slap_planner.world.obstacles import ObstacleMap

Send = Callable[[str, Any], None]  # takes a topic and a value
Inputs = dict[str, Callable[[float, Any], Any]]  # by topic; each takes the time and the value


def wire_localizer(localizer: Localizer, floor: Grid | None, send: Send) -> Inputs:
    """Sends a ``fix`` for each odometry message that is news."""

    def on_odometry(_: float, odometry: Odometry) -> None:
        if localizer.add_odometry(odometry.time, odometry.pose):
            send("fix", Fix(localizer.estimate, odometry))

    return {
        "odom": on_odometry,
        "sightings": lambda _, frame: localizer.add_frame(frame),
        "initialpose": localizer.set_pose,
        "wheeldrop": lambda now, _: localizer.wheel_dropped(now),
        "cmd_vel": localizer.add_command,
        "docked": localizer.set_docked,
        "bumper": lambda _, bearings: localizer.add_touch(0.0, bearings),
        "proximity": lambda _, bearings: localizer.add_touch(LIGHT_REACH, bearings),
        "obstacles": lambda _, each: localizer.set_map(painted(floor, each)) if floor else None,
    }


def wire_obstacle_map(obstacle_map: ObstacleMap, send: Send) -> Inputs:
    """At each ``tick``, sends ``obstacles`` if they have changed, and a ``report`` in any case."""
    revision = None

    def on_tick(now: float, _: None) -> None:
        nonlocal revision
        obstacle_map.tick(now)
        if revision != obstacle_map.revision:
            revision = obstacle_map.revision
            send("obstacles", obstacle_map.obstacles)
        send("report", ObstacleReport(obstacle_map.obstacles, obstacle_map.people))

    return {
        "tick": on_tick,
        "fix": lambda _, fix: obstacle_map.add_estimate(fix.estimate),
        "sightings": lambda _, frame: obstacle_map.add_frame(frame),
        "scan": lambda _, scan: obstacle_map.add_scan(scan),
        "bumper": lambda now, bearings: obstacle_map.add_contact(now, "bump", bearings),
        "cliff": lambda now, bearings: obstacle_map.add_contact(now, "cliff", bearings),
        "proximity": obstacle_map.add_proximity,
    }


def wire_roadmap_server(server: RoadmapServer, home: WayHome | None, send: Send) -> Inputs:
    """Sends a ``policy`` whenever the last one no longer holds, and the ``way_home`` in seconds."""

    def refreshing(take: Callable[[Any], Any]) -> Callable[[float, Any], None]:
        def on_message(_: float, value: Any) -> None:
            take(value)
            if policy := server.refresh():
                send("policy", policy)

        return on_message

    def on_fix(now: float, fix: Fix) -> None:
        refreshing(server.set_estimate)(now, fix.estimate)
        belief = fix.estimate.belief
        if home and belief and (seconds := home.seconds(belief.mean)) is not None:
            send("way_home", seconds)

    floor = server.simulator.floor.grid
    return {
        "request": refreshing(server.set_request),
        "obstacles": refreshing(lambda obstacles: server.set_map(painted(floor, obstacles))),
        "fix": on_fix,
    }


def wire_navigator(navigator: Navigator, send: Send) -> Inputs:
    """At each ``tick``, sends ``cmd_vel``, any ``order`` to the base, and ``docked`` if it is news.

    Its planner sends each ``request`` and ``job``.
    """
    safety, planner, battery = navigator.safety, navigator.planner, navigator.battery
    docked = False

    def on_tick(now: float, _: None) -> None:
        nonlocal docked
        send("cmd_vel", navigator.tick(now))
        if order := navigator.order(now):
            send("order", order)
        if docked != (docked := battery.power(now).docked):
            send("docked", docked)

    inputs: Inputs = {
        "tick": on_tick,
        "odom": lambda now, odometry: navigator.add_odometry(now, odometry.time, odometry.pose),
        "sightings": lambda now, frame: safety.camera.beat(now, frame.time),
        "wheeldrop": lambda now, _: navigator.wheel_dropped(now),
        "bumper": lambda _, bearings: safety.set_contact(BUMP, bool(bearings)),
        "cliff": lambda _, bearings: safety.set_contact(CLIFF, bool(bearings)),
        "proximity": lambda _, bearings: navigator.set_proximity(bool(bearings)),
        "power": battery.add,
        "cmd_vel_manual": navigator.drive_by_hand,
        "fix": lambda now, fix: navigator.add_estimate(now, fix.estimate),
        "report": lambda now, report: navigator.set_obstacles(now, report.obstacles, report.people),
        "way_home": lambda _, seconds: setattr(battery, "way_home", seconds),
    }
    if planner:
        inputs["obstacles"] = lambda _, each: planner.set_map(painted(planner.floor.grid, each))
        inputs["policy"] = lambda _, policy: planner.set_policy(policy)
    return inputs


class Stack:
    """Objects in one thread, between which messages arrive at once, in the order of connection."""

    def __init__(self) -> None:
        self.now = 0.0
        self._members: dict[str, Inputs] = {}

    def connect(self, name: str, inputs: Inputs) -> None:
        """Add one object's inputs, or an onlooker's, in place of any under that name."""
        self._members[name] = inputs

    def send(self, topic: str, value: Any = None) -> None:
        """Deliver a message."""
        for inputs in self._members.values():
            if take := inputs.get(topic):
                take(self.now, value)
