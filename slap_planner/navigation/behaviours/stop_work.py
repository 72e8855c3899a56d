"""Work at a stop: a photo, a wait, and then a wait for a person's word."""

from slap_planner.navigation.behaviour import Done, Running, Situation
from slap_planner.navigation.reasons import NO_REASON, Code
from slap_planner.world.site import Stop

_SETTLING = 1.0  # s in which the robot and its camera come to rest
_PHOTO_TIMEOUT = 10.0  # s


class StopWork:
    """The stop has been reached, whatever comes of its work. Its clock stands under a hold."""

    def __init__(self, stop: Stop, arrival: Done, time: float) -> None:
        self.stop, self.arrival = stop, arrival
        self.shortfall = NO_REASON  # what was not done
        self._still_from = time + _SETTLING
        self._photo = _PHOTO_TIMEOUT * stop.work.photo  # s left of each part
        self._wait, self._confirm = stop.work.wait, stop.work.confirm

    @property
    def asking(self) -> bool:
        """Whether a person's word would end it. That may come before the wait is over."""
        return self._confirm > 0

    def wants_photo(self, captured: float) -> bool:
        """Whether a picture of that moment will do."""
        return self._photo > 0 and captured >= self._still_from

    def photo_taken(self) -> None:
        """It has been kept."""
        self._photo = 0.0

    def confirm(self) -> None:
        """Somebody has given the word."""
        self._confirm = 0.0

    def running(self) -> Running:
        """What the robot says meanwhile."""
        stop = self.stop.title
        if self._photo > 0:
            return Running("paused", Code.TAKING_PHOTO(stop=stop))
        if self._wait > 0:
            return Running("paused", Code.WAITING_AT_STOP(stop=stop, seconds=self.stop.work.wait))
        if self.asking:
            return Running("paused", Code.AWAITING_WORD(stop=stop))
        return Running("navigating", Code.PLANNING())

    def spend(self, now: Situation) -> bool:
        """Let one step pass. Returns whether all is over."""
        if now.command.any():
            self._still_from = now.time + _SETTLING
        if self._photo > 0:
            self._photo -= now.elapsed
            self.shortfall = Code.NO_PHOTO(stop=self.stop.title) if self._photo <= 0 else NO_REASON
        elif self._wait > 0:
            self._wait -= now.elapsed
        elif self._confirm > 0:
            self._confirm -= now.elapsed
            if self._confirm <= 0:
                self.shortfall = Code.NO_WORD(stop=self.stop.title)
        return max(self._photo, self._wait, self._confirm) <= 0
