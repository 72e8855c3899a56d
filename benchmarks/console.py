"""What the console costs, and how soon the wheels stop when the hand that drives them lets go."""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil
from geometry_msgs.msg import Twist

from benchmarks.common import ROOT, hardware, spread

sys.path.insert(0, str(ROOT / "test"))
from browser import PHONE, chromium, opened, served, shown
from ros_rig import write_room, write_scenario
from truth import running

_TRIALS = 10
_WATCHED = 15.0  # s


def cores(process: psutil.Process) -> float:
    """That it uses in the next while."""
    before = sum(process.cpu_times()[:2])
    time.sleep(_WATCHED)
    return (sum(process.cpu_times()[:2]) - before) / _WATCHED


def stops(page: Any, truth: Any) -> None:
    """From the event in the browser to a zero on ``cmd_vel``."""
    turn = [0.0]
    truth.node.create_subscription(Twist, "cmd_vel", lambda m: turn.append(m.angular.z), 1)
    page.get_by_role("tab", name="Drive").click()
    box = page.get_by_role("button", name="Turn left").bounding_box()
    session = page.context.new_cdp_session(page)
    session.send("Debugger.enable")

    def touch(kind: str, *points: dict[str, float]) -> None:
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    endings = {
        "the finger lifts": lambda: touch("touchEnd"),
        "the tab hides": lambda: page.evaluate(
            "document.dispatchEvent(new Event('visibilitychange'))"
        ),
        "the page falls silent": lambda: session.send("Debugger.pause"),
    }
    for name, end in endings.items():
        delays = []
        for _ in range(_TRIALS):
            touch("touchStart", {"x": box["x"] + 20, "y": box["y"] + 20})
            truth.moves()
            time.sleep(0.7)  # to full speed
            began = time.monotonic()
            end()
            truth.wait(lambda: turn[-1] == 0)
            delays.append(1000 * (time.monotonic() - began))
            session.send("Debugger.disable")
            session.send("Debugger.enable")
            if "finger" not in name:
                touch("touchEnd")
            time.sleep(1.0)
        print(f"To a zero command when {name}, ms: {spread(delays, 0)}", flush=True)


def main() -> None:
    """Print the figures."""
    print(hardware())
    with tempfile.TemporaryDirectory() as name:
        site = write_room(folder := Path(name))
        with (
            running(site, write_scenario(folder, site, [2.0, 2.0, 0.0])) as truth,
            served("console", "--port", 0) as address,
        ):
            [server] = [each for each in psutil.Process().children() if "console" in each.cmdline()]
            time.sleep(5.0)
            print(f"With no page open: {cores(server):.4f} cores")
            with chromium() as browser, opened(browser, address, **PHONE) as page:
                truth.wait(lambda: shown(page, "live?.pose"))
                print(f"With one: {cores(server):.4f} cores")
                stops(page, truth)


if __name__ == "__main__":
    main()
