"""Runs and their steps as tables. docs/simulation.md promises the columns."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from slap_planner.files.paths import atomic_write
from slap_planner.simulation.record import Run, StepRow

_FIGURES = (
    *("succeeded", "failure", "collisions", "predicted_success", "steps", "distance"),
    *("uncertainty", "stabilizations", "worst_miss"),
)
RUN_COLUMNS, STEP_COLUMNS = ("run", *_FIGURES), ("run", *StepRow._fields)


def run_rows(runs: Sequence[Run]) -> Iterator[dict[str, Any]]:
    """One for each run."""
    for number, run in enumerate(runs):
        yield {"run": number} | {name: getattr(run, name) for name in _FIGURES}


def step_rows(runs: Sequence[Run]) -> Iterator[dict[str, Any]]:
    """One for each step of each run that kept its steps."""
    for number, run in enumerate(runs):
        yield from ({"run": number} | row._asdict() for row in run.rows)


def write_table(path: Path, columns: Sequence[str], rows: Iterable[dict[str, Any]]) -> None:
    """As CSV. An unknown number is an empty cell."""
    with atomic_write(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([_cell(row[name]) for name in columns] for row in rows)


def _cell(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return "" if math.isnan(value) else f"{value:.7g}"
