"""Nodes as child processes, without ``ros2 launch``."""

import ctypes
import importlib.util
import json
import os
import random
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from typing import IO, Any

from slap_planner.errors import InputError
from slap_planner.state.state_file import RUN_VARIABLE

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
RESPAWN_DELAY = 1.0  # s
_PATIENCE = 5.0  # s between asking a node to stop and killing it
_PR_SET_PDEATHSIG = 1  # from linux/prctl.h
_FIRST_DDS_PORT, _PORTS_PER_DOMAIN = 7400, 250  # from the RTPS standard
# What could lead DDS off this computer whatever the discovery range is.
_NETWORK_VARIABLES = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
)


def require_ros() -> None:
    """Refuse to go on where rclpy is missing."""
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            "ROS 2 is missing. Source your installation's setup.bash, or install slap_planner "
            "with the 'ros' extra: pip install '.[ros]'."
        )


def isolate(domains: Sequence[int] = range(30, 102)) -> int:
    """Confine this process and its children to loopback, on one of ``domains`` that is unused."""
    taken = {str(domain) for domain in _domains_in_use()} | {os.environ.get("ROS_DOMAIN_ID")}
    free = [domain for domain in domains if str(domain) not in taken]
    if not free:
        raise InputError("every private ROS domain is in use. End some ROS programs.")
    domain = random.SystemRandom().choice(free)
    for name in _NETWORK_VARIABLES:
        os.environ.pop(name, None)
    os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    if "zenoh" in os.environ.get("RMW_IMPLEMENTATION", ""):  # its router ignores the range
        del os.environ["RMW_IMPLEMENTATION"]
    return domain


def _domains_in_use() -> set[int]:
    table = Path("/proc/net/udp")
    rows = table.read_text().splitlines()[1:] if table.exists() else []
    ports = (int(row.split()[1].split(":")[1], 16) for row in rows)
    return {(port - _FIRST_DDS_PORT) // _PORTS_PER_DOMAIN for port in ports}


def parameter_arguments(parameters: Mapping[str, Any]) -> list[str]:
    """Parameters as the words that follow ``--ros-args``."""
    texts = (
        f"{name}:={json.dumps(value, ensure_ascii=False)}" for name, value in parameters.items()
    )
    return [word for text in texts for word in ("-p", text)]


@contextmanager
def stop_signals() -> Iterator[Event]:
    """An event that Ctrl-C and its kin set, instead of ending the process."""
    stop = Event()
    before = {
        number: signal.signal(number, lambda *_: stop.set())
        for number in STOP_SIGNALS
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN  # under nohup
    }
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class NodeProcesses:
    """Nodes that end with the ``with`` block, or with this process even if it is killed."""

    def __init__(
        self,
        parameters: Mapping[str, Any],
        ros_arguments: Sequence[str] = (),
        output: IO[Any] | None = None,
    ) -> None:
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        self._state = TemporaryDirectory(prefix="slap-")
        self._output = output or sys.stderr
        self._arguments = ["--ros-args", *ros_arguments, *parameter_arguments(parameters)]

    def __enter__(self) -> "NodeProcesses":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(*self.running)
        self._state.cleanup()

    def start(self, *names: str, **more_parameters: Any) -> None:
        """Start each named node. A name may be several words: ``stack localizer obstacle_map``."""
        arguments = [*self._arguments, *parameter_arguments(more_parameters)]
        parent, libc = os.getpid(), ctypes.CDLL(None)

        def follow_parent() -> None:
            if sys.platform == "linux":
                libc.prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
            if os.getppid() != parent:
                os._exit(1)

        for name in names:
            self.running[name] = subprocess.Popen(
                [sys.executable, "-m", "slap_planner.ros", *name.split(), *arguments],
                cwd=Path(__file__).resolve().parents[3],  # -m looks here first, so not the user's
                env=os.environ | {RUN_VARIABLE: self._state.name},
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=self._output,
                preexec_fn=follow_parent,
            )

    def ended(self) -> dict[str, int]:
        """The exit status of each node that has ended."""
        codes = {name: process.poll() for name, process in self.running.items()}
        return {name: code for name, code in codes.items() if code is not None}

    def stop(self, *names: str) -> None:
        """Ask each named node to end, and kill those that will not."""
        processes = [self.running.pop(name) for name in names]
        for process in processes:
            process.terminate()
        deadline = time.monotonic() + _PATIENCE
        for process in processes:
            try:
                process.wait(max(0.0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
