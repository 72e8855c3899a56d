"""Keeping the localizer's views of the room on the disk, and telling the planners of them."""

from contextlib import suppress

from slap_planner.errors import InputError
from slap_planner.localization.localizer import Localizer
from slap_planner.localization.memory.view import View, familiar_of
from slap_planner.settings import Settings
from slap_planner.stack.component import Host
from slap_planner.state.views import forget_views, load_views, save_views, views_in
from slap_planner.world.site import Site

_SAVE_PERIOD = 60.0  # s; a memory card wears with each write
_PARKED = 5.0  # s. New views mean a new roadmap, so they are not announced on the way
_NEWS = 0.1  # share of the views that must have come or gone


class LearnedViews:
    """Sends ``familiar``. With ``vision.learn_room`` off it leaves the disk as it is."""

    def __init__(self, host: Host, localizer: Localizer, site: Site, settings: Settings) -> None:
        self._host, self._localizer = host, localizer
        self._told: set[View] = set()
        self._saved: set[View] = set()
        self._saved_at, self._moved_at = host.now() - _SAVE_PERIOD, host.now()
        self._offered = ""  # a survey's views, until their site has come
        self._site, self._settings, self._loaded = site, settings, False
        self.set_site(site, settings)

    def set_site(self, site: Site, settings: Settings) -> None:
        """After the localizer has been given it."""
        reframed, self._site, self._settings = site.frame != self._site.frame, site, settings
        wanted = settings.vision.learns and len(site.landmarks)
        if loading := wanted and not self._loaded:
            self._loaded, self._saved = True, set(saved := self._read())
            self._localizer.set_views(saved)
        if self._loaded and (loading or reframed):
            self._tell()
        self.offer(self._offered)

    def offer(self, text: str) -> None:
        """Add what is new or surer in a survey's file of views."""
        self._offered = text
        if text and self._loaded:
            with suppress(InputError):
                for view in views_in(text, self._site):
                    self._localizer.views.add(view, known=True)
                self._offered = ""

    def forget(self) -> int:
        """In the memory and on the disk. Returns how many views there were."""
        count, self._saved = len(self._localizer.views.all), set()
        self._localizer.set_views([])
        self._offered = ""
        self._host.store.write(forget_views)
        self._tell()
        return count

    def tick(self, now: float) -> None:
        """Act on what has changed, once the robot is parked."""
        if not self._loaded:
            return
        if not self._localizer.estimate.standing:
            self._moved_at = now
        elif abs(now - self._moved_at) > _PARKED:
            if len(self._told ^ set(self._localizer.views.all)) > _NEWS * len(self._told):
                self._tell()
            if abs(now - self._saved_at) > _SAVE_PERIOD:
                self.save(now)

    def save(self, now: float) -> None:
        """If any view has come or gone."""
        if self._loaded and self._saved != set(views := self._localizer.views.all):
            self._saved, self._saved_at = set(views), now
            self._host.store.write(save_views, self._site, views)

    def _read(self) -> list[View]:
        return self._host.store.read(load_views, self._site) or []

    def _tell(self) -> None:
        self._told = set(views := self._localizer.views.all)
        self._host.send("familiar", familiar_of(views, self._site, self._settings))
