"""Running ``slap`` commands for the user."""

import asyncio
import json
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from slap_planner.console.robot import Json
from slap_planner.errors import InputError
from slap_planner.settings import Settings
from slap_planner.settings.loading import assignments

_NICENESS = 15  # the robot's own nodes come first
_BAR = re.compile(r"([A-Z][\w ,]*): +(?:(\d+)%)?|(Solving for .*)")  # tqdm's, or the survey's line


async def run_slap(settings: Settings, show: Callable[[Json], None], *words: str) -> Json:
    """The command's report. ``show`` gets ``{text, share}`` for each sign of its progress."""
    options = [word for each in assignments(settings) for word in ("-p", each)]
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "slap_planner", *words, *options, "--json"),
        cwd=Path(__file__).resolve().parents[2],  # -m looks here first, so not the user's
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
    )
    assert process.stdout and process.stderr
    try:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
        out, told = await asyncio.gather(process.stdout.read(), _follow(process.stderr, show))
        await process.wait()
    finally:
        with suppress(ProcessLookupError):
            process.kill()
    if process.returncode:
        said = told.rpartition(f"slap {words[0]}: ")[2].strip()
        raise InputError(said[-1000:] or f"slap {words[0]} ended with {process.returncode}.")
    return dict(json.loads(out))


async def _follow(stream: asyncio.StreamReader, show: Callable[[Json], None]) -> str:
    told = b""
    while more := await stream.read(4096):
        told += more
        lines = told[-1000:].decode(errors="replace").strip().splitlines()
        if lines and (bar := _BAR.match(lines[-1])):
            show({"text": bar[1] or bar[3], "share": bar[2] and int(bar[2]) / 100})
    return told.decode(errors="replace")
