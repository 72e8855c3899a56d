"""Belief nodes: which way they face, their stationary covariances, and their balls."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import spatial

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.motion import MotionModel
from slap_planner.models.sensor import SURE_SIGHT, SensorModel, View, view_from
from slap_planner.planning.controller import Ball, Tolerance
from slap_planner.settings import Settings
from slap_planner.world.site import Site
from slap_planner.world.viewfinder import unhidden

_TURNS = np.radians(np.arange(-90, 91, 10))  # from the way that traffic goes
_TURN_PRICE = 1.0  # a radian of turning must buy this much of log(trace P)
_LEAST_VARIANCE = 1e-18  # stands for none, which cannot be divided by
_SWING = 0.04  # rad round a lone marker; the error that its slant and the way there leave


def stationary_covariance(process: Array, information: Array) -> Array:
    """The covariance, after each update, on which a Kalman filter at rest settles (A = I).

    ``process`` is Q = L Lᵀ, and ``information`` is Λ = Hᵀ R⁻¹ H, of full rank: each (..., 3, 3).
    Along the axes of Lᵀ Λ L, Riccati's equation is scalar: 1/p = 1/(p + 1) + λ.
    """
    variances, axes = np.linalg.eigh(process)
    root = axes * np.sqrt(np.maximum(variances, _LEAST_VARIANCE))[..., None, :]
    gains, axes = np.linalg.eigh(root.swapaxes(-1, -2) @ information @ root)
    gains = np.maximum(gains, _LEAST_VARIANCE)
    factor = root @ axes * np.sqrt(2 / (gains + np.sqrt(gains * (gains + 4))))[..., None, :]
    return np.asarray(factor @ factor.swapaxes(-1, -2))


def blind_node(pose: Array) -> Belief:
    """A node that shows no marker, and so has no stationary covariance."""
    return Belief(pose, np.full((3, 3), math.nan))


def sighted(covariances: Array) -> Array:
    """Whether a node, or each of several, shows any marker."""
    return np.asarray(np.isfinite(covariances[..., 2, 2]))


def converges(covariances: Array) -> Array:
    """Whether a robot that waits at a node, or at each of several, learns its whole pose there.

    One marker leaves it free to swing round that marker.
    """
    return np.asarray(covariances[..., 2, 2] < 0.99 * _SWING**2)


def trace_limit(covariance: Array, settings: Settings) -> Array:
    """The largest trace in the ball of each node. A filter only nears its stationary covariance."""
    limit = 1.5 * np.einsum("...ii", covariance) + (0.3 * settings.roadmap.node_tolerance) ** 2
    return np.where(converges(covariance), limit, math.inf)


def node_balls(nodes: Sequence[Belief], settings: Settings) -> list[Ball]:
    """The ball around each of some roadmap nodes."""
    tolerance = settings.roadmap.node_tolerance
    limits = trace_limit(np.reshape([node.covariance for node in nodes], (-1, 3, 3)), settings)
    return [
        Ball(node.mean, tolerance, 2 * tolerance, limit)
        for node, limit in zip(nodes, limits.tolist(), strict=True)
    ]


def node_ball(node: Belief, settings: Settings) -> Ball:
    """The ball around one."""
    return node_balls([node], settings)[0]


def goal_tolerance(settings: Settings) -> Tolerance:
    """That of a goal which asks for no other."""
    goal = settings.goal
    return Tolerance(goal.position_tolerance, goal.heading_tolerance, goal.accuracy)


def goal_ball(node: Belief, tolerance: Tolerance, settings: Settings) -> Ball:
    """The ball around a goal, whose covariance is NaN in a blind spot."""
    position, heading, accuracy = tolerance
    limit = float(trace_limit(node.covariance, settings))
    unknown = heading >= math.pi  # what it will see depends on its heading
    limit = math.inf if unknown else max(limit, (accuracy / 6) ** 2)
    return Ball(node.mean, position, heading, limit, accuracy)


class _Sights(NamedTuple):
    """Each pair of a spot and a landmark that some heading shows there."""

    spots: Array
    view: View
    information: Array  # (pairs, 3, 3) Hᵀ R⁻¹ H


class NodeMaker:
    """Makes belief nodes, only at poses that show a marker, or else a view that is known."""

    def __init__(self, site: Site, settings: Settings) -> None:
        self._site = site
        self._settings = settings
        self._sensor = SensorModel.of(settings)
        self._motion = MotionModel.of(settings)
        self._index = spatial.cKDTree(site.landmarks.positions.reshape(-1, 2))
        self._sees_all_round = settings.sensor.field_of_view >= 6.28

    def at(self, pose: Array) -> Belief | None:
        """The node at ``pose``, or None where it would be too vague."""
        totals = self._information(self._sights(pose[None, :2]), pose[None, 2:])
        return self._nodes(pose[None], totals[:, 0])[0] or self._by_sight(pose[:2], pose[2:])

    def nearest(self, pose: Array) -> Belief | None:
        """The node at ``pose``, or else the best one that a turn on the spot reaches."""
        return self.at(pose) or next(iter(self.around(pose[None, :2], pose[2:])[0]), None)

    def around(self, positions: Array, traffic: Array) -> list[list[Belief]]:
        """At each spot, the best node each way along its ``traffic``: no robot need turn round."""
        sights = self._sights(positions)
        if self._sees_all_round and self._motion.holonomic:
            poses = np.column_stack([positions, np.zeros(len(positions))])
            nodes = self._nodes(poses, self._information(sights, poses[:, 2:])[:, 0])
            return [[node] if node else [] for node in nodes]
        ways, rows = [], np.arange(len(positions))
        for direction in (traffic, traffic + math.pi):
            totals = self._information(sights, yaws := direction[:, None] + _TURNS)
            # With noise alike on all axes, the stationary P goes as information^(-1/2).
            strengths = np.linalg.eigvalsh(totals + np.diag([0, 0, 1]))  # one marker beats none
            blur = (np.maximum(strengths, 1e-12) ** -0.5).sum(axis=-1)
            best = np.argmin(np.log(blur) + _TURN_PRICE * np.abs(_TURNS), axis=1)
            poses = np.column_stack([positions, wrap(yaws[rows, best])])
            marked = zip(self._nodes(poses, totals[rows, best]), positions, yaws, strict=True)
            ways.append([node or self._by_sight(*where) for node, *where in marked])
        return [
            [one] if one and other and abs(wrap(one.mean[2] - other.mean[2])) < 0.5
            else [node for node in (one, other) if node]
            for one, other in zip(*ways, strict=True)
        ]  # fmt: skip

    def _by_sight(self, position: Array, yaws: Array) -> Belief | None:
        """At the middlemost of the ``yaws`` that is familiar. Waiting there adds nothing."""
        if not self._site.familiar:
            return None
        poses = np.column_stack([np.tile(position, (len(yaws), 1)), wrap(yaws)])
        stds = self._site.familiar.errors(poses)
        if not len(known := np.flatnonzero(np.isfinite(stds[:, 0]))):
            return None
        (off, askew), pose = stds[k := known[len(known) // 2]], poses[k]
        return Belief(pose, np.diag([off, off, max(askew, _SWING)]) ** 2)

    def _sights(self, positions: Array) -> _Sights:
        found = self._index.query_ball_point(positions, self._sensor.farthest(self._site.landmarks))
        spots = np.repeat(np.arange(len(positions)), [len(rows) for rows in found])
        near = self._site.landmarks.take(np.array([row for rows in found for row in rows], int))
        rays = near.positions - positions[spots]
        view = view_from(np.zeros(3), replace(near, positions=rays))
        shown = self._sensor.readable(view, SURE_SIGHT, turning=True)
        if self._settings.sensor.occlusion:
            shown[shown] = unhidden(
                self._site.floor, positions[spots[shown]], near.positions[shown]
            )
        (dx, dy), view = rays[shown].T, View(*(column[shown] for column in view))
        ranges = np.maximum(view.ranges, 1e-6)
        by_range, by_bearing = self._sensor.view_noise(view)
        first = np.column_stack([-dx, -dy, 0 * dx]) / (ranges * by_range)[:, None]  # of R^-½ H
        second = np.column_stack([dy, -dx, -(ranges**2)]) / (ranges**2 * by_bearing)[:, None]
        information = np.sum([row[:, :, None] * row[:, None] for row in (first, second)], axis=0)
        rises = view.heights - self._sensor.height
        information[:, 2, 2] += self._sensor.heading_std(ranges, view.incidences, rises) ** -2.0
        return _Sights(spots[shown], view, information)

    def _information(self, sights: _Sights, yaws: Array) -> Array:
        """Σ Hᵀ R⁻¹ H, (spots, m, 3, 3), at each of the ``yaws`` (spots, m)."""
        spots, view, information = sights
        seen = self._sensor.framed(view, yaws[spots], SURE_SIGHT) | self._sees_all_round
        totals = np.zeros((*yaws.shape, 3, 3))
        pairs, turns = np.nonzero(seen)
        np.add.at(totals, (spots[pairs], turns), information[pairs])
        return totals

    def _nodes(self, poses: Array, totals: Array) -> list[Belief | None]:
        """For each pose, given the information (n, 3, 3) of the landmarks that it shows."""
        process = self._motion.resting_covariances(poses[:, 2])
        strengths, axes = np.linalg.eigh(totals)
        swings = axes[..., 0]  # the change of pose that the markers show least
        free, observable = strengths[:, 0] < 1e-3, strengths[:, 1] >= 1e-3
        swung = free[:, None, None] * swings[:, :, None] * swings[:, None]
        covariances = stationary_covariance(process, totals + strengths[:, 2:, None] * swung)
        covariances += swung * _SWING**2 / np.maximum(swung[:, 2:, 2:], 1e-12)
        nodes = map(Belief, poses, covariances)
        spread = self._settings.roadmap.node_spread
        return [
            node if sure and node.spread <= spread else None
            for node, sure in zip(nodes, observable.tolist(), strict=True)
        ]
