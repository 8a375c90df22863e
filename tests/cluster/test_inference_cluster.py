"""Standard errors on a running cluster: over a pool, through restarts, and as the manual's study shows them."""

import os
import re
import shlex
import signal

import numpy as np
import statsmodels.api as sm

from commands import ROOT
from daemons import BIN, run_to_end
from glm import assert_terms, design, glm, patients, report_of, sandwich, write_sites

JOB = {"label": "y", "loss": "poisson", "standard_errors": "clustered", "clusters": "clinic", "shards": 2}


def clinics(folder):
    """Two files, and a check of a model of both."""
    table, score, random = patients(4000)
    table["clinic"], table["y"] = random.integers(200, size=len(table)), random.poisson(np.exp(score))
    result = glm(table.y, design(table, "age", "dose", "ward"), sm.families.Poisson())

    def check(model):
        report = report_of(model)
        assert_terms(report["coefficients"], result.params, sandwich(result, table.clinic))
        assert (report["rows"], report["clusters"]) == (4000, 200)
    return write_sites(folder, table, [0.8]), check


def test_clusters_may_span_the_pieces_of_a_pool_and_another_shard(cluster, tmp_path):
    paths, check = clinics(tmp_path)
    cluster.start_master()
    for _ in range(2):
        cluster.start_worker(paths[0], "--part", "auto")
    cluster.start_worker(paths[1])
    cluster.wait_for_workers("idle", "idle", "idle")
    shown = cluster.ask("submit", cluster.write_job(**JOB), "--wait")
    assert shown.stdout == "1\n" and "4,000 used in 200 clusters" in shown.stderr
    cluster.fetch(1)
    check(tmp_path / "model-1.json")


def test_errors_survive_restarts_of_a_worker_and_of_the_master(cluster, tmp_path):
    paths, check = clinics(tmp_path)
    flags = ["--state", tmp_path / "state", "--worker-timeout", 600]
    cluster.start_master(*flags)
    cluster.start_worker(paths[0])
    slow = cluster.start_worker(paths[1], "--delay", 200)
    job = cluster.submit(**JOB)
    cluster.wait_for_job(job, lambda summary: summary["objective"])
    slow.signal(signal.SIGSTOP)
    cluster.master.stop()
    slow.kill()
    cluster.start_master(*flags)
    cluster.start_worker(paths[1])
    assert cluster.fetch(job)[0]["restarts"] >= 1
    cluster.master.stop()
    cluster.start_master(*flags)
    cluster.fetch(job)
    check(tmp_path / f"model-{job}.json")


def test_the_manuals_study_prints_what_the_manual_shows(cluster, tmp_path):
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs/study.md").read_text(), re.MULTILINE | re.DOTALL)
    printed, compared = "", 0
    for kind, text in blocks:
        if kind == "text":
            assert printed == text
            compared += 1
        elif text.startswith("daveqn-master"):
            cluster.start_master(*shlex.split(text)[1:-1])
        elif text.startswith("daveqn-worker"):
            for line in text.splitlines():
                cluster.start(*shlex.split(line)[:-1], "--master", cluster.endpoint)
        else:
            env = {"PATH": f"{BIN}:{os.environ['PATH']}", "DAVEQN_MASTER": cluster.endpoint or ""}
            printed = run_to_end(["bash", "-ec", text], 0, env, cwd=tmp_path).stdout
    assert compared > 0 and (tmp_path / "readmission.html").exists()
