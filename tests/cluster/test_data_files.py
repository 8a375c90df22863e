"""Data files through the real programs, checked against scikit-learn and the manual's own examples."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import xlogy
from sklearn.linear_model import LogisticRegression, PoissonRegressor

from commands import ROOT, daveqn, generate, train, write_libsvm
from problem import Problem


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def survey_table(loss, rows=900):
    """Unscaled numbers and text with gaps in both, sorted so that parts differ in their labels and categories."""
    random = np.random.default_rng(3)
    table = pd.DataFrame({
        "income": np.round(random.lognormal(7, 1, rows)),
        "home": random.choice(["rent", "owner", "with, parents", None], rows, p=[0.5, 0.3, 0.19, 0.01]),
        "age": np.round(random.uniform(1.8, 9, rows), 1),
        "job": random.choice(["fixed", "other"], rows),
    })
    score = table.income / 9000 - 0.2 * table.age + (table.home == "owner") + 0.5
    table.loc[random.random(rows) < 0.1, "income"] = np.nan
    labels = np.where(score > random.logistic(size=rows), "good", "bad")
    table.insert(2, "Result", labels if loss == "logistic" else random.poisson(np.exp(score.clip(upper=3))))
    return table.sort_values(["Result", "home"])


def least_objective(table, loss):
    features = table.drop(columns="Result").fillna({"income": table.income.mean(), "home": "NA"})
    x, y = pd.get_dummies(features).to_numpy(float), table.Result.to_numpy()
    if loss == "logistic":
        fit = LogisticRegression(solver="newton-cholesky", tol=1e-12).fit(x, y)
        losses = np.logaddexp(0, -np.where(y == "good", 1, -1) * fit.decision_function(x))
    else:
        fit = PoissonRegressor(alpha=1 / len(y), solver="newton-cholesky", tol=1e-12).fit(x, y)
        losses = fit.predict(x) - y + xlogy(y, y / fit.predict(x))
    return losses.mean() + (fit.coef_**2).sum() / 2 / len(y)


@pytest.mark.parametrize("workers", [1, 5])
@pytest.mark.parametrize("loss", ["logistic", "poisson"])
def test_a_table_reaches_scikit_learns_objective(tmp_path, loss, workers):
    table = survey_table(loss)
    path = tmp_path / "table.csv.gz"
    path.write_bytes(gzip.compress(table.to_csv(index=False, na_rep="NA").encode()))
    _, summary = train(tmp_path, path, "--label", "result", "--loss", loss, "--workers", workers)
    assert summary["rows"] == len(table) and summary["features"] == 8
    assert summary["objective"] == pytest.approx(least_objective(table, loss), rel=1e-8)


def test_a_spreadsheets_export_gives_the_model_of_its_clean_twin(tmp_path):
    table = survey_table("logistic")
    table.to_csv(tmp_path / "clean.csv", index=False)
    text = "Survey 2024\n\n" + table.to_csv(sep=";", decimal=",", na_rep="?")
    (tmp_path / "export.csv").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    clean, summary = train(tmp_path, tmp_path / "clean.csv", "--label", "Result", "--workers", 1)
    model, twin = train(tmp_path, tmp_path / "export.csv", "--label", "Result", "--workers", 3)
    assert model["feature_names"] == clean["feature_names"]
    assert model["weights"][0] == pytest.approx(clean["weights"][0], rel=1e-3, abs=1e-4)
    assert twin["objective"] == pytest.approx(summary["objective"], rel=1e-8)


def test_workers_may_outnumber_the_rows(tmp_path):
    (tmp_path / "few.csv").write_text("size,y\n1,0\n2,1\n3,0\n")
    alone, spread = (train(tmp_path, tmp_path / "few.csv", "--workers", workers)[1] for workers in (1, 6))
    assert spread["rows"] == 3
    assert spread["objective"] == pytest.approx(alone["objective"], rel=1e-8)


def printed_probabilities(name):
    return np.loadtxt(daveqn("predict", "model.json", name, "--proba").stdout.splitlines(), delimiter=",")


@pytest.mark.parametrize("loss", ["logistic", "softmax"])
def test_the_manual_loads_a_libsvm_model_into_scikit_learn(tmp_path, monkeypatch, loss):
    monkeypatch.chdir(tmp_path)
    train(tmp_path, write_libsvm(tmp_path / "test.svm", *generate(loss)))
    load, libsvm, _ = examples("model.md", "python")
    names = {}
    exec(load + libsvm, names)
    assert names["probabilities"] == pytest.approx(printed_probabilities("test.svm"), abs=1e-12)


def test_the_manual_loads_a_csv_model_into_scikit_learn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    survey_table("logistic").to_csv("test.csv", index=False, na_rep="?")
    train(tmp_path, "test.csv", "--label", "Result")
    load, _, csv = examples("model.md", "python")
    names = {}
    exec(load + csv, names)
    assert names["probabilities"] == pytest.approx(printed_probabilities("test.csv"), abs=1e-12)


def test_the_manuals_model_predicts_from_standard_input(tmp_path):
    (tmp_path / "model.json").write_text(examples("model.md", "json")[0])
    result = daveqn("predict", tmp_path / "model.json", "-", input="town,size\nOslo,1\n\nZürich,1\nRome,-1\n")
    assert result.stdout.split() == ["no", "yes", "no"]
    assert '1 unseen value as zero, such as "Rome"' in result.stderr


@pytest.mark.parametrize("workers", [1, 3])
def test_compact_storage_keeps_a_column_the_sum_of_two_others(tmp_path, workers):
    """Rounded to floats, the three would differ by noise, which an unpenalised fit would give large weights."""
    random = np.random.default_rng(5)
    a, b = np.round(random.normal(size=(2, 4000)), 4)
    y = np.round(a - b + random.normal(size=4000), 4)
    rows = "".join(f"{p:.4f},{q:.4f},{p + q:.4f},{label:.4f}\n" for p, q, label in zip(a, b, y))
    (tmp_path / "a.csv").write_text("a,b,sum,y\n" + rows * 80)
    assert (tmp_path / "a.csv").stat().st_size > 8 << 20
    model, summary = train(tmp_path, tmp_path / "a.csv", "--l2", 0, "--workers", workers)
    squares = np.linalg.lstsq(np.c_[a, b, np.ones(4000)], y, rcond=None)[1][0]
    assert summary["objective"] == pytest.approx(squares / 8000, rel=1e-8)
    assert np.abs(model["weights"]).max() < 2.5


def test_unequal_parts_of_a_compressed_file_still_fit_together_after_a_restart(cluster, tmp_path):
    problem = Problem(tmp_path)
    (tmp_path / "a.gz").write_bytes(gzip.compress(problem.paths[0].read_bytes()))
    cluster.start_master("--worker-timeout", 600)
    slow = cluster.start_worker("a.gz", "--part", "1/2", "--delay", 100)
    for part in "3/4", "4/4":
        cluster.start_worker("a.gz", "--part", part)
    job = cluster.submit(shards=3, curvature="identity", synchronous=True, tol=1e-10)
    cluster.wait_for_job(job, lambda summary: summary["objective"] and summary["updates"] > 3)
    slow.kill()
    cluster.start_worker("a.gz", "--part", "1/2")
    summary, model = cluster.fetch(job)
    assert summary["restarts"] == 1
    problem.check(summary, model, shards=[0])
