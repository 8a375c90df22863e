"""daveqn eval --dataset, against daveqn eval on the same rows in files."""
import gzip
import json

import numpy as np
import pytest

from commands import generate, write_libsvm
from sites import ORDINARY, make_people, pooled_model, write_people


def evaluate(cluster, *flags, status=0):
    return cluster.ask("eval", "pooled.json", "--dataset", "default", *flags, status=status)


def assert_same_metrics(cluster, remote, *paths):
    local = json.loads(cluster.run("eval", "pooled.json", *paths, "--json").stdout)
    assert ("auc" in local) == ("auc" in remote) == ("auc_error_bound" in remote)
    for name, value in local.items():
        slack = remote["auc_error_bound"] if name == "auc" and value is not None else 0
        assert remote[name] == pytest.approx(value, rel=1e-10, abs=slack + 1e-12), name


def test_the_metrics_are_those_of_the_files_overall_and_for_each_shard(cluster):
    paths = [write_people(cluster.folder / f"{seed}.csv", make_people(count, seed))
             for seed, count in enumerate([300, 700])]
    cluster.start_master()
    cluster.start_worker(paths[0], "--name", 0, "--private")
    cluster.start_worker(paths[1], "--name", 1)
    for job in [{"label": "salary"}, {"label": "visits", "loss": "poisson"}, {"label": "region"},
                {"label": "visits", "loss": "tweedie", "exposure": "age"}, {"label": "visits", "trials": "age"},
                {"loss": "squared-hinge"}, {"weight": "age"}]:
        pooled_model(cluster, paths[:1], **ORDINARY | job)
        report = json.loads(evaluate(cluster, "--shards", 2, "--json").stdout)
        assert_same_metrics(cluster, report, *paths)
        assert len(report["shards"]) == 2
        for shard in report["shards"]:
            assert_same_metrics(cluster, shard, paths[int(shard["worker"])])
    bounds = {shard["worker"]: shard["auc_error_bound"] for shard in report["shards"]}
    assert bounds["1"] < 1e-3 and bounds["0"] < 0.03 and 0 < report["auc_error_bound"] < 0.02

    lines = evaluate(cluster, "--shards", 2).stdout.splitlines()
    assert lines[0].split() == ["rows", "1000"] and lines[4].startswith("auc_error_bound")
    assert lines[6].split() == ["shard", "worker", "rows", "accuracy", "log_loss", "auc", "auc_error_bound"]
    assert sorted(line.split()[1:3] for line in lines[7:]) == [["0", "300"], ["1", "700"]]
    summary = cluster.status(8)
    assert (summary["status"], summary["has_model"], summary["evaluation"]) == ("evaluated", False, report)


def test_a_pool_is_one_shard_and_sends_far_less_than_its_scores(cluster):
    path = write_libsvm(cluster.folder / "rows.svm", *generate("logistic", rows=40000, features=2))
    pooled_model(cluster, [path])
    cluster.start_master()
    for _ in range(2):
        cluster.start_worker(path, "--part", "auto")
    cluster.wait_for_workers("idle", "idle")
    report = json.loads(evaluate(cluster, "--shards", 1, "--json").stdout)
    assert_same_metrics(cluster, report, path)
    assert [shard["rows"] for shard in report["shards"]] == [40000] and report["auc_error_bound"] < 2e-3
    assert cluster.status(1)["bytes_up"] < 2 * 40000


def test_shards_may_have_unknown_features_one_class_or_no_rows(cluster):
    x, y = generate("logistic")
    pooled_model(cluster, [write_libsvm(cluster.folder / "narrow.svm", x[:, :4], y)])
    paths = [write_libsvm(cluster.folder / "wide.svm", x, y),
             write_libsvm(cluster.folder / "sparse.svm", (x * (np.abs(x) > 2))[y > 0], y[y > 0]),
             write_libsvm(cluster.folder / "empty.svm", [], [])]
    cluster.start_master()
    for path in paths:
        cluster.start_worker(path, "--name", path.stem)
    report = json.loads(evaluate(cluster, "--shards", 3, "--json").stdout)
    assert_same_metrics(cluster, report, *paths[:2])
    shards = {shard["worker"]: shard for shard in report["shards"]}
    assert shards["sparse"]["auc"] is None and shards["empty"]["rows"] == 0


def test_unequal_parts_of_a_compressed_file_count_each_row_once(cluster):
    plain = write_libsvm(cluster.folder / "rows.svm", *generate("squared", rows=20000, features=3))
    packed = cluster.folder / "rows.svm.gz"
    packed.write_bytes(gzip.compress(plain.read_bytes(), 1))
    pooled_model(cluster, [plain])
    cluster.start_master()
    for part in "1/2", "3/4", "4/4":
        cluster.start_worker(packed, "--part", part)
    assert_same_metrics(cluster, json.loads(evaluate(cluster, "--shards", 3, "--json").stdout), plain)


def test_an_evaluation_outlasts_a_restart_of_the_master(cluster):
    path = write_people(cluster.folder / "people.csv", make_people())
    pooled_model(cluster, [path], **ORDINARY)
    cluster.start_master("--state", "state")
    client = cluster.start("daveqn", "eval", "pooled.json", "--dataset", "default", "--shards", 1, "--json", "--master",
                           cluster.endpoint)
    client.wait_for_log("waiting for shards")
    assert cluster.master.stop() == 0
    cluster.start_master("--state", "state")
    cluster.start_worker(path)
    assert client.wait() == 0
    assert_same_metrics(cluster, json.loads(client.output()), path)


def test_what_cannot_be_evaluated_is_an_error_with_its_cause(cluster):
    path = write_people(cluster.folder / "people.csv", make_people(60))
    pooled_model(cluster, [path], **ORDINARY)
    cluster.start_master()
    assert "not both" in evaluate(cluster, path, status=2).stderr
    assert "each worker has its own" in evaluate(cluster, "--header", "no", status=2).stderr
    assert "need --dataset" in cluster.run("eval", "pooled.json", path, "--shards", 2, status=2).stderr
    assert "gave up after" in evaluate(cluster, "--arrival-timeout", 0.1, status=1).stderr
    cluster.start_worker(write_libsvm(cluster.folder / "rows.svm", *generate("logistic")), "--name", "odd")
    assert "odd: " in (error := evaluate(cluster, "--shards", 1, status=1).stderr) and "is LIBSVM" in error
