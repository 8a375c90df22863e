"""A private worker's rules: what it refuses, what it lets through, and that no cell leaves it either way."""
import json
import re
import struct

import pytest

from commands import generate, write_libsvm
from sites import ORDINARY, Tap, assert_same_model, failure, make_people, pooled_model, quoted_cells, write_people
from web import Web

ROUTES = ["/", "/metrics", "/api/status", "/api/jobs", "/api/workers", "/api/jobs/1", "/api/jobs/1/trace"]


class Site:
    """One master with a status page, whose workers connect through a tap."""

    def __init__(self, cluster):
        self.cluster, self.people = cluster, []
        self.web = Web.start(cluster)
        self.tap = Tap(cluster.endpoint)

    def serve(self, people, *flags, name="site", dataset="default"):
        self.people += people
        path = write_people(self.cluster.folder / "vault" / f"{name}.csv", people)
        return self.cluster.start("daveqn-worker", "--master", self.tap.endpoint, "--threads", 1, "--data", path,
                                  "--name", name, "--dataset", dataset, *flags)

    def pages(self):
        return "".join(self.web.request(route).text for route in ROUTES)

    def assert_nothing_left(self):
        """No frame, page, summary or log of the master has a cell, or the path of a file."""
        told = self.pages() + json.dumps(self.cluster.status()) + self.cluster.master.log()
        assert b"DVQN" in self.tap.sent
        for seen in self.tap.sent, told.encode():
            assert not quoted_cells(self.people, seen) and b"vault" not in seen


@pytest.fixture
def site(cluster):
    started = Site(cluster)
    yield started
    started.tap.close()


def assert_refused(message, rule, column=None):
    assert f"refused by its rule {rule}:" in message and (column is None or f'"{column}"' in message), message


def with_column(people, name, value_of):
    return [person | {name: value_of(i)} for i, person in enumerate(people)]


READ_SALARIES = {"label": "salary", "loss": "squared", "categorical": ["name"], "ignore": ["ssn"], "l2": 1e-12,
                 "intercept": False}
LIST_IDS = {"label": "ssn", "ignore": ["name"]}
QUOTE_A_NAME = {"label": "ill", "ignore": ["ssn"]}


def test_without_rules_a_job_reads_the_rows_but_the_page_quotes_none(site, cluster):
    site.serve(make_people(60))
    assert quoted_cells(site.people, failure(cluster, **QUOTE_A_NAME))
    _, model = cluster.fetch(cluster.submit(shards=1, **READ_SALARIES))
    assert len(quoted_cells(site.people, json.dumps(model))) >= 60 and quoted_cells(site.people, site.tap.sent)

    twins = with_column(site.people, "nickname", lambda i: ["Quill0x1z", "quill0x1z."][i % 2])
    site.serve(twins, name="twins", dataset="twins")
    summary, _ = cluster.fetch(cluster.submit(shards=1, dataset="twins", **ORDINARY))
    assert quoted_cells(twins, json.dumps(summary["notes"]))

    broken = cluster.folder / "broken.svm"
    broken.write_text("1 1:2\n" * 50 + "1 1:Quill0x2z\n")
    assert cluster.start_worker(broken).wait() == 1
    assert quoted_cells(twins, json.dumps(cluster.wait_for_workers("idle", "idle", "failed")))

    assert not quoted_cells(site.people, site.pages())
    assert "daveqn status" in site.web.json("/api/jobs/1")["message"]


def test_jobs_that_would_read_rows_are_refused_and_no_cell_leaves(site, cluster):
    worker = site.serve(make_people(), "--private")
    for job, column in [(READ_SALARIES, "name"), (LIST_IDS, "ssn"), (QUOTE_A_NAME, "name"),
                        (ORDINARY | {"categorical": ["salary"]}, "salary"),
                        (ORDINARY | {"label": "salary", "categorical": ["salary"]}, "salary"),
                        (ORDINARY | {"label": "visits", "loss": "softmax"}, "visits")]:
        assert_refused(failure(cluster, **job), "--min-count", column)
    assert 'no column "wage"' in failure(cluster, label="wage")
    site.assert_nothing_left()
    assert "Quill0x0z" in worker.log() and "site.csv:2" in worker.log()


def test_ordinary_jobs_give_the_pooled_model_and_no_cell_leaves(site, cluster):
    for number in range(2):
        site.serve(make_people(seed=number), "--private", name=f"site{number}")
    paths = sorted((cluster.folder / "vault").iterdir())
    for job in [{}, {"label": "salary"}, {"label": "visits", "loss": "poisson"}, {"label": "region"},
                {"weight": "salary"}, {"l1": 0.01}, {"class_weight": "balanced", "method": "l-bfgs"},
                {"l2": [1, 0.01], "folds": 3, "standardize": True}]:
        job = ORDINARY | {"tol": 1e-12} | job
        summary, model = cluster.fetch(cluster.submit(shards=2, **job))
        assert summary["status"] == "converged"
        assert_same_model(model, pooled_model(cluster, paths, **job))
    assert cluster.fetch(cluster.submit(shards=2, l2=[1, 0.01], **ORDINARY))[0]["status"] == "converged"
    assert [worker["private"] for worker in cluster.status()["workers"]] == [True, True]
    site.assert_nothing_left()


EXTRA = {
    "flag": lambda i: int(i < 2),
    "nearly_all": lambda i: 7 if i > 1 else i,
    "lonely": lambda i: 4321.5 if i == 0 else "",
    "holed": lambda i: "" if i == 0 else "ab"[i % 2],
    "stray": lambda i: "Quill0x5z" if i == 5 else i,
    "few": lambda i: int(i < 9),
    "lopsided": lambda i: 1 if i < 4 else 1e-9,
    "north_once": lambda i: int(i % 3 != 0 or i == 0),
    "gappy": lambda i: i if i < 9 else "",
    "family": lambda i: f"family{i // 3}",
    "grade": lambda i: 2 if i < 2 else i % 2,
    "triples": lambda i: f"t{min(i // 3, 12)}",  # no split keeps all twelve together
    "negative": lambda i: -i,
}


def using(*columns, **job):
    """An ordinary job, with just these of the extra columns."""
    return ORDINARY | {"ignore": ["name", "ssn", *(name for name in EXTRA if name not in columns)]} | job


def test_the_rules_cover_the_rows_that_a_job_really_uses(site, cluster):
    people = make_people()
    for name, value_of in EXTRA.items():
        people = with_column(people, name, value_of)
    worker = site.serve(people, "--private")
    for column in "flag", "nearly_all", "lonely", "holed", "stray":
        assert_refused(failure(cluster, **using(column)), "--min-count", column)
    for job, rule, column in [
            (using("flag", label="flag", loss="squared"), "--min-count", "flag"),
            (using("grade", label="grade"), "--min-count", "grade"),
            (using("few", weight="few"), "--min-rows", None),
            (using("lopsided", weight="lopsided"), "--min-rows", None),
            (using("north_once", weight="north_once"), "--min-count", "region"),
            (using("gappy", missing="drop"), "--min-rows", None),
            (using("few", label="few", class_weight={"0": 1e-9}), "--min-rows", None),
            (using("family"), "--private", "family"),
            (using(l2=[1, 0.1], holdout=0.01), "--min-rows", None),
            (using(l2=[1, 0.1], holdout=0.99), "--min-rows", None),
            (using(l2=[1, 0.1], folds=40), "--min-rows", None),
            (using("triples", l1=[0.1, 0.01], folds=3), "--min-count", "triples"),
            (using(l2=[1, 0.1], holdout=0.94), "--private", None),
            (using("triples", l2=[1, 0.1], holdout=0.5), "--min-count", "triples")]:
        assert_refused(failure(cluster, **job), rule, column)

    assert "only its own log" in failure(cluster, **using("negative", weight="negative"))
    assert 'column "holed"' in failure(cluster, **using("holed", missing="error"))
    assert re.search(r"site.csv:3: .*weight", worker.log())
    for job in using("triples"), using("holed", missing="drop"), using("stray", numeric=["stray"]):
        assert cluster.fetch(cluster.submit(shards=1, **job))[0]["status"] == "converged"
    site.assert_nothing_left()
    assert b"family1" not in site.tap.sent


def test_the_rules_cover_interactions_and_reference_levels(site, cluster):
    people = with_column(make_people(), "ward", lambda i: "a" if i == 0 or i % 2 else "b")  # one woman is in a
    people = with_column(people, "smokes", lambda i: int(i == 1 or i % 4 == 0))  # and one man smokes
    people = with_column(people, "drinks", lambda i: int(i == 1 or i % 8 == 0 or i == 2))
    site.serve(people, "--private")
    for term, reference in [("sex:ward", {}), ("sex:ward", {"sex": "F", "ward": "a"}), ("sex:smokes", {"sex": "M"}),
                            ("smokes:drinks", {})]:
        job = ORDINARY | {"interactions": [term]} | ({"reference": reference} if reference else {})
        assert_refused(failure(cluster, **job), "--min-count", term)
    job = ORDINARY | {"interactions": ["sex:region", "age:sex"], "reference": {"sex": "M"}, "tol": 1e-12}
    assert_same_model(cluster.fetch(cluster.submit(shards=1, **job))[1],
                      pooled_model(cluster, [cluster.folder / "vault" / "site.csv"], **job))
    site.assert_nothing_left()


def test_the_rules_cover_offsets_exposures_and_trials(site, cluster):
    people = with_column(make_people(), "years", lambda i: 0.5 + i % 7)
    people = with_column(people, "tries", lambda i: 20 + i % 5)
    people = with_column(people, "bonus", lambda i: int(i == 0))
    site.serve(people, "--private")
    path = cluster.folder / "vault" / "site.csv"
    counts = {"label": "visits", "ignore": ["name", "ssn", "bonus"], "tol": 1e-12}
    for loss in "poisson", "negative-binomial":
        assert_refused(failure(cluster, loss=loss, offset="salary", **counts), "--min-rows", "salary")
    assert_refused(failure(cluster, **counts | {"label": "ill", "offset": "salary"}), "--min-rows", "salary")
    assert_refused(failure(cluster, loss="poisson", offset="bonus", **ORDINARY), "--min-count", "bonus")
    assert 'column "sex"' in failure(cluster, exposure="sex", **counts)
    for job in [{"exposure": "years"}, {"trials": "tries"}, {"trials": "tries", "loss": "logistic"},
                {"label": "salary", "loss": "gamma"}, {"label": "age", "loss": "squared", "offset": "salary"}]:
        model = cluster.fetch(cluster.submit(shards=1, **counts | job))[1]
        assert_same_model(model, pooled_model(cluster, [path], **counts | job))
    site.assert_nothing_left()


def test_a_cluster_counts_as_a_category(site, cluster):
    for number in range(2):
        people = with_column(make_people(seed=number), "ward", lambda i: f"ward{i // 10 + 15 * number}")
        site.serve(people, "--private", name=f"site{number}")
    job = ORDINARY | {"standard_errors": "clustered", "shards": 2}
    for column, others in [("name", ["ssn"]), ("ssn", ["name"]), ("salary", ["name", "ssn"])]:
        assert_refused(failure(cluster, **job | {"clusters": column, "ignore": others}), "--min-count", column)

    def errors(path):
        report = json.loads(cluster.run("report", path, "--json").stdout)
        return [term["standard_error"] for term in report["coefficients"]]
    summary, _ = cluster.fetch(cluster.submit(clusters="ward", **job))
    pooled_model(cluster, sorted((cluster.folder / "vault").iterdir()), clusters="ward", **job | {"shards": 1})
    assert errors(f"model-{summary['id']}.json") == pytest.approx(errors("pooled.json"), rel=1e-4)
    site.assert_nothing_left()


def test_labels_are_listed_only_if_they_may_be_classes(site, cluster):
    rates = [0.1234567 + level**2 for level in range(5)]  # their mean, which is sent, is none of them
    site.serve(with_column(make_people(), "rate", lambda i: rates[i % 5]), "--private")
    for job in {}, {"label": "rate"}, {"label": "rate", "loss": "gamma"}:
        cluster.fetch(cluster.submit(shards=1, **ORDINARY | job))
    assert not any(struct.pack("<d", rate) in site.tap.sent for rate in rates)
    _, model = cluster.fetch(cluster.submit(shards=1, **ORDINARY | {"label": "rate", "loss": "softmax"}))
    assert model["classes"] == rates


def test_the_limits_can_be_moved_either_way(site, cluster):
    people = with_column(make_people(60), "flag", lambda i: int(i < 2))
    for dataset, *flags in [("loose", "--min-count", 2), ("many", "--min-rows", 61), ("just", "--min-rows", 60),
                            ("common", "--min-count", 21)]:
        site.serve(people, *flags, name=dataset, dataset=dataset)
    assert cluster.fetch(cluster.submit(shards=1, dataset="loose", **ORDINARY))[0]["rows"] == 60
    assert_refused(failure(cluster, dataset="many", **ORDINARY), "--min-rows")
    assert_refused(failure(cluster, dataset="just", **ORDINARY), "--min-count", "flag")
    assert_refused(failure(cluster, dataset="common", **ORDINARY), "--min-count", "region")


def test_only_listed_columns_can_be_used_in_any_role_or_spelling(site, cluster):
    site.serve(make_people(), "--columns", "age,SEX,region,visits,8")
    others = ["name", "ssn"]
    for job in [{}, {"label": "Salary"}, {"label": "6"}, {"weight": "salary"}, {"numeric": ["salary"]}]:
        assert_refused(failure(cluster, **ORDINARY | job), "--columns", "salary")
    _, model = cluster.fetch(cluster.submit(shards=1, label="ill", ignore=[*others, "salary"]))

    # Without a header, a model takes columns by position, so it can give the salary an allowed name.
    columns = model["columns"]
    columns[2], columns[5] = columns[5], columns[2]
    (cluster.folder / "renamed.json").write_text(json.dumps(model | {"header": False}))
    assert_refused(cluster.ask("eval", "renamed.json", "--dataset", "default", "--shards", 1, status=1).stderr,
                   "--columns", "salary")
    site.assert_nothing_left()


def test_a_model_cannot_do_what_a_job_may_not(site, cluster):
    people = make_people()
    site.serve(people, "--private")
    path = cluster.folder / "vault" / "site.csv"
    pooled_model(cluster, [path], **READ_SALARIES)
    evaluate = "eval", "pooled.json", "--dataset", "default", "--shards", 1
    assert_refused(cluster.ask(*evaluate, status=1).stderr, "--private", "name")
    assert_refused(failure(cluster, init="pooled.json", **READ_SALARIES), "--min-count", "name")

    known = with_column(people, "name", lambda i: people[0]["name"] if i == 0 else "other")
    pooled_model(cluster, [write_people(cluster.folder / "known.csv", known)], **READ_SALARIES)
    assert_refused(cluster.ask(*evaluate, status=1).stderr, "--min-count", "name")

    strangers = with_column(people, "name", lambda i: "ab"[i % 2])
    pooled_model(cluster, [write_people(cluster.folder / "strangers.csv", strangers)], **READ_SALARIES)
    assert "300 unseen values" in cluster.ask(*evaluate).stderr
    site.assert_nothing_left()


def test_numbered_features_meet_the_same_rules(cluster):
    x, y = generate("logistic")
    rare = x.copy()
    rare[2:, 3] = 0
    hashed = write_libsvm(cluster.folder / "hashed.svm", x, y)
    hashed.write_text(hashed.read_text() + "1 987654:1\n")
    cluster.start_master()
    for dataset, path, *flags in [("fine", write_libsvm(cluster.folder / "fine.svm", x, y)),
                                  ("rare", write_libsvm(cluster.folder / "rare.svm", rare, y)),
                                  ("short", write_libsvm(cluster.folder / "short.svm", x[:20], y[:20])),
                                  ("hashed", hashed), ("listed", cluster.folder / "fine.svm", "--columns", "a")]:
        cluster.start_worker(path, "--private", "--dataset", dataset, *flags)
    assert cluster.fetch(cluster.submit(shards=1, dataset="fine"))[0]["status"] == "converged"
    assert_refused(failure(cluster, dataset="rare"), "--min-count", "4")
    assert_refused(failure(cluster, dataset="short"), "--private")
    assert_refused(failure(cluster, dataset="hashed"), "--min-count", "987654")
    assert_refused(failure(cluster, dataset="listed"), "--columns")


def test_members_of_a_pool_keep_the_rules(site, cluster):
    people = make_people(1200)
    path = write_people(cluster.folder / "vault" / "all.csv", people)
    site.people = people
    for _ in range(2):
        cluster.start("daveqn-worker", "--master", site.tap.endpoint, "--threads", 1, "--data", path, "--part", "auto",
                      "--private")
    cluster.wait_for_workers("idle", "idle")
    assert_refused(failure(cluster, **READ_SALARIES), "--min-count", "name")
    _, model = cluster.fetch(cluster.submit(shards=1, **ORDINARY))
    assert_same_model(model, pooled_model(cluster, [path], **ORDINARY))
    site.assert_nothing_left()


@pytest.mark.parametrize("part", ["1/1", "auto"])
def test_why_its_files_cannot_be_read_stays_in_the_sites_log(site, cluster, part):
    people = make_people(3000)
    path = write_people(cluster.folder / "vault" / "site.csv", people)
    path.write_text(path.read_text() + "Quill0x1z,a,b,c,d,e,f,g,h,i,j\n")
    site.people = people
    worker = cluster.start("daveqn-worker", "--master", site.tap.endpoint, "--threads", 1, "--data", path, "--part",
                           part, "--private")
    worker.wait_for_log("site.csv:3002")
    if part == "auto":
        assert "its files cannot be read" in failure(cluster, **ORDINARY)
    else:
        assert worker.wait() == 1
    site.assert_nothing_left()
