"""``slap service``: a systemd unit for the user's own launch line."""

import argparse
import os
import pwd
import re
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path

from slap_planner.cli.report import Report
from slap_planner.errors import InputError
from slap_planner.files.paths import write_safely
from slap_planner.files.text import is_plain
from slap_planner.settings import Settings

_HEADER = "# Written by slap service."
_EXAMPLE = "slap service -- ros2 launch slap_planner robot.launch.py site:=home"
# What sourcing ROS sets, and what says where things are. Secrets stay out: anyone may read a unit.
_KEPT = re.compile(
    r"(ROS|RMW|RCUTILS|AMENT|COLCON|CYCLONEDDS|FASTDDS|FASTRTPS|ZENOH)_\w+|XDG_(STATE|CACHE)_HOME"
    r"|PATH|PYTHONPATH|LD_LIBRARY_PATH|LANG|TZ|SLAP_MQTT_(PASSWORD_FILE|CA)"
)
_UNIT = """\
{header} Run that again after a change of the launch line, or of ROS.
[Unit]
Description=slap_planner navigation
# DDS uses only the network interfaces that are there when it starts.
Wants=network-online.target
After=network-online.target
# It never gives up, as a camera or a disk may appear at any time.
StartLimitIntervalSec=0

[Service]
User={user}
WorkingDirectory={folder}
{environment}
EnvironmentFile=-{secrets}
ExecStart={command}
Restart=always
RestartSec=5
# As Ctrl-C, so that the robot is stopped and its state is saved.
KillSignal=SIGINT
KillMode=mixed
TimeoutStopSec=30

[Install]
WantedBy=multi-user.target
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("line", nargs="+", metavar="WORD", help="the launch line, after --")
    parser.add_argument("--out", type=Path, default=Path("slap_planner.service"), metavar="FILE")


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """It installs nothing, and says how to."""
    out, user = arguments.out, pwd.getpwuid(os.getuid())
    if not re.fullmatch(r"[\w.-]+\.service", out.name, re.ASCII):
        raise InputError(f"--out {out}: name it as systemd does, such as slap_planner.service.")
    if out.exists() and not out.read_bytes().startswith(_HEADER.encode()):
        raise InputError(f"{out} would be overwritten. Choose another file with --out.")
    if "SUDO_USER" in os.environ:
        raise InputError("run this without sudo, in the shell in which the launch line works.")
    secrets = Path.home() / ".config" / "slap_planner" / "secrets.env"
    kept = sorted(f"{name}={value}" for name, value in os.environ.items() if _KEPT.fullmatch(name))
    text = _UNIT.format(
        header=_HEADER,
        user=user.pw_name,
        folder=_literal(str(Path.cwd())),
        environment="\n".join(f"Environment={_quoted(e)}" for e in [*kept, "PYTHONUNBUFFERED=1"]),
        secrets=_literal(str(secrets)),
        command=" ".join(_command(arguments.line)),
    )
    write_safely(out, text.encode())
    steps = [
        f"sudo cp {shlex.quote(str(out))} /etc/systemd/system/",
        f"sudo loginctl enable-linger {user.pw_name}",  # or a logout takes DDS's shared memory
        f"sudo systemctl enable --now {out.name}",
    ]
    lines = [f"Wrote {out}. To start it now and at every boot:", *(f"  {each}" for each in steps)]
    lines += [f"Its log: journalctl -u {out.stem} -f", f"Passwords and tokens go into {secrets}."]
    return Report({"unit": str(out), "steps": steps}, "\n".join(lines))


def _command(given: Sequence[str]) -> list[str]:
    """It may have come as one word, in quotes."""
    try:
        first, *rest = shlex.split(given[0]) if len(given) == 1 else given
    except ValueError:
        raise InputError(f"the launch line cannot be read. For example: {_EXAMPLE}") from None
    if (program := shutil.which(first)) is None:
        raise InputError(f"{first!r} is not a command here. Source ROS, and then run: {_EXAMPLE}")
    if any(word in ("&&", "||", "|", ";", "&", ">") for word in rest):
        raise InputError("the launch line must be one command. Its environment is taken from here.")
    if any(re.search(r"://[^/@]*:[^/@]*@", word) for word in rest):
        raise InputError("the launch line has a password, which anyone could read in the unit.")
    return [_quoted(str(Path(program).absolute())), *(_quoted(w).replace("$", "$$") for w in rest)]


def _quoted(word: str) -> str:
    return '"{}"'.format(_literal(word).replace("\\", "\\\\").replace('"', '\\"'))


def _literal(text: str) -> str:
    if not is_plain(text):
        raise InputError(f"{text!r} has a control character, which a unit cannot hold. Remove it.")
    return text.replace("%", "%%")
