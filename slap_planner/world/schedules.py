"""When a site's rounds start, in cron's form and in local time."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from cronsim import CronSim, CronSimError
from dateutil import tz

from slap_planner.errors import InputError
from slap_planner.files.text import is_plain, shown

_FIELDS = 5
_LONGEST = 200  # characters
_FORM = 'Give minute, hour, day, month and weekday in quotes, such as "0 8,20 * * 1-5".'


@dataclass(frozen=True)
class Schedule:
    """As in Debian's cron, a start in the hour that summer time skips or repeats happens once."""

    route: str  # or a place
    cron: str

    def next_start(self, after: float) -> float:
        """In seconds of the wall clock, as ``after`` is."""
        starts = (each.timestamp() for each in CronSim(self.cron, _local(after)))
        return next((each for each in starts if each > after), float("inf"))

    def last_start(self, by: float) -> float:
        """The latest that is not after ``by``."""
        # Within a repeated hour, the starts that come later by the local clock may be past.
        starts = (each.timestamp() for each in CronSim(self.cron, _local(by + 7200), reverse=True))
        return next((each for each in starts if each <= by), float("-inf"))

    @property
    def in_words(self) -> str:
        """Such as "At 08:00 every day"."""
        return CronSim(self.cron, _local(0.0)).explain()


def checked_cron(value: Any, place: str) -> str:
    """Five fields, which name a time that comes."""
    text = " ".join(value.split()) if isinstance(value, str) else ""
    if len(text.split()) != _FIELDS or len(text) > _LONGEST or not is_plain(text):
        raise InputError(f"{place} is {shown(value)}. {_FORM}")
    try:
        next(CronSim(text, _local(0.0)))
    except (CronSimError, StopIteration) as error:
        cause = str(error).lower() or "that day never comes"
        raise InputError(f"{place} is {shown(value)}: {cause}. {_FORM}") from None
    return text


def _local(time: float) -> datetime:
    return datetime.fromtimestamp(time, tz.gettz() or tz.tzlocal())
