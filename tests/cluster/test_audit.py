"""Who did what: the audit, the submitter's key, and the shards that a model records."""
import json
import resource

from daemons import wait_for
from sites import ORDINARY, failure, make_people, write_people
from speaker import key_in

ENDLESS = ORDINARY | {"method": "dave-rpg", "l2": 1e-9, "tol": 1e-300, "max_passes": 1e12}


def read_audit(path, ended):
    """Its lines, once so many jobs have ended."""
    def look():
        text = path.read_text()
        return text.endswith("\n") and text.count('"event":"ended"') >= ended and text
    return [json.loads(line) for line in wait_for(look, "the audit").splitlines()]


def serve(cluster, *flags, seed=0, **options):
    path = write_people(cluster.folder / f"people{seed}.csv", make_people(seed=seed))
    return cluster.start_worker(path, "--name", f"site{seed}", *flags, **options)


def test_the_audit_the_summary_and_the_log_name_the_submitter(cluster, tmp_path):
    for name in "master", "site", "alice":
        cluster.run("keygen", name)
    alice = key_in(tmp_path / "alice.pub").decode()
    flags = "--key", "master.key", "--allow-workers", "site.pub", "--allow-clients", "alice.pub", "--state", "state"
    cluster.start_master(*flags)
    cluster.client_flags = ["--key", "alice.key", "--master-key", "master.pub"]
    job = cluster.submit(shards=1, l2=0.25, **ORDINARY)
    assert alice in cluster.master.log()
    assert cluster.master.stop() == 0  # the job must remember it
    cluster.start_master(*flags)
    serve(cluster, "--key", "site.key", "--master-key", "master.pub", "--private", "--audit", "audit.jsonl")
    summary, _ = cluster.fetch(job)
    assert summary["submitter"] == alice and alice not in "".join(summary["notes"])
    failure(cluster, label="ssn", ignore=["name"])
    cluster.ask("eval", f"model-{job}.json", "--dataset", "default", "--shards", 1)

    lines = read_audit(tmp_path / "audit.jsonl", ended=3)
    assert [(line["job"], line["event"]) for line in lines] == [(n, e) for n in (1, 2, 3) for e in ("started", "ended")]
    assert all(line["submitter"] == alice and line["worker"] == "site0" for line in lines)
    trained, refused, evaluated = lines[1::2]
    assert trained["options"] == {"label": "ill", "ignore": ["name", "ssn"], "l2": "0.25", "shards": "1"}
    assert trained["columns"] == evaluated["columns"] == ["age", "sex", "region", "salary", "visits", "ill"]
    assert trained["outcome"] == "converged" and trained["started_at"] <= trained["time"]
    assert 1000 < trained["bytes_sent"] <= summary["bytes_up"]
    assert refused["outcome"] == "refused" and "--min-count" in refused["reason"] and "ssn" in refused["columns"]
    assert refused["bytes_sent"] < 300
    assert (evaluated["kind"], evaluated["outcome"]) == ("evaluation", "evaluated")
    assert (tmp_path / "audit.jsonl").stat().st_mode & 0o077 == 0


def test_an_audit_alone_sets_no_limit_and_follows_a_job_to_any_end(cluster, tmp_path):
    cluster.start_master()
    worker = serve(cluster, "--audit", "audit.jsonl", "--delay", 5)
    summary, _ = cluster.fetch(cluster.submit(shards=1, categorical=["age"], **ORDINARY))
    assert summary["submitter"] is None
    assert "people0.csv" in failure(cluster, label="wage")
    for end in "cancel", "stop":
        job = cluster.submit(shards=1, **ENDLESS)
        cluster.wait_for_job(job, lambda job: job["updates"] > 0)
        assert json.loads((tmp_path / "audit.jsonl").read_text().splitlines()[-1])["event"] == "started"
        if end == "cancel":
            cluster.ask("cancel", job)
    assert worker.stop() == 0
    ends = [line for line in read_audit(tmp_path / "audit.jsonl", ended=4) if line["event"] == "ended"]
    assert [line["outcome"] for line in ends] == ["converged", "failed", "cancelled", "interrupted"]


def test_a_job_that_cannot_be_recorded_is_refused_until_it_can(cluster, tmp_path):
    cluster.start_master()
    worker = serve(cluster, "--audit", "logs/audit.jsonl")
    message = failure(cluster, **ORDINARY)
    assert "refused by its rule --audit" in message and "logs" not in message
    assert cluster.status(1)["rows"] is None and "logs/audit.jsonl" in worker.log()
    worker.wait_for_log("left job 1")
    (tmp_path / "logs").mkdir()
    assert cluster.fetch(cluster.submit(shards=1, **ORDINARY))[0]["status"] == "converged"
    assert read_audit(tmp_path / "logs" / "audit.jsonl", ended=1)[-2]["job"] == 2


def test_a_line_that_a_full_disk_cut_short_spoils_no_other(cluster, tmp_path):
    room, path = 1 << 16, tmp_path / "audit.jsonl"
    path.write_text("\n" * (room - 20))
    cluster.start_master()
    worker = serve(cluster, "--audit", path)
    _, most = resource.prlimit(worker.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(worker.pid, resource.RLIMIT_FSIZE, (room, most))
    assert "--audit" in failure(cluster, **ORDINARY)
    worker.wait_for_log("left job 1")
    resource.prlimit(worker.pid, resource.RLIMIT_FSIZE, (most, most))
    cluster.fetch(cluster.submit(shards=1, **ORDINARY))
    worker.wait_for_log("left job 2")
    torn, *whole = path.read_text().strip().splitlines()
    assert len(torn) == 20 and [json.loads(line)["event"] for line in whole] == ["started", "ended"]


def test_a_model_records_the_shards_that_trained_it(cluster):
    cluster.start_master()
    for seed in range(2):
        serve(cluster, seed=seed)
    _, model = cluster.fetch(cluster.submit(shards=2, **ORDINARY))
    workers = sorted(cluster.status()["workers"], key=lambda worker: worker["shard"])
    assert model["training"]["trained_on"] == [
        {"shard": worker["shard"], "worker": worker["name"], "source": worker["source"], "rows": 300}
        for worker in workers]
