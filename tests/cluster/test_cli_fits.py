"""Whole runs of `daveqn train`, judged by scikit-learn's optimum of an objective that is computed here."""

import json

import numpy as np
import pytest
from scipy.special import logsumexp, xlogy
from sklearn.linear_model import ElasticNet, LogisticRegression, PoissonRegressor, Ridge
from sklearn.svm import LinearSVC
from sklearn.utils.class_weight import compute_sample_weight

from commands import LOSSES, daveqn, generate, refusal, scores_of, train, write_libsvm

# scikit-learn is asked for more digits than a double has, and says so.
pytestmark = pytest.mark.filterwarnings("ignore:.*[Ll]ine [Ss]earch")


def objective(model, x, y, row_weights=None):
    scores, weights = scores_of(model, x), np.array(model["weights"])
    t, sign = scores[:, 0], np.where(y == y.max(), 1, -1)
    losses = {
        "logistic": lambda: np.logaddexp(0, -sign * t),
        "softmax": lambda: logsumexp(scores, axis=1) - scores[np.arange(len(y)), np.searchsorted(np.unique(y), y)],
        "squared": lambda: (t - y) ** 2 / 2,
        "poisson": lambda: np.exp(t) - y * t + xlogy(y, y) - y,
        "squared-hinge": lambda: np.maximum(0, 1 - sign * t) ** 2,
    }[model["loss"]]()
    penalty = model["l2"] / 2 * np.sum(weights ** 2) + model.get("l1", 0) * np.sum(np.abs(weights))
    return np.average(losses, weights=row_weights) + penalty


def optimum(loss, l2, x, y, row_weights=None, intercept=True, l1=0):
    mass = len(y) if row_weights is None else row_weights.sum()
    exact = {"tol": 1e-12, "max_iter": 10000, "fit_intercept": intercept}
    if l1:
        peer = ElasticNet(alpha=l1 + l2, l1_ratio=l1 / (l1 + l2), **exact)
    elif loss == "squared":
        peer = Ridge(alpha=l2 * mass, fit_intercept=intercept)
    elif loss == "poisson":
        peer = PoissonRegressor(alpha=l2, solver="newton-cholesky", **exact)
    elif loss == "squared-hinge":
        peer = LinearSVC(C=1 / (l2 * mass), dual=False, **exact)
    else:
        peer = LogisticRegression(C=1 / (l2 * mass), solver="newton-cg", tol=1e-6, fit_intercept=intercept)
    peer.fit(x, y, sample_weight=row_weights)
    model = {"loss": loss, "l2": l2, "l1": l1, "weights": np.atleast_2d(peer.coef_), "intercept": peer.intercept_}
    return objective(model, x, y, row_weights)


def assert_optimal(model, summary, x, y, row_weights=None, **problem):
    value = objective(model, x, y, row_weights)
    assert summary["status"] == "converged" and summary["rows"] == len(y)
    assert summary["objective"] == pytest.approx(value, rel=1e-8)
    assert value == pytest.approx(optimum(model["loss"], model["l2"], x, y, row_weights, **problem), rel=1e-8)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("loss", LOSSES)
def test_every_loss_reaches_the_optimum(tmp_path, loss, workers):
    x, y = generate(loss)
    intercept = loss != "squared-hinge"  # LinearSVC penalises it
    model, summary = train(tmp_path, write_libsvm(tmp_path / "a.svm", x, y), "--loss", loss, "--workers", workers,
                           f"--intercept={intercept}")
    assert model["loss"] == loss and model["l2"] == 1 / len(y) and summary["shards"] == workers
    assert_optimal(model, summary, x, y, intercept=intercept)


@pytest.mark.parametrize("flags", [["--method", "dave-rpg"], ["--method", "dane"], ["--curvature", "diagonal"],
                                   ["--curvature", "identity"], ["--synchronous"], ["--delay", "0,2"]], ids="=".join)
def test_every_way_of_solving_reaches_the_same_optimum(tmp_path, flags):
    x, y = generate("logistic")
    model, summary = train(tmp_path, write_libsvm(tmp_path / "a.svm", x, y), "--l2", 0.1, "--workers", 2, *flags)
    if flags[0] in ("--method", "--curvature"):
        assert summary[flags[0].removeprefix("--")] == flags[1]
    assert_optimal(model, summary, x, y)


@pytest.mark.parametrize("loss", ["logistic", "softmax", "squared"])
def test_the_loss_is_chosen_from_the_labels_and_told(tmp_path, loss):
    result = daveqn("train", write_libsvm(tmp_path / "a.svm", *generate(loss)), cwd=tmp_path)
    assert f"{loss} loss" in result.stderr
    assert json.loads((tmp_path / "a.model.json").read_text())["loss"] == loss


@pytest.mark.parametrize("loss, flag, meaning", [
    ("logistic", "balanced", "balanced"),
    ("logistic", "-1=5", {-1: 5, 1: 1}),
    ("softmax", "balanced", "balanced"),
    ("softmax", "10=0.25,-2=3", {-2: 3, 3: 1, 10: 0.25}),
])
def test_class_weights_weigh_the_mean(tmp_path, loss, flag, meaning):
    x, y = generate(loss)
    model, summary = train(tmp_path, write_libsvm(tmp_path / "a.svm", x, y), "--class-weight", flag, "--l2", 0.01,
                           "--workers", 2)
    assert_optimal(model, summary, x, y, compute_sample_weight(meaning, y))


def test_a_weight_for_an_absent_class_is_refused(tmp_path):
    data = write_libsvm(tmp_path / "a.svm", *generate("logistic"))
    assert "spam" in refusal("train", data, "--class-weight", "spam=2", cwd=tmp_path)


@pytest.mark.parametrize("asked, ran", [("dave-rpg", "dave-rpg"), ("auto", "newton")])
def test_l1_gives_the_elastic_net_with_exact_zeros(tmp_path, asked, ran):
    x, y = generate("squared")
    model, summary = train(tmp_path, write_libsvm(tmp_path / "a.svm", x, y), "--l1", 0.2, "--l2", 0.01, "--workers", 2,
                           "--method", asked)
    assert summary["method"] == ran and 0 < model["weights"][0].count(0) < x.shape[1]
    assert_optimal(model, summary, x, y, l1=0.2)


def test_a_table_of_counts_gives_the_model_of_its_expanded_rows(tmp_path):
    cells = [(a, b, y, 1 + (7 * a + 3 * b + 11 * y * a) % 13) for a in range(3) for b in range(2) for y in range(2)]
    (tmp_path / "counts.csv").write_text("a,b,y,n\n" + "".join(f"{a},{b},{y},{n}\n" for a, b, y, n in cells))
    (tmp_path / "rows.csv").write_text("a,b,y\n" + "".join(f"{a},{b},{y}\n" * n for a, b, y, n in cells))
    counts, _ = train(tmp_path, tmp_path / "counts.csv", "--label", "y", "--weight", "n", "--tol", 1e-14)
    rows, _ = train(tmp_path, tmp_path / "rows.csv", "--label", "y", "--tol", 1e-14)
    assert counts["l2"] == rows["l2"] == 1 / sum(cell[3] for cell in cells)
    assert counts["weights"][0] == pytest.approx(rows["weights"][0], abs=1e-6)


@pytest.mark.parametrize("options", [
    [], ["--curvature", "diagonal"], ["--l2", 0], ["--l1", 1e-3, "--method", "dave-rpg"],
])
@pytest.mark.parametrize("workers", [1, 3])
def test_a_synchronous_job_repeats_bit_for_bit(tmp_path, workers, options):
    random = np.random.default_rng(0)
    x = np.round(random.normal(size=(12000, 20)), 3)
    data = write_libsvm(tmp_path / "a.svm", x, np.where(x[:, 0] + random.logistic(size=len(x)) > 0, 1, -1))
    options = ["--synchronous", "--workers", workers, "--threads", 3, *options]
    models = [train(tmp_path, data, *options)[0] for _ in range(3)]
    assert len({json.dumps([model["weights"], model["intercept"]]) for model in models}) == 1


@pytest.mark.parametrize("seed", range(4))
def test_rare_categories_without_a_penalty_converge_and_are_named(tmp_path, seed):
    random = np.random.default_rng(seed)
    shops = [f"s{shop}" for shop in np.minimum(random.geometric(0.25, 80), 15)] + ["lone"]
    rows = "".join(f"{shop},{random.lognormal(0, 2):.3f},c{random.integers(5)}\n" for shop in shops)
    (tmp_path / "a.csv").write_text("shop,size,y\n" + rows)
    model, summary = train(tmp_path, tmp_path / "a.csv", "--label", "y", "--l2", 0, "--workers", 2)
    duplicates, unbounded = summary["notes"][-2:]
    assert summary["status"] == "converged" and np.abs(model["weights"]).max() < 1e3
    assert duplicates.endswith("the smallest were taken: shop (every value)")
    assert "no finite optimum" in unbounded and ("shop=lone" in unbounded or "shop (every value)" in unbounded)


def test_a_list_of_l2_refits_the_best_on_all_rows(tmp_path):
    random = np.random.default_rng(0)
    x = np.round(random.normal(size=(500, 100)), 2)  # one column tells, and the rest are there to be overfitted
    y = np.where(3 * x[:, 0] + random.logistic(size=len(x)) > 0, 1, -1)
    data = write_libsvm(tmp_path / "a.svm", x, y)
    model, summary = train(tmp_path, data, "--l2", "1e-5,1000,0.1", "--workers", 2)
    assert [score["l2"] for score in summary["scores"]] == [1000, 0.1, 1e-5]
    assert model["l2"] == min(summary["scores"], key=lambda score: score["heldout_loss"])["l2"] == 0.1
    assert_optimal(model, summary, x, y)
    table = daveqn("train", data, "--l2", "1e-5,1000,0.1", cwd=tmp_path).stdout.splitlines()
    assert [line.split()[0] for line in table if line.endswith("chosen")] == ["0.1"]


def test_init_starts_from_the_saved_model(tmp_path):
    x, y = generate("logistic")
    data = write_libsvm(tmp_path / "a.svm", x, y)
    _, cold = train(tmp_path, data)
    model, warm = train(tmp_path, data, "--init", tmp_path / "model.json")
    assert warm["passes"] < cold["passes"]
    assert_optimal(model, warm, x, y)
    assert_optimal(*train(tmp_path, data, "--init", tmp_path / "model.json", "--l2", 1), x, y)


@pytest.mark.parametrize("workers", [1, 2, 3, 4])
def test_a_repeated_file_counts_each_time(tmp_path, workers):
    x, y = generate("logistic")
    first, second = write_libsvm(tmp_path / "a.svm", x[:100], y[:100]), write_libsvm(tmp_path / "b.svm", x, y)
    twin = write_libsvm(tmp_path / "twin.svm", x[:100], y[:100])
    model, summary = train(tmp_path, first, second, twin, "--workers", workers)
    assert_optimal(model, summary, np.vstack([x, x[:100], x[:100]]), np.hstack([y, y[:100], y[:100]]))


def test_more_workers_than_rows_give_the_same_model(tmp_path):
    x, y = generate("squared", rows=3)
    assert_optimal(*train(tmp_path, write_libsvm(tmp_path / "a.svm", x, y), "--workers", 6), x, y)
