"""Models and state folders that one build wrote, opened by the other."""
import json
import re
import signal

import pytest

from commands import LOSSES, generate, write_libsvm
from problem import Problem
from releases import BOTH_WAYS, fields_of, start_workers, use, write_table


def words_of(text):
    """With numbers as numbers, so that their last digit may differ."""
    def parsed(word):
        try:
            return float(word)
        except ValueError:
            return word
    return [parsed(word) for word in re.split(r"[\s,]+", text)]


def uses_of_the_model(cluster, data, loss):
    commands = [["predict", "model.json", data], ["predict", "model.json", data, "--scores"], ["export", "model.json"]]
    if loss in ("logistic", "softmax"):
        commands.append(["predict", "model.json", data, "--proba"])
    words = words_of("".join(cluster.run(*command).stdout for command in commands))
    return words, json.loads(cluster.run("eval", "model.json", data, "--json").stdout)


@pytest.mark.parametrize("form", ["libsvm", "csv"])
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("writer, reader", BOTH_WAYS)
def test_a_model_scores_the_same_and_starts_a_job_in_the_other_build(cluster, tmp_path, writer, reader, loss, form):
    x, y = generate(loss)
    data = write_table(tmp_path / "a.csv", x, y) if form == "csv" else write_libsvm(tmp_path / "a.svm", x, y)
    train = ["train", data, "--loss", loss, "--l2", 0.01, "--json", *(["--weight", "w"] if form == "csv" else [])]
    use(cluster, client=writer)
    cold = json.loads(cluster.run(*train, "--model", "model.json").stdout)
    words, metrics = {}, {}
    for build in writer, reader:
        use(cluster, client=build)
        words[build], metrics[build] = uses_of_the_model(cluster, data, loss)
    assert len(words["old"]) > 2 * len(y) and metrics["old"]["rows"] == len(y)
    assert words["new"] == pytest.approx(words["old"], rel=1e-12)
    assert {name: metrics["new"][name] for name in metrics["old"]} == pytest.approx(metrics["old"], rel=1e-12)

    warm = json.loads(cluster.run(*train, "--init", "model.json", "--model", "warm.json").stdout)
    assert warm["objective"] == pytest.approx(cold["objective"], rel=1e-8)
    models = {writer: "model.json", reader: "warm.json"}
    old, new = (json.loads((tmp_path / models[build]).read_text()) for build in ("old", "new"))
    assert fields_of(old) <= fields_of(new) and old["format"] == new["format"]


@pytest.mark.parametrize("before, after", BOTH_WAYS)
def test_ended_running_and_queued_jobs_outlast_a_change_of_master(cluster, tmp_path, before, after):
    """The workers stay up throughout. The running job cannot end, since one of them is frozen."""
    problem = Problem(tmp_path)
    flags = "--state", "state", "--worker-timeout", 600
    use(cluster, master=before, client=before)
    cluster.start_master(*flags)
    start_workers(cluster, [before], problem.paths[:1])
    summary, model = cluster.fetch(cluster.submit(name="ended", shards=1))
    [slow] = start_workers(cluster, [before], problem.paths[1:], "--delay", 100)
    running = cluster.submit(name="running", shards=2, curvature="identity", synchronous=True, tol=1e-10)
    cluster.submit(name="queued", shards=2, l2=0.5)
    stopped = cluster.wait_for_job(running, lambda job: job["objective"] and job["updates"] > 2)
    slow.signal(signal.SIGSTOP)
    assert cluster.master.stop() == 0

    use(cluster, master=after, client=after)
    cluster.start_master(*flags)
    assert cluster.status()["warnings"] == []
    kept_summary, kept_model = cluster.fetch("ended")
    for later_key in ("trained_on", "folds", "standardize", "unpenalized") if after == "old" else ():
        model["training"].pop(later_key, None)  # the release does not pass them on
    assert kept_model == model
    assert all(kept_summary[field] == summary[field] for field in ("status", "objective", "passes", "rows"))
    resumed = cluster.status(running)
    assert not resumed["done"] and resumed["passes"] > 0 and resumed["objective"] <= stopped["objective"]

    slow.kill()
    start_workers(cluster, [after], problem.paths[1:])
    problem.check(*cluster.fetch("running"), shards=[0, 1])
    summary, model = cluster.fetch("queued")
    problem.check(summary, model, shards=[0, 1])
    assert model["l2"] == 0.5 and cluster.submit() == 4
