"""Holds a webcam's focus and exposure, and says whether it could.

The drivers set these controls by names that Linux 5.16 changed, reset them whenever they start, and
check nothing. So this runs beside the driver, and uses the controls' numbers, which never change:

    python -m slap_planner.ros.launch.webcam /dev/video0 '{"controls": {"autofocus": 0}}'
"""

import errno
import fcntl
import json
import os
import struct
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from slap_planner.ros.launch.processes import stop_signals

# From linux/v4l2-controls.h. Each mode comes before the value that it unlocks.
_CONTROLS = {
    "autofocus": 0x009A090C,
    "focus": 0x009A090A,
    "exposure mode": 0x009A0901,
    "exposure": 0x009A0902,  # in 0.1 ms
}
MANUAL_EXPOSURE, AUTOMATIC_EXPOSURE = 1, 3  # the two modes that webcams have
# From linux/videodev2.h: each request, with the layout of its structure.
_QUERY = (0xC0445624, "II32siiiiIII")  # VIDIOC_QUERYCTRL
_GET = (0xC008561B, "Ii")  # VIDIOC_G_CTRL
_SET = (0xC008561C, "Ii")  # VIDIOC_S_CTRL
_STREAM = (0xC0CC5615, "IIIII184x")  # VIDIOC_G_PARM
_CAPTURE = 1  # V4L2_BUF_TYPE_VIDEO_CAPTURE
_BUFFERS = 4  # that usb_cam queues frames in
_PERIOD = 3.0  # s between looks, and for the driver to start
_HARM = {
    "focus": "If the lens refocuses, the calibration changes and ranges are wrong.",
    "exposure": "A long exposure blurs markers in turns: add light, or lower robot.turn_rate.",
}


def hold(
    device: str, controls: Mapping[str, int | None], framerate: float | None = None
) -> list[str]:
    """Set ``controls``, where None is the camera's default, and say how each stands.

    ``framerate`` is the rate at which the driver takes frames, if it does not take them all.
    """
    try:
        camera = os.open(device, os.O_RDWR | os.O_NONBLOCK)
    except OSError as error:
        return [f"{device}: {error.strerror}. Focus and exposure are NOT set."]
    try:
        lines = [_hold(camera, name, controls[name]) for name in _CONTROLS if name in controls]
        return [*lines, *_backlog(camera, framerate)]
    finally:
        os.close(camera)


def _hold(camera: int, name: str, wanted: int | None) -> str:
    control = _CONTROLS[name]
    harm = _HARM["focus" if "focus" in name else "exposure"]
    try:
        low, high, _, default = _ask(camera, _QUERY, control)[3:7]
    except OSError as error:
        cause = "the camera has no such control" if error.errno == errno.EINVAL else error.strerror
        return f"{name} is NOT set: {cause}. {harm}"
    wanted = default if wanted is None else wanted
    try:
        if _ask(camera, _GET, control)[1] != wanted:
            _ask(camera, _SET, control, wanted)
        value = _ask(camera, _GET, control)[1]
    except OSError as error:
        return f"{name} is NOT set to {wanted}: {error.strerror}. {harm}"
    if value != wanted:
        return f"{name} is {value}, NOT {wanted}; the camera offers {low} to {high}. {harm}"
    return f"{name} is held at {value}."


def _backlog(camera: int, framerate: float | None) -> Iterator[str]:
    try:
        seconds, frames = _ask(camera, _STREAM, _CAPTURE)[3:5]
    except OSError:  # a camera need not tell its rate
        return
    if framerate and seconds and (rate := frames / seconds) > framerate:
        age = _BUFFERS / framerate - 1 / rate
        yield (
            f"The camera makes {rate:g} frames a second and the driver takes {framerate:g}, so "
            f"they are up to {age:.2f} s old. Set the camera's framerate to {rate:.1f}."
        )


def _ask(camera: int, request: tuple[int, str], *fields: int) -> tuple[Any, ...]:
    """Make a request whose structure starts with the 32-bit ``fields``, and unpack the answer."""
    number, layout = request
    data = struct.pack(f"{len(fields)}i", *fields).ljust(struct.calcsize(layout), b"\0")
    return struct.unpack(layout, fcntl.ioctl(camera, number, data))


def main() -> None:
    """Hold until stopped, since the driver may start again. Only changes are printed."""
    device, wishes = sys.argv[1], json.loads(sys.argv[2])
    said: list[str] = []
    with stop_signals() as stop:
        while not stop.wait(_PERIOD):
            lines = hold(device, **wishes)
            for line in lines:
                if line not in said:
                    print(line, flush=True)
            said = lines


if __name__ == "__main__":
    main()
