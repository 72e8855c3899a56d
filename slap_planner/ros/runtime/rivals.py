"""Two stacks in one namespace would both command the wheels, so the newcomer stands back.

Each node repeats a claim to its name. The ROS graph would not do, as it lists a node that was
killed for many seconds more.
"""

import math
import random
import sys
import time
from collections.abc import Collection
from contextlib import suppress
from functools import partial
from threading import Event
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_msgs.msg import String

from slap_planner.ros.topics.qos import EVERY_LATCHED, LATCHED

_FIRST_CLAIM = 1.0  # s in which a node that is listed, and alive, is heard
_ABSENCE = 8.0  # s; longer than the launch files take to start a node again
_TIE = 0.05  # s of age within which both stand back, and try again


class RivalError(Exception):
    """An older node has this one's name."""


def claim_name(node: Any, name: str) -> None:
    """For as long as ``node`` runs. It raises RivalError if it hears an older claim."""
    own, publisher = (
        str(random.getrandbits(62)),
        node.create_publisher(String, _topic(name), LATCHED),
    )

    def claim() -> None:
        publisher.publish(String(data=f"{own} {node.uptime()}"))

    def compare(message: String) -> None:
        claimant, _, age = message.data.partition(" ")
        with suppress(ValueError):
            if claimant != own and float(age) > node.uptime() - _TIE:
                raise RivalError(_standing_back(name, node))

    node.listen(String, _topic(name), compare, EVERY_LATCHED)
    node.every(1.0, claim)
    claim()


def await_turn(watcher: Node, names: Collection[str], stop: Event) -> None:
    """Return when no other node has any of ``names`` in the ``watcher``'s namespace."""
    if not any(watcher.count_publishers(watcher.resolve_topic_name(_topic(n))) for n in names):
        return
    heard_at: dict[str, float] = {}

    def note(name: str, _: String) -> None:
        if name not in heard_at:
            print(f"{name}: {_standing_back(name, watcher)}", file=sys.stderr, flush=True)
        heard_at[name] = time.monotonic()

    spinner, listened_until = SingleThreadedExecutor(), time.monotonic() + _FIRST_CLAIM
    spinner.add_node(watcher)
    topics = [
        watcher.create_subscription(String, _topic(n), partial(note, n), LATCHED) for n in names
    ]
    while not stop.is_set() and time.monotonic() < max(
        listened_until, max(heard_at.values(), default=-math.inf) + _ABSENCE
    ):
        spinner.spin_once(timeout_sec=0.1)
    for topic in topics:
        watcher.destroy_subscription(topic)


def _topic(name: str) -> str:
    return f"internal/claim/{name}"


def _standing_back(name: str, node: Node) -> str:
    return (
        f"another {name} is running in the namespace {node.get_namespace()}, so this one stands "
        "back until that has ended. For a second robot, give another namespace or ROS_DOMAIN_ID."
    )
