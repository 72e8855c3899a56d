"""A node reads its settings and its site once. When either changes, a fresh one takes its place."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from slap_planner.errors import InputError
from slap_planner.world.site import Site
from slap_planner.world.site_watch import SiteWatch, Version

Loaded = tuple[Site, Version]


@dataclass(frozen=True)
class Bequest:
    """What a node leaves to the one that follows it in its process."""

    mounts: Mapping[str, Any] = field(default_factory=dict)  # settings that TF has given
    site: tuple[SiteWatch, Loaded] | None = None  # as last read, so that a later slip does no harm
    always: Mapping[str, Any] = field(default_factory=dict)  # the node's own, such as a pause
    on_the_map: Mapping[str, Any] = field(default_factory=dict)  # void if the frame has changed


def read_again(watch: SiteWatch) -> Loaded | str:
    """The site, or why it cannot be read."""
    try:
        return watch.read()
    except InputError as error:
        return str(error)
