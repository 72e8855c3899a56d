"""What a reader of the paper meets in a fresh clone, which has none of the real data."""

import os
import subprocess
import sys

import pytest
from rooms import ROOT

from benchmarks.__main__ import _BENCHMARKS


def without_data(tmp_path, *words):
    environment = os.environ | {"SLAP_DATA": str(tmp_path / "nothing")}
    command = [sys.executable, "-m", *map(str, words)]
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def test_every_experiment_of_the_paper_draws_its_figure(tmp_path):
    done = without_data(tmp_path, "benchmarks.paper", "--quick", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    published = {path.name for path in (ROOT / "docs/images/paper").iterdir()}
    assert {path.name for path in tmp_path.glob("*.png")} == published


@pytest.mark.parametrize(
    "name",
    [
        "paper --authors",
        *(name for name, needs in _BENCHMARKS.items() if needs and name != "nodes"),
    ],
)
def test_missing_data_is_named_before_any_work(tmp_path, name):
    done = without_data(tmp_path, *f"benchmarks.{name}".split())
    assert done.returncode == 1 and "docs/data.md" in done.stderr and not done.stdout
