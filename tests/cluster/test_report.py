"""The forms of `daveqn report`."""

import csv
import json
from html.parser import HTMLParser

import numpy as np
import pytest

from commands import daveqn, generate, refusal, write_libsvm
from glm import fit, patients, report_of, write_sites

HOSTILE = '=<img src=x onerror="alert(1)">&amp;'


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)

    def count(self, name):
        return sum(tag == name for tag, _ in self.tags)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """A logistic model with a hostile name, an aliased term and one with no finite estimate."""
    folder = tmp_path_factory.mktemp("report")
    table, score, random = patients()
    table["months"], table["y"] = 12 * table.age, (random.logistic(score) > 0) & (table.ward != "d")
    fit(folder, table.rename(columns={"dose": HOSTILE}))
    return folder / "model.json"


def test_the_table_has_the_numbers_of_the_json_and_names_the_terms_without(model):
    lines = daveqn("report", model).stdout.splitlines()
    assert lines[2].split() == "Estimate Std. Error z value Pr(>|z|) Odds ratio 2.5 % 97.5 %".split()
    rows = {line.split()[0]: line.split()[1:] for line in lines if line}
    age = report_of(model)["coefficients"][1]
    keys = "estimate", "standard_error", "statistic", "p_value", "ratio", "ratio_low", "ratio_high"
    assert [float(cell) for cell in rows["age"] if cell[0] != "*"] == pytest.approx([age[key] for key in keys], 5e-3)
    assert age["ratio_low"] == pytest.approx(np.exp(age["low"]))
    assert rows["months"] == ["NA"] * 7 + ["aliased"] and rows["ward=d"] == ["NA"] * 7 + "no finite estimate".split()


def test_train_prints_the_table_and_keeps_it_out_of_json(model, tmp_path):
    train = ["train", model.with_name("site-1.csv"), "--label", "y", "--standard-errors", "robust",
             "--model", tmp_path / "model.json"]
    shown = daveqn(*train).stdout
    assert daveqn("report", tmp_path / "model.json").stdout in shown
    quiet = daveqn(*train, "--json")
    assert json.loads(quiet.stdout)["status"] == "converged" and "Std. Error" in quiet.stderr


def test_the_level_sets_the_intervals(model):
    age = report_of(model, "--level", 0.5)["coefficients"][1]
    assert age["high"] - age["estimate"] == pytest.approx(0.6744897501960817 * age["standard_error"])


def test_csv_has_every_digit_and_no_formula(model, tmp_path):
    daveqn("report", model, "--csv", tmp_path / "terms.csv")
    rows = list(csv.DictReader((tmp_path / "terms.csv").open()))
    for row, term in zip(rows, report_of(model)["coefficients"], strict=True):
        assert (row.pop("name"), row.pop("status")) == (term["name"].replace(HOSTILE, "'" + HOSTILE), term["status"])
        assert {key: float(cell) if cell else None for key, cell in row.items()} == {key: term[key] for key in row}


def test_the_page_loads_nothing_and_keeps_names_as_text(model):
    page = Page(daveqn("report", model, "--html").stdout)
    assert {HOSTILE, "aliased", "no finite estimate"} <= set(page.texts)
    assert page.count("img") == page.count("script") == 0 and page.count("circle") == 4
    assert not {"src", "href"} & {name for _, attributes in page.tags for name in attributes}


def test_a_model_without_errors_shows_its_weights_and_its_curve(tmp_path):
    table, score, random = patients()
    path, = write_sites(tmp_path, table.assign(y=random.poisson(np.exp(score))), ())
    model = tmp_path / "model.json"
    daveqn("train", path, "--label", "y", "--loss", "poisson", "--l1", "0.3,0.1,0.03", "--folds", 3, "--model", model)
    saved, report = json.loads(model.read_text()), report_of(model)
    assert [term["estimate"] for term in report["coefficients"]] == saved["intercept"] + saved["weights"][0]
    assert {term["p_value"] for term in report["coefficients"]} == {None} and report["rows"] == 600
    text = daveqn("report", model).stdout
    assert "Rate ratio" in text and f"Not shown: {saved['weights'][0].count(0)} weight" in text
    page = Page(daveqn("report", model, "--html").stdout)
    classes = [attributes.get("class") for _, attributes in page.tags]
    assert "Cross-validation" in page.texts and (classes.count("bar"), classes.count("chosen")) == (3, 1)


def test_softmax_without_errors_lists_every_class(tmp_path):
    daveqn("train", write_libsvm(tmp_path / "rows.svm", *generate("softmax")), "--model", tmp_path / "model.json")
    headings = [line for line in daveqn("report", tmp_path / "model.json").stdout.splitlines() if "Class" in line]
    assert headings == ["Class -2:", "Class 3:", "Class 10:"]


def test_wrong_usage_and_a_damaged_model_are_refused(model, tmp_path):
    assert "choose one of" in refusal("report", model, "--json", "--csv")
    assert "needs one of" in refusal("report", model, tmp_path / "out")
    assert str(model) in refusal("report", model, model, "--json")
    damaged = json.loads(model.read_text())
    damaged["inference"]["terms"][1]["standard_error"] = -1
    (tmp_path / "damaged.json").write_text(json.dumps(damaged))
    assert "damaged.json: term 2 of `inference`" in refusal("report", tmp_path / "damaged.json", status=1)
