"""Fixtures for tests of real processes. daemons.py has the classes behind them."""
import pytest

from daemons import Cluster


@pytest.fixture
def cluster(tmp_path):
    """Starts daemons on demand, and ends them all after the test, which fails if one of them crashed."""
    started = Cluster(tmp_path)
    yield started
    started.close()
