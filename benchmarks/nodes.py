"""The five nodes as processes, in real time: start-up, load, latencies, and one busy core.

The simulated Create runs in this process and is not counted. Run it on an idle computer.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from create_msgs.msg import Bumper, Cliff
from geometry_msgs.msg import Twist
from std_msgs.msg import Empty

from benchmarks.common import ROOT, hardware, spread
from benchmarks.data import data_file, require
from slap_planner.models.geometry import distance
from slap_planner.ros.launch.parameters import NODES, TOGETHER
from slap_planner.settings import Settings
from slap_planner.simulation.scene import renderer

sys.path.insert(0, str(ROOT / "test"))
from ros_rig import START_UP, Rig, stack_and_rig

_TRIALS = 10
_HALL, _FAR = [4.0, 1.1, 0.0], [13.0, 1.1, 0.0]
_RNG = np.random.default_rng(0)


class TimingRig(Rig):
    """The rig draws each frame between two commands, so it goes by when they were sent."""

    def time_commands(self) -> None:
        self.sent: list[tuple[float, Any]] = []
        self.create_subscription(Twist, "cmd_vel", self._note, 100)

    def _note(self, _: Twist, info: dict[str, Any]) -> None:
        self.sent.append((info["source_timestamp"] * 1e-9, None))


def start_up(rig: Rig, trials: int) -> None:
    """From starting the processes until a goal would be accepted."""
    seconds, names = [], list(rig.nodes.running)
    for _ in range(trials):
        rig.nodes.stop(*names)
        rig.run(1.0)
        rig.statuses.clear()
        started = time.monotonic()
        rig.nodes.start(*names)
        rig.wait(lambda: rig.state != "starting", START_UP)
        seconds.append(time.monotonic() - started)
    print(f"Start-up with warm caches, s: {spread(seconds)}")


def load(rig: Rig, bare: int, doing: str, activity: Callable[[], object]) -> None:
    """Processor time and memory over an activity, beside those of the process ``bare``."""
    ours = {name: psutil.Process(each.pid) for name, each in rig.nodes.running.items()}
    processes = ours | {"bare": psutil.Process(bare)}
    before = {name: sum(each.cpu_times()[:2]) for name, each in processes.items()}
    started, first = time.monotonic(), len(rig.commands)
    rig.sent.clear()
    activity()
    elapsed = time.monotonic() - started
    cores = {
        name: (sum(p.cpu_times()[:2]) - before[name]) / elapsed for name, p in processes.items()
    }
    total, memory = sum(cores[name] for name in ours), [p.memory_full_info() for p in ours.values()]
    print(
        f"{doing} for {elapsed:.0f} s: {total:.3f} cores, {total / cores['bare']:.2f} times "
        f"the bare node; {sum(m.pss for m in memory) / 1e6:.0f} MB with shared pages counted once, "
        f"{sum(m.rss for m in memory) / 1e6:.0f} MB resident"
    )
    print("  " + ", ".join(f"{name} {share:.3f}" for name, share in cores.items()))
    print(f"  ms between commands, as sent: {_gaps(rig.sent)}", flush=True)
    print(f"  and as the simulator took them: {_gaps(rig.commands[first:])}", flush=True)


def tour(rig: Rig, seconds: float) -> None:
    """From place to place, for that long."""
    end = rig.now() + seconds
    for name in itertools.cycle(("lab", "north_hall", "lobby", "east_hall")):
        rig.send_goal(rig.site.places[name])
        rig.wait(lambda: rig.state in ("reached", "failed") or rig.now() > end, 300)
        if rig.now() > end:
            return


def first_command(rig: Rig) -> None:
    """From publishing a goal to the first command that moves the robot."""
    delays = []
    for _ in range(2 * _TRIALS):
        rig.start_at(_HALL)
        rig.run(_RNG.uniform(0, 0.1))
        rig.goals.publish(rig.target(_FAR))
        delays.append(1000 * rig.wait(lambda: not rig.stopped))
    print(f"A new goal to the first command, ms: {spread(delays, 0)}")


def stops(rig: Rig) -> None:
    """From an event, or from the last message before a silence, to a zero command."""

    def fire(topic: str, message: Any) -> None:
        rig.tamper[topic] = lambda _: [message]
        rig.send(topic, message)

    def silence(topic: str) -> None:
        sent = len(rig.track)
        rig.wait(lambda: len(rig.track) > sent)
        rig.tamper[topic] = lambda _: []

    apart = rig.nodes.running.get("localizer")  # in one process, it cannot be frozen alone
    localizer = apart and psutil.Process(apart.pid)

    def freeze_localizer() -> None:
        heard = rig.counts["internal/fix"]
        rig.wait(lambda: rig.counts["internal/fix"] > heard)
        localizer.suspend()

    events: dict[str, Callable[[], Any]] = {
        "wheel drop (150)": lambda: rig.send("wheeldrop", Empty()),
        "bumper (150)": lambda: fire("bumper", Bumper(is_left_pressed=True)),
        "cliff (150)": lambda: fire("cliff", Cliff(is_cliff_front_left=True)),
        "odometry silent (600)": lambda: silence("odom"),
        **({"localizer silent (600)": freeze_localizer} if apart else {}),
        "camera silent (1200)": lambda: silence("image_raw"),
    }
    print("To a zero command, ms (deadline):")
    for name, happen in events.items():
        delays = []
        for _ in range(_TRIALS):
            rig.start_at(_HALL)
            rig.set_off(_FAR)
            rig.run(_RNG.uniform(0, 0.1))
            happen()
            delays.append(1000 * rig.wait(lambda: rig.stopped))
            if localizer:
                localizer.resume()
        print(f"  {name}: {spread(delays, 0)}")


def one_busy_core(rig: Rig, rivals: int) -> None:
    """A trip with all five nodes and ``rivals`` busy loops on one core."""
    core = min(os.sched_getaffinity(0))
    rig.start_at(rig.site.places["east_hall"])
    loop = "import time\nend = time.time() + 300\nwhile time.time() < end: pass"
    busy = [subprocess.Popen([sys.executable, "-c", loop]) for _ in range(rivals)]
    budgets, steps, warnings = [], [], set()

    def ended() -> bool:
        report = rig.diagnostics["rollout_planner"]
        figures = {each.key: each.value for each in report.values}
        budgets.append(int(figures.get("candidates", rig.settings.planner.candidates)))
        steps.append(float(figures["step_ms"]))
        warnings.update([report.message] * ("overruns" in report.message))
        return rig.state in ("reached", "failed")

    try:
        for process in [*busy, *rig.nodes.running.values()]:
            for thread in psutil.Process(process.pid).threads():
                os.sched_setaffinity(thread.id, {core})
        goal = rig.site.places["lab"]
        rig.send_goal(goal)
        seconds = rig.wait(ended, 240)
    finally:
        for process in busy:
            process.kill()
            process.wait()
    print(
        f"On one core with {rivals} busy loops: {rig.state} in {seconds:.0f} s, "
        f"{distance(rig.robot.pose, goal):.2f} m off, {rig.robot.collisions} collisions"
    )
    print(f"  ms between commands: {_gaps(rig.commands)}")
    print(f"  ms per rollout step: {spread(steps, 0)}; fewest edges per step: {min(budgets)}")
    print(f"  it says: {min(warnings, default='nothing')}")


def _gaps(commands: Iterable[tuple[float, Any]]) -> str:
    return spread(1000 * np.diff([stamp for stamp, _ in commands]), 0)


def costs(rig: Rig, options: argparse.Namespace) -> None:
    """The bare node hears the same frames at the same time."""
    start_up(rig, options.starts)
    with subprocess.Popen([sys.executable, "-m", "benchmarks.bare_node"]) as bare:
        try:
            rig.start_at(rig.site.places["east_hall"])
            rig.run(4.0)
            rig.time_commands()
            load(rig, bare.pid, "Standing", lambda: rig.run(20.0))
            load(rig, bare.pid, "Driving", lambda: tour(rig, options.seconds))
        finally:
            bare.kill()


def vision(rig: Rig, options: argparse.Namespace) -> None:
    """The same costs with vision on, in a rendered building."""
    if fault := renderer.missing():
        raise SystemExit(fault)
    with rig.path_parameter("scenario").open("a") as scenario:  # ``start_at`` reads it anew
        scenario.write("scene: wood\nflaws: typical\n")
    costs(rig, options)


def latencies(rig: Rig, _: argparse.Namespace) -> None:
    """To the first command, and to a stop."""
    first_command(rig)
    stops(rig)


def overload(rig: Rig, _: argparse.Namespace) -> None:
    """Trips on a core that is busy."""
    one_busy_core(rig, rivals=4)


def main() -> None:
    """Print every figure."""
    parts = {part.__name__: part for part in (costs, vision, latencies, overload)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--processes", type=int, nargs="+", default=[5, 1], choices=(5, 1))
    parser.add_argument("--seconds", type=float, default=600.0, help="of driving")
    parser.add_argument("--starts", type=int, default=_TRIALS)
    options = parser.parse_args()
    require("hrbb")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # any installation has its bytecode cached
    print(hardware())
    for count, name in itertools.product(options.processes, options.parts or parts):
        print(f"{name}, in {count} processes")
        names = NODES if count > 1 else [TOGETHER]
        with (
            tempfile.TemporaryDirectory() as folder,
            stack_and_rig(
                data_file("hrbb/site.yaml"),
                "east_hall",
                Path(folder),
                Settings().changed({"vision.enabled": name == "vision"}),
                simulated_time=False,
                names=names,
                kind=TimingRig,
            ) as rig,
        ):
            parts[name](rig, options)


if __name__ == "__main__":
    main()
