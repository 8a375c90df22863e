"""Standard errors on a running cluster: over a pool, through restarts, and as the manual's study shows them."""

import os
import re
import shlex
import shutil
import signal

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from commands import ROOT, daveqn
from daemons import BIN, run_to_end
from glm import assert_terms, design, glm, patients, report_of, sandwich, write_sites

FORMATS = ROOT / "tests/formats"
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


def format_of(record):
    return int.from_bytes(record.read_bytes()[8:12], "little")


def test_state_format_2_still_loads_and_is_written_only_where_needed(cluster, tmp_path):
    """The sample has an ended job with standard errors, and one that was stopped within a list of l1 with folds."""
    state = shutil.copytree(FORMATS / "state-2", tmp_path / "state")
    cluster.start_master("--state", state)
    jobs = cluster.status()["jobs"]
    assert [(job["name"], job["status"]) for job in jobs] == [("errors", "converged"), ("folds", "waiting")]
    cluster.fetch("errors")
    assert report_of(tmp_path / "model-errors.json") == report_of(FORMATS / "model-2-errors.json")
    cluster.start_worker(state / "rows.csv")
    resumed = cluster.fetch("folds")[0]
    fresh = cluster.fetch(cluster.submit(label="y", loss="poisson", l1=[0.3, 0.1, 0.03], folds=3))[0]
    assert [score["heldout_loss"] for score in resumed["scores"]] == \
        pytest.approx([score["heldout_loss"] for score in fresh["scores"]], rel=1e-3)
    assert [format_of(path) for path in sorted((FORMATS / "state-2").glob("*.state"))] == [2, 2]
    cluster.fetch(cluster.submit(label="y", loss="poisson"))
    cluster.fetch(cluster.submit(label="y", loss="poisson", standard_errors="classic"))
    assert [format_of(state / f"job-{job}.state") for job in (4, 5)] == [1, 2]


def test_model_format_2_with_an_offset_an_interaction_and_errors_still_loads():
    model, rows = FORMATS / "model-2-errors.json", FORMATS / "state-2/rows.csv"
    table = pd.read_csv(rows)
    x = design(table, "age", "sex").assign(**{"age:sex=m": table.age * (table.sex == "m")})
    result = glm(table.y, x, sm.families.Poisson(), offset=np.log(table.years))
    assert_terms(report_of(model)["coefficients"], result.params, result.bse)
    predicted = [float(line) for line in daveqn("predict", model, rows).stdout.split()[-len(table):]]
    assert predicted == pytest.approx(list(result.mu), rel=1e-5)
