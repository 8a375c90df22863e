"""The daemons as a service manager runs them."""
import os
import re
import socket
import subprocess
from pathlib import Path

import pytest

from daemons import BIN, PATIENCE, environment
from problem import Problem


@pytest.mark.parametrize("daemon", ["master", "worker"])
def test_a_daemon_reports_readiness_feeds_the_watchdog_and_reports_stopping(cluster, tmp_path, daemon):
    """The worker is kept loading, from a pipe that stays empty."""
    os.mkfifo(tmp_path / "pipe")
    name = f"daveqn-test-{os.getpid()}-{daemon}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{name}")
        manager.settimeout(PATIENCE)
        env = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "200000"}
        process = cluster.start_master(env=env if daemon == "master" else None)
        if daemon == "worker":
            process = cluster.start_worker("pipe", env=env)
        assert manager.recv(1000) == b"READY=1"
        for _ in range(3):
            while manager.recv(1000) != b"WATCHDOG=1":
                pass
        process.process.terminate()
        while manager.recv(1000) != b"STOPPING=1":
            pass
        assert process.wait() == 0


def test_in_the_journal_a_line_has_a_priority_and_no_time(tmp_path):
    with open(tmp_path / "journal", "w") as journal:
        status = os.fstat(journal.fileno())
        subprocess.run([BIN / "daveqn-worker", "--data", "absent", "--master", "ipc://nobody"], cwd=tmp_path,
                       stderr=journal, timeout=PATIENCE,
                       env=environment({"JOURNAL_STREAM": f"{status.st_dev}:{status.st_ino}"}))
    assert re.search("^<3>(daveqn-worker: )?absent: No such file", (tmp_path / "journal").read_text(), re.MULTILINE)


def test_a_flag_beats_the_environment_which_beats_the_file(cluster, tmp_path):
    (tmp_path / "master.yaml").write_text("state: from-file\nlisten: ipc://unused\n")
    cluster.start_master("--config", "master.yaml")
    assert (tmp_path / "from-file/lock").exists()
    (tmp_path / "worker.yaml").write_text(
        f"data: [{Problem(tmp_path).paths[0]}]\nname: file\ndataset: file\nthreads: 3\n")
    cluster.start("daveqn-worker", "--name", "flag", env={"DAVEQN_CONFIG": "worker.yaml", "DAVEQN_NAME": "variable",
                                                          "DAVEQN_DATASET": "variable",
                                                          "DAVEQN_MASTER": cluster.endpoint})
    (worker,) = cluster.wait_for_workers("idle")
    assert (worker["name"], worker["dataset"], worker["threads"]) == ("flag", "variable", 3)


@pytest.mark.parametrize("program", ["daveqn-master", "daveqn-worker"])
def test_the_manual_has_every_option(program):
    manual = (Path(__file__).resolve().parents[2] / "docs" / "cluster.md").read_text()
    usage = subprocess.run([BIN / program, "--help"], capture_output=True, text=True, check=True).stdout
    flags = set(re.findall(r"^ +(--[a-z-]+)", usage, re.MULTILINE)) - {"--help", "--version"}
    assert len(flags) > 5
    assert [flag for flag in flags if not re.search(rf"{flag}(?![\w-])", manual)] == []
