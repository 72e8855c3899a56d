"""Whether a sender's stamps can be believed."""

import math

_AHEAD = 0.15  # s by which a stamp may lead the receiver's clock
_PROOF = 1.0  # s for which every stamp must be off; a few late messages prove nothing
_BACKLOG, _BACKLOG_PROOF = 2.0, 20.0  # s of age that a busy receiver may cause, and for how long


class StampCheck:
    """Falls back to arrival times while stamps are all too old, or all in the future.

    The stamps are shifted until the quickest message has no delay. That keeps their spacing, so a
    late or repeated message still looks old.
    """

    def __init__(self, longest_delay: float, queued: bool = False) -> None:
        """``queued`` says that messages may wait in the receiver's own queue."""
        self.shift = 0.0  # s added to each stamp
        self._longest_delay, self._queued = longest_delay, queued
        self._right_at = -math.inf
        self._last_stamp = math.nan

    def corrected(self, stamp: float, arrival: float) -> float:
        """The best guess, on the receiver's clock, of when a message's contents were measured."""
        if stamp == 0:  # never set
            self.shift = arrival
            return arrival
        age, repeated = arrival - stamp, stamp == self._last_stamp
        self._last_stamp = stamp
        if -_AHEAD <= age <= self._longest_delay / 2:
            self.shift = 0.0
        proof = _BACKLOG_PROOF if self._queued and 0 < age - self.shift < _BACKLOG else _PROOF
        if -_AHEAD <= age - self.shift <= self._longest_delay:
            self._right_at = arrival
            self.shift = self.shift and min(self.shift, age)
        elif abs(arrival - self._right_at) > proof and not repeated:
            self._right_at = arrival
            self.shift = 0.0 if 0 <= age <= self._longest_delay else age
        return stamp + self.shift
