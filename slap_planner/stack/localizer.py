"""Inside the node ``localizer``."""

from collections.abc import Mapping, Sequence

from slap_planner.errors import InputError
from slap_planner.localization.localizer import Localizer, warm_up
from slap_planner.models import reprojection
from slap_planner.models.belief import Belief, Fix, Odometry
from slap_planner.models.calibration import SelfCalibration
from slap_planner.models.features import Features
from slap_planner.models.geometry import Array, between
from slap_planner.models.ground import Ground
from slap_planner.models.sensor import Frame
from slap_planner.settings import Settings
from slap_planner.stack.component import Component, Host
from slap_planner.stack.learned_views import LearnedViews
from slap_planner.stack.topics import LOCALIZER
from slap_planner.state.calibration import awaits_mount, load_calibration, save_calibration
from slap_planner.state.on_the_map import forget_pose, load_pose, save_pose
from slap_planner.world.obstacle_shapes import LIGHT_REACH, ObstacleReport, painted
from slap_planner.world.site import Site

_CALIBRATION_PERIOD, _POSE_PERIOD = 60.0, 5.0  # s; a memory card wears with each write
_MOVED = 0.02  # m or rad


class LocalizerComponent(Component):
    """Sends a ``fix`` for each odometry message that is news, and saves what it learns."""

    name = LOCALIZER

    def __init__(self, host: Host, site: Site, settings: Settings) -> None:
        super().__init__(host, site, settings)
        warm_up()
        if settings.vision.learn_room:
            reprojection.warm_up()
        hint = host.store.read(load_pose, site) if len(site.landmarks) else None
        self.localizer = Localizer(site, settings, self._saved_calibration(), hint)
        self.learned = LearnedViews(host, self.localizer, site, settings)
        self._report: ObstacleReport | None = None
        self._saved_pose: Array | None = None
        self._pose_at, self._calibration_at = host.now() - _POSE_PERIOD, host.now()

    def set_site(self, site: Site, settings: Settings) -> None:
        remounted = settings.camera.mount != self.settings.camera.mount
        super().set_site(site, settings)
        self.localizer.set_site(site, settings, self._saved_calibration() if remounted else None)
        self.learned.set_site(site, settings)
        if self._report:
            self.on_obstacles(self.host.now(), self._report)

    def on_odom(self, now: float, odometry: Odometry) -> None:
        if self.localizer.add_odometry(odometry.time, odometry.pose):
            self.host.send("fix", Fix(self.localizer.estimate, odometry))

    def on_sightings(self, now: float, frame: Frame) -> None:
        self.localizer.add_frame(frame)

    def on_ground(self, now: float, ground: Ground) -> None:
        self.localizer.add_ground(ground)

    def on_features(self, now: float, features: Features) -> None:
        self.localizer.add_features(features)

    def on_initialpose(self, now: float, belief: Belief) -> None:
        self.localizer.set_pose(now, belief)
        self.host.send("given_pose", belief)

    def on_calibration(self, now: float, measured: Mapping[str, float]) -> None:
        try:
            learned = self.localizer.calibration.with_survey(self.settings, measured)
        except InputError as error:
            self.host.log(f"A survey's calibration is ignored: {error}")
            return
        self.localizer.set_calibration(learned)
        self.host.store.write(save_calibration, learned, self.settings)

    def on_views(self, now: float, text: str) -> None:
        self.learned.offer(text)

    def on_wheeldrop(self, now: float, _: None) -> None:
        self.localizer.wheel_dropped(now)
        self.host.store.write(forget_pose)
        self._saved_pose = None

    def on_cmd_vel(self, now: float, command: Array) -> None:
        self.localizer.add_command(now, command)

    def on_docked(self, now: float, docked: bool) -> None:
        self.localizer.set_docked(now, docked)

    def on_bumper(self, now: float, bearings: Sequence[float]) -> None:
        self.localizer.add_touch(0.0, bearings)

    def on_proximity(self, now: float, bearings: Sequence[float]) -> None:
        self.localizer.add_touch(LIGHT_REACH, bearings)

    def on_obstacles(self, now: float, report: ObstacleReport) -> None:
        self._report = report
        if self.site.grid and report.site == self.site.version:
            self.localizer.set_map(painted(self.site.grid, report.obstacles))

    def tick(self, now: float) -> None:
        if abs(now - self._pose_at) >= _POSE_PERIOD:
            self._save(now, abs(now - self._calibration_at) >= _CALIBRATION_PERIOD)
        self.learned.tick(now)

    def close(self, now: float) -> None:
        self._save(now, True)
        self.localizer.learn_now()
        self.learned.save(now)

    def _saved_calibration(self) -> SelfCalibration | None:
        """One for another mount is left alone for now, as TF may yet give that mount."""
        self._awaits_mount = self.host.store.read(awaits_mount, self.settings)
        return None if self._awaits_mount else self.host.store.read(load_calibration, self.settings)

    def _save(self, now: float, calibration_too: bool) -> None:
        estimate, store, self._pose_at = self.localizer.estimate, self.host.store, now
        if estimate.state != "localized" or estimate.belief is None:
            return
        pose = estimate.belief.mean
        if self._saved_pose is None or abs(between(self._saved_pose, pose)).max() > _MOVED:
            self._saved_pose = pose
            store.write(save_pose, self.site, pose)
        if calibration_too and not self.localizer.calibration.at_limits(self.settings):
            if self._awaits_mount:  # in vain: this sets it aside, and says why
                store.read(load_calibration, self.settings)
            self._calibration_at, self._awaits_mount = now, False
            store.write(save_calibration, self.localizer.calibration, self.settings)
