"""Standard errors over three unlike shards are those of the pooled rows."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from commands import daveqn, refusal
from glm import LOG, assert_terms, design, fit, glm, names_with, patients, report_of, sandwich, write_sites

COLUMNS = "age", "dose", "ward"
FAMILIES = {
    "squared": (sm.families.Gaussian(), lambda random, score: np.round(random.normal(score), 3)),
    "logistic": (sm.families.Binomial(), lambda random, score: 1 * (random.logistic(score) > 0)),
    "poisson": (sm.families.Poisson(), lambda random, score: random.poisson(np.exp(score))),
    "gamma": (sm.families.Gamma(LOG), lambda random, score: np.round(random.gamma(3, np.exp(score)), 4)),
    "tweedie": (sm.families.Tweedie(LOG, 1.5), lambda random, score: 1.5 * random.poisson(np.exp(score))),
    "negative-binomial": (sm.families.NegativeBinomial(LOG, 0.5),
                          lambda random, score: random.poisson(random.gamma(2, np.exp(score) / 2))),
}


@pytest.mark.parametrize("errors", ["classic", "robust", "clustered"])
@pytest.mark.parametrize("loss", FAMILIES)
def test_every_likelihood_has_every_kind_of_error_whatever_tol_is(tmp_path, loss, errors):
    table, score, random = patients()
    family, draw = FAMILIES[loss]
    table["base"], table["w"] = np.round(random.normal(size=len(table)), 2), random.integers(0, 4, len(table))
    table["y"] = draw(random, score + table.base)
    flags = ["--loss", loss, "--offset", "base", "--weight", "w", "--tol", 0.1]
    flags += ["--theta", 2] * (loss == "negative-binomial")
    if errors == "clustered":
        table["clinic"] = np.where(table.age < 25, "young", random.integers(40, size=len(table)).astype(str))
        flags += ["--clusters", "clinic"]
    report = fit(tmp_path, table, *flags, errors=errors)

    used = table[table.w > 0]
    options = {"offset": used.base, "var_weights": used.w}
    result = glm(used.y, design(used, *COLUMNS), family, **options)
    expected = result.bse if errors == "classic" else sandwich(result, used.get("clinic"))
    assert_terms(report["coefficients"], result.params, expected)
    null = glm(used.y, design(used), family, **options)
    assert [report[key] for key in ("rows", "residual_df", "deviance", "null_deviance", "dispersion")] == \
        pytest.approx([len(used), result.df_resid, result.deviance, null.deviance, result.scale], rel=1e-7)
    assert report["clusters"] == (41 if errors == "clustered" else None)
    law = stats.t(result.df_resid) if loss in ("squared", "gamma", "tweedie") else stats.norm
    for term in report["coefficients"]:
        assert term["p_value"] == pytest.approx(2 * law.sf(abs(term["statistic"])), rel=1e-8)
        assert term["high"] - term["estimate"] == pytest.approx(law.isf(0.025) * term["standard_error"], rel=1e-8)
    assert report["aic"] == akaike(loss, used, result)


def akaike(loss, table, result):
    """As the families of R's glm define it."""
    y, w, mean, rank = table.y, table.w, result.mu, len(result.params)
    if loss == "squared":
        likelihood = stats.norm.logpdf(y, mean, np.sqrt(result.deviance / len(y) / w)).sum() - 1
    elif loss == "gamma":
        dispersion = result.deviance / w.sum()
        likelihood = w @ stats.gamma.logpdf(y, 1 / dispersion, scale=mean * dispersion) - 1
    elif loss == "tweedie":
        return None
    elif loss == "negative-binomial":
        likelihood = w @ stats.nbinom.logpmf(y, 2, 2 / (2 + mean))
    else:
        likelihood = w @ (stats.poisson if loss == "poisson" else stats.bernoulli).logpmf(y, mean)
    return pytest.approx(2 * rank - 2 * likelihood, rel=1e-8)


def test_trials_count_as_rows_of_a_binomial(tmp_path):
    table, score, random = patients(80)
    table["n"] = random.integers(1, 30, len(table))
    table["y"] = random.binomial(table.n, stats.logistic.cdf(score))
    report = fit(tmp_path, table, "--loss", "logistic", "--trials", "n")
    result = glm(np.c_[table.y, table.n - table.y], design(table, *COLUMNS), sm.families.Binomial())
    assert_terms(report["coefficients"], result.params, result.bse)
    assert [report["rows"], report["deviance"], report["null_deviance"], report["aic"]] == \
        pytest.approx([80, result.deviance, result.null_deviance, result.aic], rel=1e-8)


def test_an_estimated_theta_is_one_more_parameter(tmp_path):
    table, score, random = patients()
    table["y"] = FAMILIES["negative-binomial"][1](random, score + 1)
    report = fit(tmp_path, table, "--loss", "negative-binomial", "--tol", 0.1)
    x = design(table, *COLUMNS)
    joint = sm.NegativeBinomial(table.y, x).fit(method="newton", tol=1e-12, disp=False)
    assert [report["theta"], report["aic"]] == pytest.approx([1 / joint.params["alpha"], joint.aic], rel=1e-6)
    result = glm(table.y, x, sm.families.NegativeBinomial(LOG, joint.params["alpha"]))
    assert_terms(report["coefficients"], result.params, result.bse)


def three_outcomes():
    table, score, random = patients(900)
    scores = np.c_[score, 0 * score, -score] + random.gumbel(size=(len(table), 3))
    table["y"] = np.array(["care", "home", "ward"])[scores.argmax(axis=1)]
    return table, random


@pytest.mark.parametrize("errors", ["classic", "robust", "clustered"])
def test_softmax_is_reported_against_its_reference_class_as_statsmodels_does(tmp_path, errors):
    table, random = three_outcomes()
    table["months"] = 12 * table.age
    flags, options = ["--reference", "y=home"], {"cov_type": {"classic": "nonrobust", "robust": "HC0"}.get(errors)}
    if errors == "clustered":
        table["clinic"] = random.integers(50, size=len(table))
        flags += ["--clusters", "clinic"]
        options = {"cov_type": "cluster", "cov_kwds": {"groups": table.clinic, "use_correction": False}}
    report = fit(tmp_path, table, *flags, errors=errors)
    codes = table.y.map({"home": 0, "care": 1, "ward": 2})
    result = sm.MNLogit(codes, design(table, *COLUMNS)).fit(method="newton", tol=1e-12, disp=False, **options)
    for position, name in enumerate(["care", "ward"]):
        terms = [term for term in report["coefficients"] if term["class"] == name]
        factor = np.sqrt(50 / 49) if errors == "clustered" else 1
        assert_terms(terms, result.params[position], factor * result.bse[position])
    assert report["reference_class"] == "home" and names_with(report, "aliased") == ["months", "months"]
    assert [report["deviance"], report["null_deviance"], report["aic"]] == \
        pytest.approx([-2 * result.llf, -2 * result.llnull, result.aic], rel=1e-7)


def test_a_class_that_a_level_never_has_loses_only_that_term(tmp_path):
    table, _ = three_outcomes()
    table = table[(table.ward != "d") | (table.y != "ward")]
    terms = fit(tmp_path, table)["coefficients"]
    assert [(term["class"], term["name"]) for term in terms if term["standard_error"] is None] == [("ward", "ward=d")]


def test_of_columns_that_explain_each_other_the_last_is_aliased(tmp_path):
    table, score, random = patients()
    table["admitted"] = 1_700_000_000 + random.integers(10 ** 7, size=len(table))
    table["left"] = table.admitted + random.integers(1, 2000, len(table))
    table["stay"], table["one"], table["none"] = table.left - table.admitted, 7, 0
    table["upstairs"] = np.where(table.ward.isin(["c", "d"]), "yes", "no")
    table["y"] = random.poisson(np.exp(score))
    report = fit(tmp_path, table, "--loss", "poisson", errors="robust")
    assert names_with(report, "aliased") == ["stay", "one", "none", "upstairs=yes"]

    # The same model in well-scaled columns, and the matrix that maps its terms to ours.
    scaled = table.assign(admitted=(table.admitted - 1.7e9) / 1e7, left=table.stay / 1e3)
    x = design(scaled, *COLUMNS, "admitted", "left")
    back = pd.DataFrame(np.eye(x.shape[1]), x.columns, x.columns)
    back.loc[["(intercept)", "admitted"], "admitted"] = -170, 1e-7
    back.loc[["admitted", "left"], "left"] = -1e-3, 1e-3
    result = glm(table.y, x, sm.families.Poisson())
    influence = result.model.score_obs(result.params.to_numpy()) @ np.asarray(result.normalized_cov_params @ back.T)
    assert_terms(report["coefficients"], back @ result.params, pd.Series(np.linalg.norm(influence, axis=0), x.columns))


def exact_inverse(matrix):
    rows = np.c_[matrix, np.eye(len(matrix), dtype=int).astype(object)]
    for i in range(len(rows)):
        rows[i] = rows[i] / Fraction(rows[i, i])
        for other in set(range(len(rows))) - {i}:
            rows[other] = rows[other] - rows[other, i] * rows[i]
    return rows[:, len(rows):]


def test_powers_of_a_year_have_the_errors_of_exact_arithmetic(tmp_path):
    random = np.random.default_rng(0)
    year = random.integers(1950, 2025, 300)
    table = pd.DataFrame({f"year{power}": year ** power for power in range(1, 5)})
    table["y"] = (year - 1990) ** 2 // 10 + random.integers(-30, 30, len(year))
    x, y = design(table, *table.columns[:4]), table.y.to_numpy().astype(object)
    whole = x.to_numpy().astype(int).astype(object)
    inverse = exact_inverse(whole.T @ whole)
    estimates = inverse @ (whole.T @ y)
    variances = np.diag(inverse) * ((y - whole @ estimates) ** 2).sum() / (len(y) - 5)
    assert_terms(fit(tmp_path, table, "--loss", "squared")["coefficients"],
                 pd.Series(estimates.astype(float), x.columns), pd.Series(variances.astype(float) ** 0.5, x.columns))


@pytest.mark.parametrize("loss", ["logistic", "poisson", "tweedie", "negative-binomial"])
@pytest.mark.parametrize("ward", ["d", "a"])
def test_a_level_without_events_has_no_finite_estimate_and_spoils_no_other(tmp_path, loss, ward):
    table, score, random = patients()
    family, draw = FAMILIES[loss]
    table["y"] = draw(random, score) * (table.ward != ward)
    report = fit(tmp_path, table, "--loss", loss, *["--theta", 2] * (loss == "negative-binomial"), errors="robust")
    unbounded = ["ward=d"] if ward == "d" else ["(intercept)", "ward=b", "ward=c", "ward=d"]
    assert names_with(report, "unbounded") == unbounded
    rest = table[table.ward != ward]
    result = glm(rest.y, design(rest, *COLUMNS), family)
    assert_terms(report["coefficients"], result.params.drop(unbounded, errors="ignore"), sandwich(result))


def test_a_threshold_that_separates_all_but_its_ties_is_found(tmp_path):
    table, score, random = patients()
    table["grade"] = random.integers(1, 6, len(table))
    table["y"] = np.where(table.grade == 3, random.logistic(score) > 0, table.grade > 3).astype(int)
    report = fit(tmp_path, table)
    assert names_with(report, "unbounded") == ["(intercept)", "grade"]
    ties = table[table.grade == 3]
    result = glm(ties.y, design(ties, *COLUMNS), sm.families.Binomial())
    assert_terms(report["coefficients"], result.params.drop("(intercept)"), result.bse)


def test_rows_that_a_strong_predictor_makes_certain_are_no_separation(tmp_path):
    table, _, random = patients()
    table["y"] = 1 * (random.logistic(1.5 * (table.age - 50)) > 0)
    result = glm(table.y, design(table, "age", "dose"), sm.families.Binomial())
    assert_terms(fit(tmp_path, table, "--ignore", "ward")["coefficients"], result.params, result.bse)


def districts(count=110, rows=2500):
    table, score, random = patients(rows)
    code = random.integers(count, size=rows)
    table.insert(1, "district", [f"d{number:04}" for number in code])
    table["y"] = random.poisson(np.exp(score + 0.3 * np.sin(code))) * (code != 7)
    return table, code, random


@pytest.mark.parametrize("errors", ["classic", "robust", "clustered"])
def test_a_column_of_many_levels_has_the_errors_of_the_whole_matrix(tmp_path, errors):
    table, code, random = districts()
    table["height"] = code % 13
    table["year"] = random.integers(2020, 2023, len(table))
    if errors == "clustered":
        table["agent"] = np.where(table.age < 30, 1000 + code % 9, random.integers(300, size=len(table)))
    report = fit(tmp_path, table, "--loss", "poisson", *["--clusters", "agent"] * ("agent" in table), errors=errors)
    assert (names_with(report, "unbounded"), names_with(report, "aliased")) == (["district=d0007"], ["height"])
    rest = table[code != 7]
    result = glm(rest.y, design(rest, *COLUMNS, "district", "year"), sm.families.Poisson())
    expected = result.bse if errors == "classic" else sandwich(result, rest.get("agent"))
    assert_terms(report["coefficients"], result.params, expected)


def test_many_levels_within_an_earlier_column_lose_their_last_ones(tmp_path):
    table, code, _ = districts()
    table.insert(1, "region", np.where(code < 50, "north", "south"))
    report = fit(tmp_path, table, "--loss", "squared")
    assert names_with(report, "aliased") == ["district=d0109"]
    result = glm(table.y, design(table, *COLUMNS, "region", "district").drop(columns="district=d0109"),
                 sm.families.Gaussian())
    assert_terms(report["coefficients"], result.params, result.bse)


def test_thousands_of_levels_agree_with_their_means(tmp_path):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"district": [f"d{number % 1500:04}" for number in range(30000)]})
    table["y"] = random.poisson(0.2, len(table))
    report = fit(tmp_path, table, "--loss", "poisson", "--no-intercept")
    totals = table.groupby("district").y.sum().add_prefix("district=")
    assert names_with(report, "unbounded") == list(totals.index[totals == 0]) != []
    assert_terms(report["coefficients"], np.log(totals[totals > 0] / 20), totals[totals > 0] ** -0.5)
    assert report["null_deviance"] == pytest.approx(sm.families.Poisson().deviance(table.y, np.ones(len(table))))


@pytest.mark.parametrize("errors", ["classic", "robust"])
@pytest.mark.parametrize("rows", [3, 40])
def test_a_fit_without_residuals_has_estimates_and_no_errors(tmp_path, rows, errors):
    table = patients(rows)[0].drop(columns="ward")
    table["y"] = np.round(3 + 0.1 * table.age - 2 * table.dose, 2)
    terms = fit(tmp_path, table, "--loss", "squared", errors=errors, cuts=())["coefficients"]
    assert [term["estimate"] for term in terms] == pytest.approx([3, 0.1, -2])
    assert {term[key] for term in terms for key in ("standard_error", "p_value", "low")} == {None}


def test_a_saturated_table_of_counts_still_has_classic_errors(tmp_path):
    table = pd.DataFrame({"a": list("ppqq"), "b": list("rsrs"), "y": [12, 30, 7, 0]})
    terms = fit(tmp_path, table, "--loss", "poisson", "--interactions", "a:b", cuts=())["coefficients"]
    names = ["(intercept)", "a=q", "b=s"]
    assert_terms(terms, pd.Series(np.log([12, 7 / 12, 30 / 12]), names),
                 pd.Series(np.sqrt([1 / 12, 1 / 12 + 1 / 7, 1 / 12 + 1 / 30]), names))


def test_terms_for_the_clusters_themselves_get_no_error_of_zero(tmp_path):
    table, score, random = patients()
    table = table.assign(clinic=table.ward, y=np.round(random.normal(score), 3))[["ward", "clinic", "y"]]
    report = fit(tmp_path, table, "--loss", "squared", "--clusters", "clinic", errors="clustered")
    assert {term["standard_error"] for term in report["coefficients"]} == {None}
    assert "only 4 clusters" in " ".join(report["notes"])


def test_incomplete_rows_are_dropped_and_counted_unless_the_job_says_otherwise(tmp_path):
    table, score, random = patients()
    table["y"] = random.poisson(np.exp(score))
    table.loc[:9, "dose"], table.loc[5:16, "ward"] = np.nan, None
    report = fit(tmp_path, table, "--loss", "poisson")
    result = glm(table.dropna().y, design(table.dropna(), *COLUMNS), sm.families.Poisson())
    assert_terms(report["coefficients"], result.params, result.bse)
    assert (report["rows"], report["dropped_rows"]) == (583, 17)
    assert fit(tmp_path, table, "--loss", "poisson", "--missing", "fill")["rows"] == 600


@pytest.mark.parametrize("flags, cause", [
    (["classic", "--l2", 0.1], "cannot go with l1 or l2"),
    (["robust", "--l1", "path"], "cannot go with l1 or l2"),
    (["classic", "--folds", 3], "folds"),
    (["classic", "--loss", "squared-hinge"], "has no likelihood"),
    (["classic", "--class-weight", "balanced"], "standard_errors: robust"),
    (["clustered"], "need `clusters`"),
    (["robust", "--clusters", "ward"], "only for `standard_errors: clustered`"),
])
def test_keys_that_would_make_the_errors_wrong_are_refused(flags, cause):
    assert cause in refusal("train", "absent.csv", "--standard-errors", *flags)


def test_rows_that_can_give_no_errors_fail_the_job(tmp_path):
    table = patients()[0]
    table["y"], table["clinic"] = 1 * (table.age > 50), "only"
    path, = write_sites(tmp_path, table, ())
    train = ["train", path, "--label", "y", "--model", tmp_path / "model.json", "--standard-errors"]
    assert "no term has a finite estimate" in daveqn(*train, "classic", status=1).stderr
    assert "two clusters or more" in daveqn(*train, "clustered", "--clusters", "clinic", "--ignore", "age",
                                            status=1).stderr
    assert not (tmp_path / "model.json").exists()


def test_a_job_that_stops_early_saves_no_errors(tmp_path):
    table, score, random = patients()
    path, = write_sites(tmp_path, table.assign(y=random.poisson(np.exp(score))), ())
    done = daveqn("train", path, "--label", "y", "--loss", "poisson", "--standard-errors", "classic", "--max-passes", 2,
                  "--model", tmp_path / "model.json", status=3)
    assert "has no standard errors" in done.stderr
    report = report_of(tmp_path / "model.json")
    assert report["standard_errors"] is None and "before it converged" in report["notes"][0]


@pytest.mark.parametrize("seed", range(3))
def test_small_levels_and_a_rare_column_that_separate_together_settle(tmp_path, seed):
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"x": np.round(random.normal(size=400), 2), "rare": 1 * (np.arange(400) < 4),
                          "town": [f"t{number:03}" for number in np.arange(400) % 120]})
    table["y"] = np.where(table.rare, 1, random.logistic(3 * table.x) > 0)
    report = fit(tmp_path, table)
    rest = table[4:]
    rest = rest[rest.groupby("town").y.transform("nunique") == 2]
    result = glm(rest.y, design(rest, "x", "town"), sm.families.Binomial())
    assert "rare" in names_with(report, "unbounded")
    assert_terms(report["coefficients"][1:2], result.params[["x"]], result.bse)
