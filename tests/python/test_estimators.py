"""Classifier and Regressor on matrices, against scikit-learn."""
import os
import pickle
import signal
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import daveqn
from daemons import BIN, run_to_end, wait_for
from daveqn import Classifier, Regressor
from daveqn._options import described
from samples import EXACT, assert_same, endless, matrix

X, y = matrix()


@pytest.mark.parametrize("estimator", [Classifier(), Regressor()])
def test_every_check_of_scikit_learn_passes(estimator):
    outcomes = check_estimator(estimator, on_fail=None)
    assert len(outcomes) > 50
    assert [(row["check_name"], row["exception"]) for row in outcomes if row["status"] != "passed"] == []


def test_the_parameters_are_the_keys_of_a_job_with_their_defaults():
    parameters = Classifier().get_params()
    assert set(parameters) == {*described("job"), "threads", "verbose"}
    for key, option in described("job").items():
        ours, theirs = parameters[key], option["default"]
        assert ours is None or str(ours).lower() == theirs or ours == float(theirs), key


@pytest.mark.parametrize("classes", [2, 4])
def test_a_classifier_is_logistic_regression(classes):
    X, y = matrix(classes=classes)
    weights = np.arange(len(y)) % 3 + 0.5
    ours = Classifier(**EXACT).fit(X, y * 10, weights)
    theirs = linear_model.LogisticRegression(solver="newton-cg", tol=1e-12).fit(X, y * 10, weights)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)
    assert (ours.predict(X) == theirs.predict(X)).all()


@pytest.mark.parametrize("ours, theirs", [
    (Regressor(**EXACT), linear_model.Ridge()),
    (Regressor(l1=0.05, l2=0, **EXACT), linear_model.Lasso(0.05, tol=1e-12)),
    (Regressor(loss="poisson", l2=0.1, **EXACT), linear_model.PoissonRegressor(alpha=0.1, tol=1e-12))])
def test_a_regressor_is_its_counterpart(ours, theirs):
    counts = y + X[:, 0] // 3
    np.testing.assert_allclose(ours.fit(X, counts).predict(X), theirs.fit(X, counts).predict(X), atol=1e-5)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def misaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


def with_repeats(array):
    halves = sparse.csr_matrix(array / 2)
    return sparse.csr_matrix((np.repeat(halves.data, 2), np.repeat(halves.indices, 2), halves.indptr * 2), array.shape)


def with_long_indices(array):
    rows = sparse.csr_array(array)
    rows.indices, rows.indptr = rows.indices.astype(np.int64), rows.indptr.astype(np.int64)
    return rows


LAYOUTS = [*(lambda X, dtype=dtype: X.astype(dtype) for dtype in "f2 f4 g >f8 i1 >i2 u4 i8 u8 O".split()),
           np.asfortranarray, read_only, misaligned, np.ndarray.tolist, np.ma.array,
           lambda X: np.repeat(X, 2, 1)[:, ::2], lambda X: np.repeat(X, 2, 0)[::2], lambda X: X[::-1].copy()[::-1],
           lambda X: np.c_[X, X * np.nan][:, :X.shape[1]],
           sparse.csr_matrix, sparse.csc_array, sparse.coo_matrix, sparse.lil_matrix, with_repeats, with_long_indices,
           lambda X: sparse.csr_matrix(X.astype(np.uint8))]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_one_model_and_stays_as_it_was(layout):
    given, plain = layout(X), Classifier(**EXACT).fit(X, y)
    arrays = [getattr(given, name, None) for name in ("data", "indices", "indptr")]
    contents = arrays if sparse.issparse(given) else given
    before = pickle.dumps(contents)
    fitted = Classifier(**EXACT).fit(given, y)
    assert_same(fitted, plain)
    np.testing.assert_allclose(fitted.decision_function(given), X @ fitted.coef_[0] + fitted.intercept_, atol=1e-12)
    assert pickle.dumps(contents) == before


def test_rows_of_floats_are_not_copied():
    def status(key):
        return int(Path("/proc/self/status").read_text().split(f"{key}:")[1].split()[0]) * 1024

    rows = np.random.default_rng(0).random((500_000, 40), np.float32)
    labels = rows[:, 0] + rows[:, 1]
    model = Regressor(threads=1).fit(rows[:50_000], labels[:50_000])
    seen, before = [], status("VmRSS")
    tracemalloc.start()
    with ThreadPoolExecutor(1) as pool:
        fitting = pool.submit(model.fit, rows, labels)
        while not fitting.done():
            seen.append(status("VmRSS"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fitting.result().score(rows[:100], labels[:100]) > 0.999
    assert max(peak, max(seen) - before) < rows.nbytes / 2


@pytest.mark.parametrize("names", [[True, False], ["NA", "é"], ["10", "9"], [2 ** 60 + 1, 2 ** 60], [3.0, -1.0],
                                   np.array([7, 5], np.uint8), [b"b", b"a"]])
def test_classes_come_back_as_they_were_given(names):
    labels, plain = np.array(names)[y], Classifier(class_weight={0: 3}, **EXACT).fit(X, y)
    key = names[0].decode() if isinstance(names[0], bytes) else names[0]
    fitted = Classifier(class_weight={key: 3}, **EXACT).fit(X, labels)
    assert fitted.classes_.dtype == labels.dtype and (fitted.classes_ == np.unique(labels)).all()
    assert (fitted.predict(X) == np.array(names)[plain.predict(X)]).all()
    second = list(fitted.classes_).index(names[1])
    np.testing.assert_allclose(fitted.predict_proba(X)[:, second], plain.predict_proba(X)[:, 1], atol=1e-6)
    assert ((fitted.decision_function(X) > 0) == (fitted.predict(X) == fitted.classes_[1])).all()


def test_a_classifier_takes_any_whole_numbers_for_classes():
    assert len(Classifier().fit(X[:30], np.arange(30) ** 2).classes_) == 30


def test_a_saved_model_predicts_alike_in_the_command_and_after_load_and_pickle(tmp_path):
    X, y = matrix(classes=3)
    fitted = Classifier().fit(X, np.array(["low", "mid", "high"])[y])
    fitted.save(tmp_path / "model.json")
    (tmp_path / "rows.svm").write_text("".join(
        "0 " + " ".join(f"{j + 1}:{value}" for j, value in enumerate(row)) + "\n" for row in X))
    printed = run_to_end([BIN / "daveqn", "predict", "model.json", "rows.svm"], 0, cwd=tmp_path).stdout.split()
    assert printed == list(fitted.predict(X))
    for copy in daveqn.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fitted)):
        assert list(copy.predict(X)) == printed and (copy.predict_proba(X) == fitted.predict_proba(X)).all()


def test_the_models_of_every_format_load():
    paths = list((Path(__file__).parents[1] / "formats").rglob("*model*.json"))
    assert paths
    for path in paths:
        loaded = daveqn.load(path)
        assert np.isfinite(loaded.intercept_).all() and loaded.n_features_in_ > 0


def test_a_grid_search_over_a_pipeline_agrees_with_scikit_learn():
    def scores(last, grid):
        search = GridSearchCV(make_pipeline(StandardScaler(), last), grid, cv=3, scoring="neg_log_loss")
        return search.fit(X, y).cv_results_["mean_test_score"]
    penalties = np.array([1, 0.01])
    np.testing.assert_allclose(scores(Classifier(**EXACT), {"classifier__l2": penalties}),
                               scores(linear_model.LogisticRegression(tol=1e-10),
                                      {"logisticregression__C": 1 / (160 * penalties)}), atol=1e-6)


def test_an_unpenalized_position_counts_from_zero():
    weights = Classifier(l1=10, unpenalized=[2]).fit(X, y).coef_[0]
    assert list(weights != 0) == [False, False, True, False, False]


def test_a_path_is_scored_and_its_choice_is_kept():
    fitted = Classifier(l1="path", folds=3).fit(X, y)
    assert fitted.l1_ in [score["l1"] for score in fitted.summary_["scores"]]
    assert_same(Classifier(l1=fitted.l1_, **EXACT).fit(X, y), Classifier(l1="path", folds=3, **EXACT).fit(X, y))


def test_a_fit_that_stops_early_warns_and_can_be_taken_up(capsys):
    with pytest.warns(ConvergenceWarning, match="max_passes"):
        early = Classifier(max_passes=2).fit(X, y)
    assert capsys.readouterr() == ("", "")
    assert_same(Classifier(init=early, verbose=True, **EXACT).fit(X, y), Classifier(**EXACT).fit(X, y))
    assert "daveqn: converged" in capsys.readouterr().err


def test_ctrl_c_stops_a_fit_while_other_threads_run(capsys):
    def interrupt():
        wait_for(lambda: "running" in capsys.readouterr().err, "progress")
        os.kill(os.getpid(), signal.SIGINT)

    estimator, rows, labels = endless(verbose=True, threads=1)
    thread = threading.Thread(target=interrupt)
    thread.start()
    with pytest.raises(KeyboardInterrupt):
        estimator.fit(rows, labels)
    thread.join()
    wait_for(lambda: "daveqn" not in [thread.name for thread in threading.enumerate()], "the fit's end")
    assert not hasattr(estimator, "coef_")


def changed(array, place, value):
    array = array.astype(type(value) if value is not None else object)
    array[place] = value
    return array


@pytest.mark.parametrize("estimator, arguments, cause", [
    (Classifier(), (changed(X, (7, 3), np.nan), y), "row 7: column 3 is NaN"),
    (Classifier(), (np.ma.masked_equal(X, 3), y), "masked cells"),
    (Classifier(), (X, changed(y, 5, None)), "row 5"),
    (Classifier(), (X, y[1:]), "240 and 239"),
    (Classifier(), (X, y, -np.ones(len(y))), "not negative"),
    (Classifier(), (X, y / 3), "continuous"),
    (Classifier(l2=-1), (X, y), "^l2: must be at least 0"),
    (Classifier(loss="logistc"), (X, y), "did you mean 'logistic'"),
    (Classifier(loss="poisson"), (X, y), "not for a classifier"),
    (Classifier(threads=0), (X, y), "threads"),
    (Classifier(class_weight={5: 2}), (X, y), "5"),
    (Classifier(categorical=[0]), (sparse.csr_matrix(X), y), "X is sparse"),
    (Classifier(categorical=[9]), (X, y), "no column 9"),
    (Regressor(loss="logistic"), (X, y), "not for a regression"),
    (Regressor(), (X, np.array(["a", "b"])[y]), "y must hold numbers"),
    (Regressor(loss="poisson"), (X, y - 1), "negative")])
def test_bad_input_names_its_cause(estimator, arguments, cause):
    with pytest.raises(daveqn.InputError, match=cause):
        estimator.fit(*arguments)
