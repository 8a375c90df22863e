"""Real processes die, freeze and arrive in the middle of a job.

A test holds the job at a known point by freezing a worker, so that it cannot end before the fault."""
import json
import signal

import pytest

from daemons import wait_for
from problem import Problem

LONG_JOB = {"shards": 2, "curvature": "identity", "synchronous": True, "tol": 1e-10}


@pytest.fixture
def problem(tmp_path):
    return Problem(tmp_path)


def start_job(cluster, problem, *master_flags, **options):
    """Returns a job on shards 0 and 1 that has made some progress, and its workers, of which the first is frozen."""
    cluster.start_master("--worker-timeout", 600, *master_flags)
    workers = [cluster.start_worker(problem.paths[i], "--name", f"w{i}", "--delay", 100 * (i == 0)) for i in (0, 1)]
    job = cluster.submit(**LONG_JOB, **options)
    cluster.wait_for_job(job, lambda summary: summary["objective"] and summary["updates"] > 2)
    workers[0].signal(signal.SIGSTOP)
    return job, workers


def replace(cluster, worker, path):
    worker.kill()
    return cluster.start_worker(path)


def test_a_killed_worker_is_waited_for_by_name_and_its_restart_takes_over(cluster, problem):
    job, workers = start_job(cluster, problem)
    workers[0].kill()
    waiting = cluster.wait_for_job(job, lambda summary: summary["status"] == "waiting")
    assert [(shard["worker"], shard["rows"]) for shard in waiting["missing_shards"]] == [("w0", 150)]
    assert problem.paths[0].name in waiting["message"]
    cluster.wait_for_workers("lost", "working")
    cluster.start_worker(problem.paths[0])
    summary, model = cluster.fetch(job)
    problem.check(summary, model, shards=[0, 1])
    assert summary["restarts"] == 1 and summary["passes"] > waiting["passes"]
    cluster.wait_for_workers("idle", "idle")


def test_a_duplicate_shard_is_a_standby_that_takes_over(cluster, problem, tmp_path):
    job, workers = start_job(cluster, problem)
    (tmp_path / "copy.svm").write_bytes(problem.paths[1].read_bytes())
    cluster.start_worker("copy.svm")
    cluster.wait_for_workers("working", "working", "standby")
    assert cluster.status(job)["shards"] == 2
    workers[1].kill()
    cluster.wait_for_workers("working", "working", "lost")
    replace(cluster, workers[0], problem.paths[0])
    problem.check(*cluster.fetch(job), shards=[0, 1])


def test_a_duplicate_shard_does_not_count_toward_the_start(cluster, problem):
    cluster.start_master()
    job = cluster.submit(shards=2)
    for _ in range(2):
        cluster.start_worker(problem.paths[0])
    cluster.wait_for_workers("working", "standby")
    assert "1 of 2 present" in cluster.status(job)["message"]
    cluster.start_worker(problem.paths[1])
    problem.check(*cluster.fetch(job), shards=[0, 1])


def test_a_frozen_worker_is_lost_and_returns_when_it_thaws(cluster, problem):
    job, workers = start_job(cluster, problem, "--worker-timeout", 2)
    cluster.wait_for_job(job, lambda summary: any(shard["worker"] == "w0" for shard in summary["missing_shards"]))
    assert "worker w0 was lost: it fell silent" in cluster.master.log()
    workers[0].signal(signal.SIGCONT)
    cluster.wait_for_job(job, lambda summary: summary["status"] == "running")
    replace(cluster, workers[0], problem.paths[0])
    problem.check(*cluster.fetch(job), shards=[0, 1])


def test_a_frozen_master_is_left_and_found_again(cluster, problem):
    job, workers = start_job(cluster, problem, "--worker-timeout", 2)
    cluster.master.signal(signal.SIGSTOP)
    workers[1].wait_for_log("lost the master: it fell silent")
    cluster.master.signal(signal.SIGCONT)
    replace(cluster, workers[0], problem.paths[0])
    problem.check(*cluster.fetch(job), shards=[0, 1])


def test_heartbeats_flow_while_a_worker_computes(cluster, problem):
    cluster.start_master("--worker-timeout", 3)
    cluster.start_worker(problem.paths[0], "--delay", 3600000)
    cluster.wait_for_job(cluster.submit(shards=1), lambda summary: summary["status"] == "preparing")
    since = cluster.status()["uptime_seconds"]
    wait_for(lambda: cluster.status()["uptime_seconds"] > since + 4)
    assert "lost" not in cluster.master.log()


def test_a_late_shard_joins_the_running_job(cluster, problem):
    job, workers = start_job(cluster, problem)
    cluster.start_worker(problem.paths[2])
    assert cluster.wait_for_job(job, lambda summary: summary["shards"] == 3)["objective"] is None
    replace(cluster, workers[0], problem.paths[0])
    problem.check(*cluster.fetch(job))


def test_a_late_shard_brings_its_features_and_classes(cluster, problem, tmp_path):
    job, workers = start_job(cluster, problem)
    (tmp_path / "new.svm").write_text("".join(f"7 1:{i / 9} 14:{i % 3}\n" for i in range(20)))
    cluster.start_worker("new.svm")
    cluster.wait_for_job(job, lambda summary: summary["shards"] == 3)
    replace(cluster, workers[0], problem.paths[0])
    summary, model = cluster.fetch(job)
    local = json.loads(cluster.run("train", *problem.paths[:2], "new.svm", "--json").stdout)
    assert (model["loss"], model["classes"], summary["features"]) == ("softmax", [-1, 1, 7], 14)
    assert summary["objective"] == pytest.approx(local["objective"], rel=1e-8)


def test_a_job_fails_when_its_shard_stays_away(cluster, problem):
    job, workers = start_job(cluster, problem, shard_timeout=0.2)
    workers[0].kill()
    summary = cluster.wait_for_job(job, lambda summary: summary["done"])
    assert summary["status"] == "failed" and summary["has_model"]
    assert "last served by w0) did not return" in summary["message"]


def test_a_job_that_goes_on_without_a_shard_records_it(cluster, problem):
    job, workers = start_job(cluster, problem, shard_timeout=0.2, on_lost_shard="continue")
    workers[0].kill()
    summary, model = cluster.fetch(job)
    problem.check(summary, model, shards=[1])
    assert [shard["worker"] for shard in summary["lost_shards"]] == ["w0"]
    assert model["training"]["lost_shards"] == summary["lost_shards"]


def test_a_changed_file_never_counts_beside_its_old_version(cluster, problem, tmp_path):
    job, workers = start_job(cluster, problem)
    (tmp_path / "old.svm").write_bytes(problem.paths[0].read_bytes())
    problem.paths[0].write_bytes(problem.paths[2].read_bytes())
    workers[0].kill()
    cluster.wait_for_job(job, lambda summary: summary["status"] == "waiting")
    cluster.start_worker(problem.paths[0])
    cluster.wait_for_workers("excluded", "working")
    assert cluster.status(job)["status"] == "waiting"
    cluster.start_worker("old.svm")
    summary, model = cluster.fetch(job)
    problem.check(summary, model, shards=[0, 1])
    assert any("changed version" in note for note in summary["notes"])


@pytest.mark.parametrize("death", [signal.SIGKILL, signal.SIGTERM])
def test_a_restarted_master_resumes_and_its_client_waits_through(cluster, problem, tmp_path, death):
    flags = ("--state", "state", "--checkpoint-interval", 0 if death == signal.SIGKILL else 3600)
    job, workers = start_job(cluster, problem, *flags)
    queued = cluster.submit(shards=2, l2=0.5)
    client = cluster.start("daveqn", "fetch", job, "--master", cluster.endpoint, "--wait", "--json", "--model", "m")
    client.wait_for_log("rows")
    if death == signal.SIGKILL:
        wait_for(lambda: b"identity" in (tmp_path / "state/job-1.state").read_bytes().split(b"w1")[-1], "a checkpoint")
    cluster.master.signal(death)
    assert cluster.master.wait() == (0 if death == signal.SIGTERM else -death)
    client.wait_for_log("lost the master")

    cluster.start_master(*flags)
    resumed = cluster.wait_for_job(job, lambda summary: len(summary["missing_shards"]) == 1)
    assert resumed["passes"] > 0 and resumed["objective"] > 0
    replace(cluster, workers[0], problem.paths[0])
    assert client.wait() == 0
    problem.check(json.loads(client.output()), json.loads((tmp_path / "m").read_text()), shards=[0, 1])
    problem.check(*cluster.fetch(queued), shards=[0, 1])


def test_a_waiting_client_is_told_when_a_master_without_state_forgot_its_job(cluster):
    cluster.start_master()
    client = cluster.start("daveqn", "submit", cluster.write_job(shards=1), "--master", cluster.endpoint, "--wait")
    client.wait_for_log("waiting for shards")
    cluster.master.kill()
    client.wait_for_log("lost the master")
    client.signal(signal.SIGSTOP)
    cluster.start_master()
    assert cluster.submit(shards=1) == 1
    client.signal(signal.SIGCONT)
    assert client.wait() == 1
    assert "restarted without its state" in client.log()


def test_a_job_that_takes_the_shards_present_names_a_worker_that_had_left(cluster, problem):
    cluster.start_master()
    workers = [cluster.start_worker(problem.paths[i], "--name", f"w{i}") for i in (0, 1)]
    cluster.wait_for_workers("idle", "idle")
    workers[0].kill()
    cluster.wait_for_workers("idle", "lost")
    summary, model = cluster.fetch(cluster.submit())
    problem.check(summary, model, shards=[1])
    assert any("started without worker w0" in note for note in model["training"]["notes"])
