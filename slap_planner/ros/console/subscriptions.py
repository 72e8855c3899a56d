"""What the console hears. It subscribes only while a page asks, and trusts nothing that is old."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import CompressedImage, PointCloud2

from slap_planner.console.robot import Json
from slap_planner.errors import InputError
from slap_planner.messages import wire
from slap_planner.navigation.status import Status
from slap_planner.ros.console.channels import CAMERA_VIEW, OUTLOOK, ROADMAP, STAGE
from slap_planner.ros.launch.parameters import NODES
from slap_planner.ros.runtime.diagnostics import diagnostics_topics
from slap_planner.ros.topics.channels import Channel, channel
from slap_planner.ros.topics.messages import status_of
from slap_planner.ros.topics.qos import LATCHED, NEWEST, SENSOR
from slap_planner.world.obstacle_shapes import Cluster, Obstacle

_INTEREST = 3.0  # s for which one request keeps its subscriptions
_FRESH, _REPORTED = 1.0, 2.5  # s for which a sensor's news holds, and a node's diagnostics
_ALL_REPORTED = 4.0  # s after subscribing in which every node has reported
_MOST_SHOWN = 2000  # cells; a laser maps thousands


class Subscriptions:
    """``update`` runs in the node's thread. The rest may be called from any other."""

    def __init__(self, node: Node, wake: Callable[[], None]) -> None:
        """``wake`` has ``update`` called soon."""
        self._node, self._wake = node, wake
        self._heard: dict[str, tuple[float, Any]] = {}  # by topic or node: when, and what
        self._wanted_until: dict[str, float] = {}
        self._open: dict[str, list[Any]] = {}  # the subscriptions of each group
        self._opened_at = math.inf
        self._groups: dict[str, list[tuple[Any, str, QoSProfile, Callable[[Any], None]]]] = {
            "state": [
                self._topic(DiagnosticStatus, "navigation/status", LATCHED, status_of),
                self._topic(PoseWithCovarianceStamped, "pose", NEWEST, wire.belief_of),
                self._topic(PointCloud2, "sightings", NEWEST, wire.frame_of),
                *(self._channel(OUTLOOK), self._channel(channel("report")), self._channel(STAGE)),
                self._channel(channel("board")),
                *((DiagnosticArray, t, SENSOR, self._on_reports) for t in diagnostics_topics(node)),
            ],
            "camera": [self._topic(CompressedImage, CAMERA_VIEW, NEWEST, lambda m: bytes(m.data))],
            "roadmap": [self._channel(ROADMAP)],
        }

    def update(self) -> bool:
        """Open and close subscriptions. Returns whether any are open."""
        for group, topics in self._groups.items():
            wanted = time.monotonic() < self._wanted_until.get(group, 0.0)
            if wanted and group not in self._open:
                self._opened_at = time.monotonic() if group == "state" else self._opened_at
                self._open[group] = [
                    self._node.create_subscription(kind, topic, take, qos)
                    for kind, topic, qos, take in topics
                ]
            elif not wanted and group in self._open:
                for subscription in self._open.pop(group):
                    self._node.destroy_subscription(subscription)
                for _, topic, _, _ in topics:
                    self._heard.pop(topic, None)
        return bool(self._open)

    def camera(self) -> bytes | None:
        """See ``Robot``."""
        self._want("camera")
        picture: bytes | None = self._recent(CAMERA_VIEW)
        return picture

    def roadmap(self) -> Json | None:
        """See ``Robot``."""
        self._want("roadmap")
        chart = self._recent(ROADMAP.topic, math.inf)
        return chart and vars(chart)

    @property
    def pursuing(self) -> bool:
        """Whether the robot has somewhere to go, whoever sent it."""
        outlook, board = self._recent(OUTLOOK.topic), self._recent(channel("board").topic, math.inf)
        return bool((outlook and outlook.pursuing) or (board and board.running))

    def look(self, roadmap: bool) -> Json:
        """A latched status holds only while its node lives."""
        self._want("state")
        if roadmap:
            self._want("roadmap")
        reports = {name: self._recent(name, _REPORTED) for name in NODES}
        figures = {key: value for each in reports.values() for key, value in (each or {}).items()}
        status = reports["rollout_planner"] and self._recent("navigation/status", math.inf)
        belief, frame = self._recent("pose"), self._recent("sightings")
        outlook, stage = self._recent(OUTLOOK.topic), self._recent(STAGE.topic, math.inf)
        board = status and self._recent(channel("board").topic, math.inf)
        queue = board and asdict(board)
        return {
            "progress": queue and queue.pop("progress"),
            "queue": queue,
            "status": status and _status(status),
            "listening": time.monotonic() - self._opened_at > _ALL_REPORTED,
            "pose": belief.mean.tolist() if belief and belief.is_finite else None,
            "covariance": belief.covariance[:2, :2].tolist()
            if belief and belief.is_finite
            else None,
            "inView": [each.id for each in frame.sightings[:100]] if frame else [],
            **{k: list(map(int, figures.get(k, "").split())) for k in ("missing", "moved")},
            "battery": float(figures["battery"]) if "battery" in figures else None,
            "docked": figures.get("docked") == "True",
            "held": figures.get("paused") == "True",
            "outlook": outlook and vars(outlook),
            **_obstacles(self._recent(channel("report").topic)),
            "problems": [
                {"node": name, "serious": key.startswith("error "), "text": text}
                for name, values in reports.items()
                for key, text in (values or {}).items()
                if key.startswith(("error ", "warning "))
            ],
            "stage": stage and vars(stage),
            "roadmap": self._heard.get(ROADMAP.topic, (None,))[0],  # changes with each new one
        }

    def _want(self, group: str) -> None:
        self._wanted_until[group] = time.monotonic() + _INTEREST
        if group not in self._open:
            self._wake()

    def _recent(self, key: str, within: float = _FRESH) -> Any:
        when, value = self._heard.get(key, (0.0, None))
        return value if time.monotonic() - when < within else None

    def _topic(
        self, kind: Any, topic: str, qos: QoSProfile, read: Callable[[Any], Any]
    ) -> tuple[Any, str, QoSProfile, Callable[[Any], None]]:
        return kind, topic, qos, partial(self._keep, topic, read)

    def _channel(self, source: Channel[Any]) -> tuple[Any, str, QoSProfile, Callable[[Any], None]]:
        return self._topic(source.kind, source.topic, source.qos, source.read)

    def _keep(self, topic: str, read: Callable[[Any], Any], message: Any) -> None:
        with suppress(InputError, KeyError, ValueError):  # the stack's own nodes report it
            self._heard[topic] = time.monotonic(), read(message)

    def _on_reports(self, reports: DiagnosticArray) -> None:
        for report in reports.status:
            namespace, _, name = report.name.rpartition("/")
            if report.hardware_id == "slap_planner" and namespace == self._node.get_namespace()[1:]:
                self._heard[name] = time.monotonic(), {v.key: v.value for v in report.values}


def _status(status: Status) -> Json:
    state, reason, chance, _ = status
    return {"state": state, "reason": reason, "code": reason.code.name.lower(), "chance": chance}


def _obstacles(report: Any) -> Json:
    mapped: Sequence[Obstacle] = report.obstacles if report else ()
    cells = sum(len(each.points) for each in mapped if isinstance(each, Cluster))
    shown = []
    for each in mapped:
        shape = {"ends": np.round([each.start, each.end], 2).tolist(), "radius": each.radius}
        if isinstance(each, Cluster):
            points = each.points[:: cells // _MOST_SHOWN + 1].round(2).tolist()
            shape |= {"cells": points, "radius": 0.75 * each.cell_size}  # the discs overlap
        shown.append({"name": each.name, "kind": each.kind, **shape})
    return {"obstacles": shown, "people": report.people.tolist() if report else []}
