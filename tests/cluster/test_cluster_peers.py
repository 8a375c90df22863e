"""The protocol as an outsider speaks it, well and badly, to our own master on loopback."""
import contextlib
import json
import math
import random
import socket
import struct

import pytest
import zmq

import speaker
from daemons import PATIENCE, wait_for
from problem import Problem
from speaker import CLIENT, Speaker


def raw_connection(cluster):
    return socket.create_connection(("127.0.0.1", int(cluster.endpoint.rsplit(":", 1)[1])), PATIENCE)


def test_a_client_written_from_the_manual_trains_a_model(cluster, tmp_path):
    problem = Problem(tmp_path)
    cluster.start_master()
    cluster.start_worker(problem.paths[0])
    with Speaker(cluster.endpoint) as client:
        assert client.greet(speaker.hello(CLIENT)) == (1, 10)
        job = client.ask(speaker.submit("shards: 1\n"))
        summary = client.ask(speaker.question(speaker.WAIT, f"{job['id']}@{round(job['submitted_at'] * 1e3)}", 2))
        problem.check(summary, client.ask(speaker.question(speaker.MODEL, job["id"], 3)), shards=[0])
        assert client.ask(speaker.question(speaker.STATUS, "nobody", 4)) == "there is no job named 'nobody'"


def test_a_worker_written_from_the_manual_gets_lost_frames_again(cluster):
    cluster.start_master("--worker-timeout", 600)
    job = cluster.submit(shards=1)
    with Speaker(cluster.endpoint) as worker:
        def next_ping():
            return struct.unpack_from("<xI", worker.receive(speaker.PING))[0]

        worker.greet(speaker.worker_hello())
        worker.send(speaker.shard())
        request = worker.receive(speaker.SURVEY)
        assert struct.unpack_from("<xIII", request) == (job, 1, 1)
        worker.send(speaker.pulse(next_ping(), 0, False))
        assert worker.receive(speaker.SURVEY) == request
        worker.send(speaker.pulse(next_ping(), 1, False))
        worker.send(speaker.pulse(next_ping(), 1, True))
        assert worker.receive(speaker.REPEAT)[1:] == request[1:13]
        worker.send(bytes([speaker.FAILURE]) + request[1:13] + b"\1" + speaker.text("only a test"))
        assert cluster.wait_for_job(job, lambda summary: summary["done"])["message"] == "python: only a test"


def test_two_shards_of_one_origin_both_count_only_once_the_first_worker_proves_alive(cluster):
    cluster.start_master("--worker-timeout", 600)
    with Speaker(cluster.endpoint) as first, Speaker(cluster.endpoint) as second:
        first.greet(speaker.worker_hello("first", origin=7))
        first.send(speaker.shard(b"1" * 16))
        cluster.wait_for_workers("idle")
        second.greet(speaker.worker_hello("second", origin=7))
        second.send(speaker.shard(b"2" * 16))
        job = cluster.submit(shards=2)
        cluster.wait_for_workers("working", "excluded")
        while (frame := first.receive(speaker.PING, speaker.SURVEY))[0] == speaker.PING:
            first.send(speaker.pulse(struct.unpack_from("<xI", frame)[0], 0, False))
        assert "both count" in cluster.status(job)["notes"][0]


def test_a_peer_that_breaks_the_protocol_is_told_why_and_dropped(cluster):
    cluster.start_master()
    client, worker = speaker.hello(CLIENT), speaker.worker_hello()
    cases = [(None, [speaker.hello(CLIENT, version=2) + b"future"], "version 2, and this master"),
             (None, [b""], "unknown type"),
             (None, [client[:-1]], "malformed"),
             (None, [client, b"more"], "several frames"),
             (client, [speaker.shard()], "not for its role"),
             (client, [speaker.introduction(1, "9")], "not for its role"),
             (worker, [speaker.introduction(1, "9")[:-1]], "malformed"),
             (client, [worker], "changed its role"),
             (client, [speaker.question(speaker.STATUS, "x" * 256)], "malformed"),
             (worker, [speaker.question(speaker.STATUS)], "not for its role"),
             (worker, [speaker.shard().replace(struct.pack("<d", 0.25), struct.pack("<d", math.nan))], "malformed")]
    for greeting, parts, reason in cases:
        with Speaker(cluster.endpoint) as peer:
            if greeting:
                peer.greet(greeting)
            peer.send(*parts)
            retry, told = peer.farewell()
            assert not retry and reason in told
    with Speaker(cluster.endpoint) as peer:
        peer.send(speaker.question(speaker.STATUS))
        assert peer.farewell() == (True, "this connection has not said hello")


@pytest.mark.parametrize("program", ["daveqn-worker", "daveqn"])
def test_a_refused_program_prints_the_reason_and_exits(cluster, tmp_path, program):
    with zmq.Context.instance().socket(zmq.ROUTER) as master:
        endpoint = f"127.0.0.1:{master.bind_to_random_port('tcp://127.0.0.1')}"
        flags = ["status"] if program == "daveqn" else ["--data", Problem(tmp_path).paths[0]]
        process = cluster.start(program, *flags, "--master", endpoint)
        assert master.poll(1000 * PATIENCE)
        master.send_multipart([master.recv_multipart()[0], b"\2\0" + speaker.text("it speaks version 1\x1b[2J")])
        assert process.wait() == 1
        assert "it speaks version 1\\x1b[2J" in process.log()


def corrupt_step(payload):
    return payload[:-24] + struct.pack("<d", math.nan) + payload[-16:]


@pytest.mark.parametrize("kind, corrupt", [(speaker.SURVEY, lambda payload: payload[:-3]),
                                           (speaker.ENCODE, lambda payload: b"surplus"),
                                           (speaker.TIMED_STEP, lambda payload: payload[:-16] + b"\0" + payload[-16:]),
                                           (speaker.TIMED_STEP, lambda payload: payload[:-8] + struct.pack("<d", -1)),
                                           (speaker.TIMED_STEP, corrupt_step)])
def test_a_worker_with_bad_replies_is_dropped_and_the_job_goes_on(cluster, tmp_path, kind, corrupt):
    """A relay between a real worker and the master spoils the replies to one kind of request."""
    problem = Problem(tmp_path)
    cluster.start_master("--worker-timeout", 600)
    job = cluster.submit(shards=2)
    cluster.start_worker(problem.paths[0])
    with zmq.Context.instance().socket(zmq.ROUTER) as relay, Speaker(cluster.endpoint) as upstream:
        relay.linger = 0
        spoiled = cluster.start("daveqn-worker", "--data", problem.paths[1], "--name", "spoiled", "--master",
                                f"127.0.0.1:{relay.bind_to_random_port('tcp://127.0.0.1')}")
        sender, asked = None, None
        while spoiled.running():
            for ready in zmq.select([relay, upstream.socket], [], [], 0.05)[0]:
                *identity, frame = ready.recv_multipart()
                if identity:
                    sender = identity[0]
                    bad = frame[0] == speaker.REPLY and any(frame[1:13]) and asked == kind
                    upstream.send(frame[:13] + corrupt(frame[13:]) if bad else frame)
                else:
                    asked = frame[0] if frame[0] >= speaker.SURVEY else asked
                    relay.send_multipart([sender, frame])
    assert spoiled.wait() == 1 and "the master refused this worker" in spoiled.log()
    cluster.start_worker(problem.paths[2])
    summary, model = cluster.fetch(job)
    problem.check(summary, model, shards=[0, 2])
    assert [shard["worker"] for shard in summary["lost_shards"]] == ["spoiled"]


def test_random_bytes_do_not_disturb_a_job(cluster, tmp_path):
    problem = Problem(tmp_path)
    noise = random.Random(1)
    cluster.start_master()
    cluster.start_worker(problem.paths[0], "--delay", 20)
    job = cluster.submit(shards=2)
    for _ in range(100):
        with raw_connection(cluster) as connection:
            connection.sendall(noise.randbytes(noise.randrange(1, 300)))
        with Speaker(cluster.endpoint) as peer:
            peer.send(noise.randbytes(noise.randrange(300)))
            peer.farewell()
    cluster.start_worker(problem.paths[1])
    problem.check(*cluster.fetch(job), shards=[0, 1])
    assert 0 < cluster.master.log().count("refused a peer") < 100


def test_a_stranger_whose_message_never_ends_is_cut_off(cluster):
    cluster.start_master()
    greeting = b"\xff" + bytes(8) + b"\x7f\3\0" + b"NULL".ljust(52, b"\0")
    ready = b"\5READY\x0bSocket-Type\0\0\0\6DEALER"
    with raw_connection(cluster) as connection, pytest.raises(ConnectionError):
        connection.sendall(greeting + bytes([4, len(ready)]) + ready)
        wait_for(lambda: b"ROUTER" in connection.recv(1000, socket.MSG_PEEK), "the handshake")
        wait_for(lambda: connection.sendall((b"\1\xff" + bytes(255)) * 100), "the master to hang up")
    assert "its message is too long" in cluster.master.log()
    assert cluster.status()["workers"] == []


def test_the_queue_has_a_limit(cluster):
    cluster.start_master()
    with Speaker(cluster.endpoint) as client:
        client.greet(speaker.hello(CLIENT))
        for job in range(1, 1001):
            assert client.ask(speaker.submit("shards: 1"))["id"] == job
        assert "the queue is full" in client.ask(speaker.submit("shards: 1"))
        client.ask(speaker.question(speaker.CANCEL, 500))
        assert client.ask(speaker.submit("shards: 1"))["id"] == 1001


def test_a_job_cannot_make_the_master_open_a_path(cluster, tmp_path):
    cluster.start_master("--state", "state")
    with Speaker(cluster.endpoint) as client:
        client.greet(speaker.hello(CLIENT))
        assert "opens no path" in client.ask(speaker.submit(f"init: {cluster.write_job()}"))
        assert client.ask(speaker.submit("name: ../escape", token="../token"))["id"] == 1
    assert sorted(path.name for path in (tmp_path / "state").iterdir()) == ["job-1.state", "lock"]
    assert not list(tmp_path.glob("escape*")) + list(tmp_path.glob("token*"))


def test_a_name_stays_text(cluster):
    cluster.start_master()
    with Speaker(cluster.endpoint) as worker:
        worker.greet(speaker.worker_hello(b"a\x1b[2J\nerror: forged\xff"))
        shown = [cluster.ask("status").stdout, json.loads(cluster.ask("status", "--json").stdout)["workers"][0]["name"]]
    for text in *shown, cluster.master.log():
        assert "a\\x1b[2J\\nerror: forged\\xff" in text and "\x1b" not in text


def test_a_client_that_asks_and_never_reads_is_cut_off(cluster):
    cluster.start_master()
    for _ in range(3):
        cluster.submit(shards=1)
    with Speaker(cluster.endpoint) as client, client.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED) as hung_up:
        client.greet(speaker.hello(CLIENT))
        client.socket.sndtimeo = 0

        def flood():
            with contextlib.suppress(zmq.Again):
                for _ in range(1000):
                    client.send(speaker.question(speaker.STATUS))
            return "does not read" in cluster.master.log()

        wait_for(flood, "the master to give up on the client")
        wait_for(lambda: [client.socket.recv() for _ in range(1000) if client.socket.poll(0)] == [] and hung_up.poll(0))
    assert len(cluster.status()["jobs"]) == 3
