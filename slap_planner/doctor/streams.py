"""Checks of what the drivers publish, while the robot stands."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from slap_planner.doctor.findings import Finding, Verdict
from slap_planner.jobs import wall_clock
from slap_planner.messages.camera import CameraReader
from slap_planner.models.timing import ODOMETRY_DELAY
from slap_planner.settings import Settings

_AHEAD = 0.05  # s by which a stamp may seem to be in the future
_LONGEST_GAP = 0.5  # s
_FIELDS_OF_VIEW = 30.0, 130.0  # degrees across, of any webcam

Arrivals = Sequence[tuple[float, float]]  # when each message came, and its stamp's age or NaN


class Need(NamedTuple):
    """What the stack needs of one input."""

    rate: float  # Hz; 0 where only changes are published
    oldest: float  # s; of a stamp on arrival
    without: Verdict
    cure: str  # of its silence


def needs(settings: Settings) -> dict[str, Need]:
    """By input."""
    driver = "Check the robot's driver, its serial port, the namespace and ROS_DOMAIN_ID."
    camera = "Start the camera's driver, or remap its topics."
    create = {
        "bumper": Need(5.0, math.inf, "failed", f"{driver} Install create_msgs."),
        "cliff": Need(5.0, math.inf, "failed", f"NOTHING STOPS THE ROBOT AT A STAIR. {driver}"),
    }
    return {
        "odom": Need(8.0, ODOMETRY_DELAY, "failed", driver),
        "pictures": Need(8.0, settings.ros.image_delay, "failed", camera),
        "camera_info": Need(0.0, math.inf, "failed", camera),
        **({} if settings.robot.base == "create3" else create),
        "battery": Need(0.0, math.inf, "warning", "Without it, the robot never goes home."),
    }


def stream_findings(name: str, arrivals: Arrivals, need: Need) -> Iterator[Finding]:
    """Its rate, and its stamps."""
    if not arrivals:
        yield Finding(name, need.without, f"It is silent. {need.cure}")
        return
    times, ages = np.array(arrivals).T
    rate = (len(times) - 1) / max(times[-1] - times[0], 1e-9)
    gap = np.diff(times).max(initial=0.0)
    if rate < need.rate:
        text = f"{rate:.1f} Hz, where {need.rate:g} are needed. Raise the driver's rate."
        yield Finding(
            name, "warning", text + " A webcam slows in dim light." * (name == "pictures")
        )
    elif need.rate and gap > _LONGEST_GAP:
        text = f"{rate:.1f} Hz, with a gap of {gap:.1f} s. Check the cable, or the wireless link."
        yield Finding(name, "warning", text)
    else:
        yield Finding(name, "ok", f"{rate:.1f} Hz.")
    if need.oldest < math.inf:
        yield _stamps(f"{name} stamps", float(np.median(ages)), need.oldest)


def _stamps(check: str, age: float, oldest: float) -> Finding:
    cure = "Arrival times are used instead. Synchronize the computers' clocks, as with chrony."
    if abs(age - time.time()) < 60:
        return Finding(check, "warning", "They are zero, so arrival times are used instead.")
    if age < -_AHEAD:
        return Finding(check, "warning", f"They are {-age:.2f} s in the future. {cure}")
    verdict: Verdict = "ok" if age <= oldest else "warning"
    return Finding(check, verdict, f"{age:.3f} s old on arrival." + f" {cure}" * (age > oldest))


def clock_finding() -> Finding:
    """Schedules and the journal go by it."""
    now = time.strftime("%Y-%m-%d %H:%M %Z")
    if wall_clock.is_set():
        return Finding("clock", "ok", f"It is {now}. Schedules go by that; is it your time?")
    return Finding("clock", "warning", f"It says {now}, but no time server has been reached.")


def camera_findings(camera: CameraReader, faults: Mapping[str, str]) -> Iterator[Finding]:
    """Of a ``camera`` that has been given what came. ``faults`` are of what it could not read."""
    yield from (Finding(name, "failed", text) for name, text in faults.items())
    if camera.fault:
        yield Finding("calibration", "failed", camera.fault)
    elif camera.picture is None or not camera.focal_length:
        yield Finding("calibration", "skipped", "It takes a picture and camera_info.")
    else:
        height, width = camera.picture.shape
        across = math.degrees(2 * math.atan(width / 2 / camera.focal_length))
        text = f"{width} by {height} pixels, which span {across:.0f} degrees."
        odd = not _FIELDS_OF_VIEW[0] < across < _FIELDS_OF_VIEW[1]
        doubt = camera.doubt or "No webcam has such a lens. Calibrate it again." * odd
        yield Finding("calibration", "warning" if doubt else "ok", f"{text} {doubt}".strip())
