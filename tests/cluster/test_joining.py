"""setup, invite, join, members and revoke, by hand. tests/deploy/containers has them under systemd."""
import contextlib
import dataclasses
import fcntl
import json
import os
import re
import resource
import select
import shutil
import socket
import time

import pytest
from zmq.utils import z85

import speaker
from commands import ROOT, daveqn, refusal
from daemons import wait_for
from problem import Problem
from tokens import ENROLLED, Token, enrol


class Site:
    """A master that was set up in the folder `master`. Any other folder stands for another machine."""

    def __init__(self, cluster, port):
        self.cluster, self.folder = cluster, cluster.folder
        self.problem = Problem(self.folder)
        self.members_path = self.folder / "master/members.json"
        cluster.endpoint = f"127.0.0.1:{port}"
        self.run("master", "setup", "--listen", cluster.endpoint, "--no-start")

    def run(self, machine, *arguments, **options):
        return daveqn(*arguments, env={"DAVEQN_DIR": machine}, cwd=self.folder, **options)

    def start(self):
        return self.cluster.start_master("--config", "master/master.yaml")

    def invite(self, *flags):
        return self.run("master", "invite", *flags).stdout.strip()

    def join_flags(self, token, machine, *flags):
        return "join", token, "--dir", machine, "--data", self.problem.paths[0].name, "--timeout", 100, *flags

    def join(self, token, machine, *flags):
        return daveqn(*self.join_flags(token, machine, "--no-start", *flags), cwd=self.folder)

    def refuse(self, token, machine, *flags, status=1):
        return refusal(*self.join_flags(token, machine, "--no-start", *flags), cwd=self.folder, status=status)

    def members(self):
        """Those after the operator."""
        return json.loads(self.run("master", "members", "--json").stdout)[1:]

    def states(self):
        return [member["state"] for member in self.members()]

    def status(self, machine="master", **options):
        return self.run(machine, "status", "--json", "--master", self.cluster.endpoint, **options)

    def wait_for_workers(self, **states):
        def look():
            return {worker["name"]: worker["state"] for worker in json.loads(self.status().stdout)["workers"]}
        wait_for(lambda: look() == states, f"workers that are {states}")

    def files(self, machine):
        return {path: path.read_bytes() for path in (self.folder / machine).rglob("*") if path.is_file()}


@pytest.fixture
def port():
    """Bound but not listening, which keeps it free for a master."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@pytest.fixture
def idle_site(cluster, port):
    return Site(cluster, port)


@pytest.fixture
def site(idle_site):
    idle_site.start()
    return idle_site


def test_three_commands_make_a_cluster_and_a_client_then_needs_no_flags(cluster, port, tmp_path):
    def at(machine):
        """A client's exported key must not reach a daemon."""
        return {"DAVEQN_DIR": str(tmp_path / machine), "DAVEQN_KEY": "absent.key"}

    problem = Problem(tmp_path)
    master = cluster.start("daveqn", "setup", "--listen", f"127.0.0.1:{port}", env=at("master"))
    master.wait_for_log("is listening on .* with encryption")
    for number, path in enumerate(problem.paths):
        token = daveqn("invite", "--name", f"site-{number}", env=at("master")).stdout
        cluster.start("daveqn", "join", token, "--data", path.name, "--threads", 1, env=at(f"site-{number}"))

    person = {"HOME": str(tmp_path / "home"), "XDG_CONFIG_HOME": ""}
    daveqn("join", "-", input=daveqn("invite", "--role", "client", env=at("master")).stdout, env=person)
    assert str(port) in (tmp_path / "home/.config/daveqn/client.yaml").read_text()
    done = daveqn("submit", "-", "--json", "--model", tmp_path / "model.json", input="shards: 3", env=person)
    problem.check(json.loads(done.stdout), json.loads((tmp_path / "model.json").read_text()))
    workers = json.loads(daveqn("status", "--json", env=person).stdout)["workers"]
    assert sorted(worker["name"] for worker in workers) == ["site-0", "site-1", "site-2"]


def test_each_secret_is_in_one_private_file_on_its_own_machine(site):
    token = site.invite()
    site.join(token, "beta")
    everything = site.files(".")
    keys = [path for path in everything if path.suffix == ".key"]
    assert len(keys) == 3
    for path in keys:
        secret = speaker.key_in(path)
        assert [other for other, content in everything.items() if secret in content] == [path]
        assert path.stat().st_mode & 0o777 == 0o600 and z85.decode(secret) != Token.parse(token).secret
    assert not any(z85.encode(Token.parse(token).secret) in content for content in everything.values())


def test_a_worker_keeps_its_options_and_starts_again_from_any_folder(site):
    said = site.join(site.invite(), "a b", "--name", "beta", "--dataset", "sales: 1", "--part", "2/2").stderr
    config = site.folder / "a b/worker-beta.yaml"
    assert f"daveqn-worker --config '{config}'" in said
    site.cluster.start("daveqn-worker", "--config", config, cwd="/")
    site.wait_for_workers(beta="idle")
    [worker] = json.loads(site.status().stdout)["workers"]
    assert worker["dataset"] == "sales: 1" and 0 < worker["rows"] < 150


def test_a_joined_worker_enforces_the_sites_rules_and_its_audit_names_the_client(site):
    site.join(site.invite(), "beta", "--name", "beta", "--private", "--min-rows", 151, "--audit", "audit.jsonl")
    site.cluster.start("daveqn-worker", "--config", site.folder / "beta/worker-beta.yaml", cwd="/")
    refused = site.run("master", "submit", "-", "--wait", "--master", site.cluster.endpoint, input="", status=1)
    assert "--min-rows" in refused.stderr
    [key] = site.folder.glob("master/keys/client-*.pub")
    lines = wait_for(lambda: (site.folder / "audit.jsonl").read_text().splitlines())
    assert json.loads(lines[0])["submitter"] == speaker.key_in(key).decode()


def test_a_used_token_is_refused_everywhere_even_after_a_crash(site):
    token = site.invite()
    site.join(token, "beta")
    before = site.files("beta")
    assert "already used, for the worker in" in site.refuse(token, "beta")
    assert "already used, for the worker in" in site.refuse(token, "beta", "--name", "other")
    site.cluster.master.kill()
    site.start()
    assert "the token was already used, at 2" in site.refuse(token, "gamma")
    assert site.files("beta") == before and not site.files("gamma") and site.states() == ["joined"]


def test_of_racing_joins_one_wins_and_racing_invitations_all_count(site):
    token = site.invite()
    joins = [site.cluster.start("daveqn", *site.join_flags(token, machine, "--no-start"))
             for machine in ("a", "a", "b", "c", "d")]
    invites = [site.cluster.start("daveqn", "invite", "--dir", "master") for _ in range(4)]
    assert sorted(join.wait() for join in joins) == [0, 1, 1, 1, 1]
    assert sum("already used" in join.log() for join in joins) == 4
    assert [invite.wait() for invite in invites] == [0] * 4
    assert site.states() == ["joined"] + ["invited"] * 4
    [key] = site.folder.glob("?/keys/worker-*.pub")
    assert speaker.key_in(key).decode() == site.members()[0]["key"]


def lose_the_answer(site, relay):
    """Carries one connection until the master has recorded the member, which it does before it answers."""
    host, port = site.cluster.endpoint.removeprefix("tcp://").split(":")
    with relay.accept()[0] as peer, socket.create_connection((host, int(port))) as master:
        def pass_on():
            for source in select.select([peer, master], [], [], 0)[0]:
                data = source.recv(65536)
                if json.loads(site.members_path.read_text())["members"][-1]["joined_at"]:
                    return True
                (master if source is peer else peer).sendall(data)
            return False

        wait_for(pass_on, "the master to record the member")


def turn_away(join, relay):
    """Answers as another program would, until the join gives up."""
    with contextlib.ExitStack() as connections:
        def answer():
            if select.select([relay], [], [], 0)[0]:
                with contextlib.suppress(ConnectionError):
                    connections.enter_context(relay.accept()[0]).sendall(b"HTTP/1.1 400 Bad Request\r\n" * 9)
            return not join.running()

        wait_for(answer, "the join to give up")


@pytest.mark.parametrize("killed, revoked", [(False, False), (True, False), (True, True)])
def test_a_join_whose_answer_was_lost_can_be_repeated_until_it_is_revoked(site, killed, revoked):
    token = site.invite("--name", "beta")
    with socket.create_server(("127.0.0.1", 0)) as relay:
        relay.settimeout(100)
        address = f"127.0.0.1:{relay.getsockname()[1]}"
        first = site.cluster.start("daveqn", *site.join_flags(token, "beta", "--master", address))
        lose_the_answer(site, relay)
        if killed:
            first.kill()
        turn_away(first, relay)
    site.cluster.master.kill()
    site.members_path.write_text(site.members_path.read_text().replace(str(Token.parse(token).expiry), "1000"))
    site.start()
    assert "already used" in site.refuse(token, "gamma")
    if revoked:
        site.run("master", "revoke", "beta")
        assert "the token was revoked" in site.refuse(token, "beta")
        assert site.states() == ["revoked"]
    else:
        site.cluster.start("daveqn", *site.join_flags(token, "beta"))
        site.wait_for_workers(beta="idle")


def test_an_expired_token_is_refused_whatever_it_says_itself(site):
    token = site.invite("--expires", "1ms")
    wait_for(lambda: site.states() == ["expired"])
    assert "the token expired at 2" in site.refuse(token, "beta")
    prolonged = dataclasses.replace(Token.parse(token), expiry=int(time.time()) + 9999)
    assert "the token expired at 2" in site.refuse(prolonged, "beta")
    forgotten = dataclasses.replace(prolonged, expiry=86400, secret=os.urandom(32))
    assert "the token expired at 1970-01-02" in site.refuse(forgotten, "beta")


def test_an_altered_token_is_refused_and_the_true_one_still_works(site):
    token = site.invite()
    fields = Token.parse(token)
    for word, reason in [(token[:-9], "altered or cut short"), (token[:30] + token[31:] + "A", "altered or cut short"),
                         ("daveqn2" + token[7:], "a release later"), ("rows.csv", "not a token"), ("", "is empty")]:
        error = site.refuse(word, "beta", status=2)
        assert reason in error and token[60:80] not in error
    assert "does not know the token" in site.refuse(dataclasses.replace(fields, secret=os.urandom(32)), "beta")
    other_key = z85.decode(site.cluster.run("keygen", "other").stdout.strip())
    for_another_master = dataclasses.replace(fields, master_key=other_key)
    assert "does not hold the key in the token" in site.refuse(for_another_master, "beta")
    assert not site.files("beta")
    site.join(f" {token[:70]}\r\n  {token[70:]}\n", "beta")


def test_a_token_is_for_one_role_and_so_is_its_member(site):
    worker, client = site.invite(), site.invite("--role", "client")
    assert "the token is for a client, and --data is for a worker" in site.refuse(client, "beta", status=2)
    assert "the token is for a worker, not a client" in site.run("beta", "join", worker, status=2).stderr
    relabelled = dataclasses.replace(Token.parse(worker), role=speaker.CLIENT)
    assert "refused us: the token is for a worker" in site.run("beta", "join", relabelled, status=1).stderr
    relabelled = dataclasses.replace(Token.parse(client), role=speaker.WORKER)
    assert "refused us: the token is for a client, not a worker" in site.refuse(relabelled, "beta")

    site.join(worker, "beta")
    site.run("beta", "join", client)
    for role, other in ("worker", speaker.hello(speaker.CLIENT)), ("client", speaker.worker_hello()):
        [key] = site.folder.glob(f"beta/keys/{role}-*.key")
        with speaker.Speaker(site.cluster.endpoint, (key, site.folder / "master/master.pub")) as member:
            member.send(other)
            assert "not on the allow-list for" in member.farewell()[1]


@pytest.mark.parametrize("role", ["worker", "client"])
def test_the_holder_of_a_token_can_do_nothing_but_enrol(site, role):
    token = Token.parse(site.invite("--role", role))
    frames = [speaker.hello(speaker.CLIENT), speaker.worker_hello(), speaker.submit("name: a"), speaker.shard(), b"",
              speaker.question(speaker.STATUS), speaker.question(speaker.MODEL, 1), enrol(token.role, bytes(32))[:-1]]

    def try_everything():
        for frame in frames:
            with token.connect(site.cluster.endpoint, site.folder) as holder:
                holder.send(frame)
                holder.send(enrol(token.role, os.urandom(32)))
                assert holder.farewell() == (False, "a token is good only for joining")

    try_everything()
    assert site.states() == ["invited"]
    request = enrol(token.role, os.urandom(32))
    with token.connect(site.cluster.endpoint, site.folder) as holder:
        for frame in request, *frames:
            holder.send(frame)
        assert holder.receive(ENROLLED)[1:] == request[1:]
    try_everything()
    status = json.loads(site.status().stdout)
    assert status["jobs"] == status["workers"] == [] and site.states() == ["joined"]


def test_a_token_cannot_enrol_a_key_that_is_known_or_an_odd_name(site):
    token = Token.parse(site.invite())
    [operator, invitation] = json.loads(site.members_path.read_text())["members"]
    known = [operator["key"], invitation["token_key"], speaker.key_in(site.folder / "master/master.pub").decode()]
    cases = [(enrol(token.role, z85.decode(key)), "needs a new key") for key in known]
    cases += [(enrol(token.role, os.urandom(32), name), "a member's name") for name in ("", "../a", "a\n", "a" * 65)]
    for frame, reason in cases:
        with token.connect(site.cluster.endpoint, site.folder) as holder:
            holder.send(frame)
            assert reason in holder.farewell()[1]
    assert site.states() == ["invited"]


def test_revoking_cuts_live_connections_and_nobody_elses(site):
    def start(name, *flags):
        token = site.invite("--name", name)
        return site.cluster.start("daveqn", *site.join_flags(token, name, "--dataset", name, *flags))

    leaving, staying = start("leaving"), start("staying")
    site.wait_for_workers(leaving="idle", staying="idle")
    site.run("person", "join", site.invite("--role", "client", "--name", "person"))
    waiting = site.cluster.start("daveqn", "submit", site.cluster.write_job(shards=9), "--wait",
                                 "--master", site.cluster.endpoint, env={"DAVEQN_DIR": "person"})
    waiting.wait_for_log("waiting for shards")
    unused = site.invite()

    assert "no member has" in site.run("master", "revoke", "staying", "nobody", status=1).stderr
    members = site.members()
    site.run("master", "revoke", "--", "leaving", members[2]["key"], members[3]["id"])
    for process in leaving, waiting:
        assert process.wait() == 1 and "revoked" in process.log()
    assert site.states() == ["revoked", "joined", "revoked", "revoked"] and staying.running()
    assert "revoked" in site.status("person", status=1).stderr
    assert "the token was revoked" in site.refuse(unused, "gamma")

    start("leaving", "--replace")
    wait_for(lambda: site.cluster.master.log().count("worker leaving has shard") == 2, "its return with a new token")


def test_a_name_that_two_members_have_revokes_neither(idle_site):
    for _ in range(2):
        idle_site.invite("--name", "twin")
    assert "several members are named twin" in idle_site.run("master", "revoke", "twin", status=2).stderr
    idle_site.run("master", "revoke", idle_site.members()[0]["id"])
    assert idle_site.states() == ["revoked", "invited"]
    idle_site.run("master", "revoke", "twin")
    assert idle_site.states() == ["revoked", "revoked"]


def test_a_join_that_cannot_work_leaves_the_token_unused(site):
    token = site.invite()
    (site.folder / "file").touch()
    (site.folder / "empty").mkdir()
    for flags, status, reason in [(("--data", "absent.csv"), 1, "absent.csv: No such file"),
                                  (("--data", "empty"), 1, "has no data files"),
                                  (("--data", "/dev/null"), 2, "is not a file"),
                                  (("--data", os.fsdecode(b"\xe9.csv")), 2, "only a path in UTF-8"),
                                  (("--audit", "absent/audit"), 1, "absent/audit: No such file"),
                                  (("--audit", "empty"), 2, "is a folder"),
                                  (("--part", "3/2"), 2, "--part: expected I/N"),
                                  (("--name", "../up"), 2, "a member's name"),
                                  (("--user", "nobody"), 2, "--user is for a systemd unit"),
                                  (("--dir", "file/below"), 1, "cannot make the folder"),
                                  (("--master", "ipc://absent", "--timeout", 0.1), 1, "cannot reach a master")]:
        assert reason in site.refuse(token, "beta", *flags, status=status)
    assert site.states() == ["invited"] and not site.files("beta")


def test_nothing_is_replaced_unasked_and_a_copy_is_kept(site):
    site.join(site.invite(), "beta", "--name", "beta")
    before = site.files("beta") | site.files("master")
    assert "has a master already" in site.run("master", "setup", "--listen", "ipc://a", "--no-start", status=1).stderr
    assert site.files("beta") | site.files("master") == before

    token = site.invite()
    assert "exists already" in site.refuse(token, "beta", "--name", "beta")
    assert "exists already" in site.run("master", "join", site.invite("--role", "client"), status=1).stderr
    site.join(token, "beta", "--name", "beta", "--replace")
    site.join(token, "beta", "--name", "beta", "--replace", "--threads", 1)
    site.run("master", "setup", "--listen", site.cluster.endpoint, "--no-start", "--replace")
    after = site.files("beta") | site.files("master")
    assert all(content in after.values() for path, content in before.items() if path != site.members_path)
    assert (site.folder / "beta/worker-beta.yaml.old-2").exists()
    site.cluster.start("daveqn-worker", "--config", "beta/worker-beta.yaml")
    site.wait_for_workers(beta="idle")


def test_setup_takes_the_place_of_the_example_but_not_of_a_users_settings(tmp_path):
    config, setup = tmp_path / "master.yaml", ("setup", "--dir", tmp_path, "--listen", "ipc://socket", "--no-start")
    assert "no master is set up" in refusal("invite", "--dir", tmp_path, status=1)
    config.write_text("worker_timeout: 30\n")
    assert "has settings of yours" in refusal(*setup, status=1, cwd=tmp_path)
    assert "names no key" in refusal("invite", "--dir", tmp_path)
    shutil.copy(ROOT / "config/examples/master.yaml", config)
    assert "a fixed port" in refusal(*setup, "--listen", "127.0.0.1:0")
    daveqn(*setup, cwd=tmp_path)
    assert f"ipc://{tmp_path}/socket" in config.read_text()
    config.write_text(config.read_text().replace("members.json", "mistyped/members.json"))
    assert "mistyped/members.json: No such file" in refusal("members", "--dir", tmp_path, status=1)


@pytest.mark.parametrize("listen, flags, address", [
    ("*:7171", [], f"{socket.gethostname()}:7171"),
    ("[::1]:7171", [], "[::1]:7171"),
    ("*:7171", ["--address", "alpha.example"], "alpha.example:7171"),
    ("*:7171", ["--address", "alpha.example:80"], "alpha.example:80"),
    ("*:7171", ["--address", "2001:db8::1"], "[2001:db8::1]:7171"),
])
def test_a_token_has_the_masters_address_and_key(tmp_path, listen, flags, address):
    daveqn("setup", "--dir", tmp_path, "--listen", listen, "--no-start")
    token = Token.parse(daveqn("invite", "--dir", tmp_path, *flags).stdout.strip())
    first, fallback, name = token.texts()
    assert (first, name) == (address, "")
    assert re.fullmatch(r"[\d.]+:7171" if listen == "*:7171" and not flags else "", fallback)
    assert z85.encode(token.master_key) == speaker.key_in(tmp_path / "master.pub")


def test_the_second_address_is_for_a_machine_that_does_not_know_the_masters_name(site):
    """No resolver is asked about a name with an empty part."""
    def saved_address(machine, *addresses):
        rest = b"".join(map(speaker.text, [*addresses, "beta"]))
        site.join(dataclasses.replace(Token.parse(site.invite()), rest=rest), machine)
        return re.search('master: "(.*)"', (site.folder / machine / "worker-beta.yaml").read_text())[1]

    assert saved_address("b", "no..name:1", site.cluster.endpoint) == site.cluster.endpoint
    assert saved_address("c", site.cluster.endpoint, "ipc://absent") == site.cluster.endpoint


def test_a_locked_or_unwritable_file_of_members_costs_no_token(site):
    token, lock = site.invite(), site.folder / "master/members.json.lock"
    with open(lock) as held, Token.parse(token).connect(site.cluster.endpoint, site.folder) as holder:
        fcntl.flock(held, fcntl.LOCK_EX)
        holder.send(enrol(speaker.WORKER, os.urandom(32)))
        assert holder.farewell() == (True, "its file of members is locked")
        site.status()
    lock.unlink()
    lock.mkdir()
    assert "the token is not used up" in site.refuse(token, "beta")
    lock.rmdir()
    site.join(token, "beta")


def test_a_member_that_could_not_be_saved_is_not_let_in(idle_site):
    token = idle_site.invite()
    master = idle_site.start()
    limits = resource.prlimit(master.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(master.pid, resource.RLIMIT_FSIZE, (idle_site.members_path.stat().st_size, limits[1]))
    assert "cannot record a new member" in idle_site.refuse(token, "beta")
    resource.prlimit(master.pid, resource.RLIMIT_FSIZE, limits)
    idle_site.join(token, "gamma")


def test_a_damaged_file_of_members_lets_nobody_in_and_is_not_written_over(site):
    token = site.invite()
    whole = site.members_path.read_text()
    site.members_path.write_text(whole[:-9])
    site.cluster.master.wait_for_log("no member can connect until this is mended: .*members.json: line")
    site.status(status=1)
    site.refuse(token, "beta")
    for command in ["invite"], ["members"], ["revoke", "a"]:
        assert "members.json: line" in site.run("master", *command, status=1).stderr
    assert site.members_path.read_text() == whole[:-9]
    site.members_path.write_text(whole)
    wait_for(lambda: site.status(status=None).returncode == 0)

    site.cluster.master.stop()
    site.members_path.write_text(whole.replace('"format": 1', '"format": 2'))
    master = site.cluster.start("daveqn-master", "--config", "master/master.yaml", "--listen", site.cluster.endpoint)
    assert master.wait() == 1 and "from a release later" in master.log()


def test_allow_lists_work_beside_members(cluster, port, tmp_path):
    problem = Problem(tmp_path)
    cluster.run("keygen", "master", "worker", "client")
    config = tmp_path / "master.yaml"
    config.write_text(f"listen: 127.0.0.1:{port}\nkey: master.key\n"
                      "allow_workers: worker.pub\nallow_clients: client.pub\n")
    assert "add a line such as 'members: " in cluster.run("invite", "--dir", ".", status=2).stderr
    config.write_text(config.read_text() + "members: members.json\n")
    cluster.endpoint = f"127.0.0.1:{port}"
    cluster.start_master("--config", config)
    cluster.start_worker(problem.paths[0], "--key", "worker.key", "--master-key", "master.pub")
    token = cluster.run("invite", "--dir", ".").stdout
    cluster.start("daveqn", "join", token, "--dir", "b", "--data", problem.paths[1])
    cluster.client_flags = ["--key", "client.key", "--master-key", "master.pub"]
    problem.check(*cluster.fetch(cluster.submit(shards=2)), shards=[0, 1])

    members = json.loads(cluster.run("members", "--dir", ".", "--json").stdout)
    assert [member["state"] for member in members] == ["joined", "allow-listed", "allow-listed"]
    refused = cluster.run("revoke", "--dir", ".", "--", members[1]["key"], status=1)
    assert "from the allow-list worker.pub" in refused.stderr
    with open(tmp_path / "worker.pub", "a") as listed:
        listed.write(f"daveqn-public-1 {members[0]['key']}\n")
    assert "also on the allow-list" in cluster.run("revoke", "--dir", ".", members[0]["id"], status=1).stderr


def test_a_saved_client_leaves_other_masters_alone(idle_site):
    idle_site.cluster.endpoint = None
    idle_site.cluster.start_master()
    assert json.loads(idle_site.status().stdout)["jobs"] == []
