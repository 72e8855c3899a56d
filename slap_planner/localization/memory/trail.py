"""Views whose poses later markers may still improve: a Rauch-Tung-Striebel smoother.

The filter holds a clone of the newest one's pose. Each older one is kept as a step from the next,
which depends linearly on that one's pose and on the calibration.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slap_planner.localization.clones import KEYFRAME
from slap_planner.localization.memory.camera_pose import CameraPose
from slap_planner.localization.tracker import CALIBRATION, Measurement, Tracker
from slap_planner.models.belief import Belief
from slap_planner.models.features import RangedFeatures
from slap_planner.models.geometry import Array, between, compose
from slap_planner.models.motion import pose_jacobian, step_jacobian

_CORE = np.r_[KEYFRAME, CALIBRATION]  # of the state


class Keyframe(NamedTuple):
    """A frame that may become a view."""

    features: RangedFeatures
    known: bool  # it was recognised


class Link(NamedTuple):
    """From one keyframe back to the one before."""

    step: Belief  # given the core
    gain: Array  # (3, 13) by the core: the later one's pose, and the calibration
    core: Array  # (13,) as the filter had it


Trail = tuple[tuple[Keyframe, Link | None, Array], ...]  # with each one's blur; oldest first


def mark(tracker: Tracker, moment: Measurement, keyframe: Keyframe) -> None:
    """Add a keyframe at this ``moment`` to the tracker's ``trail``."""
    mean, h, blur = CameraPose.of(tracker, moment)
    x, p = tracker.means, tracker.covariances
    link = None
    if tracker.trail:
        step, rows = between(mean, x[0, KEYFRAME]), np.eye(x.shape[1])
        back = step_jacobian(mean).T
        by_state = back @ (rows[KEYFRAME] - pose_jacobian(mean, step) @ h)
        core = np.vstack([h, rows[CALIBRATION]])
        shared = by_state @ p[0] @ core.T
        gain = shared @ np.linalg.pinv(core @ p[0] @ core.T, hermitian=True)
        rest = by_state @ p[0] @ by_state.T - gain @ shared.T
        link = Link(Belief(step, rest), gain, np.append(mean, x[0, CALIBRATION]))
    x[:, KEYFRAME], x[0, KEYFRAME] = x @ h.T, mean
    p[:, KEYFRAME] = h @ p
    p[:, :, KEYFRAME] = p @ h.T
    tracker.trail = (*tracker.trail, (keyframe, link, blur))


def smoothed(tracker: Tracker, wander: Array) -> Iterator[tuple[Keyframe, Belief]]:
    """Each keyframe with the camera's pose, in the light of all that came later. Newest first."""
    mean, covariance = tracker.means[0, _CORE], tracker.covariances[0][np.ix_(_CORE, _CORE)]
    for keyframe, link, blur in reversed(tracker.trail):
        yield keyframe, Belief(mean[:3].copy(), covariance[:3, :3] + blur)
        if link is None:
            return
        change = mean - link.core
        change[2] = math.remainder(change[2], math.tau)
        step, turned = link.step.mean + link.gain @ change, step_jacobian(mean[:3])
        transition = np.eye(len(mean))
        transition[:3, :3] = pose_jacobian(mean[:3], step)
        transition[:3] += turned @ link.gain
        covariance = transition @ covariance @ transition.T
        covariance[:3, :3] += turned @ link.step.covariance @ turned.T
        covariance[3:, 3:] += np.diag(wander) * np.abs(step).sum()
        mean[:3] = compose(mean[:3], step)
