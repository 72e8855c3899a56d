"""Every benchmark in turn, each in its own process. Run one with ``python -m benchmarks.NAME``."""

import subprocess
import sys

_BENCHMARKS = (
    "speed",
    "detection",
    "nodes",
    "console",
    "office_tour",
    "decoupled",
    "forest",
    "flaws",
    "lived_in",
    "ceiling",
    "vision",
    "floor_plan",
    "learned_room",
    "heading",
    "busy_scenes",
    "painting",
    "upsets",
    "month",
    "events",
    "mrclam",
    "survey",
    "spoiled_logs",
    "first_lap",
    "placement",
)


def main() -> int:
    """The exit status is the number of benchmarks that did not finish."""
    unfinished = 0
    for name in _BENCHMARKS:
        print(f"\n== {name}", flush=True)
        unfinished += subprocess.call([sys.executable, "-m", f"benchmarks.{name}"]) != 0
    return unfinished


if __name__ == "__main__":
    sys.exit(main())
