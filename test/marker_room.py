"""A room with markers, and a robot in it that follows the models exactly."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from slap_planner.localization.localizer import Localizer
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import compose, distance, wrap
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.motion import STEP, MotionModel
from slap_planner.models.sensor import Frame, SensorModel, Sighting
from slap_planner.settings import Settings
from slap_planner.world.grid import FREE, OCCUPIED, Grid, visible_from
from slap_planner.world.site import Site

STILL, TURN, CIRCLE = (0.0, 0.0, 0.0), (0.0, 0.0, 0.6), (0.3, 0.0, 0.3)
START = (3.0, 1.0, 0.0)  # on the circle about the room's middle


def landmarks_at(poses):
    """Landmarks numbered from 0."""
    poses, count = np.array(poses, float), len(poses)
    heights, sizes = np.full(count, 0.3), np.full(count, 0.18)
    return Landmarks(np.arange(count), poses[:, :2], poses[:, 2], heights, sizes)


def room(poses=None, **fields):
    """6 m by 4 m. Unless ``poses`` are given: 0-3 east, 4-9 north, 10-13 west and 14-19 south."""
    if poses is None:
        poses = [(6, y + 0.5, math.pi) for y in range(4)]
        poses += [(x + 0.5, 4, -math.pi / 2) for x in range(6)]
        poses += [(0, y + 0.5, 0) for y in range(4)] + [(x + 0.5, 0, math.pi / 2) for x in range(6)]
    cells = np.full((100, 140), OCCUPIED, np.int8)
    cells[10:90, 10:130] = FREE
    return Site(
        Path("room.yaml"), Grid(cells, 0.05, (-0.5, -0.5, 0.0)), landmarks_at(poses), **fields
    )


class Drive:
    """A true robot that feeds a localizer. Its attributes are there to be tampered with."""

    def __init__(self, site=None, settings=None, start=START, seed=0, known=True):
        self.site, self.settings = site or room(), settings or Settings()
        self.localizer = Localizer(self.site, self.settings)
        self.motion, self.sensor = MotionModel.of(self.settings), SensorModel.of(self.settings)
        self.rng = np.random.default_rng(seed)
        self.markers = self.site.landmarks  # as they truly hang
        self.pose, self.odometry, self.time = (
            np.array(start, float),
            np.array([5.0, 5.0, 1.0]),
            100.0,
        )
        self.scales = np.ones(3)  # odometry per true motion
        self.misread, self.hidden, self.extra = 0.0, set(), ()
        self.camera = (1.0, 0.0)  # what it makes of a range, and adds to a bearing
        self.states, self.log = [], []
        self.localizer.add_odometry(self.time, self.odometry)
        if known:
            mean = self.pose + 0.02 * self.rng.standard_normal(3)
            self.localizer.set_pose(self.time, Belief(mean, np.eye(3) * 0.02**2))

    @property
    def error(self):
        """The estimate less the true pose."""
        error = self.localizer.estimate.belief.mean - self.pose
        return np.array([error[0], error[1], wrap(error[2])])

    @property
    def offset(self):
        return distance(self.localizer.estimate.belief.mean, self.pose)

    @property
    def nees(self):
        return self.error @ np.linalg.solve(self.localizer.estimate.belief.covariance, self.error)

    def crook(self, yaw=0.0, range_scale=1.0, scatter=0.0):
        offsets = scatter * self.rng.standard_normal(self.markers.positions.shape)
        self.markers = replace(self.markers, positions=self.markers.positions + offsets)
        self.camera = (range_scale, -yaw)

    def move(self, command):
        """Advance one step without telling the localizer. Returns the frame at its end."""
        command = np.array(command, float)
        self.time += STEP
        if command.any():
            self.pose = self.motion.move(self.pose, command, self.rng.standard_normal(3))
        self.odometry = compose(self.odometry, command * STEP * self.scales)
        rows, view = visible_from(self.pose, self.markers, self.sensor, self.site.grid)
        sightings = list(self.extra)
        for row in rows:
            marker = int(self.markers.ids[row])
            if marker in self.hidden:
                continue
            if self.rng.random() < self.misread:
                marker = int(self.rng.choice(self.markers.ids))
            stds = self.sensor.noise_std(view.ranges[row], view.incidences[row])
            measured = self.rng.normal((view.ranges[row], view.bearings[row]), stds)
            sightings.append(
                Sighting(marker, measured[0] * self.camera[0], measured[1] + self.camera[1])
            )
        frame = Frame(self.time, tuple(sightings))
        self.log.append((self.odometry, frame, self.pose))
        return frame

    def run(self, command, seconds, until=None):
        """Drive, and return the seconds that passed before the state was ``until``."""
        for count in range(1, round(seconds / STEP) + 1):
            frame = self.move(command)
            self.localizer.add_odometry(self.time, self.odometry)
            self.localizer.add_frame(frame)
            self.states.append(self.localizer.estimate.state)
            if self.states[-1] == until:
                return count * STEP
        return math.inf

    def obey(self, command, seconds):
        """Drive as the navigator would: in doubt, stand and then look round; turn while lost."""
        for _ in range(round(seconds / STEP)):
            state = self.localizer.estimate.state
            look = TURN if self.states[-8:] == ["doubtful"] * 8 else STILL
            self.run({"localized": command, "doubtful": look, "lost": TURN}[state], STEP)

    def go_to(self, point):
        """Steer by the true pose, as a person would."""
        while distance(self.pose, point) > 0.15:
            dx, dy = point - self.pose[:2]
            off = wrap(math.atan2(dy, dx) - self.pose[2])
            self.obey((0.3 * (abs(off) < 0.3), 0.0, np.clip(2 * off, -0.6, 0.6)), STEP)

    def times_lost(self):
        pairs = zip(["", *self.states], self.states, strict=False)
        return sum(before != "lost" == after for before, after in pairs)
