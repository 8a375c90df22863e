"""Masters, workers and clients of both builds in one cluster."""
import gzip
import itertools
import json
import re

import pytest

from commands import LOSSES, generate
from daemons import run_to_end, wait_for
from problem import Problem
from releases import BOTH_WAYS, FOLDERS, PROGRAMS, fields_of, start_workers, use, write_table
from web import Web

MIXTURES = [builds for builds in itertools.product(FOLDERS, repeat=3) if len(set(builds)) > 1]
WAYS_OF_SOLVING = [{"curvature": "full"}, {"curvature": "diagonal"}, {"curvature": "identity"}, {"synchronous": True},
                   {"method": "dave-rpg"}, {"method": "dane"}]

# Jobs that need more than the release has: the role that is too old, and the job's keys, over write_table's columns.
# A new job key gets a row for each role that must understand it, such as ("worker", {"offset": "a"}).
BEYOND_THE_RELEASE = [
    ("master", {"missing_values": ["NA"]}),
    ("worker", {"missing_values": ["NA"]}),
    ("master", {"method": "l-bfgs"}),
    ("worker", {"method": "l-bfgs"}),
    ("master", {"arrival_timeout": 600}),
    ("master", {"standard_errors": "classic"}),
    ("worker", {"standard_errors": "clustered", "clusters": "w"}),
    ("master", {"interactions": ["a:b"]}),
    ("worker", {"interactions": ["a:b"]}),
    ("master", {"l1": "path"}),
    ("worker", {"l1": [0.1, 0.01]}),
    ("worker", {"folds": 3}),
    ("worker", {"standardize": True}),
    ("master", {"offset": "a"}),
    ("worker", {"exposure": "w"}),
    ("master", {"loss": "tweedie"}),
    ("worker", {"loss": "negative-binomial"}),
]


def start_on_tables(cluster, tmp_path, loss, workers):
    x, y = generate(loss)
    paths = [write_table(tmp_path / f"{i}.csv", x[i::len(workers)], y[i::len(workers)]) for i in range(len(workers))]
    cluster.start_master()
    start_workers(cluster, workers, paths)
    return paths


@pytest.mark.parametrize("master, worker, client", MIXTURES)
def test_every_mixture_runs_every_command_with_keys(cluster, tmp_path, master, worker, client):
    problem = Problem(tmp_path)
    use(cluster, master=master, client=client)
    cluster.run("keygen", "master", "peer")
    cluster.client_flags = ["--key", "peer.key", "--master-key", "master.pub"]
    cluster.start_master("--key", "master.key", "--allow-workers", "peer.pub", "--allow-clients", "peer.pub")
    start_workers(cluster, [worker] * 3, problem.paths, *cluster.client_flags)
    done = cluster.ask("submit", cluster.write_job(shards=3), "--json", "--model", "m.json", "--trace", "trace.csv")
    problem.check(json.loads(done.stdout), json.loads((tmp_path / "m.json").read_text()))
    assert "objective" in (tmp_path / "trace.csv").read_text()
    problem.check(*cluster.fetch(cluster.submit(shards=3, init="m.json", l2=0.5)))
    assert f"{worker}-2" in cluster.ask("status").stdout
    cluster.ask("cancel", cluster.submit(shards=4))
    cluster.ask("delete", 1)
    assert [job["status"] for job in cluster.status()["jobs"]] == ["converged", "cancelled"]


@pytest.mark.parametrize("master", FOLDERS)
def test_old_and_new_workers_share_a_job_in_every_way_of_solving(cluster, tmp_path, master):
    problem = Problem(tmp_path)
    use(cluster, master=master)
    cluster.start_master()
    start_workers(cluster, ["old", "new", "old"], problem.paths)
    for way in WAYS_OF_SOLVING:
        problem.check(*cluster.fetch(cluster.submit(shards=3, l2=0.1, **way)))
    problem.check(*cluster.fetch(cluster.submit(shards=3, l2=[1, 0.1, 0.01])))


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("master", FOLDERS)
def test_old_and_new_workers_fit_a_table_as_the_release_does_alone(cluster, tmp_path, master, loss):
    use(cluster, master=master, client="old")
    paths = start_on_tables(cluster, tmp_path, loss, ["old", "new"])
    balanced = {"class_weight": "balanced"} if loss in ("logistic", "softmax") else {}
    for penalty in {"l2": 0.01}, {"l2": 0.01, "l1": 0.01}:
        job = cluster.write_job(shards=2, loss=loss, weight="w", **penalty, **balanced)
        alone = json.loads(cluster.run("train", *paths, "--config", job, "--json").stdout)
        mixed = json.loads(cluster.ask("submit", job, "--wait", "--json").stdout)
        assert (mixed["rows"], mixed["features"]) == (400, 6)
        assert mixed["objective"] == pytest.approx(alone["objective"], rel=1e-8)


@pytest.mark.parametrize("master", FOLDERS)
def test_both_builds_divide_a_file_alike_and_give_a_shard_one_id(cluster, tmp_path, master):
    problem = Problem(tmp_path)
    use(cluster, master=master)
    cluster.start_master()
    for build, part in ("old", "1/2"), ("new", "2/2"), ("new", "1/2"):
        start_workers(cluster, [build], problem.paths, "--part", part)
    cluster.wait_for_workers("idle", "idle", "standby")
    problem.check(*cluster.fetch(cluster.submit(shards=2)), shards=[0])


@pytest.mark.parametrize("master, others", BOTH_WAYS)
def test_a_failure_on_a_worker_reaches_the_client(cluster, tmp_path, master, others):
    use(cluster, master=master, client=others)
    start_on_tables(cluster, tmp_path, "logistic", [others])
    job = cluster.write_job(shards=1, label="absent")
    assert 'no column "absent"' in cluster.ask("submit", job, "--wait", status=2).stderr


def test_the_routes_keep_every_field_and_metric(cluster, tmp_path):
    path, found = Problem(tmp_path).paths[0], {}
    for build in FOLDERS:
        use(cluster, master=build, client=build)
        web = Web.start(cluster)
        [worker] = start_workers(cluster, [build], [path])
        cluster.fetch(cluster.submit(shards=1))
        routes = ["status", "jobs", "workers", "jobs/1", "jobs/1/trace"]
        found[build] = fields_of({route: web.json(f"/api/{route}") for route in routes})
        found[build] |= {series.split("{")[0] for series in web.metrics()}
        worker.stop()
        cluster.master.stop()
    assert {"/jobs/1/objective", "daveqn_workers"} <= found["old"] <= found["new"]


def test_every_command_and_flag_of_the_release_remains():
    def listed(pattern, build, program, *command):
        return set(re.findall(pattern, run_to_end([FOLDERS[build] / program, *command, "--help"], 0).stdout))

    commands = listed(r"\n  ([a-z]+) ", "old", "daveqn")
    assert "train" in commands
    for command in [*([program] for program in PROGRAMS.values()), *(["daveqn", name] for name in commands)]:
        old, new = (listed(r"--[a-z][\w-]*|DAVEQN_\w+", build, *command) for build in ("old", "new"))
        assert old and old <= new, command


@pytest.mark.parametrize("role, keys", BEYOND_THE_RELEASE)
def test_a_job_that_needs_more_than_a_peer_has_fails_at_once_and_names_it(cluster, tmp_path, role, keys):
    use(cluster, master="old" if role == "master" else "new")
    start_on_tables(cluster, tmp_path, "poisson", ["new", "old" if role == "worker" else "new"])
    refused = cluster.ask("submit", cluster.write_job(shards=2, **keys), "--wait", status=None)
    assert refused.returncode in (1, 2) and "upgrade" in refused.stderr.lower()
    assert {"master": "master", "worker": "old-1"}[role] in refused.stderr and "new-0" not in refused.stderr
    assert all(job["status"] == "failed" and job["passes"] == 0 for job in cluster.status()["jobs"])
    assert cluster.fetch(cluster.submit(shards=2))[0]["status"] == "converged"


def test_a_new_worker_reloads_changed_files_for_an_old_master(cluster, tmp_path):
    problem = Problem(tmp_path)
    use(cluster, master="old")
    cluster.start_master()
    start_workers(cluster, ["new"], problem.paths[:1])
    cluster.wait_for_workers("idle")
    problem.paths[1].rename(problem.paths[0])
    wait_for(lambda: [worker["rows"] for worker in cluster.status()["workers"]] == [250])
    problem.check(*cluster.fetch(cluster.submit(shards=1)), shards=[1])


@pytest.mark.parametrize("master, parts", [
    ("old", {"1/2": "old", "2/2": "new"}),
    ("new", {"1/2": "old", "2/2": "new"}),
    ("new", {"1/2": "new", "3/4": "new", "4/4": "new"}),
    ("new", {"1/2": "new", "3/4": "old", "4/4": "new"}),
])
def test_parts_of_a_compressed_file_give_every_row_once_or_stop_the_job(cluster, tmp_path, master, parts):
    problem = Problem(tmp_path)
    (tmp_path / "a.gz").write_bytes(gzip.compress(problem.paths[0].read_bytes()))
    use(cluster, master=master)
    cluster.start_master()
    for part, build in parts.items():
        start_workers(cluster, [build], ["a.gz"], "--part", part)
    if parts.get("3/4") == "old":
        assert "same denominator" in cluster.ask("submit", cluster.write_job(shards=3), "--wait", status=1).stderr
    else:
        problem.check(*cluster.fetch(cluster.submit(shards=len(parts))), shards=[0])


def test_a_pool_works_beside_an_old_worker_and_for_an_old_client(cluster, tmp_path):
    problem = Problem(tmp_path, sizes=(2000, 100))
    use(cluster, client="old")
    cluster.start_master()
    start_workers(cluster, ["new", "new"], [problem.paths[0]] * 2, "--part", "auto")
    start_workers(cluster, ["old"], problem.paths[1:])
    problem.check(*cluster.fetch(cluster.submit(shards=2)))


def test_a_member_of_a_pool_tells_of_an_old_master(cluster, tmp_path):
    use(cluster, master="old")
    cluster.start_master("--worker-timeout", 2)
    start_workers(cluster, ["new"], Problem(tmp_path).paths[:1], "--part", "auto")
    assert cluster.processes[-1].wait() == 1 and "too old for --part auto" in cluster.processes[-1].log()


@pytest.mark.parametrize("master, workers", [("old", ["new", "new"]), ("new", ["old", "new"]), ("new", ["new", "new"])])
def test_sparse_indices_give_one_model_in_any_mixture(cluster, tmp_path, master, workers):
    for name, rows in ("a", "1 7:1 9000:1\n0 8:1\n"), ("b", "1 7:2\n0 8:1 20000:1\n"):
        (tmp_path / name).write_text(rows)
    use(cluster, master=master, client="old")
    cluster.start_master()
    start_workers(cluster, workers, ["a", "b"])
    summary, model = cluster.fetch(cluster.submit(shards=2))
    alone = json.loads(cluster.run("train", "a", "b", "--json").stdout)
    assert (summary["features"], model["format"], len(model["weights"][0])) == (20000, 1, 20000)
    assert summary["objective"] == pytest.approx(alone["objective"], rel=1e-8)
    (tmp_path / "fetched.json").write_text(json.dumps(model))
    assert cluster.run("predict", "fetched.json", "a").stdout.split() == ["1", "0"]
