"""Vision for whatever lens and mount the frames come with, if it is wanted and can work."""

from typing import TYPE_CHECKING

from slap_planner.models.features import Features
from slap_planner.models.geometry import Array
from slap_planner.models.ground import Ground
from slap_planner.models.sensor import Frame
from slap_planner.perception.calibration import Calibration
from slap_planner.perception.vision.corner_finder import CornerFinder
from slap_planner.settings import Settings

if TYPE_CHECKING:  # it loads the compiler, which markers alone do not need
    from slap_planner.perception.vision.vision import Vision


class GroundWatch:
    """What has been learned of the mount lasts for as long as the lens stays the same."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.ground: Ground | None = None  # in the last picture; None if there is no vision
        self.features: Features | None = None  # likewise, but only a few pictures give any
        self.vision: Vision | None = None
        self._finder: CornerFinder | None = None
        self._lens: Calibration | None = None
        if settings.vision.enabled:
            from slap_planner.perception.vision.vision import warm_up

            warm_up()

    @property
    def doubt(self) -> str:
        """Why it sees nothing, though it is wanted."""
        if self.vision is None or self.vision.view.sees_floor:
            return ""
        return (
            "The camera does not see the floor ahead, so it is used for markers alone. Mount it "
            "lower and looking forwards, or set vision.enabled to false."
        )

    @property
    def pixels(self) -> list[Array]:
        """Where the last picture showed floor, obstacles and movers, each (n, 2)."""
        if not (self.ground and self.vision and self._lens):
            return []
        kinds = self.ground.floor, self.ground.obstacles, self.ground.movers
        return [self.vision.pixels(each, self._lens) if len(each) else each for each in kinds]

    def skip(self) -> None:
        """There is a frame, but no picture."""
        self.ground = self.features = None

    def see(self, frame: Frame, grey: Array, lens: Calibration, odometry: Array) -> None:
        """Take the picture that gave ``frame``."""
        self.skip()
        if not self.settings.vision.enabled or frame.fault:
            return
        if self.vision is None or lens is not self._lens:
            from slap_planner.perception.vision.vision import Vision

            size, settings = grey.shape[1::-1], self.settings
            self.vision, self._lens = Vision(lens, settings, size), lens
            if settings.vision.learn_room and not self.doubt:
                self._finder = CornerFinder(lens, settings.camera.mount, size)
        if not self.doubt:
            self.ground = self.vision.see(frame.time, grey, odometry)
            if self._finder and self._finder.is_due(frame.time, odometry):
                self.features = self._finder.find(frame.time, grey)
