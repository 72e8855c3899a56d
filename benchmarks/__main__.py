"""Every benchmark in turn, each in its own process. Run one with ``python -m benchmarks.NAME``."""

import subprocess
import sys

from benchmarks.data import FIVE_FLOORS, data_folder, missing

_HOUSE = ("house_map", "house")
_BENCHMARKS = {  # with the data sets that each needs
    **dict.fromkeys(("paper", "build_speed", "speed", "detection", "painting", "console"), ()),
    **dict.fromkeys(("lived_in", "month", "events"), ()),
    **dict.fromkeys(("nodes", "upsets"), ("hrbb",)),
    **dict.fromkeys(("decoupled", "flaws", "ceiling"), FIVE_FLOORS),
    **dict.fromkeys(("vision", "floor_plan", "learned_room", "heading"), _HOUSE),
    "busy_scenes": (*_HOUSE, "donkeycar"),
    **dict.fromkeys(("mrclam", "spoiled_logs"), ("mrclam",)),
    **dict.fromkeys(("survey", "first_lap"), ("mrclam", "hrbb")),
    "placement": ("house_map", "depot", "willow"),
}


def main() -> int:
    """Those that lack data are left out. The exit status counts the others that did not finish."""
    lacking = [name for name, needs in _BENCHMARKS.items() if missing(*needs)]
    if lacking:
        print(f"Left out, as {data_folder()} lacks their data: {', '.join(lacking)}.")
        print("docs/data.md says where the data comes from.")
    unfinished = 0
    for name in (each for each in _BENCHMARKS if each not in lacking):
        print(f"\n== {name}", flush=True)
        unfinished += subprocess.call([sys.executable, "-m", f"benchmarks.{name}"]) != 0
    return unfinished


if __name__ == "__main__":
    sys.exit(main())
