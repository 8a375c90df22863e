"""Amounts, counts and trials, with offsets, reference levels and interactions, judged in NumPy."""
import csv
import json

import numpy as np
import pytest
from scipy import optimize, special, stats

from commands import daveqn, refusal, train
from families import FAMILIES, Study, terms

SITES = (0, 0.2, 0.7, 1)
TERMS = {"interactions": ["a:hue", "hue:town", "b:a"], "reference": {"hue": "red", "town": "t1"}}


def fit(folder, paths, job, *flags):
    (folder / "job.yaml").write_text(json.dumps(job))
    return train(folder, *paths, "--workers", len(paths), "--threads", 1, "--config", folder / "job.yaml", *flags)


def numbers(*arguments):
    return np.loadtxt(daveqn(*arguments).stdout.splitlines(), delimiter=",")


@pytest.mark.parametrize("family", FAMILIES)
def test_a_fit_across_sites_is_the_pooled_optimum_and_scores_as_numpy_does(tmp_path, family):
    study, path = Study(family), tmp_path / "model.json"
    model, summary = fit(tmp_path, study.write(tmp_path, SITES), study.job | TERMS | {"l2": 0})
    study.check(model, summary)
    assert model["format"] == 2
    [rows], scores = study.write(tmp_path), study.scores(model)
    means = {"squared": scores, "trials": special.expit(scores)}.get(family, np.exp(scores))
    assert numbers("predict", path, rows) == pytest.approx(means, rel=1e-12, abs=1e-12)
    metrics = json.loads(daveqn("eval", path, rows, "--json").stdout)
    assert metrics["mae"] == pytest.approx(np.average(abs(means - study.targets), weights=study.weights))
    losses = terms(family, study.targets, scores)[0]
    if family == "trials":
        losses -= special.entr(study.targets) + special.entr(1 - study.targets)
        assert numbers("predict", path, rows, "--proba") == pytest.approx(np.column_stack([1 - means, means]))
    assert family == "squared" or metrics["deviance"] == pytest.approx(2 * np.average(losses, weights=study.weights))


@pytest.mark.parametrize("family, keys", [
    ("gamma", {"method": "dave-qn", "curvature": "diagonal"}),
    ("gamma", {"l1": 0.01, "l2": 0}),
    ("tweedie", {"method": "l-bfgs"}),
    ("tweedie", {"method": "l-bfgs", "l1": 0.01, "intercept": False}),
    ("negative-binomial", {"method": "dave-rpg", "l1": 0.01}),
    ("trials", {"method": "dane", "l2": 1, "ignore": ["b"]}),
    ("trials", {"l2": [0.1, 0.001], "folds": 3}),
])
def test_every_method_adds_the_offsets(tmp_path, family, keys):
    study = Study(family, seed=1)
    study.check(*fit(tmp_path, study.write(tmp_path, SITES), study.job | keys))


@pytest.mark.parametrize("family, l1", [("tweedie", 0), ("gamma", 2e-4), ("trials", 0)])
def test_a_large_text_column_takes_sparse_newton_steps(tmp_path, family, l1):
    study = Study(family, rows=4000, towns=1100)
    model, summary = fit(tmp_path, study.write(tmp_path, (0, 0.4, 1)),
                         study.job | {"interactions": ["a:hue"], "l1": l1, "synchronous": True})
    assert summary["method"] == "sparse-newton"
    study.check(model, summary)


@pytest.mark.parametrize("family", ["gamma", "tweedie"])
def test_dual_steps_on_few_long_rows_end_at_the_optimum(tmp_path, family):
    study, random = Study(family, rows=200), np.random.default_rng(1)
    study.columns |= {f"c{j}": np.char.add("v", random.integers(0, 60, 200).astype(str)) for j in range(60)}
    model, summary = fit(tmp_path, study.write(tmp_path), study.job | {"ignore": ["n", "b"]})
    assert (summary["status"], summary["method"]) == ("converged", "dual")
    slopes = study.weights / study.weights.sum() * terms(family, study.targets, study.scores(model))[1]
    gradient = study.design(model["feature_names"]).T @ slopes + model["l2"] * np.array([*model["weights"][0], 0])
    assert gradient @ gradient / (2 * model["l2"]) < 1e-7 * summary["objective"] < 1e-7


@pytest.mark.parametrize("family", ["gamma", "negative-binomial", "trials"])
@pytest.mark.parametrize("method", ["dave-qn", "l-bfgs"])
def test_a_start_far_along_a_straight_tail_is_never_called_converged(tmp_path, family, method):
    study = Study(family)
    paths, job = study.write(tmp_path), study.job | {"method": method}
    wild = fit(tmp_path, paths, job)[0] | {"intercept": [1e12]}
    (tmp_path / "wild.json").write_text(json.dumps(wild))
    study.check(*fit(tmp_path, paths, job | {"init": str(tmp_path / "wild.json")}))


@pytest.mark.parametrize("family, unit", [("gamma", 1e-12), ("gamma", 1e22), ("tweedie", 1e9),
                                          ("negative-binomial", 1e6)])
def test_the_unit_of_the_labels_does_not_matter(tmp_path, family, unit):
    study = Study(family, unit=unit)
    study.check(*fit(tmp_path, study.write(tmp_path), study.job | TERMS | {"l2": 0}))


def test_the_intercept_takes_up_an_offset_that_would_overflow(tmp_path):
    study = Study("poisson")
    study.columns["base"] += 2000
    study.offsets += 2000
    model, summary = fit(tmp_path, study.write(tmp_path), study.job)
    study.check(model, summary)
    assert summary["passes"] < 30


def test_trials_give_the_model_of_one_row_for_each(tmp_path):
    groups = [(0, 0, 5), (1, 1, 4), (2, 3, 6), (3, 0, 0), (4, 7, 7)]
    (tmp_path / "grouped.csv").write_text("z,y,n\n" + "".join("%d,%d,%d\n" % group for group in groups))
    (tmp_path / "each.csv").write_text("z,y\n" + "".join(f"{x},{int(i < y)}\n" for x, y, n in groups for i in range(n)))
    grouped, summary = train(tmp_path, tmp_path / "grouped.csv", "--trials", "n", "--tol", 1e-14)
    each, expected = train(tmp_path, tmp_path / "each.csv", "--tol", 1e-14)
    assert grouped["loss"] == "logistic" and summary["objective"] == pytest.approx(expected["objective"], rel=1e-12)
    assert grouped["weights"][0] == pytest.approx(each["weights"][0], rel=1e-6)


@pytest.mark.parametrize("keys", [{"l2": 0}, {"l2": [0.1, 0.01], "tol": 1e-10}])
def test_theta_is_that_of_the_greatest_likelihood(tmp_path, keys):
    study = Study("negative-binomial")
    model, summary = fit(tmp_path, study.write(tmp_path, SITES), study.job | TERMS | {"theta": "auto"} | keys)
    study.check(model, summary)
    y, mean = study.targets, np.exp(study.scores(model))

    def slope(theta):
        return study.weights @ (special.digamma(y + theta) - special.digamma(theta) - np.log1p(mean / theta)
                                + (mean - y) / (mean + theta))
    assert model["theta"] == pytest.approx(optimize.brentq(slope, 0.1, 100), rel=1e-6)


def test_counts_that_vary_less_than_poissons_have_no_theta(tmp_path):
    study = Study("poisson")
    study.targets = study.columns["y"] = np.round(np.exp(study.offsets - 2 + study.columns["a"] / 3))
    paths = study.write(tmp_path)
    expected = fit(tmp_path, paths, study.job | TERMS | {"l2": 0})[0]
    model, summary = fit(tmp_path, paths, study.job | TERMS | {"l2": 0, "loss": "negative-binomial"})
    assert "theta has no finite estimate" in " ".join(summary["notes"]) and model["theta"] == 1e12
    assert model["weights"][0] == pytest.approx(expected["weights"][0], abs=1e-6)


def test_a_pool_estimates_theta_and_a_restarted_master_keeps_it(cluster, tmp_path):
    study = Study("negative-binomial", rows=3000)
    pooled, alone = study.write(tmp_path, (0, 0.9, 1))
    cluster.start_master("--state", tmp_path / "state")
    for flags in (pooled, "--part", "auto"), (pooled, "--part", "auto"), (alone,):
        cluster.start_worker(*flags)
    job = cluster.submit(**study.job | TERMS | {"theta": "auto", "shards": 2})
    summary, model = cluster.fetch(job)
    study.check(model, summary)
    mean = np.exp(study.scores(model))
    likelihoods = [study.weights @ stats.nbinom.logpmf(study.targets, theta, theta / (theta + mean))
                   for theta in model["theta"] * np.array([1, 0.9999, 1.0001])]
    assert np.argmax(likelihoods) == 0
    cluster.master.stop()
    cluster.start_master("--state", tmp_path / "state")
    assert cluster.fetch(job)[1] == model


def test_a_saved_model_starts_a_job_at_its_optimum(tmp_path):
    study = Study("tweedie")
    paths, job = study.write(tmp_path), study.job | TERMS
    first = fit(tmp_path, paths, job, "--tol", 1e-12)[0]
    (tmp_path / "model.json").rename(tmp_path / "first.json")
    model, summary = fit(tmp_path, paths, job | {"init": str(tmp_path / "first.json")})
    assert summary["passes"] <= 2 and model["weights"] == first["weights"]


def test_an_export_has_the_offsets_or_is_refused(tmp_path):
    study, path = Study("squared"), tmp_path / "model.json"
    model = fit(tmp_path, study.write(tmp_path), study.job | TERMS)[0]
    table = dict(list(csv.reader(daveqn("export", path).stdout.splitlines()))[1:])
    assert list(table) == [*model["feature_names"], "(intercept)", "offset(base)", "log(years)"]
    assert [float(weight) for weight in table.values()] == [*model["weights"][0], *model["intercept"], 1, 1]
    assert "cannot hold an offset" in refusal("export", path, "--format", "liblinear")
    (tmp_path / "short.csv").write_text("a,b,hue,town,base\n1,2,red,t1,0\n")
    assert "no column \"years\", which is the model's `exposure`" in refusal(
        "predict", path, tmp_path / "short.csv", status=1)


@pytest.mark.parametrize("row, flags, cause", [
    ("1,0,2", "--loss gamma", "the label is 0, and gamma loss needs positive labels"),
    ("1,-1,2", "--loss tweedie", "the label is negative"),
    ("1,1,0", "--exposure n", 'column "n" is the `exposure` and needs a positive number, not "0"'),
    ("1,3,2", "--trials n", "the label counts the successes in 2 trials, so it cannot be 3"),
])
def test_a_bad_row_is_named_by_its_worker_file_and_line(tmp_path, row, flags, cause):
    (tmp_path / "a.csv").write_text("z,y,n\n1,1,2\n2,2,3\n3,1,4\n")
    (tmp_path / "b.csv").write_text(f"z,y,n\n1,2,2\n{row}\n3,3,5\n")
    error = refusal("train", "a.csv", "b.csv", "--workers", 2, *flags.split(), status=1, cwd=tmp_path)
    assert "worker " in error and f"b.csv:3: {cause}" in error


@pytest.mark.parametrize("rows, flags, status, cause", [
    ("1,0,2\n2,0,3", "--trials n", 1, "all succeed or all fail"),
    ("1,0,2\n2,0,300\n3,40,40", "--trials n --l2 0", 1, "separable"),
    ("1,1,2\n2,2,3", "--power 1.5", 2, "power is only for `loss: tweedie`"),
    ("1,1,2\n2,2,3", "--loss poisson --theta 2", 2, "theta is only for"),
    ("1,1,2\n2,2,3", "--loss tweedie --power 3", 2, "must be below 2"),
])
def test_a_job_without_a_model_is_refused(tmp_path, rows, flags, status, cause):
    (tmp_path / "a.csv").write_text(f"z,y,n\n{rows}\n")
    assert cause in refusal("train", "a.csv", *flags.split(), status=status, cwd=tmp_path)
