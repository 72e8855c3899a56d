"""The five nodes as processes, in real time: start-up, load, latencies, and one busy core.

The simulated Create runs in this process and is not counted. Run it on an idle computer.
"""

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
from std_msgs.msg import Empty

from benchmarks.common import ROOT, hardware, shared, spread
from slap_planner.models.geometry import distance
from slap_planner.ros.launch.parameters import NODES

sys.path.insert(0, str(ROOT / "test"))
from ros_rig import START_UP, Rig, stack_and_rig

_TRIALS = 10
_HALL, _FAR = [4.0, 1.1, 0.0], [13.0, 1.1, 0.0]
_RNG = np.random.default_rng(0)


def start_up(rig: Rig) -> None:
    """From starting the processes until a goal would be accepted."""
    seconds = []
    for _ in range(_TRIALS):
        rig.nodes.stop(*NODES)
        rig.run(1.0)
        rig.statuses.clear()
        started = time.monotonic()
        rig.nodes.start(*NODES)
        rig.wait(lambda: rig.state != "starting", START_UP)
        seconds.append(time.monotonic() - started)
    print(f"Start-up with warm caches, s: {spread(seconds)}")


def load(rig: Rig, doing: str, activity: Callable[[], object]) -> None:
    """Processor time and memory over an activity."""
    processes = {name: psutil.Process(each.pid) for name, each in rig.nodes.running.items()}
    before = {name: sum(each.cpu_times()[:2]) for name, each in processes.items()}
    started, first = time.monotonic(), len(rig.commands)
    activity()
    elapsed = time.monotonic() - started
    cores = {
        name: (sum(p.cpu_times()[:2]) - before[name]) / elapsed for name, p in processes.items()
    }
    memory = [each.memory_full_info() for each in processes.values()]
    print(
        f"{doing}: {sum(cores.values()):.2f} cores; {sum(m.rss for m in memory) / 1e6:.0f} MB "
        f"resident, {sum(m.pss for m in memory) / 1e6:.0f} MB with shared pages counted once"
    )
    print("  " + ", ".join(f"{name} {share:.3f}" for name, share in cores.items()))
    print(f"  ms between commands: {_gaps(rig.commands[first:])}")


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

    localizer = psutil.Process(rig.nodes.running["localizer"].pid)

    def freeze_localizer() -> None:
        heard = rig.counts["internal/fix"]
        rig.wait(lambda: rig.counts["internal/fix"] > heard)
        localizer.suspend()

    events: dict[str, Callable[[], Any]] = {
        "wheel drop (150)": lambda: rig.send("wheeldrop", Empty()),
        "bumper (150)": lambda: fire("bumper", Bumper(is_left_pressed=True)),
        "cliff (150)": lambda: fire("cliff", Cliff(is_cliff_front_left=True)),
        "odometry silent (600)": lambda: silence("odom"),
        "localizer silent (600)": freeze_localizer,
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


def main() -> None:
    """Print every figure."""
    print(hardware())
    site = shared("hrbb/site.yaml")
    with (
        tempfile.TemporaryDirectory() as folder,
        stack_and_rig(site, "east_hall", Path(folder), simulated_time=False) as rig,
    ):
        start_up(rig)
        rig.start_at(rig.site.places["east_hall"])
        load(rig, "Standing", lambda: rig.run(10.0))
        rig.send_goal(rig.site.places["lab"])
        load(rig, "Driving", lambda: rig.arrive(rig.site.places["lab"]))
        first_command(rig)
        stops(rig)
        one_busy_core(rig, rivals=1)
        one_busy_core(rig, rivals=4)
        print("With a deadline of 2 ms, as if the computer were 40 times slower:")
        rig.nodes.stop("rollout_planner")
        rig.statuses.clear()
        rig.nodes.start("rollout_planner", **{"planner.deadline": 0.002})
        one_busy_core(rig, rivals=1)


if __name__ == "__main__":
    main()
