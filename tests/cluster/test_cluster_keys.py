"""Encryption, allow-lists and what a refused peer is told."""
import select
import shutil
import socket

import pytest

import speaker
from daemons import PATIENCE, wait_for
from problem import Problem
from web import Web

GUARDED = ("--key", "master.key", "--allow-workers", "workers", "--allow-clients", "clients.txt")


@pytest.fixture
def keyed(cluster, tmp_path):
    """A cluster with keys. One list is a folder and the other a file."""
    for name in "master", "worker", "client", "stranger":
        cluster.run("keygen", name)
    (tmp_path / "workers").mkdir()
    shutil.copy(tmp_path / "worker.pub", tmp_path / "workers")
    (tmp_path / "clients.txt").write_text("# people\r\n\r\n" + (tmp_path / "client.pub").read_text())
    cluster.client_flags = keys("client")
    return cluster


def keys(name, master="master"):
    return ["--key", f"{name}.key", "--master-key", f"{master}.pub"]


def test_a_job_runs_encrypted(keyed, tmp_path):
    problem = Problem(tmp_path)
    keyed.start_master(*GUARDED)
    for path in problem.paths:
        keyed.start_worker(path, *keys("worker"))
    problem.check(*keyed.fetch(keyed.submit(shards=3)))
    assert (tmp_path / "master.key").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("encrypted", [True, False])
def test_only_keys_hide_a_workers_name_from_the_network(keyed, tmp_path, encrypted):
    keyed.start_master(*GUARDED * encrypted)
    with socket.create_server(("127.0.0.1", 0)) as relay:
        relay.settimeout(PATIENCE)
        keyed.start("daveqn-worker", "--data", Problem(tmp_path).paths[0], "--name", "a-telling-name",
                    "--master", f"127.0.0.1:{relay.getsockname()[1]}", *keys("worker") * encrypted)
        master_address = "127.0.0.1", int(keyed.endpoint.rsplit(":", 1)[1])
        seen = bytearray()
        with relay.accept()[0] as worker, socket.create_connection(master_address) as master:
            def pass_on():
                for source in select.select([worker, master], [], [], 0)[0]:
                    data = source.recv(65536)
                    seen.extend(data)
                    (master if source is worker else worker).sendall(data)
                return "a-telling-name has shard" in keyed.master.log()

            wait_for(pass_on, "the worker to arrive")
    assert (b"a-telling-name" in seen) != encrypted


@pytest.mark.parametrize("master_flags, worker_flags, client_flags, message", [
    (GUARDED, keys("stranger"), keys("stranger"), "is on neither of its allow-lists"),
    (GUARDED, keys("client"), keys("worker"), "its key is not on the allow-list for"),
    (GUARDED, keys("worker", "stranger"), keys("client", "stranger"), "does not hold the key that --master-key names"),
    (GUARDED, [], [], "requires keys"),
    ((), keys("worker"), keys("client"), "was started without keys"),
])
def test_a_refused_key_gets_its_message(keyed, tmp_path, master_flags, worker_flags, client_flags, message):
    keyed.start_master(*master_flags)
    worker = keyed.start_worker(Problem(tmp_path).paths[0], *worker_flags)
    assert message in keyed.run("status", "--master", keyed.endpoint, *client_flags, status=1).stderr
    assert worker.wait() == 1
    assert message in worker.log()


def test_keys_are_added_and_removed_without_a_restart(keyed, tmp_path):
    keyed.start_master(*GUARDED)
    shutil.copy(tmp_path / "stranger.pub", tmp_path / "workers")
    paths = Problem(tmp_path).paths
    leaving = keyed.start_worker(paths[0], *keys("stranger"))
    staying = keyed.start_worker(paths[1], *keys("worker"))
    keyed.wait_for_workers("idle", "idle")
    (tmp_path / "workers/stranger.pub").unlink()
    (tmp_path / "workers/broken.pub").write_text("not a key\n")
    assert leaving.wait() == 1
    assert "its key was removed" in leaving.log()
    keyed.master.wait_for_log("broken.pub:1: expected")
    keyed.wait_for_workers("idle", "lost")

    waiting = keyed.start("daveqn", "submit", keyed.write_job(shards=9), "--wait", "--master", keyed.endpoint,
                          *keys("client"))
    waiting.wait_for_log("waiting for shards")
    (tmp_path / "clients.txt").write_text("")
    assert waiting.wait() == 1
    assert "its key was removed" in waiting.log()
    assert staying.running()


def test_a_key_works_the_moment_it_is_added_even_just_after_another_handshake(keyed, tmp_path):
    names = [f"new-{number}" for number in range(12)]
    for name in names:
        keyed.run("keygen", name)
    keyed.start_master(*GUARDED)
    for name in names:
        (tmp_path / f"{name}.pub").rename(tmp_path / "clients.txt")
        with speaker.Speaker(keyed.endpoint, (tmp_path / f"{name}.key", tmp_path / "master.pub")) as client:
            client.greet(speaker.hello(speaker.CLIENT))
    assert "refused" not in keyed.master.log()


def test_a_routing_id_carries_no_authority(keyed, tmp_path):
    keyed.start_master(*GUARDED)
    master = tmp_path / "master.pub"
    with speaker.Speaker(keyed.endpoint, (tmp_path / "client.key", master), routing_id=b"same") as client:
        client.greet(speaker.hello(speaker.CLIENT))
        client.ask(speaker.submit(""))

    def replies_to_a_worker_with_that_id():
        with speaker.Speaker(keyed.endpoint, (tmp_path / "worker.key", master), routing_id=b"same") as worker:
            worker.send(speaker.question(speaker.CANCEL, 1))
            return worker.socket.poll(500) and worker.farewell()

    assert wait_for(replies_to_a_worker_with_that_id) == (True, "this connection has not said hello")
    assert not keyed.status(1)["done"]


@pytest.mark.parametrize("flags, message", [
    (("--listen", "*:0"), "or --insecure"),
    (("--key", "master.key"), "--key needs --allow-workers and --allow-clients"),
    (("--allow-workers", "workers"), "an allow-list needs --key"),
    (("--key", "master.pub", *GUARDED[2:]), "master.pub:1: this is a public key"),
    ((*GUARDED[:4], "--allow-clients", "client.key"), "client.key:1: this is a secret key"),
])
def test_an_unsafe_or_broken_setup_is_refused(keyed, flags, message):
    master = keyed.start("daveqn-master", *flags, env={"DAVEQN_LISTEN": "127.0.0.1:0"})
    assert master.wait() == 2
    assert message in master.log()


@pytest.mark.parametrize("program, flags", [
    ("daveqn-master", (*GUARDED[:4], "--allow-clients", "absent")),
    ("daveqn-master", ("--key", "absent", *GUARDED[2:])),
    ("daveqn-worker", ("--data", "rows", "--key", "absent", "--master-key", "master.pub")),
    ("daveqn-worker", ("--data", "rows", "--key", "worker.key", "--master-key", "absent")),
])
def test_an_unreadable_key_ends_a_daemon_with_the_status_that_systemd_restarts(keyed, program, flags):
    daemon = keyed.start(program, *flags, env={"DAVEQN_LISTEN": "127.0.0.1:0"})
    assert daemon.wait() == 1
    assert "absent: No such file" in daemon.log()


@pytest.mark.parametrize("flags", [keys("stranger"), keys("worker"), keys("client", "stranger")])
def test_every_refusal_over_a_key_is_counted(keyed, flags):
    web = Web.start(keyed, *GUARDED)
    keyed.status()
    assert web.metrics()["daveqn_refused_peers_total"] == 0
    keyed.run("status", "--master", keyed.endpoint, *flags, status=1)
    wait_for(lambda: web.metrics()["daveqn_refused_peers_total"] > 0)
