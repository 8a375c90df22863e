"""Using a saved model: predict, eval and export, against NumPy, scikit-learn and LIBLINEAR."""

import csv
import io
import json
import subprocess

import numpy as np
import pytest
from scipy.special import expit, softmax
from sklearn import metrics

from commands import LOSSES, command, daveqn, generate, refusal, scores_of, train, write_libsvm
from daemons import PATIENCE


class Fitted:
    """A model, and other rows for it. Half of those repeat, with other labels, so that scores tie."""

    def __init__(self, folder, loss, *flags):
        x, y = generate(loss, rows=600)
        self.model, _ = train(folder, write_libsvm(folder / "train.svm", x[:400], y[:400]), "--loss", loss, *flags)
        self.path = folder / "model.json"
        self.x, self.y = np.vstack([x[400:500], x[400:500]]), y[400:]
        self.data = write_libsvm(folder / "test.svm", self.x, self.y)
        self.scores = scores_of(self.model, self.x)
        t = self.scores[:, 0]
        self.probabilities = softmax(self.scores, axis=1) if self.scores.shape[1] > 1 else expit(np.c_[-t, t])
        if loss in ("squared", "poisson"):
            self.predictions = np.exp(t) if loss == "poisson" else t
        else:
            self.predictions = np.unique(y)[np.argmax(self.probabilities, axis=1)]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return {loss: Fitted(tmp_path_factory.mktemp(loss), loss) for loss in LOSSES}


def numbers(text):
    return np.loadtxt(io.StringIO(text), delimiter=",")


@pytest.mark.parametrize("loss", LOSSES)
def test_predict_prints_one_line_for_each_row(fitted, loss):
    fit = fitted[loss]
    result = daveqn("predict", fit.path, fit.data)
    assert numbers(result.stdout) == pytest.approx(fit.predictions, rel=1e-12) and not result.stderr
    assert daveqn("predict", fit.path, input=fit.data.read_text()).stdout == result.stdout
    assert daveqn("predict", fit.path, fit.data, "-", input=fit.data.read_text()).stdout == 2 * result.stdout
    scores = numbers(daveqn("predict", fit.path, fit.data, "--scores").stdout)
    assert scores == pytest.approx(fit.scores.squeeze(), abs=1e-12)


@pytest.mark.parametrize("loss", ["logistic", "softmax"])
def test_probabilities_are_true_even_for_huge_scores(fitted, loss):
    fit = fitted[loss]
    probabilities = numbers(daveqn("predict", fit.path, fit.data, "--proba").stdout)
    assert probabilities == pytest.approx(fit.probabilities, rel=1e-12)
    extreme = numbers(daveqn("predict", fit.path, "--proba", input="1 1:1e30\n1 1:-1e30\n").stdout)
    assert set(extreme.flat) == {0, 1} and list(extreme.sum(axis=1)) == [1, 1]
    slopes = [row[0] for row in json.loads(fit.path.read_text())["weights"]]
    slopes = [0, *slopes] if len(slopes) == 1 else slopes
    assert list(extreme.argmax(axis=1)) == [np.argmax(slopes), np.argmin(slopes)]


@pytest.mark.parametrize("loss", ["squared", "poisson", "squared-hinge"])
def test_probabilities_are_refused_where_there_are_none(fitted, loss):
    assert "no probabilities" in refusal("predict", fitted[loss].path, fitted[loss].data, "--proba")


@pytest.mark.parametrize("name", ["predict", "eval"])
def test_bad_input_is_named(fitted, tmp_path, name):
    fit = fitted["logistic"]
    (tmp_path / "bad.svm").write_text("1 1:2\n1 1:x\n")
    assert "bad.svm:2" in daveqn(name, fit.path, tmp_path / "bad.svm", status=1).stderr
    assert "absent.svm" in refusal(name, fit.path, tmp_path / "absent.svm", status=1)
    assert "test.svm" in refusal(name, fit.data, fit.path, status=1)


@pytest.mark.parametrize("name", ["predict", "eval", "export"])
def test_a_full_disk_is_an_error(fitted, name):
    fit = fitted["logistic"]
    with open("/dev/full", "w") as full:
        assert "No space left" in refusal(name, fit.path, *[fit.data] * (name != "export"), stdout=full, status=1)


def test_predict_streams_endless_input_until_its_reader_leaves(fitted):
    with subprocess.Popen(["yes", "1 1:1 2:1"], stdout=subprocess.PIPE) as rows:
        with subprocess.Popen(command("predict", fitted["logistic"].path), stdin=rows.stdout, stdout=subprocess.PIPE,
                              stderr=subprocess.PIPE) as predict:
            assert predict.stdout.readline() in (b"1\n", b"-1\n")
            predict.stdout.close()
            assert predict.wait(PATIENCE) == 0 and predict.stderr.read() == b""


def expected_metrics(loss, y, predictions, probabilities, weights=None):
    weighted = {"sample_weight": weights}
    if loss in ("squared", "poisson"):
        expected = {"rmse": metrics.mean_squared_error(y, predictions, **weighted) ** 0.5,
                    "mae": metrics.mean_absolute_error(y, predictions, **weighted),
                    "r2": metrics.r2_score(y, predictions, **weighted)}
    else:
        expected = {"accuracy": metrics.accuracy_score(y, predictions, **weighted)}
    if loss == "poisson":
        expected["deviance"] = metrics.mean_poisson_deviance(y, predictions, **weighted)
    if loss in ("logistic", "softmax"):
        expected["log_loss"] = metrics.log_loss(y, probabilities, **weighted)
    if loss in ("logistic", "squared-hinge"):
        expected["auc"] = metrics.roc_auc_score(y, np.round(probabilities[:, 1], 10), **weighted)
    return {"rows": len(y), **expected}


@pytest.mark.parametrize("loss", LOSSES)
def test_eval_agrees_with_scikit_learn(fitted, loss):
    fit = fitted[loss]
    expected = expected_metrics(loss, fit.y, fit.predictions, fit.probabilities)
    assert json.loads(daveqn("eval", fit.path, fit.data, "--json").stdout) == pytest.approx(expected, rel=1e-11)
    lines = map(str.split, daveqn("eval", fit.path, fit.data).stdout.splitlines())
    assert {name: float(value) for name, value in lines} == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("loss", ["logistic", "poisson"])
def test_eval_weighs_rows_as_training_did(tmp_path, loss):
    x, y = generate(loss, features=2)
    weights = np.arange(len(y)) % 4
    data = tmp_path / "a.csv"
    np.savetxt(data, np.c_[x, y, weights], delimiter=",", header="a,b,y,w", comments="", fmt="%.10g")
    model, _ = train(tmp_path, data, "--label", "y", "--weight", "w", "--loss", loss)
    t = scores_of(model, x)[:, 0]
    expected = expected_metrics(loss, y, np.exp(t) if loss == "poisson" else np.sign(t), expit(np.c_[-t, t]), weights)
    assert json.loads(daveqn("eval", tmp_path / "model.json", data, "--json").stdout) == pytest.approx(expected)


def test_eval_does_not_invent_what_is_undefined(fitted):
    path = fitted["logistic"].path
    assert json.loads(daveqn("eval", path, "--json", input="1 1:1\n1 1:2\n").stdout)["auc"] is None
    refusal("eval", path, input="", status=1)


@pytest.mark.parametrize("loss, flags", [
    *((loss, flags) for loss in LOSSES if loss != "poisson" for flags in ([], ["--no-intercept"])),
    ("logistic", ["--loss", "softmax"]),
])
def test_liblinear_predicts_the_same_from_an_exported_model(tmp_path, loss, flags):
    fit = Fitted(tmp_path, loss, *flags)
    (tmp_path / "exported").write_text(daveqn("export", fit.path, "--format", "liblinear").stdout)
    subprocess.run(["liblinear-predict", "-q", fit.data, tmp_path / "exported", tmp_path / "out"], check=True)
    assert np.loadtxt(tmp_path / "out") == pytest.approx(fit.predictions, rel=1e-5)


def test_a_poisson_model_is_not_passed_off_as_liblinears(fitted):
    assert "poisson" in refusal("export", fitted["poisson"].path, "--format", "liblinear")


def test_csv_export_has_every_coefficient_exactly(fitted):
    fit = fitted["softmax"]
    header, *rows = csv.reader(io.StringIO(daveqn("export", fit.path, "--format", "csv").stdout))
    assert header == ["feature", "-2", "3", "10"]
    assert [row[0] for row in rows] == ["1", "2", "3", "4", "5", "6", "(intercept)"]
    assert np.array_equal(np.array(rows)[:, 1:].astype(float).T, np.c_[fit.model["weights"], fit.model["intercept"]])


def test_users_text_stays_text_in_a_spreadsheet(tmp_path):
    shown = {"=1+1": "'=1+1", "@SUM(A1)": "'@SUM(A1)", "-2+3": "'-2+3", 'a,"b";=1': 'a,"b";=1', "x\n=1": r"x\n=1"}
    data = tmp_path / "a.csv"
    with data.open("w") as file:
        rows = [[*np.eye(5)[i], label] for i, label in enumerate(shown)]
        csv.writer(file).writerows([["=HYPERLINK(1)", "+a", "b,c", "d", "e", "y"], *rows * 5])
    train(tmp_path, data, "--label", "y")
    path = tmp_path / "model.json"
    predicted = list(csv.reader(daveqn("predict", path, data).stdout.splitlines()))
    assert predicted == [[cell] for cell in shown.values()] * 5
    assert daveqn("predict", path, data, "--verbatim").stdout.splitlines()[:4] == list(shown)[:4]
    header, *rows = csv.reader(daveqn("export", path, "--format", "csv").stdout.splitlines())
    assert set(header[1:]) == set(shown.values())
    assert {row[0] for row in rows} == {"'=HYPERLINK(1)", "'+a", "b,c", "d", "e", "(intercept)"}
    assert "stands for =1+1" in daveqn("export", path, "--format", "liblinear").stderr
