"""The real floors, logs and photos that some benchmarks use. docs/data.md says how to get them."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path

from benchmarks.common import ROOT

_MAPS = {
    "house_map": "maps/aws_small_house/map.yaml",
    "depot": "maps/nav2_depot/depot.yaml",
    "sandbox": "maps/nav2_tb3_sandbox/tb3_sandbox.yaml",
    "track": "maps/f1tenth_columbia_ascii/columbia.yaml",
    "willow": "maps/willow/willow-2010-02-18-0.10.yaml",
}
DATA_SETS = {  # the files by which each is known to be there
    "office": ("office/site.yaml",),
    "forest": ("forest/map.yaml", "forest/landmarks.csv"),
    "hrbb": ("hrbb/site.yaml", "hrbb/map.yaml", "hrbb/tour.yaml"),
    "mrclam": ("mrclam/site.yaml", *(f"mrclam/robot{k}" for k in range(1, 6))),
    "house": ("house/house.glb",),
    "donkeycar": ("donkeycar/images",),
    **{name: (path,) for name, path in _MAPS.items()},
}
FIVE_FLOORS = ("hrbb", "house_map", "depot", "sandbox", "track")


def floor_data(names: Iterable[str], rendered: bool = False) -> list[str]:
    """The data sets behind these floors. A generated one, and the shipped office, need none."""
    house = ["house_map", *["house"] * rendered]
    real = (*FIVE_FLOORS, "willow")
    return [
        each for name in names for each in (house if name == "house" else [name] * (name in real))
    ]


def data_folder() -> Path:
    """The one that SLAP_DATA names, or else one beside the clone."""
    return Path(os.environ.get("SLAP_DATA") or ROOT.parent / "shared" / "data")


def missing(*names: str) -> list[str]:
    """The files of those data sets that are not there."""
    return [
        path for name in names for path in DATA_SETS[name] if not (data_folder() / path).exists()
    ]


def require(*names: str) -> None:
    """End the program, before any long work, unless those data sets are there."""
    _end_without(missing(*names))


def data_file(relative: str) -> Path:
    """One file of a data set."""
    path = data_folder() / relative
    _end_without([] if path.exists() else [relative])
    return path


def _end_without(paths: list[str]) -> None:
    if paths:
        sys.exit(
            f"This needs real data that {data_folder()} lacks: {', '.join(paths)}. "
            "docs/data.md says where it comes from. SLAP_DATA can name another folder."
        )
