"""An occupancy grid of log-odds that decay: Thrun's Table 9.1, with clamping and hysteresis.

    l ← l · exp(−Δt / τ) + inverse_model(reading)

The prior is l = 0. Only cells with evidence are stored, so the cost is not the floor's size.
"""

import math
from typing import NamedTuple

import numpy as np

from slap_planner.models.geometry import Array

CERTAIN = 4.6  # p = 0.99; the most that a cell holds
LIKELY = 2.2  # p = 0.9; a cell becomes occupied here,
_UNLIKELY = 0.4  # p = 0.6; and stays so down to here, so that noise replans nothing
_PERIOD = 1.0  # s between decisions on that. Each change of the map costs the planner a search

_CELL = np.dtype(
    [
        ("index", np.int64),  # row · width + column, in the floor plan
        ("log_odds", float),  # at ``time``
        ("time", float),
        ("expires", float),  # when it will have decayed to free
        ("since", float),  # when it became occupied; infinite while it is not
        ("seen_from", float, 2),
        ("cluster", np.int64),  # the number of the one that it was last in, or 0
    ]
)


class Evidence(NamedTuple):
    """What an inverse sensor model makes of one reading, for cells that it treats alike."""

    cells: Array  # (n,) indices, ascending and distinct
    log_odds: float  # added to each; negative for free
    limit: float  # beyond which this sensor moves no cell, however often it repeats itself
    duration: float = 0.0  # s before the reading that it speaks for, in which nothing decays


class LogOddsGrid:
    """A certain cell that is not seen again is forgotten after ``forget_after`` seconds."""

    def __init__(self, forget_after: float) -> None:
        self.cells = np.empty(0, _CELL)  # by ascending index
        self.revision = 0  # grows whenever a cell becomes occupied, or ceases to be
        self.updates = 0  # grows with any change at all
        self._forget_after, self._thresholded_at = forget_after, -math.inf
        self._tau = forget_after / math.log(CERTAIN / _UNLIKELY)

    @property
    def occupied(self) -> Array:
        """A mask of ``cells``."""
        return np.asarray(self.cells["since"] < math.inf)

    def add(self, evidence: Evidence, time: float, eye: Array) -> None:
        """Take a reading that was made at ``time``, by a robot at ``eye``."""
        if not evidence.log_odds:
            return
        rows = self._rows(evidence.cells, time)
        age = np.maximum(time - evidence.duration - self.cells["time"][rows], 0.0)
        before = self.cells["log_odds"][rows] * np.exp(-age / self._tau)
        moves = (evidence.limit - before) * evidence.log_odds >= 0
        clamp = np.minimum if evidence.log_odds > 0 else np.maximum
        rows, after = rows[moves], clamp(before[moves] + evidence.log_odds, evidence.limit)
        expires = time + self._life(after)
        self._write(rows, log_odds=after, time=time, expires=expires, seen_from=eye)

    def tick(self, now: float) -> None:
        """Let time pass."""
        if len(self.cells) and abs(now - self._thresholded_at) >= _PERIOD:
            self.threshold(now)

    def threshold(self, now: float) -> None:
        """Decide which cells are occupied. What cannot wait for ``tick`` calls this."""
        self._thresholded_at, cells = now, self.cells
        if len(risen := np.flatnonzero(~self.occupied & (cells["log_odds"] >= LIKELY))):
            self._write(risen, since=cells["time"][risen])
            self.revision += 1
        stale = (cells["log_odds"] == 0) | (now - cells["time"] > self._forget_after)
        self.remove(np.where(self.occupied, cells["expires"] <= now, stale))

    def restore(
        self, cells: Array, log_odds: float, expires: float, since: float, eye: Array
    ) -> None:
        """Take back occupied ``cells``, unless they are known to last longer."""
        time = expires - float(self._life(np.array(log_odds)))
        rows = self._rows(cells, time)
        rows = rows[~self.occupied[rows] | (self.cells["expires"][rows] < expires)]
        self._write(rows, log_odds=log_odds, time=time, expires=expires, since=since, seen_from=eye)
        self.revision += 1

    def remove(self, mask: Array) -> None:
        """Forget all evidence of some ``cells``."""
        if mask.any():
            self.revision += bool(self.occupied[mask].any())
            self.cells = self.cells.compress(~mask)
            self.updates += 1

    def shift_times(self, seconds: float) -> None:
        """Move to a clock that is ahead by ``seconds``."""
        for field in ("time", "expires", "since"):
            self.cells[field] += seconds
        self.updates += 1

    def _life(self, log_odds: Array) -> Array:
        """The seconds until an occupied cell has decayed to free."""
        return np.asarray(self._tau * np.log(np.maximum(log_odds, _UNLIKELY) / _UNLIKELY))

    def _write(self, rows: Array, **fields: Array | float) -> None:
        for field, values in fields.items():
            self.cells[field][rows] = values
        self.updates += bool(len(rows))

    def _rows(self, indices: Array, time: float) -> Array:
        """Where ``indices`` are in ``cells``, which gains those that it lacks, at the prior."""
        known = self.cells["index"]
        rows = np.searchsorted(known, indices)
        new = np.append(known, -1)[rows] != indices
        rows += np.cumsum(new) - new
        if new.any():
            cells = np.zeros(len(known) + new.sum(), _CELL)
            cells.put(np.delete(np.arange(len(cells)), rows[new]), self.cells)
            self.cells = cells
            self._write(rows[new], index=indices[new], time=time, since=math.inf)
        return np.asarray(rows)
