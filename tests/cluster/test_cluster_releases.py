"""Peers of other releases, played by the protocol speaker."""
import struct

import zmq

import speaker
from daemons import PATIENCE, wait_for
from problem import Problem
from speaker import Speaker


def test_the_status_shows_each_workers_release_and_capabilities(cluster, tmp_path):
    cluster.start_master()
    cluster.start_worker(Problem(tmp_path).paths[0], "--name", "current")
    with Speaker(cluster.endpoint) as first, Speaker(cluster.endpoint) as later:
        first.greet(speaker.worker_hello("first"))
        first.send(speaker.shard(b"f" * 16))
        later.greet(speaker.worker_hello("later"))
        later.send(speaker.introduction(1 | 1 << 63, "99.0") + b"fields to come")
        later.send(speaker.shard(b"l" * 16))
        answer = later.receive(speaker.INTRODUCTION)
        first.receive(speaker.PING)  # and nothing that it would not know
        workers = {worker["name"]: (worker["release"], worker["capabilities"])
                   for worker in cluster.wait_for_workers("idle", "idle", "idle")}
    status = cluster.status()
    assert workers == {"first": (None, []), "later": ("99.0", ["introduction"]),
                       "current": (status["version"], status["capabilities"])}
    assert answer[9:] == speaker.text(status["version"])
    assert bin(struct.unpack_from("<xQ", answer)[0]).count("1") == len(status["capabilities"]) > 0


def test_a_worker_cannot_change_its_capabilities_once_it_has_named_its_shard(cluster):
    cluster.start_master()
    with Speaker(cluster.endpoint) as worker:
        worker.greet(speaker.worker_hello())
        for frame in speaker.introduction(1, "2.0"), speaker.shard(), speaker.introduction(0, "3.0"):
            worker.send(frame)
        for _ in range(2):
            worker.receive(speaker.INTRODUCTION)
        (seen,) = cluster.status()["workers"]
    assert (seen["release"], seen["capabilities"]) == ("2.0", ["introduction"])


def test_a_client_sends_only_the_keys_that_are_not_at_their_defaults(cluster):
    with zmq.Context.instance().socket(zmq.ROUTER) as master:
        master.linger, master.rcvtimeo = 0, 1000 * PATIENCE
        endpoint = f"127.0.0.1:{master.bind_to_random_port('tcp://127.0.0.1')}"
        job = cluster.write_job(l1=0, l2="auto", tol=1e-8, intercept=True, missing="auto", seed=3)
        cluster.start("daveqn", "submit", job, "--token", "t", "--master", endpoint)
        sender, hello = master.recv_multipart()
        assert hello == speaker.hello(speaker.CLIENT)
        master.send_multipart([sender, struct.pack("<Bdd", speaker.WELCOME, 1, PATIENCE)])
        submission = master.recv_multipart()[1]
    assert submission[0] == speaker.SUBMIT
    assert [line.split(b":")[0] for line in submission[14:].splitlines()] == [b"seed"]


def test_a_job_with_every_key_at_its_default_runs(cluster, tmp_path):
    problem = Problem(tmp_path)
    cluster.start_master("--state", "state")
    job = cluster.submit(l1=0)
    wait_for(lambda: cluster.status(job)["status"] == "waiting")
    assert cluster.master.stop() == 0
    cluster.start_master("--state", "state", "--worker-timeout", 2)
    cluster.start_worker(problem.paths[0])
    problem.check(*cluster.fetch(job), shards=[0])
