"""What the true camera makes of the true world: as sightings, by a model or from a picture."""

import cmath
import math

import numpy as np

from slap_planner.models.custom_sensor import LandmarkView, Reading
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.sensor import Frame, SensorModel, Sighting
from slap_planner.perception.detector import MarkerDetector
from slap_planner.perception.picture_check import PictureCheck
from slap_planner.perception.vision.watch import GroundWatch
from slap_planner.settings import Settings
from slap_planner.simulation.camera import SimulatedCamera
from slap_planner.simulation.flaws import Flaws, side_stream
from slap_planner.simulation.scene import renderer
from slap_planner.simulation.scene.interior import Decor, Interior, interior_of
from slap_planner.simulation.scene.things import things_of
from slap_planner.simulation.scene.webcam import Webcam
from slap_planner.simulation.world import World
from slap_planner.world.site import Site
from slap_planner.world.viewfinder import Viewfinder

_NARROWNESS = 0.008  # σ of a slant's cosine: twice what rendered frames give
_PERSPECTIVE = 0.1  # rad/m; σ of the slant that gives the sign
_NIGHT = 0.02  # share of the light that is left with the lamps off


class Sight:
    """The camera of ``world.robot``. Its flaws are read anew each time, as it may be knocked."""

    def __init__(
        self,
        site: Site,
        told: Settings,
        world: World,
        rng: np.random.Generator,
        decor: Decor | None = None,
    ) -> None:
        """``site`` and ``told`` are what the stack believes, and so what its detector goes by."""
        self._decor, self._decor_rng = decor, side_stream(side_stream(side_stream(rng)))
        self.room: Interior | None = None  # once it has been rendered
        self._site, self._told, self._world, self._rng = site, told, world, rng
        self._slant_rng = side_stream(side_stream(rng))
        self._flaws: Flaws | None = None
        self._camera: SimulatedCamera | Webcam | None = None
        self._detector: MarkerDetector | None = None
        self._viewfinder: Viewfinder | None = None
        self._check = PictureCheck()
        self.watch = GroundWatch(told if decor else told.changed({"vision.enabled": False}))
        self._picture: Array | None = None  # that a frozen camera repeats

    @property
    def camera(self) -> SimulatedCamera | Webcam:
        """Its ``calibration`` is the one that the stack is given."""
        self._adjust()
        given = self._site.markers.dictionary, self._true, self._world.robot.flaws
        if self._camera is None and self._decor and not renderer.missing():
            plan = self._world.site.floor
            self.room = self.room or interior_of(plan, self._decor, self._decor_rng)
            self._camera = Webcam(self.room, *given)
        self._camera = self._camera or SimulatedCamera(*given)
        return self._camera

    def set_room(self, room: Interior) -> None:
        """Render this one from now on."""
        self.room, self._camera = room, None

    def picture(self) -> Array:
        """The grey frame that the driver delivers now."""
        if self._world.camera_frozen and self._picture is not None:
            return self._picture
        world, (pose, velocity) = self._world, self._capture()
        markers = world.markers.take(np.full(len(world.markers), not self._blinded()))
        if isinstance(camera := self.camera, Webcam):
            grey = camera.render(pose, velocity, markers, things_of(world), self._rng)
        else:
            grey = camera.render(pose, markers, world.grid, self._rng, velocity)
        if not world.lit:
            grey = self._rng.poisson(_NIGHT * grey).astype(np.uint8)
        self._picture = grey if world.camera_frozen else None
        return grey

    def rendered(self, now: float) -> Frame:
        """The real detector's answer to ``picture``."""
        self._detector = self._detector or MarkerDetector(self._site, self._told)
        grey, self._check.odometry = self.picture(), self._world.robot.odometry
        lens = self.camera.calibration
        frame = self._check.checked(self._detector.detect(now, grey, lens), grey)
        if isinstance(self.camera, Webcam):  # a plain background would be unknown ground
            self.watch.see(frame, grey, lens, self._check.odometry)
        return frame

    def modelled(self, now: float) -> Frame:
        """Sightings drawn from the sensor model, and bent as the flaws would bend a picture."""
        self._adjust()
        self.watch.skip()
        world, flaws, rng = self._world, self._world.robot.flaws, self._rng
        if world.camera_frozen or not world.lit:  # only pictures can show what comes of these
            return self.rendered(now)
        self._picture = None
        if self._blinded():
            return Frame(now, ())
        (pose, velocity), markers = self._capture(), world.markers
        finder = self._viewfinder
        if finder is None or finder.markers is not markers or finder.sensor is not self._sensor:
            finder = self._viewfinder = Viewfinder(markers, self._sensor)
        eye = _shifted(pose, flaws.camera_ahead, flaws.camera_left)
        views = finder.read(eye, world.grid, turn_rate=velocity.item(2))
        if not views:
            return Frame(now, ())
        draws, ids = rng.standard_normal((2, len(views))).T.tolist(), markers.ids[list(views)]
        if flaws.misread_rate:
            misread = rng.random(len(ids)) < flaws.misread_rate
            ids = np.where(misread, markers.ids[rng.integers(len(markers), size=len(ids))], ids)
        sightings = []
        for marker, (row, view), draw in zip(ids.tolist(), views.items(), draws, strict=True):
            lies = LandmarkView(view[0], view[2], markers.heights.item(row) - self._sensor.height)
            reach, bearing = self._bent(lies, view[1])
            if custom := self._sensor.custom:
                sightings.append(self._read(custom.reading(lies), marker, reach, bearing, pose[2]))
                continue
            range_std, bearing_std = self._sensor.noise_std(*lies)
            measured = reach + range_std * draw[0], wrap(bearing + bearing_std * draw[1])
            sightings.append(Sighting(marker, *measured, 0.0, self._slant(pose, markers, row)))
        return Frame(now, tuple(sightings))

    def _read(
        self, reading: Reading, marker: int, reach: float, bearing: float, heading: float
    ) -> Sighting:
        """By a sensor of the user's own."""

        def noisy(value: float, std: float) -> float:
            return value + std * self._rng.standard_normal() if std < math.inf else math.nan

        return Sighting(
            marker,
            noisy(reach, reading.range_noise),
            noisy(bearing, reading.bearing_noise),
            signal=noisy(reading.signal, reading.signal_noise),
            heading=noisy(heading, reading.heading_noise),
        )

    def _bent(self, view: LandmarkView, bearing: float) -> tuple[float, float]:
        """In the camera's axes: a small print reads far, and a long lens near but not aside."""
        flaws, sensor, (*_, pitch, yaw) = (
            self._world.robot.flaws,
            self._sensor,
            self._told.camera.mount,
        )
        off_axis, (reach, _, rise) = bearing - sensor.axis, view
        ray = complex(reach * math.cos(off_axis), rise) * cmath.rect(1, sensor.pitch)  # along, up
        depth = (complex(ray.real / flaws.focal_scale, ray.imag) * cmath.rect(1, -pitch)).real
        side = reach * math.sin(off_axis)
        return math.hypot(depth, side) / flaws.marker_scale, math.atan2(side, depth) + yaw

    def _slant(self, pose: Array, markers: Landmarks, row: int) -> float | None:
        """As the detector measures it: by the narrowness, with a sign that perspective may hide."""
        x, y, _ = _shifted(pose, *self._true.camera.mount[:2])
        at_x, at_y = markers.positions[row].tolist()
        true = wrap(markers.yaws.item(row) - math.atan2(y - at_y, x - at_x))
        if not abs(true) < math.pi / 2:
            return None
        narrower, aside = self._slant_rng.standard_normal(2).tolist()
        size = math.acos(min(math.cos(true) + _NARROWNESS * narrower, 1.0))
        return math.copysign(size, true + _PERSPECTIVE * math.hypot(x - at_x, y - at_y) * aside)

    def _adjust(self) -> None:
        if self._flaws is not (flaws := self._world.robot.flaws):
            self._flaws, self._true, self._camera = flaws, flaws.true_settings(self._told), None
            self._sensor = SensorModel.of(self._true)

    def _capture(self) -> tuple[Array, Array]:
        flaws = self._world.robot.flaws
        jitter = flaws.delay_jitter and flaws.delay_jitter * self._rng.standard_normal()
        return self._world.robot.was(flaws.frame_delay + jitter)

    def _blinded(self) -> bool:
        robot = self._world.robot
        return robot.lifted or bool(
            robot.flaws.dropout_rate and self._rng.random() < robot.flaws.dropout_rate
        )


def _shifted(pose: Array, ahead: float, left: float) -> tuple[float, float, float]:
    x, y, heading = pose.tolist()
    cos, sin = math.cos(heading), math.sin(heading)
    return x + cos * ahead - sin * left, y + sin * ahead + cos * left, heading
