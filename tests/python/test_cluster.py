"""Client, Worker and the Parquet worker, beside real daemons."""
import contextlib
import os
import signal
import sys
import threading

import numpy as np
import pyarrow as pa
import pytest
from scipy import sparse

import daveqn
from daemons import BIN, run_to_end, wait_for
from daveqn import Classifier, Client, Regressor, Worker
from problem import Problem
from samples import EXACT, assert_same, customers, matrix

FRAME = customers()
X, y = FRAME.drop(columns="left"), FRAME.left


def test_matrices_in_memory_serve_beside_a_file_with_keys(cluster, tmp_path):
    for name in "master", "member", "stranger":
        daveqn.keygen(tmp_path / name)
    cluster.start_master("--key", "master.key", "--allow-workers", "member.pub", "--allow-clients", "member.pub")
    keys = {"master": cluster.endpoint, "key": tmp_path / "member.key", "master_key": tmp_path / "master.pub"}
    problem = Problem(tmp_path)
    cluster.start_worker(problem.paths[0], "--key", "member.key", "--master-key", "master.pub")
    (dense, signs), (rows, other_signs) = problem.shards[1:]
    with Worker(dense, signs, **keys), Worker(sparse.csr_array(rows), other_signs, threads=1, **keys):
        fitted = Client(**keys).fit(shards=3, name="first")
    problem.check(fitted.summary_, {"l2": fitted.l2_, "weights": fitted.coef_, "intercept": fitted.intercept_})
    assert_same(Client(**keys).fetch("first"), fitted)
    assert Client(**keys).delete("first")["status"] == "converged"

    keys["key"] = tmp_path / "stranger.key"
    with pytest.raises(daveqn.ClusterError, match="refused our key"):
        Client(**keys).status()
    with pytest.raises(daveqn.ClusterError, match="refused our key"), Worker(dense, signs, **keys) as worker:
        worker.wait()


def test_a_frame_serves_beside_a_csv_file(cluster, tmp_path):
    cluster.start_master()
    FRAME[:100].to_csv(tmp_path / "first.csv", index=False)
    cluster.start_worker("first.csv")
    with Worker(X[100:200], y[100:200], master=cluster.endpoint), \
            Worker(FRAME[200:][list(FRAME)[::-1]], master=cluster.endpoint):
        fitted = Client(cluster.endpoint).fit(shards=3, label="left", **EXACT)
        calls = Client(cluster.endpoint).fit(shards=3, label="calls", loss="poisson", **EXACT)
        with pytest.raises(daveqn.InputError, match='no column "gone"'):
            Client(cluster.endpoint).fit(shards=3, label="gone")
    assert_same(fitted, Classifier(**EXACT).fit(X, y))
    assert_same(calls, Regressor(label="calls", loss="poisson", **EXACT).fit(FRAME))


@pytest.mark.parametrize("rows", [X, matrix(len(X))[0]])
def test_workers_agree_on_text_classes_and_keep_their_weights(cluster, rows):
    cluster.start_master()
    labels, weights = np.array(["c", "b", "a"])[np.arange(len(X)) // 100], np.arange(len(X)) % 3 + 1
    with contextlib.ExitStack() as stack:
        for half in slice(150), slice(150, None):
            stack.enter_context(Worker(rows[half], labels[half], weights[half], master=cluster.endpoint))
        fitted = Client(cluster.endpoint).fit(shards=2, **EXACT)
    assert_same(fitted, Classifier(**EXACT).fit(rows, labels, weights))


def test_a_private_worker_keeps_its_rules_and_its_audit(cluster, tmp_path):
    cluster.start_master()
    rows = X.assign(name=[f"person {row // 2}" for row in X.index], rare=["a"] + ["b"] * (len(X) - 1))
    with Worker(rows, y, master=cluster.endpoint, private=True, audit=tmp_path / "audit"):
        with pytest.raises(daveqn.Error, match="--min-count"):
            Client(cluster.endpoint).fit(shards=1, ignore="name")
        fitted = Client(cluster.endpoint).fit(shards=1, ignore=["name", "rare"], **EXACT)
    assert_same(fitted, Classifier(**EXACT).fit(X, y))
    assert "min-count" in (tmp_path / "audit").read_text()


def test_ctrl_c_cancels_a_job_and_an_absent_master_is_an_error(cluster):
    def interrupt():
        wait_for(lambda: any(thread.name == "daveqn" for thread in threading.enumerate()) and waiting.is_set())
        os.kill(os.getpid(), signal.SIGINT)

    class Watched(Client):
        def _fetch(self, *arguments):
            waiting.set()
            return super()._fetch(*arguments)

    cluster.start_master()
    waiting = threading.Event()
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        Watched(cluster.endpoint).fit(shards=1)
    assert cluster.status(1)["status"] == "cancelled"
    with pytest.raises(daveqn.ClusterError, match="absent"):
        Client(f"ipc://{cluster.folder}/absent", timeout=0.1).status()


def test_parts_of_parquet_files_give_the_model_of_the_whole(cluster, tmp_path):
    cluster.start_master()
    FRAME.assign(tags=[[1]] * len(X)).sample(frac=1, random_state=0).to_parquet(
        tmp_path / "rows", partition_cols=["plan"], row_group_size=40)
    (tmp_path / "rows/_SUCCESS").touch()
    cluster.programs["python"] = sys.executable
    workers = [cluster.start("python", "-m", "daveqn", "worker", "--data", "rows", "--part", part, "--threads=1",
                             env={"DAVEQN_MASTER": cluster.endpoint}) for part in ("1/2", "2/2")]
    for worker in workers:
        worker.wait_for_log("left out the columns .*: tags")
    assert_same(Client(cluster.endpoint).fit(shards=2, label="left", **EXACT), Classifier(**EXACT).fit(pa.table(X), y))
    assert [worker.stop() for worker in workers] == [0, 0]


def test_each_kind_of_worker_refuses_the_others_files(tmp_path):
    FRAME.to_parquet(tmp_path / "rows.parquet")
    FRAME.to_csv(tmp_path / "rows.csv")
    assert "python -m daveqn worker" in run_to_end([BIN / "daveqn", "train", "rows.parquet"], 1, cwd=tmp_path).stderr
    worker = [sys.executable, "-m", "daveqn", "worker"]
    assert "rows.csv" in run_to_end([*worker, "--data", "rows.csv"], 1, cwd=tmp_path).stderr
    assert "did you mean" in run_to_end([*worker, "--dta", "rows.parquet"], 2).stderr
    assert "--master-key FILE" in run_to_end([*worker, "--help"], 0).stdout
