"""The planner's side of ``slap go``."""

from collections.abc import Callable
from dataclasses import replace

from slap_planner.errors import InputError
from slap_planner.models.belief import Fix
from slap_planner.navigation.behaviour import CANCELLED, Failed, Result
from slap_planner.navigation.behaviours.route import Route
from slap_planner.navigation.goal_server import Client, GoalServer
from slap_planner.navigation.itinerary import Itinerary, Milestone, Progress
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.remaining import has_plan, remaining
from slap_planner.navigation.status import Ending
from slap_planner.world.site import Site, Stop
from slap_planner.world.targets import Target, targets_named

_REMEMBERED = 64  # itineraries, and misses of each


class ItineraryClient(Client):
    """The sender of one itinerary."""

    def __init__(
        self, itinerary: Itinerary, targets: list[Target], log: Callable[[str], object]
    ) -> None:
        self.withdrawn = False
        self._laps, self._targets, self._log = itinerary.laps, targets, log
        self._progress = Progress(itinerary.id, itinerary.done or Milestone())
        self._route: Route | None = None
        self._navigator: Navigator | None = None

    @property
    def progress(self) -> Progress:
        """Worked out only when it is asked for."""
        route, progress = self._route, self._progress
        if route is None:
            return progress
        misses = [(m.number, m.stop.title, m.failure.reason) for m in route.misses][-_REMEMBERED:]
        navigator = self._navigator
        left = navigator and has_plan(navigator) and remaining(navigator, [route.stop.pose])
        metres, seconds = left or (None, None)
        ahead = route.count, route.stop.title, metres, seconds
        return Progress(progress.id, route.done, *ahead, misses, route.change)

    def task(self, planner: Planner, now: float, fix: Fix | None) -> Route:
        """Its route."""
        done = self._progress.done
        self._route = Route(planner, now, self._targets, self._laps, done, on_stop=self._on_stop)
        return self._route

    def withdrawal(self) -> Failed | None:
        """At Ctrl-C."""
        return CANCELLED if self.withdrawn else None

    def tell(self, navigator: Navigator) -> None:
        """Keep the means to work out the progress."""
        self._navigator = navigator

    def end(self, result: Result) -> None:
        """Keep the last word, and let the route go."""
        self._navigator = None
        self._progress = replace(self.progress, ending=result.ending.name, reason=result.reason)
        self._route = None

    def _on_stop(self, stop: Stop, result: Result) -> None:
        self._log(f"{stop.title}: {result.ending.state}: {result.reason}")


class ItineraryServer:
    """Begins each itinerary once, and answers every repeat."""

    def __init__(self, goals: GoalServer, log: Callable[[str], object]) -> None:
        self._goals, self._log = goals, log
        self._clients: dict[int, ItineraryClient] = {}

    def answer(self, now: float, itinerary: Itinerary, site: Site, stopped: bool) -> Progress:
        """One that an earlier planner had taken up does not go on if the robot is ``stopped``."""
        if itinerary.id not in self._clients:
            try:
                targets = targets_named(site, itinerary.targets)
            except InputError as error:  # whatever the robot is doing goes on
                invalid = Ending.INVALID.name
                return Progress(itinerary.id, ending=invalid, reason=str(error), misspelt=True)
            client = self._clients[itinerary.id] = ItineraryClient(itinerary, targets, self._log)
            self._clients = dict(list(self._clients.items())[-_REMEMBERED:])
            if itinerary.withdrawn or (stopped and itinerary.done):
                client.end(CANCELLED)
            else:
                self._goals.begin(now, client)
        client = self._clients[itinerary.id]
        client.withdrawn |= itinerary.withdrawn
        self._goals.poll(now)
        return client.progress
