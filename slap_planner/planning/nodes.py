"""Belief nodes: where they go, which way they face, and their stationary covariances."""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, spatial

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.motion import MotionModel
from slap_planner.models.sensor import (
    SURE_SIGHT,
    Landmarks,
    SensorModel,
    View,
    sighting_jacobian,
    view_from,
)
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.controller import Ball, Tolerance
from slap_planner.planning.lattice import floor_box
from slap_planner.settings import Settings
from slap_planner.world.site import Site

_SPACING = 1.1  # m between spots, unless a number of nodes is asked for
_PITCH = 0.1  # m between the positions that are considered
_NUDGES = (np.indices((11, 11)).reshape(2, -1).T - 5) * _PITCH / 10  # m, within one pitch
_ELBOW_ROOM = 0.08  # m around a robot that turns at a node
_ROOMY = 0.6  # m; more margin than this makes a spot no better
_DOORWAY = 0.6  # m from the robot's edge to a doorway
_TURNS = np.radians(np.arange(-90, 91, 10))  # from the way that traffic goes
_TURN_PRICE = 1.0  # a radian of turning must buy this much of log(trace P)


def stationary_covariance(process: Array, information: Array) -> Array:
    """The covariance, after each update, on which a Kalman filter at rest settles (A = I).

    ``process`` is G Q Gᵀ, and ``information`` is Hᵀ R⁻¹ H, which must have full rank.
    """
    identity = np.eye(3)
    prior = linalg.solve_discrete_are(identity, np.linalg.cholesky(information), process, identity)
    posterior = np.linalg.inv(np.linalg.inv(prior) + information)
    symmetric: Array = (posterior + posterior.T) / 2
    return symmetric


def trace_limit(covariance: Array, settings: Settings) -> float:
    """The largest trace in a node's ball. A filter only ever nears its stationary covariance."""
    return 1.5 * float(covariance.trace()) + (0.3 * settings.roadmap.node_tolerance) ** 2


def node_ball(node: Belief, settings: Settings) -> Ball:
    """The ball around a roadmap node."""
    tolerance = settings.roadmap.node_tolerance
    return Ball(node.mean, tolerance, 2 * tolerance, trace_limit(node.covariance, settings))


def goal_tolerance(settings: Settings) -> Tolerance:
    """That of a goal which asks for no other."""
    goal = settings.goal
    return Tolerance(goal.position_tolerance, goal.heading_tolerance, goal.accuracy)


def goal_ball(node: Belief, tolerance: Tolerance, can_look: bool, settings: Settings) -> Ball:
    """The ball around a goal, whose covariance is NaN in a blind spot."""
    position, heading, accuracy = tolerance
    limit = trace_limit(node.covariance, settings)
    unknown = math.isnan(limit) or heading >= math.pi  # what it will see depends on its heading
    limit = math.inf if unknown else max(limit, (accuracy / 6) ** 2)
    return Ball(node.mean, position, heading, limit, accuracy, can_look)


class NodeMaker:
    """Makes belief nodes, only at poses from which the robot can tell where it is."""

    def __init__(self, site: Site, settings: Settings) -> None:
        self._site = site
        self._settings = settings
        self._sensor = SensorModel.of(settings)
        self._motion = MotionModel.of(settings)
        self._index = spatial.cKDTree(site.landmarks.positions.reshape(-1, 2))
        self._sees_all_round = settings.sensor.field_of_view >= 6.28

    def at(self, pose: Array) -> Belief | None:
        """The node at ``pose``, or None where the pose is not observable."""
        view, information = self._landmarks_around(pose)
        return self._node(pose, information[self._in_view(view.bearings - pose[2])])

    def nearest(self, pose: Array) -> Belief | None:
        """The node at ``pose``, or else the best one that a turn on the spot reaches."""
        return self.at(pose) or next(iter(self.around(pose[:2], pose[2])), None)

    def shows_two(self, position: Array) -> bool:
        """Whether a turn on the spot shows two landmarks, if not at once."""
        return len(self._landmarks_around(position)[1]) >= 2

    def around(self, position: Array, traffic: float) -> list[Belief]:
        """The best node for each direction along ``traffic``, so that no robot need turn round."""
        view, information = self._landmarks_around(position)
        if len(information) < 2:
            return []
        if self._sees_all_round and self._motion.holonomic:
            node = self._node(np.array([*position, 0.0]), information)
            return [node] if node else []
        nodes: list[Belief] = []
        for direction in (traffic, traffic + math.pi):
            seen = self._in_view(view.bearings - (direction + _TURNS)[:, None])  # (turns, n)
            total = np.tensordot(seen.astype(float), information, 1)
            # With noise alike on all axes, the stationary P goes as information^(-1/2).
            blur = (np.maximum(np.linalg.eigvalsh(total), 1e-12) ** -0.5).sum(axis=1)
            best = int(np.argmin(np.log(blur) + _TURN_PRICE * np.abs(_TURNS)))
            pose = np.array([*position, wrap(direction + _TURNS[best])])
            node = self._node(pose, information[seen[best]])
            if node and not (nodes and abs(wrap(nodes[0].mean[2] - pose[2])) < 0.5):
                nodes.append(node)
        return nodes

    def _landmarks_around(self, position: Array) -> tuple[View, Array]:
        """The landmarks that some heading shows, and Hᵀ R⁻¹ H of each, (n, 3, 3)."""
        pose = np.array([position[0], position[1], 0.0])
        rows = self._index.query_ball_point(pose[:2], self._settings.sensor.max_range)
        near: Landmarks = self._site.landmarks.take(np.array(sorted(rows), dtype=int))
        faced = self._sensor.facing(view_from(pose, near))
        near = near.take(self._sensor.readable(faced, SURE_SIGHT))
        if self._settings.sensor.occlusion:
            near = near.take(self._site.floor.sees(pose, near.positions))
        view = view_from(pose, near)
        stds = np.column_stack(self._sensor.noise_std(view.ranges, view.incidences))
        jacobians = np.array([sighting_jacobian(pose, point) for point in near.positions])
        whitened = jacobians.reshape(-1, 2, 3) / stds[:, :, None]
        return view, whitened.transpose(0, 2, 1) @ whitened

    def _in_view(self, bearings: Array) -> Array:
        half = math.pi if self._sees_all_round else self._sensor.settings.field_of_view / 2
        share = 1.0 if self._sees_all_round else SURE_SIGHT
        mask: Array = np.abs(wrap(bearings - self._sensor.axis)) <= half * share
        return mask

    def _node(self, pose: Array, information: Array) -> Belief | None:
        total = information.sum(axis=0)
        if len(information) < 2 or np.linalg.eigvalsh(total)[0] < 1e-3:
            return None
        process = self._motion.process_covariance(pose, np.zeros(3))
        node = Belief(pose, stationary_covariance(process, total))
        return node if node.spread <= self._settings.roadmap.node_spread else None


def sample_nodes(
    site: Site,
    space: FreeSpace,
    settings: Settings,
    make: Callable[[Array, float], list[Belief]],
    axis_only: bool = False,
) -> list[list[Belief]]:
    """Evenly spread spots, each with the nodes that ``make(position, traffic)`` puts there.

    Doorways and the medial axis are tried first. If a number of nodes is asked for, the spacing
    shrinks in rounds until there are that many.
    """
    positions = _candidates(site, space, settings.roadmap.seed, axis_only)
    if not len(positions):
        return []
    wanted = settings.roadmap.nodes
    area = len(positions) * _PITCH**2
    spacing = 1.3 * math.sqrt(area / wanted) if wanted else _SPACING
    index = spatial.cKDTree(positions)
    blind = np.zeros(len(positions), bool)
    spots: list[list[Belief]] = []
    count = 0
    while True:
        closed = blind.copy()
        for spot in spots:
            closed[index.query_ball_point(spot[0].mean[:2], spacing)] = True
        for row in np.flatnonzero(~closed).tolist():
            if closed[row] or blind[row]:
                continue
            position = _centred(space, positions[row])
            nodes = make(position, _traffic(space, position))
            if not nodes:
                blind[index.query_ball_point(positions[row], 2.5 * _PITCH)] = True
                continue
            closed[index.query_ball_point(positions[row], spacing)] = True
            spots.append(nodes[: wanted - count] if wanted else nodes)
            count += len(spots[-1])
            if count == wanted:
                return spots
        spacing *= 0.85
        if not wanted or spacing < 1.5 * _PITCH:
            return spots


def _candidates(site: Site, space: FreeSpace, seed: int, axis_only: bool) -> Array:
    """Positions (n, 2) at which the robot can turn, best first."""
    rng = np.random.default_rng(seed)
    low, high = floor_box(space)
    counts = np.ceil((high - low) / _PITCH).astype(int)
    points = np.indices(counts).reshape(2, -1).T * _PITCH + low + rng.uniform(0, _PITCH, 2)
    points = points[space.margins(points) >= _ELBOW_ROOM]
    margins = space.margins(points)
    on_axis = np.zeros(len(points), bool)  # on a ridge of the distance field
    for step in _PITCH * np.array([(1, 0), (0, 1), (0.7, 0.7), (0.7, -0.7)]):
        sides = np.array([space.margins(points + step), space.margins(points - step)])
        on_axis |= (margins >= sides.max(axis=0)) & (margins - sides.mean(axis=0) > _PITCH / 4)
    merit = np.minimum(margins, _ROOMY) + 0.3 * on_axis + rng.uniform(0, 0.05, len(points))
    order = np.argsort(-merit)
    if axis_only:
        return points[order[on_axis[order]]]
    doorways = np.array(
        [door.middle + side * door.normal * (space.radius + _DOORWAY)
         for door in site.doors for side in (1, -1)]
    ).reshape(-1, 2)  # fmt: skip
    return np.vstack([doorways[space.margins(doorways) >= _ELBOW_ROOM], points[order]])


def _centred(space: FreeSpace, position: Array) -> Array:
    """The roomiest point close by. In a tight spot, half a pitch is much of the margin."""
    merit = np.minimum(space.margins(position + _NUDGES), _ROOMY) - 0.1 * np.hypot(*_NUDGES.T)
    best: Array = position + _NUDGES[np.argmax(merit)]
    return best


def _traffic(space: FreeSpace, position: Array) -> float:
    """The direction, either way, along which the floor stays most open."""
    angles = np.arange(24) * math.tau / 24
    reaches = np.arange(1, 9) * 0.25
    rays = np.column_stack([np.cos(angles), np.sin(angles)])[:, None] * reaches[:, None]
    margins = space.margins((position + rays).reshape(-1, 2)).reshape(2, 12, -1)
    openness = np.maximum(np.minimum.accumulate(margins, axis=2), 0.0).sum(axis=(0, 2))
    return float(angles[np.argmax(openness)])
