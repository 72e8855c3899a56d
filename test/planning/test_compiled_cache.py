"""Compiled code whose cache is damaged, or cannot be written."""

import os
import resource
import signal
import subprocess
import sys

import pytest

SCRIPT = """
from slap_planner.models.compiled import atan2
print(round(atan2(1.0, 1.0), 3), sum(atan2.stats.cache_hits.values()))
"""


def run(cache, **how):
    """The result, and whether it came from the cache."""
    environment = os.environ | {"XDG_CACHE_HOME": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, **how).split()


@pytest.mark.parametrize(("suffix", "share"), [("nbi", 0.0), ("nbi", 0.5), ("nbc", 0.5)])
def test_a_cut_file_is_compiled_again_and_mended(tmp_path, suffix, share):
    run(tmp_path)
    [file] = tmp_path.rglob(f"*.{suffix}")
    os.truncate(file, int(share * file.stat().st_size))
    assert [run(tmp_path), run(tmp_path)] == [[b"0.785", b"0"], [b"0.785", b"1"]]


def test_on_a_full_disk_it_runs_uncached(tmp_path):
    def fill():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    assert run(tmp_path, preexec_fn=fill) == [b"0.785", b"0"]
