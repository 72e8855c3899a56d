"""What the planning benchmarks share: settings, statistics and plots."""

import math
import platform
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import stats

from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.lattice import floor_box
from slap_planner.planning.roadmap import usable_cores
from slap_planner.settings import Settings
from slap_planner.settings.loading import load_settings

ROOT = Path(__file__).resolve().parents[1]
OFFICE = ROOT / "maps" / "office"


def holonomic(*assignments: str) -> Settings:
    """The robot of the paper's simulation."""
    return load_settings(
        [ROOT / "config" / f"{name}.yaml" for name in ("holonomic", "markers_only")], assignments
    )


def hardware() -> str:
    """The processor, for the record."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.processor()}, {usable_cores()} cores"


def wilson(successes: int, count: int) -> tuple[float, float]:
    """The 95 % interval of a proportion."""
    interval = stats.binomtest(successes, count).proportion_ci(method="wilson")
    return interval.low, interval.high


def proportion(successes: int, count: int) -> str:
    """A count with its 95 % interval."""
    low, high = wilson(successes, count)
    return f"{successes} of {count} ({low:.1%} to {high:.1%})"


def half_width(values: Sequence[float]) -> float:
    """Of the 95 % interval of a mean."""
    return float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)) if len(values) > 1 else 0


def mean(values: Sequence[float], digits: int = 1) -> str:
    """A mean with its 95 % interval."""
    return f"{np.mean(values):.{digits}f} ± {half_width(values):.{digits}f}"


def spread(values: Sequence[float], digits: int = 1) -> str:
    """Median, 99th percentile and worst."""
    middle, high, worst = np.percentile(values, (50, 99, 100))
    return f"median {middle:.{digits}f}, p99 {high:.{digits}f}, worst {worst:.{digits}f}"


def random_pose(space: FreeSpace, rng: np.random.Generator, margin: float, home: Array) -> Array:
    """A uniform pose that can be reached from ``home``, with ``margin`` around the robot."""
    low, high = floor_box(space)
    while True:
        point = rng.uniform(low, high)
        if space.margin(point) >= margin and space.joins(home, point):
            return np.array([*point, rng.uniform(-math.pi, math.pi)])
