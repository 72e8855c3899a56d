"""A simulated Create in the test's own process, which faults can be put into, and an onlooker.

On simulated time the rig moves its clock only when the nodes have answered the last step. So a
test runs as fast as the computer can, and a busy computer changes nothing but its duration.
"""

import json
import math
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String
from std_srvs.srv import Trigger

from slap_planner.messages import wire
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import distance, wrap
from slap_planner.planning.cache import load_roadmap
from slap_planner.planning.warm_up import warm_up
from slap_planner.ros.launch.parameters import NODES, node_parameters
from slap_planner.ros.launch.processes import NodeProcesses, isolate, parameter_arguments
from slap_planner.ros.nodes.simulated_create import SimulatedCreateNode
from slap_planner.ros.topics.messages import belief_message, header, pose_message
from slap_planner.ros.topics.qos import LATCHED, RELIABLE
from slap_planner.settings import Settings
from slap_planner.simulation.scenario import read_scenario
from slap_planner.simulation.script import Script
from slap_planner.world.site_file import read_site

TICK = 0.05
RVIZ_COVARIANCE = np.diag([0.25, 0.25, 0.0685])
START_UP = 120  # s that a very busy computer may need
_EVERY_STATUS = QoSProfile(depth=50, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Rig(SimulatedCreateNode):
    """``tamper`` maps a topic to a function that gives the messages to send in place of one."""

    command_qos = RELIABLE  # every command is checked

    def __init__(self, simulated_time, **options):
        self.ticks = 20_000 if simulated_time else None
        self.tamper, self.commands, self.statuses, self.diagnostics = {}, [], [], {}
        self.last, self.counts, self.track = {}, defaultdict(int), []
        super().__init__(**options)
        self.spinner = SingleThreadedExecutor(context=self.context)
        self.spinner.add_node(self)
        self._prompt = set()
        self.goals = self.create_publisher(PoseStamped, "goal_pose", RELIABLE)
        self.poses = self.create_publisher(PoseWithCovarianceStamped, "initialpose", RELIABLE)
        self.listen(DiagnosticStatus, "navigation/status", self._on_status, _EVERY_STATUS)
        self.listen(DiagnosticArray, "/diagnostics", self._on_diagnostics, RELIABLE)
        self.watch(PointCloud2, "sightings")
        self.watch(String, "internal/fix")
        self.watch(PoseWithCovarianceStamped, "pose")
        self.watch(OccupancyGrid, "map", LATCHED)
        self.watch(Path, "plan", LATCHED)
        if simulated_time:
            self.timer.cancel()

    def now(self):
        return super().now() if self.ticks is None else self.ticks * TICK

    @property
    def epoch(self):
        return super().epoch if self.ticks is None else 0.0

    def send(self, topic, message):
        for each in self.tamper.get(topic, lambda same: [same])(message):
            super().send(topic, each)

    def step(self):
        super().step()
        self.track.append(self.robot.pose)

    def on_command(self, message):
        self.commands.append((self.now(), wire.command_array(message)))
        self.counts["cmd_vel"] += 1
        super().on_command(message)

    def watch(self, kind, topic, qos=RELIABLE):
        """Keep a topic's newest message in ``last``."""

        def keep(message):
            self.last[topic] = message
            self.counts[topic] += 1

        return self.listen(kind, topic, keep, qos)

    @property
    def state(self):
        return self.statuses[-1][0] if self.statuses else "starting"

    @property
    def reason(self):
        return self.statuses[-1][1]["reason"] if self.statuses else ""

    @property
    def stopped(self):
        return not self.commands[-1][1].any()

    def occupied(self, x, y):
        """Whether the live map has something at a point."""
        cells = np.frombuffer(self.last["map"].data, np.int8).reshape(self.site.floor.cells.shape)
        return replace(self.site.floor, cells=cells).values_at(np.array([x, y])) == 100

    def says(self, node, words):
        return node in self.diagnostics and words in self.diagnostics[node].message

    def wait(self, condition, patience=60):
        """Run until ``condition`` holds, and return how long that took, by the rig's clock."""
        start, real_start = self.now(), time.monotonic()
        while not condition():
            waited = min(abs(self.now() - start), time.monotonic() - real_start)
            reports = {name: each.message for name, each in self.diagnostics.items()}
            assert waited < patience, (self.statuses[-6:], self.robot.pose, reports)
            self._advance()
        return self.now() - start

    def run(self, seconds):
        end = self.now() + seconds
        self.wait(lambda: self.now() >= end - 1e-6, seconds + 10)

    def run_really(self, seconds):
        """For that long in real time too, in which the nodes watch their files."""
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end, math.inf)

    def let_the_clock_stand(self, seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.spinner.spin_once(timeout_sec=TICK)

    def call(self, service, kind=Trigger, request=None):
        """Call a service, again if need be: DDS drops a reply to a client that is too new."""
        client = next((each for each in self.clients if each.srv_name == service), None)
        client = client or self.create_client(kind, service)
        self.wait(client.service_is_ready)
        for _ in range(10):
            future, due = client.call_async(request or kind.Request()), time.monotonic() + 3
            self.wait(lambda future=future, due=due: future.done() or time.monotonic() > due)
            if future.done():
                return future.result()
        raise AssertionError(f"{service} does not answer")

    def target(self, pose, frame="map"):
        return PoseStamped(header=header(self.now(), frame), pose=pose_message(pose))

    def send_goal(self, pose, frame="map"):
        """Publish a goal, and wait for the status that answers it."""
        self.wait(lambda: self.goals.get_subscription_count() >= 2)  # the planner and this rig
        before = len(self.statuses)
        self.goals.publish(self.target(pose, frame))
        self.wait(lambda: len(self.statuses) > before)

    def set_off(self, goal):
        """Send a goal, and wait until the robot is at speed."""
        self.send_goal(goal)
        self.wait(lambda: self.state == "navigating" and self.commands[-1][1][0] > 0.2)

    def arrive(self, goal, patience=120):
        """Wait for the goal to end, and judge it by the true pose."""
        self.wait(lambda: self.state in ("reached", "failed"), patience)
        self.run(0.5)
        assert self.state == "reached", self.reason
        assert distance(self.robot.pose, goal) < 0.15
        assert abs(wrap(self.robot.pose[2] - goal[2])) < 0.2
        assert self.robot.collisions == 0

    def stands_still(self, seconds=1.0):
        self.run(0.7)  # the ramp
        before = self.robot.pose.copy()
        self.run(seconds)
        return np.array_equal(before, self.robot.pose)

    def start_at(self, pose):
        """A fresh world with the robot at ``pose``, localized and with no goal."""
        self.tamper.clear()
        self.wait(lambda: self.state != "starting", START_UP)
        self.call("cancel")
        self.wait(lambda: self.stopped)
        odometry = self.robot.odometry
        self.script = Script(
            read_scenario(self.path_parameter("scenario")), self.settings, self._rng
        )
        self.world, self.robot = self.script.world, self.script.world.robot
        self.robot.odometry = odometry
        for _ in range(10):  # again if it took itself for kidnapped and turned to look
            self.robot.pose = np.array(pose, float)
            self.tell_pose(pose, np.diag([0.03, 0.03, 0.02]) ** 2)
            self.run(0.7)
            if np.array_equal(self.robot.pose, pose) and self.state == "idle" and self.stopped:
                break
        self.call("clear_obstacles")
        self.run(0.3)
        self.wait(lambda: self.state == "idle" and self.reason == "cancelled")
        del self.commands[:-1], self.statuses[:-1], self.track[:]

    def tell_pose(self, pose, covariance=RVIZ_COVARIANCE):
        self.wait(self.poses.get_subscription_count)
        self.poses.publish(belief_message(self.map_header(), Belief(np.array(pose), covariance)))

    def check_commands(self):
        """What must hold of every command, whatever has happened."""
        forward, left, turn = np.array([command for _, command in self.commands]).T
        assert not left.any()
        assert (np.abs(forward) + np.abs(turn) * self.settings.robot.axle / 2 <= 0.5 + 1e-9).all()

    def _advance(self):
        if self.ticks is None:
            self.spinner.spin_once(timeout_sec=TICK)
            return
        self.ticks += 1
        due = ["cmd_vel"] + ["sightings", "internal/fix"] * (self.ticks % 2 == 0)
        before = {topic: self.counts[topic] for topic in due}
        clock = Clock()
        clock.clock.sec, twentieths = divmod(self.ticks, 20)
        clock.clock.nanosec = twentieths * 50_000_000
        self.send("/clock", clock)
        if self.ticks % 2 == 0:
            self.step()
        start = time.monotonic()
        while missing := {topic for topic in due if self.counts[topic] == before[topic]}:
            # What has gone silent is waited for once; after that, time runs at its real pace.
            if time.monotonic() - start > (1.0 if missing & self._prompt else TICK):
                break
            self.spinner.spin_once(timeout_sec=0.01)
        self._prompt = (self._prompt | set(due)) - missing

    def _on_status(self, status):
        self.statuses.append((status.message, {each.key: each.value for each in status.values}))

    def _on_diagnostics(self, array):
        self.diagnostics.update({each.name.rsplit("/")[-1]: each for each in array.status})


@contextmanager
def slap(*words):
    command = [sys.executable, "-m", "slap_planner", *words, "--namespace", "one", "--json"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            yield run
        finally:
            if not run.stdout.closed:  # the test did not get to its end
                run.terminate()
                print(*run.communicate())


def finished(rig, process):
    """Its exit status, its JSON and what it told."""
    rig.wait(lambda: process.poll() is not None, 120)
    out, told = process.communicate()
    return process.returncode, json.loads(out or "null"), told


def write_scenario(folder, site, start, goals=None, events=()):
    path = folder / "scenario.yaml"
    document = {
        "site": str(site),
        "start": start,
        "goals": goals or [start],
        "events": list(events),
    }
    path.write_text(yaml.safe_dump(document))
    return path


def write_room(folder):
    """A room of 6 by 4 m with markers all round, and a sealed closet in its top right corner."""
    image = np.full((84, 124), 254, np.uint8)
    image[:2], image[-2:], image[:, :2], image[:, -2:] = 0, 0, 0, 0
    image[22:24, 100:], image[:24, 100:102] = 0, 0
    (folder / "map.pgm").write_bytes(b"P5 124 84 255\n" + image.tobytes())
    (folder / "map.yaml").write_text(
        "{image: map.pgm, resolution: 0.05, origin: [-0.1, -0.1, 0], negate: 0, "
        "occupied_thresh: 0.65, free_thresh: 0.196}"
    )
    spots = [(x, 0, math.pi / 2) for x in np.arange(0.4, 6, 0.65)]
    spots += [(x, 4, -math.pi / 2) for x in np.arange(0.4, 4.8, 0.65)]
    spots += [(0, y, 0) for y in np.arange(0.4, 4, 0.6)]
    spots += [(6, y, math.pi) for y in np.arange(0.3, 2.8, 0.55)] + [(4.9, 3.4, math.pi)]
    rows = [f"{k},{x:.3f},{y:.3f},{yaw:.4f}\n" for k, (x, y, yaw) in enumerate(spots, 1)]
    (folder / "landmarks.csv").write_text("id,x,y,yaw\n" + "".join(rows))
    (folder / "site.yaml").write_text(
        "{map: map.yaml, landmarks: landmarks.csv, places: {corner: [1, 1, 0]}, "
        "obstacle_markers: [{ids: [600], kind: object, radius: 0.2}]}"
    )
    return folder / "site.yaml"


@contextmanager
def rig_for(site, start, folder, settings, ros_arguments=(), simulated_time=True, kind=Rig):
    """A rig on a private domain, with the caches that the nodes need made warm."""
    warm_up()
    load_roadmap(read_site(site), settings)
    isolate()
    scenario = {"scenario": str(write_scenario(folder, site, start))}
    parameters = parameter_arguments(node_parameters(site, settings) | scenario)
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    rig = kind(
        simulated_time, context=context, cli_args=["--ros-args", *ros_arguments, *parameters]
    )
    try:
        yield rig
    finally:
        rig.spinner.shutdown()
        rig.destroy_node()
        rclpy.shutdown(context=context)


@contextmanager
def stack_and_rig(
    site,
    start,
    folder,
    settings=None,
    namespace="/",
    simulated_time=True,
    keep_state=False,
    names=NODES,
    kind=Rig,
):
    """The five nodes as processes, as ``rig.nodes``, and the rig that they drive."""
    settings, placed = settings or Settings(), ["-r", f"__ns:={namespace}"]
    parameters = node_parameters(site, settings) | {
        "use_sim_time": simulated_time,
        "ros.keep_state": keep_state,
    }
    parameters.setdefault("vision.enabled", False)  # the rig's pictures show no floor
    with (
        rig_for(site, start, folder, settings, placed, simulated_time, kind) as rig,
        (folder / "nodes.log").open("w") as log,
        NodeProcesses(parameters, placed, log) as nodes,
    ):
        rig.nodes, rig.log = nodes, folder / "nodes.log"
        nodes.start(*names)
        yield rig


@contextmanager
def private_context():
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield context
    finally:
        rclpy.shutdown(context=context)
