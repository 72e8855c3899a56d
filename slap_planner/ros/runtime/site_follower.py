"""A node's site, which is read again whenever its files change."""

from collections.abc import Callable
from pathlib import Path

from slap_planner.errors import InputError
from slap_planner.world.site import Site
from slap_planner.world.site_watch import SiteWatch


class SiteFollower:
    """If the new files cannot be read, the old site holds, and ``fault`` says why."""

    def __init__(
        self, path: Path, defer: Callable[..., None], take: Callable[[Site], None]
    ) -> None:
        """``defer`` is a node's. ``take`` is called with each site after the ``first``."""
        self._watch, self._defer, self._take = SiteWatch(path), defer, take
        self.first, self.fault, self._reading = self._watch.read()[0], "", False

    @property
    def behind(self) -> bool:
        """Whether the files hold a site that has yet to be taken."""
        return self._reading or self._watch.changed(settled=0.0)

    def poll(self) -> None:
        """It is cheap enough to call every second."""
        if not self._reading and self._watch.changed():
            self._reading = True
            self._defer(self._read, self._finish)

    def _read(self) -> Site | InputError:
        try:
            return self._watch.read()[0]
        except InputError as error:
            return error

    def _finish(self, result: Site | InputError) -> None:
        self._reading, self.fault = False, "" if isinstance(result, Site) else str(result)
        if isinstance(result, Site):
            self._take(result)
