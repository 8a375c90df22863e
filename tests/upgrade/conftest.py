"""The cluster of tests/cluster, whose programs a test may swap for the release's."""
import pytest

from daemons import Cluster


@pytest.fixture
def cluster(tmp_path):
    started = Cluster(tmp_path)
    yield started
    started.close()
