"""Workers with the same files divide the rows among themselves, and standbys take over."""
import bz2
import gzip
import itertools
import json
import lzma
import re
import shutil
import signal
import time

import pytest

from daemons import wait_for
from problem import Problem

ROWS = 4000
LONG_JOB = {"shards": 1, "method": "dave-rpg", "l2": 1e-9, "tol": 1e-300, "max_passes": 1e12}
SLOW_JOB = {"shards": 1, "curvature": "identity", "synchronous": True, "tol": 1e-10}


@pytest.fixture
def problem(tmp_path):
    return Problem(tmp_path, sizes=(ROWS, 300))


def join(cluster, path, name, *flags):
    return cluster.start_worker(path, "--part", "auto", "--name", name, *flags)


def wait_for_shares(cluster, condition):
    """The condition takes each present worker's share, by name."""
    def look():
        shares = {worker["name"]: worker["share"] or 0 for worker in cluster.status()["workers"] if not worker["error"]}
        return sum(shares.values()) == pytest.approx(1) and condition(shares) and shares
    return wait_for(look, "the shares")


def write_form(problem, tmp_path, form):
    lines = problem.paths[0].read_text().splitlines(keepends=True)
    path = tmp_path / form
    if form == "folder":
        path.mkdir()
        (path / "a.svm").write_text("".join(lines[:3000]))
        (path / "b.svm.xz").write_bytes(lzma.compress("".join(lines[3000:]).encode()))
    elif form == "rows.svm.gz":
        path.write_bytes(gzip.compress("".join(lines).encode()))
    else:
        rows, signs = problem.shards[0]
        header = ",".join(["label"] + [f"x{j}" for j in range(rows.shape[1])])
        path.write_text("\n".join([header] + [",".join(map(str, [sign, *row])) for row, sign in zip(rows, signs)]))
    return path


@pytest.mark.parametrize("form", ["rows.svm.gz", "rows.csv", "folder"])
def test_a_pool_on_shared_and_copied_files_is_one_shard_beside_another(cluster, problem, tmp_path, form):
    path = write_form(problem, tmp_path, form)
    copy = (shutil.copytree if form == "folder" else shutil.copy)(path, tmp_path / f"copy-{form}")
    cluster.start_master()
    for name, data in ("a", path), ("b", path), ("c", copy):
        join(cluster, data, name)
    wait_for_shares(cluster, lambda shares: len(shares) == 3 and min(shares.values()) > 0.2)
    if form == "rows.csv":
        problem.check(*cluster.fetch(cluster.submit(label="label")), shards=[0])
        return
    cluster.start_worker(problem.paths[1])
    summary, model = cluster.fetch(cluster.submit(shards=2))
    problem.check(summary, model)
    assert summary["shards"] == 2


def test_the_first_worker_stops_loading_everything_when_a_second_comes(cluster, problem, tmp_path):
    """The file would take minutes to load."""
    path = tmp_path / "long.svm.bz2"
    path.write_bytes(bz2.compress(problem.paths[0].read_bytes() + b"\n" * 30_000_000) * 400)
    cluster.start_master()
    first = join(cluster, path, "first")
    wait_for(lambda: any(worker["loaded_bytes"] for worker in cluster.status()["workers"]), "the load to begin")
    join(cluster, path, "second")
    wait_for(lambda: "stopped loading" in first.log(), "the load to stop")
    assert "could not load" not in first.log() + cluster.master.log()


def test_shares_follow_speed_and_a_newcomer_takes_load_in_mid_job(cluster, problem):
    cluster.start_master()
    join(cluster, problem.paths[0], "slow", "--rows-per-second", 4000)
    join(cluster, problem.paths[0], "fast", "--rows-per-second", 16000)
    job = cluster.submit(**LONG_JOB)
    wait_for_shares(cluster, lambda shares: shares.get("fast", 0) > 0.7 and shares.get("slow", 0) > 0.1)
    join(cluster, problem.paths[0], "new", "--rows-per-second", 20000)
    wait_for_shares(cluster, lambda shares: shares.get("new", 0) > 0.25)
    summary = cluster.wait_for_job(job, lambda summary: summary["status"] == "running")
    assert summary["rows"] == sum(worker["rows"] for worker in summary["workers"]) == ROWS
    assert summary["restarts"] > 0 and summary["bottleneck"]
    assert all(worker["pooled"] and worker["bytes_up"] > 0 < worker["bytes_down"] for worker in summary["workers"])
    assert re.search(r"\nnew .* \d+% ", cluster.ask("status").stdout)


def test_a_newcomer_that_gains_too_little_for_a_short_job_takes_load_when_the_job_runs_on(cluster, problem):
    cluster.start_master()
    for name in "abcd":
        join(cluster, problem.paths[0], name, "--rows-per-second", 4000)
    wait_for_shares(cluster, lambda shares: len(shares) == 4 and min(shares.values()) > 0)
    job = cluster.submit(**LONG_JOB | {"synchronous": True, "curvature": "identity"})
    cluster.wait_for_job(job, lambda summary: summary["objective"])
    join(cluster, problem.paths[0], "fifth", "--rows-per-second", 4000)
    wait_for_shares(cluster, lambda shares: shares.get("fifth", 0) > 0.1)
    assert not cluster.status(job)["done"]


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP])
def test_the_rows_of_a_member_that_dies_or_freezes_go_to_the_others(cluster, problem, fault):
    cluster.start_master("--worker-timeout", 2)
    victim = join(cluster, problem.paths[0], "victim", "--delay", 100)
    job = cluster.submit(**SLOW_JOB)
    cluster.wait_for_job(job, lambda summary: summary["objective"])
    victim.signal(fault)
    for name in "ab":
        join(cluster, problem.paths[0], name)
    summary, model = cluster.fetch(job)
    problem.check(summary, model, shards=[0])
    assert summary["lost_shards"] == []


def test_speeds_that_keep_changing_do_not_keep_a_job_from_ending(cluster, problem):
    """The members are frozen in turn, each for many updates' time."""
    cluster.start_master("--worker-timeout", 600)
    members = [join(cluster, problem.paths[0], name, "--rows-per-second", 200000) for name in "ab"]
    wait_for_shares(cluster, lambda shares: len(shares) == 2 and min(shares.values()) > 0)
    job = cluster.submit(**LONG_JOB | {"max_passes": 60, "synchronous": True})
    for turn in itertools.count():
        victim = members[turn // 5 % 2]
        victim.signal(signal.SIGSTOP)
        summary = cluster.status(job)
        time.sleep(0.05)
        victim.signal(signal.SIGCONT)
        time.sleep(0.01)
        if summary["done"]:
            break
    assert summary["status"] == "max_passes" and summary["restarts"] <= 3


def test_a_job_on_a_pool_outlasts_a_master_restart(cluster, problem):
    cluster.start_master("--state", "state")
    slow = [join(cluster, problem.paths[0], name, "--delay", 100) for name in "ab"]
    job = cluster.submit(**SLOW_JOB)
    cluster.wait_for_job(job, lambda summary: summary["objective"])
    cluster.master.stop()
    slow[0].kill()
    cluster.start_master("--state", "state")
    cluster.wait_for_job(job, lambda summary: summary["status"] == "running")
    join(cluster, problem.paths[0], "c")
    slow[1].kill()
    problem.check(*cluster.fetch(job), shards=[0])


def test_a_pool_without_the_memory_waits_and_says_so_until_it_grows(cluster, tmp_path):
    problem = Problem(tmp_path, sizes=(40000,))
    cluster.start_master()
    whole = join(cluster, problem.paths[0], "whole")
    needed = wait_for(lambda: [w["memory_bytes"] for w in cluster.status()["workers"] if w["rows"]])[0]
    whole.kill()
    with open("/proc/meminfo") as lines:
        share = needed / 1024 / int(re.search(r"MemAvailable: *(\d+)", lines.read())[1])
    join(cluster, problem.paths[0], "small", "--memory-share", 0.7 * share)
    job = cluster.submit(shards=1)
    cluster.wait_for_job(job, lambda summary: "waiting for more workers in the pool" in summary["message"])
    join(cluster, problem.paths[0], "large")
    problem.check(*cluster.fetch(job))
    assert wait_for_shares(cluster, lambda shares: True)["small"] < 0.5


def test_a_bad_line_fails_a_pools_job_and_the_mended_file_serves_the_next(cluster, problem):
    good = problem.paths[0].read_text()
    lines = good.splitlines(keepends=True)
    problem.paths[0].write_text("".join(lines[:3000] + ["1 1:x\n"] + lines[3000:]))
    cluster.start_master()
    for name in "ab":
        join(cluster, problem.paths[0], name)
    summary = cluster.wait_for_job(cluster.submit(), lambda summary: summary["done"])
    assert summary["status"] == "failed" and f"{problem.paths[0]}:3001" in summary["message"]
    problem.paths[0].write_text(good + problem.paths[1].read_text())
    problem.check(*cluster.fetch(cluster.submit()))


@pytest.mark.parametrize("part", ["1/1", "1/2"])
def test_a_worker_with_the_pools_rows_does_not_count_them_again(cluster, problem, part):
    cluster.start_master()
    join(cluster, problem.paths[0], "a")
    cluster.start_worker(problem.paths[0], "--part", part)
    cluster.wait_for_workers("idle", "idle")
    problem.check(*cluster.fetch(cluster.submit()), shards=[0])


def test_copies_that_differ_under_one_path_fail_the_job(cluster, problem, tmp_path):
    cluster.start_master()
    for name, extra in ("a", ""), ("b", "1 1:1\n"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "rows.svm").write_text(problem.paths[0].read_text() + extra)
        cluster.start_worker("rows.svm", "--part", "auto", cwd=tmp_path / name)
    cluster.wait_for_workers("idle", "idle")
    assert "both pool rows.svm" in cluster.wait_for_job(cluster.submit(), lambda summary: summary["done"])["message"]


def test_a_copy_with_one_other_digit_is_found_out_when_its_piece_moves(cluster, problem, tmp_path):
    text = problem.paths[0].read_text()
    at = text.index(".", len(text) * 93 // 100) + 1
    (tmp_path / "copy.svm").write_text(text[:at] + str((int(text[at]) + 1) % 10) + text[at + 1:])
    cluster.start_master()
    join(cluster, problem.paths[0], "a")
    wait_for_shares(cluster, lambda shares: True)
    other = join(cluster, "copy.svm", "b")
    assert other.wait() == 1 and "its copy of the files differs" in other.log()
    problem.check(*cluster.fetch(cluster.submit(shards=1)), shards=[0])


@pytest.mark.parametrize("first, standby, winner", [(200, 0, "standby"), (100, 1000, "first")])
def test_a_clearly_faster_standby_takes_over_for_good(cluster, problem, first, standby, winner):
    cluster.start_master()
    cluster.start_worker(problem.paths[1], "--name", "first", "--delay", first)
    cluster.wait_for_workers("idle")
    cluster.start_worker(problem.paths[1], "--name", "standby", "--delay", standby)
    cluster.wait_for_workers("idle", "standby")
    for restarts in (1 if winner == "standby" else 2), 0:
        job = cluster.submit(**LONG_JOB)
        summary = cluster.wait_for_job(job, lambda summary: summary["restarts"] >= restarts and any(
            worker["name"] == winner and worker["job"] and worker["updates"] > 6 for worker in summary["workers"]))
        assert summary["restarts"] == restarts and f"worker {winner}" in summary["bottleneck"]
        cluster.ask("cancel", job)


@pytest.mark.parametrize("serving, spare", [(["1/2", "2/2"], ["1/1"]), (["1/2", "2/2"], ["auto"]),
                                            (["1/1"], ["1/2", "2/2"]), (["1/2", "2/2"], ["1/4", "2/4"])])
def test_workers_that_hold_a_lost_parts_rows_serve_them(cluster, problem, serving, spare):
    cluster.start_master("--worker-timeout", 600)
    workers = [cluster.start_worker(problem.paths[1], "--part", part, "--delay", 100 * (part == serving[0]))
               for part in serving]
    job = cluster.submit(**SLOW_JOB | {"shards": len(serving)})
    cluster.wait_for_job(job, lambda summary: summary["objective"])
    workers[0].signal(signal.SIGSTOP)
    for part in spare:
        cluster.start_worker(problem.paths[1], "--part", part)
    cluster.wait_for_workers(*["working"] * len(serving), *["excluded"] * len(spare))
    workers[0].kill()
    problem.check(*cluster.fetch(job), shards=[1])


def test_a_job_whose_worker_keeps_restarting_says_so_and_keeps_its_deadline(cluster, problem):
    cluster.start_master()
    job = cluster.submit(shards=1, max_seconds=4)
    messages = []
    while not (summary := cluster.status(job))["done"]:
        messages.append(summary["message"])
        worker = cluster.start_worker(problem.paths[1], "--name", "shaky", "--delay", 3600000)
        cluster.wait_for_job(job, lambda summary: summary["status"] != "waiting")
        worker.kill()
        cluster.wait_for_job(job, lambda summary: summary["status"] != "preparing")
        assert len(messages) < 1000
    assert summary["status"] == "max_seconds" and not summary["has_model"]
    assert "no progress" in summary["message"] and "shaky" in summary["message"]
    done = cluster.ask("fetch", job, "--json", status=None)
    assert done.returncode != 0 and json.dumps(summary["message"])[1:-1] in done.stdout + done.stderr
