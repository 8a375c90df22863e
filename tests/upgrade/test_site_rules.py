"""A site's rules and evaluation, beside peers of the release that knows neither."""
import json

from releases import start_workers, use
from sites import ORDINARY, Tap, assert_same_model, failure, make_people, pooled_model, quoted_cells, write_people


def test_a_private_worker_keeps_its_rules_under_the_releases_master(cluster, tmp_path):
    people = [person | {"grade": 2 if i < 2 else i % 2} for i, person in enumerate(make_people())]
    path = write_people(tmp_path / "vault" / "site.csv", people)
    use(cluster, master="old", client="old")
    cluster.start_master()
    tap = Tap(cluster.endpoint)
    try:
        worker = cluster.start("daveqn-worker", "--master", tap.endpoint, "--threads", 1, "--data", path, "--private",
                               "--audit", "audit.jsonl")
        for job, column in [({"label": "ssn", "ignore": ["name"]}, "ssn"), (ORDINARY | {"label": "grade"}, "grade"),
                            ({"label": "salary", "categorical": ["name"], "ignore": ["ssn"]}, "name")]:
            assert f'--min-count: column "{column}"' in failure(cluster, **job)
        assert "--min-rows" in failure(cluster, l2=[1, 0.1], holdout=0.01, **ORDINARY)
        for job in {}, {"label": "salary"}, {"label": "visits", "loss": "poisson"}:
            job = ORDINARY | {"tol": 1e-12} | job
            assert_same_model(cluster.fetch(cluster.submit(shards=1, **job))[1], pooled_model(cluster, [path], **job))
        worker.wait_for_log("left job 7")
    finally:
        tap.close()
    assert not quoted_cells(people, tap.sent) and b"vault" not in tap.sent
    assert worker.stop() == 0
    last = json.loads((tmp_path / "audit.jsonl").read_text().splitlines()[-1])
    assert (last["job"], last["submitter"], last["outcome"]) == (7, None, "left")
    assert last["options"] == {"label": "visits", "ignore": ["name", "ssn"], "missing": "fill"}
    assert "salary" in last["columns"]


def test_an_evaluation_names_the_peer_that_is_too_old_for_it(cluster, tmp_path):
    path = write_people(tmp_path / "site.csv", make_people())
    pooled_model(cluster, [path], **ORDINARY)
    evaluate = "eval", "pooled.json", "--dataset", "default", "--shards", 1
    use(cluster, master="old")
    cluster.start_master()
    assert f"the master at {cluster.endpoint} is too old" in cluster.ask(*evaluate, status=1).stderr
    cluster.master.stop()
    use(cluster, master="new")
    cluster.start_master()
    start_workers(cluster, ["old"], [path])
    assert "worker old-0 is too old" in cluster.ask(*evaluate, status=1).stderr
