"""What ``slap check`` says against a site, short of building its roadmap."""

import re

import numpy as np

from slap_planner.models.sensor import SensorModel
from slap_planner.settings import Settings
from slap_planner.siting.check.slips import floor_warnings, sight_warnings
from slap_planner.world.site import Site

_MOST_CELLS = 16_000_000  # in the box around the free floor, for judging places


def site_warnings(site: Site, settings: Settings) -> list[str]:
    """Each names what it is about, and not the file."""
    place = re.compile(rf"^{re.escape(str(site.path))}: (zones, entry \d+: )?")
    own = [place.sub("", each) for each in site.warnings]
    return [*own, *layout_warnings(site, settings)]


def layout_warnings(site: Site, settings: Settings) -> list[str]:
    """Of its markers, doors, places, routes and dock."""
    warnings = list(sight_warnings(site.landmarks, SensorModel.of(settings)))
    if site.grid is None:
        return warnings
    warnings += floor_warnings(site)
    if site.targets and not is_judged(site):
        return [*warnings, "The floor is too large to check the places on. Try 'slap simulate'."]
    return [*warnings, *(_reach_warnings(site, settings) if site.targets else ())]


def is_judged(site: Site) -> bool:
    """Whether it has places or markers, on a floor that is small enough to check them on."""
    if site.grid is None or not (site.targets or site.navigable):
        return False
    free = site.floor.drivable
    spans = [np.ptp(np.flatnonzero(free.any(axis))) if free.any() else 0 for axis in (0, 1)]
    return bool(spans[0] * spans[1] <= _MOST_CELLS)


def _reach_warnings(site: Site, settings: Settings) -> list[str]:
    # Imported here, so that a bare map does not wait for the compiler.
    from slap_planner.siting.check.reachability import place_faults, route_warnings

    unreachable = [
        f"The robot cannot reach the place {name!r}: {fault}. Move it, or correct the map."
        for name, fault in place_faults(site, settings).items()
    ]
    return [*unreachable, *route_warnings(site, settings)]
