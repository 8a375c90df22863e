"""Fixtures for tests of real processes. daemons.py has the classes behind them."""
import os

import pytest

from daemons import SANITIZER_REPORT, Cluster


@pytest.fixture(autouse=True)
def no_sanitizer_report(tmp_path_factory, monkeypatch):
    """Reports go to files, since no test sees the exit status or the log of a daemon that `train` started."""
    folder = tmp_path_factory.mktemp("sanitizer")
    for name in "ASAN_OPTIONS", "TSAN_OPTIONS":
        monkeypatch.setenv(name, f"{os.environ.get(name, '')} log_path={folder}/report")
    yield
    reports = "".join(path.read_text(errors="replace") for path in folder.iterdir())
    assert not SANITIZER_REPORT.search(reports), reports


@pytest.fixture
def cluster(tmp_path):
    """Starts daemons on demand, and ends them all after the test, which fails if one of them crashed."""
    started = Cluster(tmp_path)
    yield started
    started.close()
