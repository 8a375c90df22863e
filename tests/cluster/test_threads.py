"""Jobs large enough to keep several threads busy. `make test-threads` runs them under ThreadSanitizer."""
import gzip
import signal

import pytest

from commands import generate, train, write_libsvm
from problem import Problem
from web import Web

THREADS = 3


@pytest.mark.parametrize("name", ["a.svm", "a.svm.gz", "a.csv"])
def test_threads_load_and_fit_a_file_as_one_thread_does(tmp_path, name):
    """The rows repeat until the file is large enough to be divided."""
    x, y = generate("softmax", rows=500, features=20)
    if name == "a.csv":
        head = ",".join(f"x{j}" for j in range(20)) + ",hue,y\n"
        rows = "".join(f"{','.join(map(str, row))},{'rgb'[i % 3]},{y[i]}\n" for i, row in enumerate(x))
    else:
        head, rows = "", write_libsvm(tmp_path / "few", x, y).read_text()
    (tmp_path / "few").write_text(head + rows)
    many = (head + rows * 100).encode()
    (tmp_path / name).write_bytes(gzip.compress(many, 1) if name.endswith(".gz") else many)
    _, alone = train(tmp_path, tmp_path / "few", "--l2", 0.1, "--threads", 1)
    _, shared = train(tmp_path, tmp_path / name, "--l2", 0.1, "--threads", THREADS, "--workers", 1)
    assert shared["rows"] == 100 * len(y)
    assert shared["objective"] == pytest.approx(alone["objective"], rel=1e-8)


def test_a_master_that_solves_in_the_background_serves_saves_cancels_and_stops(cluster, tmp_path):
    """At this width the master's steps leave its loop. A slow worker keeps the endless jobs running."""
    problem = Problem(tmp_path, sizes=(700, 700), features=260)
    web = Web.start(cluster, "--state", "state", "--checkpoint-interval", 0)
    workers = [cluster.start_worker(path, "--threads", THREADS, "--delay", 10) for path in problem.paths]
    for keys in {"curvature": "full"}, {"curvature": "diagonal"}:
        job = cluster.submit(shards=2, l2=0.1, **keys)
        cluster.wait_for_job(job, lambda summary: web.metrics() and web.json(f"/api/jobs/{job}") and summary["done"])
        problem.check(*cluster.fetch(job))

    def start_endless_job():
        job = cluster.submit(shards=2, method="dave-rpg", l2=1e-9, tol=1e-300, max_passes=1e12)
        cluster.wait_for_job(job, lambda summary: summary["updates"] > 4)
        return job

    cluster.ask("cancel", start_endless_job())
    job = start_endless_job()
    workers[0].signal(signal.SIGTERM)
    cluster.wait_for_job(job, lambda summary: summary["status"] == "waiting")
    cluster.start_worker(problem.paths[0], "--threads", THREADS)
    cluster.wait_for_job(job, lambda summary: summary["status"] == "running")
    assert (workers[0].wait(), cluster.master.stop()) == (0, 0)
