"""A robot whose stack is running, on this computer or on another in the same ROS domain."""

import math
from contextlib import ExitStack
from dataclasses import dataclass
from threading import Event

from slap_planner.errors import InputError, NoStackError
from slap_planner.navigation.itinerary import Itinerary
from slap_planner.ros.launch.parameters import checked_namespace
from slap_planner.ros.launch.processes import require_ros

_FRESH = 1.0  # s in which a localized robot sends its pose


@dataclass(frozen=True)
class Outcome:
    """How a trip ended."""

    reached: bool  # every stop
    ending: str  # as in docs/status.md
    reason: str  # for people


@dataclass(frozen=True)
class Status:
    """What the robot is doing: the values of ``navigation/status``, and its pose."""

    state: str
    code: str
    reason: str
    success_probability: float
    pose: tuple[float, ...] | None  # x, y and yaw; None while it is lost


class Robot:
    """Use it in a ``with`` block, from one thread. It leaves the program's own rclpy alone."""

    def __init__(self, namespace: str = "") -> None:
        """Raises NoStackError if no stack is found."""
        namespace = checked_namespace(namespace, "namespace")
        require_ros()
        from slap_planner.ros.remote import remote

        with ExitStack() as opened:
            self._remote = opened.enter_context(remote(namespace, own_context=True))
            self._remote.watch_closely()
            if absence := self._remote.find_stack():
                raise NoStackError(absence)
            self._opened = opened.pop_all()

    def __enter__(self) -> "Robot":
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def go(self, *targets: str, queue: bool = False) -> Outcome:
        """Drive to places or routes, by name, and wait. An exception such as Ctrl-C stops the trip.

        With ``queue`` it takes its turn. Without, it replaces whatever the robot is doing.
        """
        if not targets or not all(isinstance(target, str) for target in targets):
            raise InputError(f"go: the targets are {targets!r}. Give names, or 'x,y,yaw' as text.")
        itinerary, stop = Itinerary.new(targets, 1, queue, "a Python program"), Event()
        try:
            last = self._remote.follow(itinerary, stop, lambda _: None)
        except NoStackError:
            raise
        except BaseException:
            stop.set()
            self._remote.follow(itinerary, stop, lambda _: None)
            raise
        return Outcome(last.ending == "REACHED", last.ending.lower(), last.reason)

    def status(self) -> Status:
        """Raises NoStackError if the stack has ended."""
        remote = self._remote
        remote.wait(lambda: False, 0.1)  # take what has been waiting, which may be old
        remote.pose = None
        remote.wait(lambda: remote.pose is not None, _FRESH)
        if absence := remote.find_stack():
            raise NoStackError(absence)
        assert remote.status
        state, reason, chance, _ = remote.status
        pose = None if remote.pose is None else tuple(remote.pose.tolist())
        chance = 0.0 if math.isnan(chance) else chance
        return Status(state, reason.code.name.lower(), str(reason), chance, pose)
