"""What the tests of standard errors share: tables of patients, fits of them on shards, and statsmodels' answers."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from commands import daveqn

LOG = sm.families.links.Log()


def patients(rows=600, seed=0):
    """The columns, and a linear score that labels can follow."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"age": random.integers(20, 90, rows), "dose": np.round(random.lognormal(size=rows), 2),
                          "ward": random.choice(list("abcd"), rows, p=[0.4, 0.3, 0.2, 0.1])})
    return table, 0.02 * (table.age - 50) - 0.1 * table.dose + 0.5 * (table.ward == "b"), random


def design(table, *columns):
    """The intercept and the columns in order, with a text column's first level as its reference."""
    parts = [pd.get_dummies(table[[name]], prefix_sep="=", drop_first=True, dtype=float) for name in columns]
    return pd.concat([pd.Series(1.0, table.index, name="(intercept)"), *parts], axis=1).astype(float)


def write_sites(folder, table, cuts=(0.2, 0.7)):
    """Sorted by the first column, so that the sites are unlike."""
    table = table.sort_values(table.columns[0], kind="stable")
    bounds = [0, *(int(cut * len(table)) for cut in cuts), len(table)]
    paths = [folder / f"site-{i}.csv" for i in range(len(bounds) - 1)]
    for path, start, end in zip(paths, bounds, bounds[1:]):
        table[start:end].to_csv(path, index=False)
    return paths


def report_of(model, *flags):
    return json.loads(daveqn("report", model, "--json", *flags).stdout)


def fit(folder, table, *flags, errors="classic", cuts=(0.2, 0.7)):
    """Trains on the column y into folder/model.json, and returns the report."""
    paths = write_sites(folder, table, cuts)
    daveqn("train", *paths, "--workers", len(paths), "--label", "y", "--standard-errors", errors, *flags,
           "--model", folder / "model.json")
    return report_of(folder / "model.json")


def glm(y, x, family, **options):
    return sm.GLM(y, x, family=family, **options).fit(tol=0, rtol=1e-12, tol_criterion="params", maxiter=60)


def sandwich(result, groups=None):
    """HC0 with Fisher's weights, as R's sandwich has it. That of statsmodels takes the observed ones."""
    scores = pd.DataFrame(result.model.score_obs(result.params.to_numpy(), scale=1))
    if groups is not None:
        scores = scores.groupby(np.asarray(groups)).sum()
    influence = scores.to_numpy() @ np.asarray(result.normalized_cov_params)
    factor = 1 if groups is None else len(scores) / (len(scores) - 1)
    return pd.Series(np.sqrt(factor * (influence ** 2).sum(axis=0)), result.params.index)


def names_with(report, status):
    return [term["name"] for term in report["coefficients"] if term["status"] == status]


def assert_terms(terms, estimates, errors):
    """The terms that have numbers are exactly these, and have these numbers."""
    numbered = {term["name"]: term for term in terms if term["status"] == "estimated"}
    assert sorted(numbered) == sorted(estimates.index)
    for name, term in numbered.items():
        assert term["estimate"] == pytest.approx(estimates[name], rel=0, abs=1e-5 * errors[name]), name
        assert term["standard_error"] == pytest.approx(errors[name], rel=1e-5, abs=0), name
    for term in terms:
        if term["status"] != "estimated":
            assert {term[key] for key in term if key not in ("name", "class", "status")} == {None}, term
