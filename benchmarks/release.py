"""Release e765790, as a yardstick to run beside today's code, since computers differ."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.common import ROOT

RELEASE = "e765790"


@contextmanager
def release_tree() -> Iterator[Path]:
    """A scratch folder with the release's files, from this repository's history."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"This benchmark needs a git clone that holds commit {RELEASE}.")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)


def python_in(tree: Path, *words: str | Path) -> "subprocess.Popen[str]":
    """A Python that imports slap_planner from ``tree``, with pipes to its input and output."""
    return subprocess.Popen(
        [sys.executable, *words],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
