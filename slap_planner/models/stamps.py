"""From a sender's stamps, which are on a wall clock, to the receiver's steady clock."""

import math

_AHEAD = 0.15  # s by which a stamp may lead the receiver's clock
_PROOF = 1.0  # s for which every stamp must be off; a few late messages prove nothing
_BACKLOG, _BACKLOG_PROOF = 2.0, 20.0  # s of age that a busy receiver may cause, and for how long


class StampCheck:
    """Falls back to arrival times while stamps are all too old, or all in the future.

    The stamps are shifted until the quickest message has no delay. That keeps their spacing, so a
    late or repeated message still looks old. Either side's wall clock may be set meanwhile.
    """

    def __init__(self, longest_delay: float, queued: bool = False) -> None:
        """``queued`` says that messages may wait in the receiver's own queue."""
        self.shift = 0.0  # s by which the stamps lag the receiver's wall clock; 0 if they are right
        self._longest_delay, self._queued = longest_delay, queued
        self._epoch = 0.0
        self._right_at = -math.inf
        self._last_stamp = math.nan

    def corrected(self, stamp: float, arrival: float, epoch: float = 0.0) -> float:
        """The best guess of when a message's contents were measured, on the clock of ``arrival``.

        ``epoch`` is what the receiver's wall clock reads when that clock reads zero.
        """
        if stamp == 0:  # never set
            self.shift = arrival + epoch
            return arrival
        if self._right_at > -math.inf:  # the sender's clock need not have been set with ours
            self.shift += epoch - self._epoch
        age, repeated = arrival + epoch - stamp, stamp == self._last_stamp
        self._last_stamp, self._epoch = stamp, epoch
        fits = -_AHEAD <= age - self.shift <= self._longest_delay
        if -_AHEAD <= age <= self._longest_delay / (2 if fits else 1) and not repeated:
            self.shift, fits = 0.0, True
        proof = _BACKLOG_PROOF if self._queued and 0 < age - self.shift < _BACKLOG else _PROOF
        if fits:
            self._right_at = arrival
            self.shift = self.shift and min(self.shift, age)
        elif abs(arrival - self._right_at) > proof and not repeated:
            self._right_at, self.shift = arrival, age
        return stamp + self.shift - epoch
