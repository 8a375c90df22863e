"""Slow links, long lists of jobs, address families and the limits that a machine sets."""
import json
import re
import resource
import socket
import subprocess

import numpy as np
import pytest

import speaker
from commands import daveqn, write_libsvm
from daemons import BIN, wait_for
from problem import Problem
from relay import SlowRelay
from speaker import CLIENT, Speaker
from web import Web

SANITIZED = re.search(rb"__[at]san_init", (BIN / "daveqn-worker").read_bytes())
unsanitized = pytest.mark.skipif(bool(SANITIZED), reason="a sanitizer needs all the address space, and to load first")


def write_wide(path, features):
    return write_libsvm(path, np.round(np.random.default_rng(0).normal(size=(2, features)), 3), [1, -1])


@pytest.mark.parametrize("encrypted", [False, True])
def test_a_slow_download_outlasts_the_idle_timeout_and_a_full_queue(cluster, tmp_path, encrypted):
    keys, flags = None, []
    if encrypted:
        cluster.run("keygen", "master", "peer")
        keys = tmp_path / "peer.key", tmp_path / "master.pub"
        flags = ["--key", "master.key", "--allow-workers", "peer.pub", "--allow-clients", "peer.pub"]
        cluster.client_flags = ["--key", "peer.key", "--master-key", "master.pub"]
    cluster.start_master("--state", "state", *flags)
    cluster.start_worker(write_wide(tmp_path / "wide.svm", 300000), *cluster.client_flags)
    _, model = cluster.fetch(cluster.submit(shards=1, l2=1e6, tol=1e-3))
    cluster.master.stop()
    cluster.start_master("--state", "state", "--worker-timeout", 0.5, *flags)  # so a client is idle after 3 s
    with SlowRelay(cluster.endpoint, 200e3) as relay, Speaker(relay.endpoint, keys) as client:
        client.greet(speaker.hello(CLIENT))
        client.send(speaker.question(speaker.MODEL, 1))
        wait_for(lambda: relay.carried > 50e3)
        for _ in range(600):  # each WELCOME queues behind the model, as heartbeats do over minutes
            client.send(speaker.hello(CLIENT))
        wait_for(lambda: relay.carried > 1e6 or not relay.thread.is_alive())
        relay.rate = 1e9
        assert "does not read" not in cluster.master.log()
        assert json.loads(client.receive(speaker.ANSWER)[5:]) == model


def test_old_jobs_are_listed_and_deleted_beyond_the_newest_thousand(cluster):
    cluster.start_master()
    with Speaker(cluster.endpoint) as client:
        client.greet(speaker.hello(CLIENT))
        for job in range(1, 1031):
            client.ask(speaker.submit(f"dataset: d{job}"))
            if job not in (1, 20, 1030):
                client.ask(speaker.question(speaker.CANCEL, job))
    assert len(cluster.status()["jobs"]) == 1003
    assert [job["id"] for job in cluster.status("--all")["jobs"]] == list(range(1, 1031))
    assert "--all shows 1008 older jobs" in cluster.ask("status").stdout
    assert cluster.ask("status", "--all").stdout.count("cancelled") == 1027
    cluster.ask("delete", "--finished")
    assert [job["id"] for job in cluster.status("--all")["jobs"]] == [1, 20, 1030]


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
        return True
    except OSError:
        return False


def test_a_star_listens_on_both_families(cluster):
    cluster.run("keygen", "master")
    cluster.client_flags = ["--key", "master.key", "--master-key", "master.pub"]
    http = Web.start(cluster, "--listen", "*:0", "--key", "master.key", "--allow-workers", "master.pub",
                     "--allow-clients", "master.pub", address="*:0").address[1]
    port = cluster.endpoint.rsplit(":", 1)[1]
    for host in ["127.0.0.1"] + ["[::1]"] * has_ipv6():
        cluster.endpoint = f"{host}:{port}"
        assert cluster.status()["jobs"] == Web(f"http://{host}:{http}/").json("/api/status")["jobs"] == []


def limit_addresses(kilobytes):
    return lambda: resource.setrlimit(resource.RLIMIT_AS, (1024 * kilobytes,) * 2)


@unsanitized
@pytest.mark.parametrize("spare_megabytes, status", [(80, 1), (210, 0), (400, 0)])
def test_a_limit_on_address_space_ends_in_a_model_or_an_error(cluster, tmp_path, spare_megabytes, status):
    """The limit is set above what an idle worker takes, which depends on the system's libraries."""
    problem = Problem(tmp_path)
    cluster.endpoint = "ipc://socket"
    idle = cluster.start_worker(problem.paths[0], preexec_fn=limit_addresses(4000000))
    idle.wait_for_log("loaded")
    with open(f"/proc/{idle.pid}/status") as lines:
        limit = limit_addresses(int(re.search(r"VmSize:\s*(\d+)", lines.read())[1]) + 1024 * spare_megabytes)
    idle.kill()
    done = daveqn("train", problem.paths[0], "--threads", 4, "--curvature", "full", "--model", tmp_path / "m",
                  status=status, preexec_fn=limit)
    assert status == 0 or "ulimit -v" in done.stderr
    cluster.start_master(preexec_fn=limit)
    cluster.start_worker(problem.paths[0], "--threads", 4, preexec_fn=limit if status == 0 else None)
    for _ in range(2):
        summary = cluster.wait_for_job(cluster.submit(shards=1, curvature="full"), lambda summary: summary["done"])
        assert summary["status"] == "converged" if status == 0 else "ulimit -v" in summary["message"]
    assert cluster.master.stop() == 0


def pretend_openblas(folder, parallel):
    """The environment in which OpenBLAS says that it is its serial (0) or OpenMP (2) build."""
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", folder / "variant.so"], check=True, text=True,
                   input=f"int openblas_get_parallel(void) {{ return {parallel}; }}")
    return {"LD_PRELOAD": str(folder / "variant.so"), "OMP_NUM_THREADS": "8"}


@unsanitized
@pytest.mark.parametrize("program", ["daveqn-master", "daveqn-worker"])
def test_the_serial_openblas_is_refused(cluster, tmp_path, program):
    daemon = cluster.start(program, env=pretend_openblas(tmp_path, 0) | {"DAVEQN_LISTEN": "127.0.0.1:0"})
    assert daemon.wait() == 1 and "install libopenblas0-pthread" in daemon.log()


@unsanitized
def test_the_openmp_openblas_gets_one_thread_for_every_caller(cluster, tmp_path):
    cluster.start_master()
    worker = cluster.start_worker(Problem(tmp_path).paths[0], env=pretend_openblas(tmp_path, 2))
    cluster.wait_for_workers("idle")
    with open(f"/proc/{worker.pid}/environ") as variables:
        assert re.findall("OMP_NUM_THREADS=(.)", variables.read()) == ["1"]


def share_for(megabytes):
    with open("/proc/meminfo") as lines:
        return megabytes * 1e3 / int(re.search(r"MemAvailable: *(\d+)", lines.read())[1])


def test_a_master_counts_the_record_and_the_json_of_a_model_against_its_memory(cluster, tmp_path):
    """A point takes 0.8 MB here."""
    cluster.start_master("--state", "state")
    cluster.start_worker(write_wide(tmp_path / "wide.svm", 100000))
    cluster.fetch(cluster.submit(shards=1, l2=1e6, tol=1e-3))
    cluster.master.stop()
    cluster.start_master("--state", "state", "--memory-share", share_for(3))
    assert "8 MB of memory to send the model" in cluster.ask("fetch", 1, "--model", "m", status=1).stderr
    assert "over 12 MB of memory on the master" in cluster.ask("submit", "job.yaml", "--wait", status=1).stderr
