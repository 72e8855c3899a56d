import math
from dataclasses import replace

import numpy as np
import pytest
from rooms import NORTH, office, pose

from slap_planner.models.belief import Belief, Estimate
from slap_planner.models.geometry import between, point_at
from slap_planner.models.sensor import Frame, Sighting
from slap_planner.settings import Settings
from slap_planner.world.grid import FREE, OCCUPIED, Grid
from slap_planner.world.obstacle_scans import near_walls
from slap_planner.world.obstacle_shapes import Scan
from slap_planner.world.obstacles import ObstacleMap

SITE = office()
DOORWAY = SITE.doors[1].middle
HALF_CELL = SITE.floor.resolution / 2
BEARINGS = np.linspace(-math.pi, math.pi, 360, endpoint=False)


class Watcher:
    """An obstacle map on a robot that stands below the back door."""

    def __init__(self, site=SITE, changes=None):
        self.map = ObstacleMap(site, Settings().changed(changes or {}))
        self.now, self.pose = 0.0, pose(11.75, 0.6, NORTH)

    @property
    def names(self):
        return [obstacle.name for obstacle in self.map.obstacles]

    def step(self, state="localized", confirmed_at=None, standing=False):
        self.now += 0.1
        belief = None if state == "lost" else Belief(self.pose, 1e-4 * np.eye(3))
        confirmed_at = self.now if confirmed_at is None else confirmed_at
        self.map.tick(self.now)
        self.map.add_estimate(
            Estimate(self.now, state, belief, "", confirmed_at, standing), self.pose
        )

    def see(self, markers, frames=3, **how):
        for _ in range(frames):
            self.step(**how)
            steps = [(k, between(self.pose, pose(*point))) for k, point in markers]
            sightings = [Sighting(k, math.hypot(x, y), math.atan2(y, x)) for k, (x, y, _) in steps]
            self.map.add_frame(Frame(self.now, tuple(sightings)))

    def scan(self, count, discs=(), spoil=lambda ranges: ranges):
        angles = BEARINGS + self.pose[2]
        steps = np.arange(0.02, 4, 0.02)
        rays = np.column_stack([np.cos(angles), np.sin(angles)])
        points = self.pose[:2] + rays[:, None] * steps[:, None]
        solid = SITE.floor.values_at(points) != FREE
        for centre in discs:
            solid |= np.linalg.norm(points - centre, axis=-1) < 0.15
        ranges = np.where(solid.any(axis=1), steps[solid.argmax(axis=1)], np.inf)
        for _ in range(count):
            self.step()
            self.map.add_reading(Scan(self.now, BEARINGS, spoil(ranges)))


@pytest.fixture
def robot():
    return Watcher()


@pytest.fixture
def shut(robot):
    robot.see([(502, DOORWAY)])
    assert robot.names == ["door back"]
    assert robot.map.grid.values_at(DOORWAY) == OCCUPIED
    return robot


def test_a_door_opens_when_its_marker_is_seen_swung_away(shut):
    shut.see([(502, (11.33, 2.35))], frames=8)
    assert shut.names == []
    assert np.array_equal(shut.map.grid.cells, SITE.floor.cells)


def test_a_door_opens_when_a_landmark_is_seen_through_it_but_not_beside_it(shut):
    def landmark_near(point):
        row = np.argmin(np.linalg.norm(SITE.landmarks.positions - point, axis=1))
        return int(SITE.landmarks.ids[row]), SITE.landmarks.positions[row]

    shut.see([landmark_near((12.55, 1.8))], frames=5)
    assert shut.names == ["door back"]
    shut.see([landmark_near((12.0, 6.1))])
    assert shut.names == []


def test_a_door_is_forgotten_after_600_s_unseen_but_a_cliff_never(shut):
    shut.map.add_cliff(shut.now, [0.3])
    shut.map.tick(shut.now + 599)
    assert len(shut.names) == 2
    shut.map.tick(shut.now + 601)
    assert [obstacle.kind for obstacle in shut.map.obstacles] == ["cliff"]
    shut.map.clear()
    assert shut.names == []


def test_a_wheel_drop_just_after_a_cliff_leaves_the_cliff(robot):
    robot.step()
    robot.map.add_cliff(robot.now, [0.3, -0.3])
    robot.map.wheel_dropped(robot.now)
    robot.step("lost")
    assert [obstacle.kind for obstacle in robot.map.obstacles] == ["cliff"] * 2


@pytest.mark.parametrize(("standing", "bearings"), [(True, [0.3]), (False, [1, 0.3, -0.3, -1])])
def test_being_picked_up_maps_no_cliff(robot, standing, bearings):
    robot.step(standing=standing)
    robot.map.add_cliff(robot.now, bearings)
    assert robot.names == []


def test_the_camera_sees_across_a_cliff_but_not_through_a_door(shut):
    beyond = np.array([[11.75, 3.0]])
    assert not shut.map.grid.sees(shut.pose, beyond)
    shut.map.clear()
    shut.map.add_cliff(shut.now, [0.0])
    assert shut.map.grid.values_at(np.array([11.75, 0.95])) == OCCUPIED
    assert shut.map.grid.sees(shut.pose, beyond)


def test_time_running_backwards_keeps_the_time_left(shut):
    shut.map.tick(500.3)
    shut.map.tick(0.0)
    assert shut.map.obstacles[0].expires == pytest.approx(100.0)


def test_an_object_is_cleared_by_seeing_its_spot_empty_not_by_looking_away(robot):
    robot.pose = pose(8, 0.9)
    robot.see([(600, (9.5, 0.9))])
    assert robot.map.grid.values_at(np.array([9.7, 0.9])) == OCCUPIED
    robot.pose = pose(8, 0.9, 2.0)
    robot.see([], frames=40)
    assert robot.names == ["object 600"]
    robot.pose = pose(8, 0.9)
    robot.see([], frames=20)
    assert robot.names == []


@pytest.mark.parametrize(
    ("markers", "frames"),
    [
        ([(502, DOORWAY)], 2),
        ([(502, DOORWAY), (502, DOORWAY + 0.1)], 10),
        ([(999, DOORWAY)], 10),
        ([(600, (math.nan, 1.0))], 10),
    ],
    ids=["a passing misread", "doubled id", "unknown id", "NaN"],
)
def test_bad_sightings_map_nothing(robot, markers, frames):
    robot.see(markers, frames)
    assert robot.map.revision == 0


@pytest.mark.parametrize("state", ["lost", "doubtful"])
def test_nothing_is_mapped_while_the_pose_is_unsure(robot, state):
    robot.step()
    robot.see([(502, DOORWAY)], frames=10, state=state)
    robot.map.add_bump(robot.now, [0.0])
    robot.step()
    assert robot.map.revision == 0


def test_what_was_mapped_from_a_wrong_pose_is_taken_back(shut):
    confirmed_at = shut.now
    shut.see([(600, (11.9, 1.3))], confirmed_at=confirmed_at)
    assert len(shut.names) == 2
    shut.step("lost")
    assert shut.names == ["door back"]


def test_a_late_frame_is_placed_by_the_pose_at_its_capture(robot):
    for k in range(12):
        robot.pose = pose(8 + 0.03 * k, 0.9, 0.1 * k)
        robot.step()
    for k in range(3):
        x, y, _ = between(pose(8 + 0.03 * k, 0.9, 0.1 * k), pose(9.5, 0.9))
        sighting = Sighting(600, math.hypot(x, y), math.atan2(y, x))
        robot.map.add_frame(Frame(0.1 * (k + 1) + 1e-9, (sighting,)))
    assert robot.map.obstacles[0].centre == pytest.approx([9.64, 0.9], abs=0.01)


@pytest.mark.parametrize("bearing", [0.35, 0.8, 1.2])
def test_a_bump_on_one_side_is_as_wide_as_a_box_wherever_that_side_was_pressed(robot, bearing):
    robot.pose = pose(8, 0.6)
    robot.step()
    robot.map.add_bump(robot.now, [0.8])
    [mapped] = robot.map.obstacles
    box = point_at(robot.pose, 0.174 + 0.15, bearing)
    assert mapped.points[:, 1].min() - HALF_CELL < box[1] - 0.15
    assert mapped.points[:, 1].max() + HALF_CELL > box[1] + 0.15


def test_a_bump_on_a_known_wall_adds_nothing(robot):
    robot.pose = pose(8, 1.8 - 0.18, NORTH)
    robot.step()
    robot.map.add_bump(robot.now, [0.8, -0.8])
    assert robot.names == []


def test_laser_returns_are_mapped_once_they_stay_and_cleared_when_beams_pass(robot):
    robot.pose, thing = pose(8, 0.9), np.array([8.6, 0.9])
    robot.scan(20)
    assert robot.map.revision == 0
    robot.scan(5, [thing])
    assert robot.names == []
    assert len(robot.map.people)
    robot.scan(15, [thing])
    assert robot.map.grid.values_at(np.array([8.46, 0.9])) == OCCUPIED
    assert not len(robot.map.people)
    robot.scan(1)
    assert robot.names == ["scan 1"]
    robot.scan(20)
    assert robot.names == []


def test_a_restarted_map_takes_its_obstacles_back(shut):
    restarted = ObstacleMap(SITE, Settings())
    restarted.restore(shut.map.obstacles)
    assert restarted.grid.checksum == shut.map.grid.checksum


def test_what_the_light_bumper_sees_in_the_way_is_mapped_but_not_what_is_beside(robot):
    robot.step()
    robot.map.add_proximity(robot.now, [1.15, -1.15])
    assert not robot.names
    robot.map.add_proximity(robot.now, [0.2, -0.2])
    [obstacle] = robot.map.obstacles
    edge = obstacle.points[:, 1].min() - HALF_CELL
    assert edge == pytest.approx(0.6 + 0.174 + 0.06, abs=HALF_CELL)


@pytest.mark.parametrize(("y", "kept"), [(0.9, True), (1.6, False)])
def test_a_touch_moves_with_a_correction_of_the_pose_and_may_prove_to_be_a_wall(robot, y, kept):
    robot.pose = pose(10.0, 0.6, NORTH)
    robot.step()
    robot.map.add_bump(robot.now, [0.0])
    robot.pose = pose(10.0, y, NORTH)
    robot.step()
    centres = [each.centre[1] for each in robot.map.obstacles]
    assert centres == pytest.approx([y + 0.474] * kept, abs=HALF_CELL)


THING, FACE = np.array([9.0, 0.9]), np.array([8.86, 0.9])


def facing_the_thing(site=SITE, changes=None):
    robot = Watcher(site, changes)
    robot.pose = pose(8, 0.9)
    robot.step()
    return robot


def finer(site, times):
    cells = site.floor.cells.repeat(times, axis=0).repeat(times, axis=1)
    return replace(site, grid=Grid(cells, site.floor.resolution / times, site.floor.origin))


@pytest.mark.parametrize(
    ("site", "changes"), [(SITE, {}), (finer(SITE, 4), {}), (SITE, {"obstacles.forget_after": 2})]
)
def test_a_noisy_laser_maps_one_steady_obstacle(site, changes):
    robot, rng = facing_the_thing(site, changes), np.random.default_rng(0)

    def noisy(ranges):
        return np.where(rng.random(360) < 0.2, np.inf, ranges + rng.normal(0, 0.02, 360))

    robot.scan(40, [THING], noisy)
    revision = robot.map.revision
    for _ in range(10):
        robot.scan(10, [THING], noisy)
        assert robot.names == ["scan 1"] and robot.map.grid.values_at(FACE) == OCCUPIED
    assert robot.map.revision - revision <= 2 * 10  # some come and some go, once a second


def test_somebody_who_walks_by_is_not_mapped():
    robot = facing_the_thing()
    for y in np.arange(0.2, 1.7, 0.05):  # at 0.5 m/s
        robot.scan(1, [np.array([9.0, y])])
    assert robot.map.revision == 0


@pytest.mark.parametrize("ranges", [[], [math.nan] * 360, [0.0] * 360, [-math.inf] * 360])
def test_a_scan_with_no_valid_beam_clears_nothing(ranges):
    robot = facing_the_thing()
    robot.scan(40, [THING])
    for _ in range(30):
        robot.step()
        robot.map.add_reading(Scan(robot.now, BEARINGS[: len(ranges)], np.array(ranges)))
    assert robot.names == ["scan 1"]


def test_beams_that_pass_over_a_bump_do_not_clear_it_but_driving_over_it_does():
    robot = facing_the_thing()
    robot.map.add_bump(robot.now, [0.0])
    robot.scan(40)
    spot = np.array([8.4, 0.9])
    assert robot.map.grid.values_at(spot) == OCCUPIED
    for x in np.arange(8, 8.8, 0.03):
        robot.pose = pose(x, 0.9)
        robot.step()
        robot.map.add_bump(robot.now, [])
    assert robot.map.grid.values_at(spot) == FREE


@pytest.mark.parametrize(
    ("sense", "life"),
    [
        (lambda robot: robot.map.add_bump(robot.now, [0.0]), 600),
        (lambda robot: robot.scan(60, [THING]), 600),
        (lambda robot: robot.map.add_proximity(robot.now, [0.2]), 487),
    ],
    ids=["bumper", "laser", "light bumper"],
)
def test_cells_are_forgotten_in_time_whichever_way_the_clock_has_jumped(sense, life):
    robot = facing_the_thing()
    sense(robot)
    robot.map.tick(robot.now)
    robot.map.tick(-100.0)
    robot.map.tick(life - 102.0)
    assert len(robot.names) == 1
    robot.map.tick(life - 98.0)
    assert robot.names == [] and robot.map.grid.checksum == SITE.floor.checksum


@pytest.mark.parametrize("bumped", [False, True])
def test_with_every_way_shut_a_glimpse_is_given_up_but_not_a_bump(bumped):
    robot = facing_the_thing()
    robot.map.add_bump(robot.now, [0.0] * bumped)
    robot.map.add_proximity(robot.now, [0.2, -0.2])
    robot.map.set_blocked(robot.now, True)
    robot.map.tick(robot.now + 29)
    assert robot.names == ["bump 1"]
    robot.map.tick(robot.now + 31)
    assert robot.names == ["bump 1"] * bumped


def test_a_glimpse_does_not_grow_as_the_robot_turns_away():
    robot = facing_the_thing()
    robot.map.add_proximity(robot.now, [0.2, -0.2])
    revision, robot.pose = robot.map.revision, pose(8, 0.9, -0.3)
    robot.step()
    robot.map.add_proximity(robot.now, [0.65])
    assert robot.map.revision == revision


def test_cells_from_a_wrong_pose_are_taken_back():
    robot = facing_the_thing()
    robot.map.add_bump(robot.now, [0.0])
    robot.scan(40, [np.array([7.0, 0.9])])
    robot.step(confirmed_at=0.5)
    assert robot.names == ["bump 1", "scan 1"]
    robot.step("lost")
    assert robot.names == ["bump 1"]


def test_clearing_an_area_takes_only_the_cells_in_it_and_no_cliff():
    robot = facing_the_thing()
    robot.map.add_bump(robot.now, [0.0])
    robot.map.add_cliff(robot.now, [1.15])
    robot.map.clear_area(lambda points: points[:, 1] > 0.9)
    cliff, bump = robot.map.obstacles
    assert (cliff.kind, bump.points[:, 1].max()) == ("cliff", pytest.approx(0.9, abs=0.05))


def test_cells_keep_their_place_on_a_finer_floor_plan():
    robot = facing_the_thing()
    robot.map.add_bump(robot.now, [0.8])
    before = robot.map.grid.cells
    robot.map.set_site(finer(SITE, 2), Settings())
    assert np.array_equal(robot.map.grid.cells, before.repeat(2, axis=0).repeat(2, axis=1))


def test_a_bump_is_kept_on_a_site_with_no_floor_plan():
    robot = facing_the_thing(replace(SITE, grid=None))
    robot.map.add_bump(robot.now, [0.0])
    assert robot.map.grid is None
    assert robot.map.obstacles[0].centre == pytest.approx([8.474, 0.9], abs=HALF_CELL)


def test_a_thin_wall_is_near_however_wide_the_tolerance():
    cells = np.full((200, 200), FREE, np.int8)
    cells[:100, 100] = OCCUPIED  # from x = 5 to 5.05, and up to y = 5
    end, grid = np.array([5.025, 5.0]), Grid(cells, 0.05, (0, 0, 0))
    points = np.random.default_rng(0).uniform((3.5, 5), (6.5, 6.5), (200, 2))
    gaps = np.linalg.norm(points - end, axis=1)
    assert near_walls(grid, points, gaps + 0.05).all()
    assert not near_walls(grid, points, gaps - 0.08).any()
    assert near_walls(grid, np.array([[-3.0, 2.0], [2.0, 12.0]]), np.zeros(2)).all()  # off the map
