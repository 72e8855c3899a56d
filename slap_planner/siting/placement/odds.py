"""What the planner expects of a site's trips, for several counts of markers."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.planning.roadmap import build_roadmap
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.siting.check.reachability import place_faults, predicted_trips
from slap_planner.siting.placement.placer import Floor, Placer
from slap_planner.world.site import Site

_SHARES = (0.125, 0.25, 0.5, 1.0)  # of the markers that were chosen
_MOST_PLACES = 5  # between which trips are predicted, which bounds the time
_ROOM = 0.15  # m around the robot at a made-up place


class Odds(NamedTuple):
    """The chance that a trip succeeds."""

    added: int  # markers
    mean: float
    worst: float


def odds_by_count(site: Site, settings: Settings, placer: Placer, most: int) -> Iterator[Odds]:
    """Between the site's places; with fewer than two, between poses spread over the floor."""
    faults = place_faults(site, settings)
    names = [name for name in site.places if name not in faults]
    if len(names) < 2:
        site = replace(site, places=_spread_places(placer.floor), routes={})
        names = list(site.places)
    for count in sorted({round(share * most) for share in _SHARES} - {0}):
        poses = placer.choose(count).poses
        hung = replace(site, landmarks=site.landmarks.joined(placer.style.hung_at(poses)))
        server = RoadmapServer(hung, settings, build_roadmap(hung, settings))
        trips = predicted_trips(server, hung, settings, names[:_MOST_PLACES])
        chances = [trip.success for trip in trips]
        yield Odds(len(poses), float(np.mean(chances)), min(chances))


def _spread_places(floor: Floor) -> dict[str, Array]:
    """In the largest area that the robot can drive in."""
    lattice, rng = floor.lattice, np.random.default_rng(0)
    labels, margins = lattice.components[floor.rows], lattice.margins[floor.rows]
    inside = labels == np.bincount(labels).argmax()
    rows = floor.rows[inside & (margins >= min(_ROOM, np.median(margins[inside])))]
    points = lattice.points[rng.choice(rows, _MOST_PLACES)]
    return {str(k): np.append(at, rng.uniform(-np.pi, np.pi)) for k, at in enumerate(points)}
