"""The planner's side of ``slap go``."""

from collections.abc import Mapping
from dataclasses import replace

from slap_planner.errors import InputError
from slap_planner.models.belief import Fix
from slap_planner.navigation.behaviour import CANCELLED, Failed, Result
from slap_planner.navigation.behaviours.route import Route
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.remaining import remaining
from slap_planner.navigation.status import Ending
from slap_planner.ros.support.goal_server import Client, GoalServer
from slap_planner.ros.support.itinerary import ITINERARY, PROGRESS, Itinerary, Progress
from slap_planner.ros.support.node import StackNode
from slap_planner.world.site import Stop
from slap_planner.world.targets import stops_named

_REMEMBERED = 64  # itineraries, and misses of each


class Traveller(Client):
    """The sender of one itinerary."""

    def __init__(self, itinerary: Itinerary, stops: list[Stop], node: StackNode) -> None:
        self.withdrawn = False
        self._itinerary, self._stops, self._log = itinerary, stops, node.get_logger()
        self._progress = Progress(itinerary.id, itinerary.number, itinerary.laps * len(stops))
        self._route: Route | None = None
        self._navigator: Navigator | None = None

    @property
    def progress(self) -> Progress:
        """Worked out only when it is asked for."""
        route, progress = self._route, self._progress
        if route is None:
            return progress
        misses = [(m.number, m.stop.title, m.failure.reason) for m in route.misses][-_REMEMBERED:]
        progress = replace(progress, number=route.number, stop=route.stop.title, misses=misses)
        left = self._navigator and remaining(self._navigator, [route.stop.pose])
        return replace(progress, metres=left.metres, seconds=left.seconds) if left else progress

    def task(self, planner: Planner, now: float, fix: Fix | None) -> Route:
        """Its route."""
        laps, number = self._itinerary.laps, self._itinerary.number
        self._route = Route(planner, now, self._stops, laps, number, on_stop=self._on_stop)
        return self._route

    def withdrawal(self) -> Failed | None:
        """At Ctrl-C."""
        return CANCELLED if self.withdrawn else None

    def tell(self, navigator: Navigator) -> None:
        """Keep the means to work out the progress."""
        self._navigator = navigator

    def end(self, result: Result) -> None:
        """Keep the last word, and let the route go."""
        self._progress = replace(self.progress, ending=result.ending.name, reason=result.reason)
        self._route = self._navigator = None

    def _on_stop(self, stop: Stop, result: Result) -> None:
        self._log.info(f"{stop.title}: {result.ending.state}: {result.reason}")


class ItineraryServer:
    """Begins each itinerary once, and answers every repeat."""

    def __init__(self, node: StackNode, goals: GoalServer, over: Mapping[int, Traveller]) -> None:
        """``over`` has ended under an earlier node, and must not begin again."""
        self._node, self._goals, self._answer = node, goals, PROGRESS.sender(node)
        self._travellers: dict[int, Traveller] = dict(over)
        ITINERARY.listen(node, self._on_itinerary)

    @property
    def over(self) -> dict[int, Traveller]:
        """The itineraries that have ended."""
        return {key: each for key, each in self._travellers.items() if each.progress.ending}

    def _on_itinerary(self, itinerary: Itinerary) -> None:
        if itinerary.id not in self._travellers:
            try:
                stops = stops_named(self._node.site, itinerary.targets)
            except InputError as error:  # whatever the robot is doing goes on
                invalid = Ending.INVALID.name
                self._answer(
                    Progress(itinerary.id, ending=invalid, reason=str(error), misspelt=True)
                )
                return
            traveller = self._travellers[itinerary.id] = Traveller(itinerary, stops, self._node)
            self._travellers = dict(list(self._travellers.items())[-_REMEMBERED:])
            if itinerary.withdrawn:
                traveller.end(CANCELLED)
            else:
                self._goals.begin(traveller)
        traveller = self._travellers[itinerary.id]
        traveller.withdrawn |= itinerary.withdrawn
        if traveller.withdrawn:
            self._goals.poll()
        self._answer(traveller.progress)
