"""Run by `make soak`, and left out of `make test`."""
import os
import re
import time
from pathlib import Path

from problem import Problem


def usage(process):
    """Resident kilobytes of its own, and open descriptors."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"RssAnon:\s+(\d+)", status)[1]), len(os.listdir(f"/proc/{process.pid}/fd"))


def test_memory_and_descriptors_stay_flat_over_200_jobs(cluster, tmp_path):
    """Jobs on the wide dataset are solved off the master's loop. A worker is replaced every tenth job."""
    problems = {"narrow": Problem(tmp_path), "wide": Problem(tmp_path, sizes=(300, 300, 300), features=260, seed=2)}
    master = cluster.start_master("--state", "state")
    workers = [cluster.start_worker(path, "--dataset", name) for name in problems for path in problems[name].paths]
    samples = {}
    for number in range(1, 201):
        dataset = "wide" if number % 4 == 0 else "narrow"
        if number % 10 == 0:
            workers[0].kill()
            workers[0] = cluster.start_worker(problems["narrow"].paths[0], "--dataset", "narrow")
        job = cluster.submit(dataset=dataset, shards=3, l2=0.1, curvature=("full", "diagonal", "auto")[number % 3])
        problems[dataset].check(*cluster.fetch(job))
        if number % 50 == 0:
            cluster.wait_for_workers(*["idle"] * 6)
            time.sleep(2)  # an idle master hands freed memory back once a second
            samples[number] = usage(master), usage(workers[-1])
            print(f"\nafter {number} jobs: master %d kB and %d descriptors, worker %d kB and %d descriptors"
                  % (*samples[number][0], *samples[number][1]), end="")
    for (early_memory, early_descriptors), (memory, descriptors) in zip(samples[100], samples[200]):
        assert memory < early_memory + 1024  # a kept job's summary and trace take about 4 kB
        assert descriptors <= early_descriptors + 1  # the last client may be on its way out


def test_a_job_on_128_workers_converges(cluster, tmp_path):
    problem = Problem(tmp_path, sizes=[200] * 128, features=30)
    master = cluster.start_master()
    for path in problem.paths:
        cluster.start_worker(path)
    for curvature in "auto", "diagonal":
        summary, model = cluster.fetch(cluster.submit(shards=128, curvature=curvature))
        problem.check(summary, model)
        print("\n128 workers, {curvature}: {passes:.1f} passes, {updates} updates, {solve_seconds:.2f} s, "
              "{restarts} restarts;".format(**summary), "master %d kB and %d descriptors" % usage(master), end="")
