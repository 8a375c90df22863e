"""A job trains on all the rows that it is meant to, as they are now, or says which it lacks."""
import os
import shutil
import signal

import pytest

from daemons import wait_for
from problem import Problem


@pytest.fixture
def problem(tmp_path):
    return Problem(tmp_path)


def append(path, other):
    with path.open("a") as file:
        file.write(other.read_text())


def wait_for_message(cluster, job, text):
    return cluster.wait_for_job(job, lambda summary: text in summary["message"])


@pytest.mark.parametrize("present, missing", [(("1/3", "2/3"), ("3/3",)), (("2/4",), ("1/4", "3/4", "4/4")),
                                              (("1/4", "2/2"), ("2/4",))])
def test_a_job_waits_for_missing_parts_and_names_them(cluster, problem, present, missing):
    cluster.start_master()
    for count, part in enumerate(present, 1):
        cluster.start_worker(problem.paths[0], "--part", part)
        cluster.wait_for_workers(*["idle"] * count)
    job = cluster.submit()
    wait_for_message(cluster, job, f" {', '.join(missing)} of {problem.paths[0]}")
    since = cluster.status()["uptime_seconds"]
    wait_for(lambda: cluster.status()["uptime_seconds"] > since + 1.5)
    assert cluster.status(job)["status"] == "waiting"
    for part in missing:
        cluster.start_worker(problem.paths[0], "--part", part)
    summary, model = cluster.fetch(job)
    problem.check(summary, model, shards=[0])
    assert not any("part" in note for note in summary["notes"])


def test_parts_of_other_files_do_not_fill_a_gap_and_parts_of_a_copied_folder_do(cluster, problem, tmp_path):
    for folder in "here", "there":
        (tmp_path / folder).mkdir()
        shutil.copy(problem.paths[0], tmp_path / folder)
    cluster.start_master()
    cluster.start_worker("here", "--part", "1/2")
    cluster.start_worker(problem.paths[1], "--part", "2/2")
    cluster.wait_for_workers("idle", "idle")
    job = cluster.submit()
    cluster.start_worker(problem.paths[1], "--part", "1/2")
    wait_for_message(cluster, job, "waiting for part 2/2 of here")
    cluster.start_worker("there", "--part", "2/2")
    problem.check(*cluster.fetch(job), shards=[0, 1])


def test_a_job_that_asks_for_fewer_shards_notes_the_part_that_it_lacks(cluster, problem):
    cluster.start_master()
    for part in "1/3", "2/3":
        cluster.start_worker(problem.paths[0], "--part", part)
    _, model = cluster.fetch(cluster.submit(shards=2))
    assert any("do not include part 3/3" in note for note in model["training"]["notes"])


@pytest.mark.parametrize("flags, options, awaited", [
    (None, {}, "a worker of dataset default"),
    ((), {"shards": 2}, "1 of 2 present"),
    (("--part", "1/2"), {}, "part 2/2"),
])
def test_a_shard_that_never_arrives_fails_the_job_at_its_deadline(cluster, problem, flags, options, awaited):
    cluster.start_master()
    if flags is not None:
        cluster.start_worker(problem.paths[0], *flags)
        cluster.wait_for_workers("idle")
    summary = cluster.wait_for_job(cluster.submit(arrival_timeout=2, **options), lambda summary: summary["done"])
    assert summary["status"] == "failed" and "gave up" in summary["message"] and awaited in summary["message"]


def test_a_job_may_go_on_without_a_shard_that_never_ends_loading(cluster, problem, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    cluster.start_master()
    cluster.start_worker(problem.paths[0])
    cluster.start_worker("pipe")
    cluster.wait_for_workers("idle", "loading")
    summary, model = cluster.fetch(cluster.submit(arrival_timeout=0.3, on_lost_shard="continue"))
    problem.check(summary, model, shards=[0])
    assert any("went on after" in note and "still loading" in note for note in summary["notes"])


@pytest.mark.parametrize("change", ["grown", "replaced", "added to a folder"])
@pytest.mark.parametrize("parts", [["1/1"], ["1/1", "1/1"], ["1/2", "2/2"]])
def test_changed_files_are_reloaded_before_the_next_job(cluster, problem, tmp_path, change, parts):
    (tmp_path / "data").mkdir()
    path = problem.paths[0].rename(tmp_path / "data/a.svm")
    cluster.start_master()
    for part in parts:
        cluster.start_worker("data" if "folder" in change else path, "--part", part)
    shards = len(set(parts))
    cluster.wait_for_workers(*["idle"] * shards, *["standby"] * (len(parts) - shards))
    problem.check(*cluster.fetch(cluster.submit(shards=shards)), shards=[0])
    if change == "grown":
        append(path, problem.paths[1])
    else:
        problem.paths[1].rename(path if change == "replaced" else tmp_path / "data/b.svm")
    problem.check(*cluster.fetch(cluster.submit(shards=shards)), shards=[1] if change == "replaced" else [0, 1])


def test_parts_of_two_versions_of_a_file_never_make_a_whole(cluster, problem):
    cluster.start_master()
    cluster.start_worker(problem.paths[0], "--part", "1/2")
    job = cluster.submit()
    wait_for_message(cluster, job, "waiting for part 2/2")
    append(problem.paths[0], problem.paths[1])
    cluster.start_worker(problem.paths[0], "--part", "2/2")
    problem.check(*cluster.fetch(job), shards=[0, 1])


def test_parts_of_different_files_under_one_path_count_only_when_each_file_is_whole(cluster, problem, tmp_path):
    def start(site, part):
        cluster.start_worker("rows.svm", "--part", part, cwd=tmp_path / site)

    for site, path in zip("ab", problem.paths):
        (tmp_path / site).mkdir()
        path.rename(tmp_path / site / "rows.svm")
    cluster.start_master()
    start("a", "1/2")
    start("b", "2/2")
    job = cluster.submit(shards=2)
    cluster.wait_for_workers("working", "excluded")
    assert "other content" in cluster.status(job)["notes"][0]
    cluster.ask("cancel", job)
    start("a", "2/2")
    start("b", "1/2")
    problem.check(*cluster.fetch(cluster.submit(shards=4)), shards=[0, 1])


def test_a_touched_or_deleted_file_keeps_its_worker_and_its_rows(cluster, problem):
    cluster.start_master()
    worker = cluster.start_worker(problem.paths[0])
    cluster.wait_for_workers("idle")
    for disturb in problem.paths[0].touch, problem.paths[0].unlink:
        disturb()
        problem.check(*cluster.fetch(cluster.submit(shards=1)), shards=[0])
    worker.signal(signal.SIGHUP)
    worker.wait_for_log("cannot be read again")
    assert worker.log().count("reloading") == 1 and "lost" not in cluster.master.log()


def test_a_file_that_has_gone_bad_fails_the_job_that_reloads_it(cluster, problem):
    cluster.start_master()
    for path in problem.paths[:2]:
        cluster.start_worker(path)
    cluster.wait_for_workers("idle", "idle")
    problem.paths[0].write_text("1 1:2\n-1 1:nan\n")
    summary = cluster.wait_for_job(cluster.submit(), lambda summary: summary["done"])
    assert summary["status"] == "failed" and f"could not reload its files: {problem.paths[0]}" in summary["message"]


def test_sighup_reloads_a_worker_once_its_job_has_ended_and_leaves_a_master_running(cluster, problem):
    cluster.start_master()
    worker = cluster.start_worker(problem.paths[0], "--delay", 100)
    job = cluster.submit(shards=1, method="dave-rpg", l2=1e-9, tol=1e-300, max_passes=1e12)
    updates = cluster.wait_for_job(job, lambda summary: summary["updates"] > 0)["updates"]
    append(problem.paths[0], problem.paths[1])
    worker.signal(signal.SIGHUP)
    cluster.master.signal(signal.SIGHUP)
    summary = cluster.wait_for_job(job, lambda summary: summary["updates"] > updates + 5)
    assert (summary["rows"], summary["restarts"]) == (150, 0)
    cluster.ask("cancel", job)
    wait_for(lambda: [worker["rows"] for worker in cluster.status()["workers"]] == [400])
