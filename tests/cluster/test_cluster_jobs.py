"""A master and workers, started by hand, with nothing going wrong."""
import csv
import json
import os

import pytest

from daemons import wait_for
from problem import Problem


def test_a_master_and_three_workers_finish_two_jobs_in_a_row(cluster, tmp_path):
    problem = Problem(tmp_path)
    cluster.start_master()
    for path in problem.paths:
        cluster.start_worker(path)
    first = cluster.submit(name="first", shards=3, l2=0.1)
    second = cluster.submit(name="second", l2=0.001)
    for job, l2 in (first, 0.1), (second, 0.001):
        summary, model = cluster.fetch(job)
        problem.check(summary, model)
        assert (model["l2"], summary["shards"], summary["features"], summary["restarts"]) == (l2, 3, 12, 0)
    assert all(worker["updates"] > 0 for worker in cluster.wait_for_workers("idle", "idle", "idle"))


def test_workers_may_start_before_the_master(cluster, tmp_path):
    problem = Problem(tmp_path)
    cluster.endpoint = "ipc://socket"
    workers = [cluster.start_worker(path) for path in problem.paths]
    workers[0].wait_for_log("waiting for a master at ipc://socket")
    cluster.start_master()
    problem.check(*cluster.fetch(cluster.submit(shards=3)))
    assert (tmp_path / "socket").stat().st_mode & 0o777 == 0o600
    assert cluster.master.stop() == 0
    assert not (tmp_path / "socket").exists()


def test_diagonal_traffic_is_at_most_four_vectors_an_update(cluster, tmp_path):
    problem = Problem(tmp_path, sizes=(400, 400, 400), features=120)
    cluster.start_master()
    for path in problem.paths:
        cluster.start_worker(path)
    summary, model = cluster.fetch(cluster.submit(shards=3, curvature="diagonal"))
    problem.check(summary, model)
    vectors = (summary["bytes_up"] + summary["bytes_down"]) / summary["updates"] / (8 * 121)
    assert 2 < vectors <= 4


def test_jobs_queue_on_one_dataset_and_run_side_by_side_on_two(cluster, tmp_path):
    problem = Problem(tmp_path)
    cluster.start_master()
    cluster.start_worker(problem.paths[0], "--dataset", "slow", "--delay", 3600000)
    cluster.start_worker(problem.paths[1], "--dataset", "quick")
    stuck, queued = cluster.submit(dataset="slow", shards=1), cluster.submit(dataset="slow", shards=1)
    problem.check(*cluster.fetch(cluster.submit(dataset="quick", shards=1)), shards=[1])
    assert cluster.status(queued)["status"] == "queued"
    assert f"waiting for job {stuck}" in cluster.status(queued)["message"]
    cluster.ask("cancel", stuck)
    assert (cluster.status(stuck)["status"], cluster.status(stuck)["has_model"]) == ("cancelled", False)
    cluster.wait_for_job(queued, lambda summary: summary["status"] == "preparing")


def test_a_failed_job_does_not_stop_the_next(cluster, tmp_path):
    problem = Problem(tmp_path)
    cluster.start_master()
    cluster.start_worker(problem.paths[0])
    bad, good = cluster.submit(shards=1, loss="poisson"), cluster.submit(shards=1)
    problem.check(*cluster.fetch(good), shards=[0])
    summary = cluster.status(bad)
    assert (summary["status"], summary["has_model"]) == ("failed", False)
    assert "negative" in summary["message"]


@pytest.mark.parametrize("ending", ["cancelled", "max_seconds"])
def test_a_job_that_is_cut_short_keeps_its_best_model(cluster, tmp_path, ending):
    problem = Problem(tmp_path)
    cluster.start_master()
    cluster.start_worker(problem.paths[0], "--delay", 200)
    job = cluster.submit(shards=1, curvature="identity", tol=1e-14, max_seconds=0.01 * (ending == "max_seconds"))
    if ending == "cancelled":
        cluster.wait_for_job(job, lambda summary: summary["objective"])
        cluster.ask("cancel", job)
    summary, model = cluster.fetch(job, status=3)
    assert summary["status"] == model["training"]["status"] == ending
    assert summary["objective"] == pytest.approx(problem.gap(model, [0])[0], abs=1e-12)


def test_the_trace_ends_at_the_summary(cluster, tmp_path):
    cluster.start_master()
    cluster.start_worker(Problem(tmp_path).paths[0])
    done = cluster.ask("submit", cluster.write_job(shards=1), "--wait", "--json", "--trace", "trace.csv")
    rows = list(csv.DictReader((tmp_path / "trace.csv").open()))
    assert float(rows[-1]["objective"]) == json.loads(done.stdout)["objective"] < float(rows[0]["objective"])
    for column in "seconds", "passes", "epochs", "bytes":
        values = [float(row[column]) for row in rows]
        assert values == sorted(values) and values[-1] > 0


def test_a_worker_is_seen_while_it_loads_and_the_job_waits_for_it(cluster, tmp_path):
    problem = Problem(tmp_path)
    os.mkfifo(tmp_path / "pipe")
    cluster.start_master()
    cluster.start_worker(problem.paths[0])
    cluster.start_worker("pipe")
    cluster.wait_for_workers("idle", "loading")
    job = cluster.submit()
    cluster.wait_for_job(job, lambda summary: "1 still loading" in summary["message"])
    (tmp_path / "pipe").write_text(problem.paths[1].read_text())
    problem.check(*cluster.fetch(job), shards=[0, 1])


def test_a_worker_that_cannot_load_says_why_on_both_sides(cluster, tmp_path):
    os.mkfifo(tmp_path / "bad.svm")
    cluster.start_master()
    worker = cluster.start_worker("bad.svm", "--log-level", "off")
    cluster.wait_for_workers("loading")
    (tmp_path / "bad.svm").write_text("1 1:2\n-1 1:nan\n")
    assert worker.wait() == 1
    error = cluster.wait_for_workers("failed")[0]["error"]
    assert "bad.svm" in error
    assert worker.log() == f"daveqn-worker: {error}\n"


@pytest.mark.parametrize("order", [("1/2", "1/1"), ("1/1", "1/2"), ("1/2", "2/2", "2/3")])
def test_overlapping_parts_of_a_file_count_once(cluster, tmp_path, order):
    problem = Problem(tmp_path)
    cluster.start_master()
    cluster.start_worker(problem.paths[1])
    for part in order:
        cluster.start_worker(problem.paths[0], "--part", part)
        wait_for(lambda: sum(w["state"] == "idle" for w in cluster.status()["workers"]) == order.index(part) + 2)
    summary, model = cluster.fetch(cluster.submit(shards=2))
    problem.check(summary, model, shards=[0, 1])
    assert any("repeats rows" in note for note in summary["notes"])


def test_parts_that_straddle_each_other_fail_the_job(cluster, tmp_path):
    cluster.start_master()
    path = Problem(tmp_path).paths[0]
    cluster.start_worker(path, "--part", "1/2")
    cluster.start_worker(path, "--part", "2/3")
    assert "share some of their rows" in cluster.ask("submit", cluster.write_job(shards=2), "--wait", status=1).stderr


def test_a_wide_job_travels_in_large_frames_and_reaches_the_optimum(cluster, tmp_path):
    problem = Problem(tmp_path)
    cluster.start_master("--state", "state", "--checkpoint-interval", 0)
    for path in problem.paths:
        path.write_text(path.read_text().replace(" 12:", " 30000:"))
        cluster.start_worker(path)
    summary, model = cluster.fetch(cluster.submit(shards=3))
    (weights,) = model["weights"]
    assert len(weights) == 30000 and not any(weights[11:-1])
    problem.check(summary, model | {"weights": [weights[:11] + weights[-1:]]})
