"""Fixtures for every test."""

from pathlib import Path

import pytest
from hypothesis import settings

import slap_planner  # noqa: F401  # limits BLAS threads, so it must come before NumPy

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of real floors, logs, photos and maps."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real test data is not in ../shared/data")
    return SHARED_DATA
