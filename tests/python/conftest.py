"""Fixtures for the tests of the installed Python package. tests/cluster has the helpers for real processes."""
import os
import signal

import pytest

from daemons import Cluster

os.environ["SCIPY_ARRAY_API"] = "1"  # before SciPy is imported, or scikit-learn would skip one of its checks
signal.signal(signal.SIGINT, signal.default_int_handler)  # a run in the background starts out ignoring it


@pytest.fixture
def cluster(tmp_path):
    started = Cluster(tmp_path)
    yield started
    started.close()
