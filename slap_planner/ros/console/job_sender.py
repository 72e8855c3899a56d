"""Gets each job to the planner's queue, or withdraws it, so that none is begun late."""

import time
from concurrent.futures import Future
from dataclasses import dataclass, replace

from rclpy.node import Node

from slap_planner.console.robot import Json
from slap_planner.errors import InputError
from slap_planner.navigation.itinerary import Itinerary, Progress
from slap_planner.ros.topics.channels import channel

_PATIENCE = 30.0  # s for which a planner that has gone is waited for
_TAKING_UP = 4.0  # s; a planner first reads any site that has just been saved
_NOT_TAKEN = "The planner did not answer, so that trip is dropped."


@dataclass
class _Sending:
    itinerary: Itinerary
    taken: Future[Json]
    began: float

    def withdraw(self, problem: str = "") -> None:
        self.itinerary = replace(self.itinerary, withdrawn=True)
        settle(self.taken, InputError(problem) if problem else {})


class JobSender:
    """Once a planner has answered, its queue has the job, even through a restart."""

    def __init__(self, node: Node) -> None:
        self._publish = channel("itinerary").sender(node)
        self._sendings: dict[int, _Sending] = {}  # by itinerary

    @property
    def busy(self) -> bool:
        """Whether any job has yet to be answered."""
        return bool(self._sendings)

    def add(self, itinerary: Itinerary, taken: Future[Json]) -> None:
        """``taken`` gets the answer."""
        self._sendings[itinerary.id] = _Sending(itinerary, taken, time.monotonic())

    def withdraw(self) -> None:
        """All that have yet to be answered."""
        for each in self._sendings.values():
            each.withdraw()

    def repeat(self) -> None:
        """Send each of those again."""
        for each in list(self._sendings.values()):
            if (waited := time.monotonic() - each.began) > _TAKING_UP:
                each.withdraw(_NOT_TAKEN)
            if waited > _PATIENCE:
                del self._sendings[each.itinerary.id]
            self._publish(each.itinerary)

    def on_progress(self, progress: Progress) -> None:
        """Take an answer to anybody's itinerary."""
        sending = self._sendings.get(progress.id)
        if sending is None or (sending.itinerary.withdrawn and not progress.ending):
            return
        del self._sendings[progress.id]
        if progress.ending and not progress.count:  # it has had no route
            sending.withdraw(progress.reason)
        settle(sending.taken, {"said": "" if progress.ending else progress.reason})


def settle(future: Future[Json], result: Json | InputError) -> None:
    """Unless it is settled already, or nobody waits for it any more."""
    if future.done() or not future.set_running_or_notify_cancel():
        return
    if isinstance(result, InputError):
        future.set_exception(result)
    else:
        future.set_result(result)
