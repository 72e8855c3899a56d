"""Starts a driver once its device is there: ``python -m ...late_device DEVICE COMMAND...``.

At boot a USB device may come later than the stack, and a driver that finds none may never look
again. The device's rights come later still, from udev.
"""

import os
import shlex
import signal
import sys
import time

_PERIOD = 0.5  # s


def prefix_for(device: str) -> str:
    """For launch, to go before a driver's command."""
    return shlex.join([sys.executable, "-m", __name__, device])


def main() -> None:
    """The driver takes this process's place, so that signals reach it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    (device, *command), said = sys.argv[1:], ""
    while not os.access(device, os.R_OK | os.W_OK):
        cure = "Join its group, dialout or video" if os.path.lexists(device) else "Plug it in"
        if cure != said:
            print(f"Waiting for {device}. {cure}.", flush=True)
        said = cure
        time.sleep(_PERIOD)
    os.execvp(command[0], command)


if __name__ == "__main__":
    main()
