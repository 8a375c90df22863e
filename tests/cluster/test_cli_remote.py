"""The commands that talk to a master: submit, status, fetch, cancel and delete."""

import json
import signal

import pytest

from commands import ENDLESS, daveqn, generate, refusal, write_libsvm
from daemons import wait_for


@pytest.fixture
def ready(cluster, tmp_path):
    """A master, with a worker on each of the datasets default and slow."""
    data = write_libsvm(tmp_path / "rows.svm", *generate("logistic"))
    cluster.write_job(name="income", shards=1)
    cluster.start_master()
    cluster.start_worker(data, "--name", "quick")
    cluster.start_worker(data, "--name", "tardy", "--dataset", "slow", "--delay", 200)
    cluster.wait_for_workers("idle", "idle")
    return cluster


def test_submit_prints_an_id_and_fetch_saves_the_model(ready, tmp_path):
    assert ready.ask("submit", "job.yaml").stdout == "1\n"
    piped = daveqn("submit", "-", "--l2", 0.5, "--wait", input="name: income\n", env={"DAVEQN_MASTER": ready.endpoint})
    assert piped.stdout == "2\n"
    assert ready.ask("fetch", "income").stdout.endswith("Saved the model to job-2.model.json\n")
    assert json.loads((tmp_path / "job-2.model.json").read_text())["l2"] == 0.5
    summary = json.loads(ready.ask("fetch", 1, "--model", "first.json", "--trace", "t.csv", "--json").stdout)
    assert summary["status"] == "converged" and summary["objective"] == ready.status(1)["objective"]
    assert json.loads((tmp_path / "first.json").read_text())["l2"] == 1 / 400
    assert "objective" in (tmp_path / "t.csv").read_text().splitlines()[0]


def test_a_repeated_token_makes_one_job(ready):
    ids = [ready.ask("submit", "job.yaml", "--token", token).stdout for token in ("monday", "tuesday", "monday")]
    assert ids == ["1\n", "2\n", "1\n"]


def test_a_job_stopped_at_a_limit_is_saved_with_status_3(ready, tmp_path):
    result = ready.ask("submit", "job.yaml", "--max-passes", 3, "--model", "a.json", "--json", status=3)
    assert json.loads(result.stdout)["status"] == "max_passes"
    ready.ask("fetch", 1, "--model", "b.json", status=3)
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()


def test_a_failed_job_gives_its_cause_and_no_model(ready, tmp_path):
    ready.ask("submit", "job.yaml", "--class-weight", "spam=2")
    assert "spam" in ready.ask("fetch", 1, "--wait", "--model", "a.json", status=2).stderr
    assert "spam" in ready.ask("status").stdout and not (tmp_path / "a.json").exists()


def test_status_says_what_a_job_waits_for(ready):
    ready.ask("submit", "job.yaml", "--shards", 3)
    lines, message = ready.ask("status").stdout.splitlines(), ready.status(1)["message"]
    assert lines[1].split()[:4] == ["1", "income", "default", "waiting"]
    assert f"Job 1: {message}" in lines and "3" in message
    worker = next(worker for worker in ready.status()["workers"] if worker["name"] == "quick")
    assert ["quick", "default", worker["state"], worker["shard"][:8], "400"] in [line.split()[:5] for line in lines]
    assert "tardy" not in ready.ask("status", "income").stdout
    assert "--wait" in ready.ask("fetch", "income", status=1).stderr


def test_a_job_outlives_ctrl_c_and_cancel_keeps_its_best_model(ready, tmp_path):
    waiting = ready.start("daveqn", "submit", "job.yaml", "--wait", "--master", ready.endpoint, "--dataset", "slow",
                          *ENDLESS)
    waiting.wait_for_log("400 rows")
    assert waiting.output() == "1\n"
    ready.wait_for_job(1, lambda summary: summary["objective"])
    waiting.signal(signal.SIGINT)
    assert waiting.wait() == 1 and "job 1 goes on" in waiting.log()
    assert ready.status(1)["status"] == "running"
    assert "cancel" in ready.ask("delete", 1, status=1).stderr
    assert "is cancelled" in ready.ask("cancel", "income").stdout
    ready.ask("fetch", 1, status=3)
    assert (tmp_path / "job-1.model.json").exists()


def test_delete_takes_only_the_ended_jobs_that_were_asked_for(ready):
    for _ in range(3):
        ready.ask("submit", "job.yaml", "--wait")
    ready.ask("submit", "job.yaml", "--shards", 2)
    assert ready.ask("delete", "--older-than", "1d").stdout == ""
    assert ready.ask("delete", 3).stdout == "Deleted job 3\n"
    wait_for(lambda: ready.ask("delete", "--older-than", "1ms") and len(ready.status()["jobs"]) == 1)
    assert ready.ask("delete", "--finished").stdout == ""
    ready.ask("cancel", 4)
    assert ready.ask("delete", "--finished").stdout == "Deleted job 4\n"
    assert ready.ask("status").stdout.startswith("No jobs")


@pytest.mark.parametrize("name", ["status", "fetch", "cancel", "delete"])
def test_an_unknown_job_or_an_absent_master_is_a_failure(cluster, tmp_path, name):
    cluster.start_master()
    assert "nobody" in refusal(name, "nobody", "--master", cluster.endpoint, status=1)
    assert "cannot reach" in refusal(name, 1, "--master", "ipc://absent", "--timeout", 0.1, cwd=tmp_path, status=1)
