"""Closing a lap's loops: which tracks show one marker, and which ids were misread or moved.

A misread id, or a robot that has moved on, is wrong for a whole track. So each track keeps its own
point, and one robust term ties that to its marker. Giving up a track then costs less than tearing
the odometry, however many shots it has.
"""

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.siting.survey.adjustment import FEWEST_IF_NEW, Adjustment
from slap_planner.siting.survey.model import TOLERANCE
from slap_planner.siting.survey.solver import Terms, minimize

_TIE_STD = 0.1  # m between a track's point and its marker
_TOLERANCES = (30.0, 10.0, TOLERANCE)  # deviations; lenient first, as the odometry has drifted
_SAME_SPOT = 0.1, 0.05  # m, and more for each metre of range
_SAME_SIDE = 0.5  # cosine between two lines of sight that can be to one face
_TOGETHER = 3  # frames that show two ids side by side, and so prove them two things


def close_loops(work: Adjustment) -> None:
    """Afterwards each point is a marker, and the tracks that lie elsewhere are strays."""
    work.set_points(work.model.tracks)
    tracks = _Tracks(work)
    places = tracks.tie(tracks.medians(), _TOLERANCES)
    if (misread := tracks.misread(places)).any():
        work.used &= ~tracks.shots(misread)
        work.set_points(work.labels)
        tracks = _Tracks(work)
        places = tracks.tie(tracks.medians(), _TOLERANCES[1:])
    outliers = tracks.shots(tracks.misses(places)[tracks.own] > _TIE_STD * TOLERANCE)
    work.set_aside(outliers)
    work.set_points(work.model.ids)


class _Tracks:
    """The points of ``work``, each of which is a track."""

    def __init__(self, work: Adjustment) -> None:
        self._work, model = work, work.model
        first = np.unique(work.points, return_index=True)[1]
        self.ids, self._markers = np.unique(model.ids[work.used][first], return_inverse=True)
        self.own = np.arange(len(first)), self._markers  # indexes each track's own marker
        self._counts = np.bincount(work.points)
        self._ranges = np.bincount(work.points, model.ranges[work.used]) / self._counts

    def shots(self, chosen: Array) -> Array:
        """A mask of the shots of a mask of tracks."""
        return np.isin(self._work.labels, self._work.names[chosen])

    def medians(self) -> Array:
        """Where most tracks of each marker put it."""
        points = self._work.positions
        return np.array([np.median(points[self._markers == k], 0) for k in range(len(self.ids))])

    def misses(self, places: Array) -> Array:
        """From each track to each marker, in metres."""
        return np.asarray(np.linalg.norm(self._work.positions[:, None] - places, axis=2))

    def tie(self, places: Array, tolerances: tuple[float, ...]) -> Array:
        """Refine the lap, and the markers' ``places`` with it."""
        work, known = self._work, len(self._work.unknowns)
        markers = known + 2 * self._markers[:, None] + np.arange(2)
        columns = np.hstack([work.model.points(self.own[0]), markers])
        unknowns = np.append(work.unknowns, places)
        for tolerance in tolerances:
            sightings, _, calibration = work.terms(TOLERANCE)
            ties = Terms(columns, lambda at: (at[:, :2] - at[:, 2:]) / _TIE_STD, tolerance)
            odometry = work.model.odometry_terms(2 * tolerance)
            unknowns = minimize([sightings, odometry, calibration, ties], unknowns)
        work.unknowns = unknowns[:known]
        return unknowns[known:].reshape(-1, 2)

    def misread(self, places: Array) -> Array:
        """A mask of the tracks that show another marker, under an id which is seen elsewhere."""
        work, markers = self._work, self._markers
        reach = _SAME_SPOT[0] + _SAME_SPOT[1] * self._ranges
        near = self.misses(places) < reach[:, None]  # (tracks, markers)
        seen_there = np.zeros((len(places), len(places)))  # shots of each id at each one's place
        np.add.at(seen_there, markers, near * self._counts[:, None])
        held = 2 * seen_there.diagonal() > np.bincount(markers, self._counts)
        likelier = (seen_there.diagonal() > seen_there) & held & ~self._side_by_side()
        sides = np.array([work.seen_from(name) for name in work.names])
        foreign = np.zeros(len(markers), bool)
        for track, other in np.argwhere(near & likelier[markers]):
            theirs = sides[(markers == other) & near[:, other]]
            foreign[track] |= np.cos(theirs - sides[track]).max() > _SAME_SIDE
        rest = np.bincount(markers, self._counts * ~foreign)
        return np.asarray(foreign & (rest[markers] >= FEWEST_IF_NEW))

    def _side_by_side(self) -> Array:
        """A mask (markers, markers) of the neighbours that single frames have shown together."""
        work, together = self._work, np.zeros((len(self.ids), len(self.ids)))
        stations, markers = work.model.shot_stations[work.used], self._markers[work.points]
        spots = work.model.sighted(work.unknowns)[work.used]
        reach = 2 * (_SAME_SPOT[0] + _SAME_SPOT[1] * work.model.ranges[work.used])
        for lag in range(1, np.bincount(stations).max()):  # shots are in the order of stations
            close = np.linalg.norm(spots[lag:] - spots[:-lag], axis=1) < reach[lag:]
            both = close & (stations[lag:] == stations[:-lag])
            np.add.at(together, (markers[lag:][both], markers[:-lag][both]), 1)
        return np.asarray(together + together.T >= _TOGETHER)
