"""pandas, Polars and Arrow tables, against the command on their CSV."""
import datetime
import decimal
import io
import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import daveqn
from daemons import BIN, run_to_end
from daveqn import Classifier, Regressor
from samples import EXACT, assert_same, assert_same_as_file, customers, train

FRAME = customers()
X, y = FRAME.drop(columns="left"), FRAME.left


@pytest.fixture(scope="module")
def command_model(tmp_path_factory):
    return train(FRAME, tmp_path_factory.mktemp("command"), label="left")


def arrow(frame):
    return pa.Table.from_pandas(frame, preserve_index=False)


def sliced_and_chunked(frame):
    """Each column has chunks of its own, at odd offsets, and each chunk of text has its own dictionary."""
    columns = {}
    for position, (name, column) in enumerate(zip(frame, arrow(pd.concat([frame[:3], frame])).columns)):
        step = 37 + position
        chunks = [column.combine_chunks()[first:first + step] for first in range(3, len(column), step)]
        columns[name] = pa.chunked_array([chunk.dictionary_encode() if name == "town" else chunk
                                          for chunk in [chunks[0][:0], *chunks]])
    return pa.table(columns)


def cast(frame, **types):
    table = arrow(frame)
    return pa.table({name: table[name].cast(types.get(name, table[name].type)) for name in table.column_names})


TABLES = [
    lambda frame: frame,
    lambda frame: frame.astype({"town": object, "age": object, "member": object}).set_axis(frame.index[::-1]),
    lambda frame: frame.astype({"town": "category", "plan": pd.CategoricalDtype(["plus", "unused", "max", "basic"])}),
    lambda frame: frame.convert_dtypes(),
    lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    lambda frame: frame.astype({"calls": pd.SparseDtype(int, 0), "age": pd.SparseDtype(float)}),
    lambda frame: pd.concat([frame, frame]).sort_index()[::2],
    arrow, sliced_and_chunked,
    lambda frame: cast(frame, town=pa.string_view(), plan=pa.string(), calls=pa.float16()),
    lambda frame: cast(frame, calls=pa.decimal128(25, 3), age=pa.decimal256(50, 20)),
    lambda frame: arrow(frame).to_reader(max_chunksize=7),
    lambda frame: pl.from_pandas(frame),
    lambda frame: pl.concat([pl.from_pandas(frame[:99]), pl.from_pandas(frame[99:])], rechunk=False).cast(
        {"town": pl.Categorical, "plan": pl.Enum(["plus", "max", "basic"]), "calls": pl.UInt8})]


@pytest.mark.parametrize("table", TABLES)
def test_a_table_gives_the_model_of_its_csv(table, command_model):
    apart = Classifier(**EXACT).fit(table(X), y)
    within = Classifier(label="left", **EXACT).fit(table(FRAME))
    for fitted in apart, within:
        assert_same_as_file(fitted, command_model)
        assert list(fitted.classes_) == ["no", "yes"] and list(fitted.feature_names_in_) == list(X)
        np.testing.assert_allclose(fitted.predict_proba(table(X)), apart.predict_proba(X), atol=1e-6)


@pytest.mark.parametrize("labels", [pl.Series(list(y)), pa.chunked_array([list(y[:9]), list(y[9:])]), list(y),
                                    y.astype("category")])
def test_labels_may_be_any_kind_of_column(labels, command_model):
    assert_same_as_file(Classifier(**EXACT).fit(X, labels), command_model)


ODD = FRAME.assign(
    calls=FRAME.calls.mask(FRAME.index % 9 == 0, -999), town=FRAME.town.replace("Oslo", "NA"),
    zip=np.array(["0042", "042", "7", "x1"])[FRAME.index % 4], card=2 ** 60 + FRAME.index % 3,
    rate=[f"{row % 17}.5%" for row in FRAME.index], dose=np.array(["1.5", ".", "2", "4"])[FRAME.index // 2 % 4],
    day=[datetime.date(1969, 12, 29) + datetime.timedelta(row % 5) for row in FRAME.index], w=FRAME.index % 4 / 2)


@pytest.mark.filterwarnings("ignore:scored .* unseen")
@pytest.mark.parametrize("keys", [{}, {"missing_values": [-999, "plus", "."]}, {"missing": "drop", "ignore": ["plan"]}])
def test_the_rules_for_cells_are_those_of_a_file(keys, tmp_path):
    keys = {"label": "left", "weight": "w", "categorical": ["zip", "card", "day"], "numeric": ["rate"], "l2": 0.01,
            **keys}
    model = train(ODD, tmp_path, **keys)
    printed = run_to_end([BIN / "daveqn", "predict", "--scores", "command.json", "rows.csv"], 0, cwd=tmp_path).stdout
    for table in ODD, arrow(ODD):
        assert_same_as_file(Classifier(**keys, **EXACT).fit(table), model)
        np.testing.assert_allclose(daveqn.load(tmp_path / "command.json").decision_function(table),
                                   np.loadtxt(io.StringIO(printed)), atol=1e-12)


@pytest.mark.parametrize("keys", [
    {"loss": "negative-binomial", "exposure": "years", "interactions": ["age:plan"], "reference": {"plan": "max"}},
    {"loss": "tweedie", "power": 1.3, "offset": "years", "standardize": True, "unpenalized": ["plan"], "l2": 0.1},
    {"trials": "years", "ignore": ["town"]}])
def test_the_keys_of_richer_models_mean_what_they_do_to_the_command(keys, tmp_path):
    frame = X.assign(calls=X.calls * (X.index % 3) // 2, years=X.calls + 1 + X.index % 4)
    model = train(frame, tmp_path, label="calls", **keys)
    fitted = Regressor(**keys, **EXACT).fit(frame.drop(columns="calls"), frame.calls)
    assert_same_as_file(fitted, model)
    printed = run_to_end([BIN / "daveqn", "predict", "command.json", "rows.csv"], 0, cwd=tmp_path).stdout
    np.testing.assert_allclose(fitted.predict(frame), np.loadtxt(io.StringIO(printed)), rtol=1e-5)


def test_the_report_is_the_commands(tmp_path):
    keys = {"label": "left", "standard_errors": "clustered", "clusters": "shop"}
    frame = FRAME.assign(shop=[f"s{row % 20}" for row in X.index], again=X.calls * 2).drop(columns="member")
    train(frame, tmp_path, **keys)
    printed = json.loads(run_to_end([BIN / "daveqn", "report", "command.json", "--json"], 0, cwd=tmp_path).stdout)
    expected = pd.DataFrame(printed["coefficients"])
    for fitted in Classifier(**keys).fit(frame), daveqn.load(tmp_path / "command.json"):
        report = fitted.report()
        pd.testing.assert_frame_equal(report.reset_index(drop=True), expected, rtol=1e-4, check_dtype=False)
        assert report.attrs["deviance"] == pytest.approx(printed["deviance"]) and np.isnan(report.estimate["again"])
        assert fitted.report(0.5).high["age"] < report.high["age"]
    assert Classifier().fit(X, y).report().standard_error.isna().all()


def test_a_large_table_on_several_threads_is_its_matrix():
    random = np.random.default_rng(0)
    values, group = random.normal(size=(150_000, 8)).round(3), random.integers(0, 3, 150_000)
    labels = values[:, 0] + group + random.normal(size=len(group))
    frame = pd.DataFrame(values, copy=False).assign(group=pd.Categorical(group))
    fitted = Regressor(threads=2, **EXACT).fit(frame, labels)
    plain = Regressor(**EXACT).fit(np.c_[values, np.eye(3)[group]], labels)
    np.testing.assert_allclose(fitted.coef_, plain.coef_, atol=1e-5)
    values[140_000, 2] = values[149_000, 1] = np.inf
    with pytest.raises(ValueError, match='row 140000: column "2": the number is infinite'):
        Regressor(threads=2).fit(pd.DataFrame(values), labels)


@pytest.mark.parametrize("decimals", [2, 17])
def test_a_large_table_and_its_csv_have_the_means_and_classes_of_the_rows_in_use(decimals, tmp_path):
    """It has several segments. One drops a row, one has a gap, and only the last has the third class."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(5, size=(300_000, 8)).round(decimals)).add_prefix("x")
    frame["y"] = (frame.x0 + random.normal(size=len(frame)) > 5).astype(float)
    frame.loc[150_000, ["x1", "y"]] = 1e30, np.nan
    frame.loc[20, "x2"] = np.nan
    frame.loc[299_000:, "y"] = 2
    with pytest.warns(daveqn.DataWarning, match="without a label"):
        Classifier(label="y", threads=2).fit(frame).save(tmp_path / "frame.json")
    for model in json.loads((tmp_path / "frame.json").read_text()), train(frame, tmp_path, label="y"):
        means = [column["mean"] for column in model["columns"] if column["name"] != "y"]
        np.testing.assert_allclose(means, frame.dropna(subset="y").drop(columns="y").mean(), rtol=1e-12)
        assert model["classes"] == [0, 1, 2]


def test_a_large_matrix_is_the_same_by_rows_or_columns_on_any_threads():
    random = np.random.default_rng(0)
    values, weights = random.normal(size=(400_000, 8)), random.random(400_000)
    labels = values[:, 0] + random.normal(size=len(values)) > 1
    fitted = Classifier(threads=1, class_weight="balanced", **EXACT).fit(values, labels, weights)
    misses = weights * (fitted.predict_proba(values)[:, 1] - labels)
    assert -misses[labels].sum() / weights[labels].sum() == pytest.approx(
        misses[~labels].sum() / weights[~labels].sum(), rel=1e-5)
    by_columns = np.asfortranarray(values)
    threaded = Classifier(threads=3, class_weight="balanced", **EXACT).fit(by_columns, labels, weights)
    np.testing.assert_allclose(threaded.coef_, fitted.coef_, atol=1e-5)
    by_columns[200_000, 5] = by_columns[399_000, 1] = np.nan
    with pytest.raises(ValueError, match="row 200000: column 5 is NaN"):
        threaded.fit(by_columns, labels)


def test_sample_weights_are_a_column_of_weights_whatever_the_others_are_called(tmp_path):
    named, weights = X.rename(columns={"age": "Weight", "calls": "label"}), np.arange(len(X)) % 3
    fitted = Classifier(**EXACT).fit(named, y.to_numpy(), weights)
    assert_same_as_file(fitted, train(named.assign(left=y, w=weights), tmp_path, label="left", weight="w"))


def test_categories_that_are_numbers_get_indicators():
    listed = Classifier(categorical="calls", **EXACT).fit(X, y)
    assert "calls=3" in listed.feature_names_
    assert_same(Classifier(**EXACT).fit(X.astype({"calls": "category"}), y), listed)
    assert_same(Classifier(categorical=[2], **EXACT).fit(X, y), listed)
    assert "calls=3" in Classifier().fit(arrow(X.astype({"calls": "category"})), y).feature_names_


def test_an_array_is_a_table_if_a_key_asks_for_one():
    numbers = X[["age", "calls"]]
    fitted = Classifier(missing="fill", categorical=[1], **EXACT).fit(numbers.to_numpy(), y)
    named = Classifier(categorical="calls", **EXACT).fit(numbers, y)
    np.testing.assert_allclose(fitted.predict_proba(numbers), named.predict_proba(numbers.to_numpy()), atol=1e-6)


def test_times_are_spelled_alike_from_every_source():
    texts = ["1969-12-31 23:59:59.25", "2024-02-29", "2024-02-29 01:02:03"]
    times = pd.to_datetime(texts, format="ISO8601")[X.index % 3]
    frame = pd.DataFrame({"plain": times, "zoned": times.tz_localize("Asia/Tokyo")})
    fits = [Classifier(categorical=list(frame), **EXACT).fit(table, y) for table in (frame, pl.from_pandas(frame))]
    assert_same(*fits)
    assert {"plain=2024-02-29", "zoned=2024-02-28 15:00:00Z"} <= set(fits[0].feature_names_)


def test_prediction_finds_columns_by_name_and_tells_of_unseen_values():
    fitted = Classifier().fit(X, y)
    shuffled = FRAME[list(FRAME)[::-1]].assign(tags=[[1]] * len(X))
    for table in shuffled, arrow(shuffled), X.to_numpy():
        assert (fitted.decision_function(table) == fitted.decision_function(X)).all()
    with pytest.warns(daveqn.DataWarning, match='"gold" in column "plan"'):
        scores = fitted.decision_function(X[:1].assign(plan="gold"))
    weight = fitted.coef_[0][list(fitted.feature_names_).index(f"plan={X.plan[0]}")]
    np.testing.assert_allclose(scores, fitted.decision_function(X[:1]) - weight)
    with pytest.raises(ValueError, match='no column "calls"'):
        fitted.predict(X.drop(columns="calls"))


@pytest.mark.parametrize("names", [["10", "9"], [True, False], [" b", "a"], [2.0, 1.0]])
def test_a_tables_classes_come_back_as_they_were_given(names):
    labels = np.array(names)[(y == "yes").astype(int)]
    fitted, plain = Classifier(**EXACT).fit(X, labels), Classifier(**EXACT).fit(X, y)
    assert (fitted.classes_ == np.unique(labels)).all() and fitted.classes_.dtype == labels.dtype
    assert (fitted.predict(X) == np.array(names)[(plain.predict(X) == "yes").astype(int)]).all()
    assert ((fitted.decision_function(X) > 0) == (fitted.predict(X) == fitted.classes_[1])).all()


def test_rows_without_a_label_are_skipped_with_a_warning():
    with pytest.warns(daveqn.DataWarning, match="skipped 50 rows"):
        fitted = Classifier(**EXACT).fit(X, y.mask(y.index < 50))
    assert_same(fitted, Classifier(**EXACT).fit(X[50:], y[50:]))


@pytest.mark.parametrize("table, keys, cause", [
    (X.assign(tags=[[1]] * len(X)), {}, 'column "tags"'),
    (arrow(X.assign(tags=[[1]] * len(X))), {}, 'column "tags" has the Arrow format'),
    (X.assign(id=[f"u{row}" for row in X.index]), {}, '"id" looks like ids'),
    (X.assign(day=pd.date_range("2024", periods=len(X))), {}, '"day" looks like dates'),
    (X[["age", "age"]], {}, "the same name"),
    (X.assign(z=1j), {}, "Complex"),
    (X, {"missing": "error"}, "has a missing cell"),
    (X, {"ignore": "twon"}, "twon"),
    (FRAME, {"label": "left"}, "y must be None"),
    (pl.from_pandas(X).lazy(), {}, "collect")])
def test_a_bad_table_names_its_cause(table, keys, cause):
    with pytest.raises(daveqn.InputError, match=cause):
        Classifier(**keys).fit(table, y)


def test_an_ignored_column_may_hold_anything_and_negative_decimals_are_numbers():
    amounts = [decimal.Decimal(row % 7 - 3) / 4 for row in range(len(X))]
    odd = X.assign(amount=amounts, tags=[[1]] * len(X)).drop(columns="member")
    plain = Classifier(**EXACT).fit(odd.drop(columns="tags").astype({"amount": float}), y)
    for table in odd, arrow(odd):
        assert_same(Classifier(ignore="tags", **EXACT).fit(table, y), plain)
