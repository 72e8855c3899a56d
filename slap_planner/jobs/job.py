"""One itinerary, from when the planner first hears of it until it has ended."""

import math
from dataclasses import replace

from slap_planner.jobs.board import Entry
from slap_planner.models.belief import Fix
from slap_planner.navigation.behaviour import CANCELLED, Failed, Result
from slap_planner.navigation.behaviours.route import Route
from slap_planner.navigation.goal_server import Client
from slap_planner.navigation.itinerary import Itinerary, Milestone, Progress
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.remaining import has_plan, remaining
from slap_planner.world.site import Stop
from slap_planner.world.targets import targets_named

SCHEDULE = "a schedule"  # as a job's source
_MOST_MISSES = 64  # that are told


class Job(Client):
    """Its names mean what the site says when its turn comes."""

    def __init__(
        self, itinerary: Itinerary, number: int, held: bool = False, deadline: float = math.inf
    ) -> None:
        """It is missed unless it begins by the ``deadline``, on the wall clock."""
        self.number, self.held, self.deadline = number, held, deadline
        self.source, self.withdrawn = itinerary.source, False
        self.target = " ".join(itinerary.targets) + f" ({itinerary.laps} times)" * (
            itinerary.laps > 1
        )
        self.ended: Progress | None = None
        self._itinerary = itinerary
        self._route: Route | None = None
        self._navigator: Navigator | None = None

    @property
    def itinerary(self) -> Itinerary:
        """With what is done of it."""
        return replace(self._itinerary, done=self._route.done) if self._route else self._itinerary

    @property
    def entry(self) -> Entry:
        """As the board shows it."""
        return Entry(self.number, self.target, self.source, self.held)

    @property
    def progress(self) -> Progress:
        """Worked out only when it is asked for."""
        route, itinerary = self._route, self._itinerary
        if route is None:
            return self.ended or Progress(itinerary.id, itinerary.done or Milestone())
        misses = [(m.number, m.stop.title, m.failure.reason) for m in route.misses][-_MOST_MISSES:]
        navigator = self._navigator
        left = navigator and has_plan(navigator) and remaining(navigator, [route.stop.pose])
        metres, seconds = left or (None, None)
        ahead = route.count, route.stop.title, metres, seconds
        return Progress(itinerary.id, route.done, *ahead, misses, route.change)

    def task(self, planner: Planner, now: float, fix: Fix | None) -> Route:
        """A scheduled one ends on the dock."""
        itinerary, site = self._itinerary, planner.site
        targets = targets_named(site, itinerary.targets)
        if self.source == SCHEDULE and site.dock is not None:
            targets.append(Stop(site.dock, "the dock"))
        self._route = Route(planner, now, targets, itinerary.laps, itinerary.done or Milestone())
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
        self.ended = replace(self.progress, ending=result.ending.name, reason=result.reason)
        self._route = None
