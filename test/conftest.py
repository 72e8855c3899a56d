"""Fixtures for every test."""

import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

TESTS = Path(__file__).resolve().parent
sys.path[:0] = [str(TESTS.parent), str(TESTS)]  # Humble's pytest has no `pythonpath` option

import slap_planner  # noqa: E402, F401  # limits BLAS threads, so it must come before NumPy

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED_DATA = TESTS.parents[1] / "shared" / "data"
SLOW = ("console", "demo", "first_site", "real_floor", "seeing", "unattended", "up")  # in ros/nodes


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith("test/ros/nodes/"):
            item.add_marker(pytest.mark.dds)
            if any(f"/test_{name}.py" in item.nodeid for name in SLOW):
                item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def no_real_robots_state(tmp_path_factory):
    """Nodes that a test starts keep their state here."""
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(scope="session")
def data():
    """The folder of real floors, logs, photos and maps."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real test data is not in ../shared/data")
    return SHARED_DATA
