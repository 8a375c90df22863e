"""Choosing a model: paths of l1, folds, and penalties that differ by column. SciPy supplies the optima."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import expit, logsumexp, softmax, xlogy

from commands import daveqn, generate, refusal, train, write_libsvm


def loss_and_slopes(loss, scores, y):
    t, sign = scores[:, 0], np.where(y == y.max(), 1, -1)
    if loss == "softmax":
        classes = y[:, None] == np.unique(y)
        return logsumexp(scores, axis=1) - scores[classes], softmax(scores, axis=1) - classes
    losses, slopes = {
        "logistic": lambda: (np.logaddexp(0, -sign * t), -sign * expit(-sign * t)),
        "squared": lambda: ((t - y) ** 2 / 2, t - y),
        "poisson": lambda: (np.exp(t) - y * t + xlogy(y, y) - y, np.exp(t) - y),
        "squared-hinge": lambda: (np.maximum(0, 1 - sign * t) ** 2, -2 * sign * np.maximum(0, 1 - sign * t)),
    }[loss]()
    return losses, slopes[:, None]


def objective(model, x, y, factors):
    weights = np.array(model["weights"])
    losses, _ = loss_and_slopes(model["loss"], x @ weights.T + model["intercept"], y)
    scaled = weights * factors
    return losses.mean() + model["l2"] / 2 * np.sum(scaled ** 2) + model["l1"] * np.sum(np.abs(scaled))


def optimum(model, x, y, factors):
    """Each weight is the difference of two that are not negative, which makes the objective smooth."""
    outputs, features = np.shape(model["weights"])
    units = np.where(x.std(axis=0) > 0, x.std(axis=0), 1)
    x, factors, size = sparse.csr_matrix(x / units), factors / units, outputs * features

    def value_and_gradient(point):
        plus, minus = point[:2 * size].reshape(2, outputs, features)
        losses, slopes = loss_and_slopes(model["loss"], x @ (plus - minus).T + point[2 * size:], y)
        smooth = (x.T @ slopes).T / len(y) + model["l2"] * factors ** 2 * (plus - minus)
        kink = model["l1"] * factors
        ridge = model["l2"] / 2 * np.sum((factors * (plus - minus)) ** 2)
        value = losses.mean() + ridge + np.sum(kink * (plus + minus))
        return value, np.concatenate([(kink + smooth).ravel(), (kink - smooth).ravel(), slopes.mean(axis=0)])

    bounds = [(0, None)] * (2 * size) + [(None, None)] * outputs
    return minimize(value_and_gradient, np.zeros(len(bounds)), jac=True, bounds=bounds, method="L-BFGS-B",
                    options={"ftol": 1e-16, "gtol": 1e-11, "maxiter": 5000}).fun


def assert_optimal(model, summary, x, y, standardize=False, free=()):
    factors = np.where(x.std(axis=0) > 0, x.std(axis=0), 1) if standardize else np.ones(x.shape[1])
    factors[list(free)] = 0
    value = objective(model, x, y, factors)
    assert summary["status"] == "converged" and summary["objective"] == pytest.approx(value, rel=1e-9)
    assert value == pytest.approx(optimum(model, x, y, factors), rel=1e-8)


def words(rows=600, features=1500, seed=0):
    """Wide, sparse rows. The first three columns are the levels of a category, and the fourth is a number."""
    random = np.random.default_rng(seed)
    x = (random.random((rows, features)) < 6 / (10 + np.arange(features))) * 1.0
    x[:, :3] = np.eye(3)[random.integers(3, size=rows)]
    x[:, 3], x[0, -1] = np.round(random.normal(40, 10, rows)), 1
    scores = x[:, :60] @ (random.normal(size=60) * np.where(np.arange(60) == 3, 0.05, 1))
    return x, np.where(scores - scores.mean() + random.logistic(size=rows) > 0, 1, -1)


PENALTIES = [["--l2", 0.3], ["--l2", 0, "--l1", 0.03], ["--l2", 0.1, "--l1", 0.02]]


@pytest.mark.parametrize("loss, penalty, more", [
    *[(loss, i, []) for loss in ["logistic", "softmax", "squared", "poisson", "squared-hinge"] for i in (0, 1)],
    *[(loss, i, ["--method", method]) for loss in ["logistic", "softmax"]
      for i, method in [(0, "dave-qn"), (2, "dave-rpg"), (0, "l-bfgs"), (1, "l-bfgs")]],
    ("poisson", 0, ["--curvature", "diagonal"]),
])
def test_standardized_and_free_weights_reach_the_optimum(tmp_path, loss, penalty, more):
    x, y = generate(loss)
    x[:, 4], x[:, 5] = 7, x[:, 5] * 8
    model, summary = train(tmp_path, write_libsvm(tmp_path / "rows", x, y), "--loss", loss, *PENALTIES[penalty], *more,
                           "--standardize", "--unpenalized", "1,3", "--workers", 2)
    assert_optimal(model, summary, x, y, standardize=True, free=[0, 2])
    assert np.all(np.abs(np.array(model["weights"])[:, 4]) < 1e-3)


@pytest.mark.parametrize("penalty", [["--l2", 0.01], ["--l2", 0, "--l1", 0.004]])
@pytest.mark.parametrize("standardize", [False, True])
def test_free_weights_are_proved_on_wide_rows_without_the_exact_check(tmp_path, penalty, standardize):
    x, y = words()
    path = write_libsvm(tmp_path / "rows", x, y)
    model, summary = train(tmp_path, path, *penalty, *["--standardize"] * standardize, "--unpenalized", "1,2,3,4",
                           "--method", "l-bfgs")
    assert summary["method"] == "l-bfgs" and "exact Newton" not in str(summary["notes"])
    assert_optimal(model, summary, x, y, standardize, free=range(4))


@pytest.mark.parametrize("method", ["auto", "l-bfgs"])
def test_free_columns_that_nearly_agree_are_not_taken_for_one(tmp_path, method):
    random = np.random.default_rng(1)
    start, duration = np.round(1.7e12 + 3e10 * random.random(300)), np.round(random.exponential(200, 300))
    other = np.round(random.normal(size=300), 3)
    y = np.where(duration / 100 - 2 + other + random.logistic(size=300) > 0, 1, -1)
    path = write_libsvm(tmp_path / "rows", np.column_stack([start, start + duration, other]), y)
    model, summary = train(tmp_path, path, "--l2", 0.1, "--unpenalized", "1,2", "--method", method)
    same_span = np.column_stack([start - start.mean(), duration, other])
    assert summary["status"] == "converged"
    assert summary["objective"] == pytest.approx(optimum(model, same_span, y, np.array([0, 0, 1])), rel=1e-8)


def test_a_free_text_column_has_no_penalty_on_any_level(tmp_path):
    x, y = generate("poisson", features=3)
    group = np.arange(len(y)) % 3
    path = tmp_path / "rows.csv"
    lines = (f"{label},g{level},{','.join(map(str, row))}\n" for label, level, row in zip(y, group, x))
    path.write_text("y,group,a,b,c\n" + "".join(lines))
    model, summary = train(tmp_path, path, "--label", "y", "--loss", "poisson", "--l1", 0.2, "--unpenalized", "group")
    assert_optimal(model, summary, np.column_stack([np.eye(3)[group], x]), y, free=range(3))
    assert "did you mean 'group'" in refusal("train", path, "--label", "y", "--unpenalized", "grop", cwd=tmp_path)


@pytest.mark.parametrize("wide", [False, True])
def test_a_path_starts_at_the_least_l1_that_zeroes_every_weight(tmp_path, wide):
    x, y = words() if wide else generate("logistic")
    x = np.delete(x, 3, axis=1)
    model, summary = train(tmp_path, write_libsvm(tmp_path / "rows", x, y), "--l1", "path", "--l2", 0, "--folds", 2)
    scores = summary["scores"]
    assert len(scores) == 50 and all(score["converged"] for score in scores)
    assert scores[0]["l1"] == pytest.approx(np.abs(x.T @ ((y > 0) - np.mean(y > 0))).max() / len(y), rel=1e-8)
    assert scores[0]["nonzero"] == 0 < scores[1]["nonzero"]
    best = min(scores, key=lambda score: score["heldout_loss"])
    assert [score for score in scores if score["chosen"]] == [best] and model["l1"] == summary["l1"] == best["l1"]
    assert best["nonzero"] == np.count_nonzero(model["weights"]) and model["training"]["scores"] == scores
    assert_optimal(model, summary, x, y)
    for score in scores[5:30:8]:
        expected = optimum({**model, "l1": score["l1"]}, x, y, np.ones(x.shape[1]))
        assert score["objective"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("split", [["--folds", 5], ["--holdout", 0.3]])
def test_the_scores_do_not_depend_on_the_workers_but_do_on_the_seed(tmp_path, split):
    path = write_libsvm(tmp_path / "rows", *generate("logistic", rows=90))

    def losses(*more):
        _, summary = train(tmp_path, path, "--l2", "1,0.1,0.01", "--tol", 1e-14, *split, *more)
        return [score["heldout_loss"] for score in summary["scores"]]

    expected = losses("--workers", 1)
    assert losses("--workers", 4) == pytest.approx(expected, rel=1e-6)
    assert losses("--seed", 1) != pytest.approx(expected, rel=1e-4)


def test_the_table_shows_errors_and_counts_and_marks_the_choice(tmp_path):
    path = write_libsvm(tmp_path / "rows", *generate("squared"))
    lines = daveqn("train", path, "--l1", "0.001,10", "--folds", 3, cwd=tmp_path).stdout.splitlines()
    assert lines[0].split() == "L1 HELD-OUT LOSS STD. ERROR NONZERO OBJECTIVE PASSES".split()
    assert [lines[1].split()[i] for i in (0, 3)] == ["10", "0"] and lines[2].split()[-1] == "chosen"


def test_a_repeated_l1_flag_replaces_the_first(tmp_path):
    model, summary = train(tmp_path, write_libsvm(tmp_path / "rows", *generate("squared")), "--l1", 1, "--l1", 0.01)
    assert model["l1"] == 0.01 and summary["scores"] == []


@pytest.mark.parametrize("flags, status, cause", [
    (["--l1", "path", "--l2", "1,2"], 2, "both have several values"),
    (["--folds", 1], 2, "at least 2"),
    (["--folds", 50], 1, "too few rows to put some in every fold"),
    (["--standardize", "--method", "dane"], 2, "dane has one penalty"),
    (["--unpenalized", 7], 2, "'7' is not the index of a feature"),
    (["--l1", "path", "--unpenalized", "1,2,3,4,5,6"], 1, "l1 has no path"),
])
def test_a_choice_that_cannot_be_made_is_refused(tmp_path, flags, status, cause):
    path = write_libsvm(tmp_path / "rows", *generate("squared", rows=30))
    assert cause in refusal("train", path, *flags, status=status, cwd=tmp_path)


def test_a_path_goes_on_where_it_was_after_the_master_restarts(cluster, tmp_path):
    path = write_libsvm(tmp_path / "rows", *generate("logistic"))
    _, expected = train(tmp_path, path, "--l1", "path", "--folds", 2)
    cluster.start_master("--state", "state")
    cluster.start_worker(path, "--rows-per-second", 200000)
    job = cluster.submit(l1="path", folds=2)
    cluster.wait_for_job(job, lambda summary: summary["scores"] and summary["scores"][0]["standard_error"])
    cluster.master.stop()
    cluster.start_master("--state", "state")
    summary = cluster.fetch(job)[0]
    for key in "l1", "heldout_loss", "standard_error", "nonzero":
        assert [s[key] for s in summary["scores"]] == pytest.approx([s[key] for s in expected["scores"]], abs=1e-5)
    assert summary["passes"] < 1.3 * expected["passes"]
