"""The manual's own commands, on two containers that each boot a real systemd."""
import json
import re

import pytest

from daemons import wait_for
from engine import TOP, docker, unique_name
from problem import Problem

# A bare server, with a user who has sudo and, as Debian's adduser makes it, a private home folder.
SERVER = """
ARG BASE
FROM ${BASE}
RUN apt-get update && apt-get install -y --no-install-recommends systemd dbus sudo \\
    && rm /usr/sbin/policy-rc.d && systemctl mask getty.target systemd-sysctl systemd-binfmt systemd-modules-load \\
    && useradd --create-home user && chmod 700 /home/user && echo 'user ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/user
"""

# systemd needs to write to the container's own control group, in whichever layout the engine gave it.
BOOT = """
for folder in /sys/fs/cgroup /sys/fs/cgroup/systemd /sys/fs/cgroup/unified; do
    ! mountpoint -q $folder || mount -o remount,bind,rw $folder
done
exec /lib/systemd/systemd
"""


def steps_of(page):
    """A host and a script for each block that begins with `# On HOST`."""
    blocks = re.findall(r"```sh\n# On ([a-z ]+)\n(.*?)```", (TOP / "docs" / page).read_text(), re.DOTALL)
    assert blocks
    return [(host, script) for hosts, script in blocks for host in hosts.split(" and ")]


def follow(page, machines):
    """Types the page's commands, with the token that was printed last pasted in. Returns what was printed."""
    printed = ""
    for host, script in steps_of(page):
        if "TOKEN" in script:
            script = script.replace("TOKEN", re.findall(r"daveqn1_\S+", printed)[-1])
        printed += machines[host].shell(script, user="user") + "\n"
    return printed


def test_the_tutorial_has_at_most_ten_commands_and_all_are_run():
    """A command counts on each machine that it is typed on, and so does each half of a pipe."""
    blocks = re.findall(r"```(.*?)```", (TOP / "docs/tutorial.md").read_text(), re.DOTALL)
    assert all(block.startswith("sh\n# On ") for block in blocks)
    assert sum(len(re.split(r"[\n|;&(`]+", script.strip())) for _, script in steps_of("tutorial.md")) <= 10


def show(machine, unit, name):
    return machine.shell(f"systemctl show --value --property {name} {unit}")


def wait_for_restart(machine, unit):
    wait_for(lambda: show(machine, unit, "NRestarts") != "0" and show(machine, unit, "SubState") == "running",
             f"{unit} to be restarted")


def check_later_joins(alpha, beta, problem):
    def join(options, role="worker", status=0):
        token = alpha.shell(f"sudo daveqn invite --role {role}", user="user")
        return beta.shell(f"umask 077; sudo daveqn join {token} {options} 2>&1 || [ $? = {status} ]", user="user")

    def served():
        workers = json.loads(beta.shell("daveqn status --json", user="user"))["workers"]
        return {worker["name"] for worker in workers if worker["state"] == "idle"}

    join("", role="client")
    assert beta.shell("find /home/user/.config ! -user user") == ""

    beta.put(problem.paths[2], "/tmp/more.svm")
    audit = "'/home/user/100% \"an\" audit'"
    join(f"--name more --dataset more --data /tmp/more.svm --private --audit {audit}")
    wait_for(lambda: served() == {"alpha", "beta", "more"}, "the third worker")
    beta.shell("daveqn submit /dev/null --dataset more --wait", user="user")
    assert json.loads(beta.shell(f"head -n 1 {audit}", user="user"))["dataset"] == "more"
    alpha.shell("sudo daveqn revoke more", user="user")
    wait_for(lambda: served() == {"alpha", "beta"}, "the revoked worker to go")

    beta.shell("install -m 600 /tmp/more.svm /srv/secret.svm; printf '1 1:2\\n1 1:x\\n' >/srv/broken.svm")
    assert "--user" in join("--name secret --data /srv/secret.svm", status=1)
    assert "broken.svm:2" in join("--name broken --data /srv/broken.svm", status=1)
    beta.shell("systemctl disable --now daveqn-worker@more daveqn-worker@broken")


@pytest.fixture
def machines(base, cleanup, start_machine):
    image, network = "daveqn-test-server", unique_name()
    docker("build", "--force-rm", "--build-arg", f"BASE={base}", "--tag", image, "-", input=SERVER)
    docker("network", "create", network)
    cleanup("network", "rm", network)
    started = {host: start_machine(image, "--hostname", host, "--network", network, "--network-alias", host,
                                   "--tmpfs", "/run", "--env", "container=docker", "--cgroupns", "private",
                                   "--cap-add", "SYS_ADMIN", command=["bash", "-ec", BOOT])
               for host in ["alpha", "beta"]}
    for machine in started.values():
        wait_for(lambda: machine.shell("systemctl is-active multi-user.target", check=False) == "active", "the boot")
    yield started
    for machine in started.values():
        print(machine.shell("journalctl --lines 60 --unit 'daveqn*'", check=False))


def test_the_tutorial_and_the_operations_page_work_and_systemd_restarts_the_daemons(machines, package, tmp_path):
    alpha, beta = machines.values()
    problem = Problem(tmp_path)
    for host, path in zip(machines, problem.paths):
        machines[host].put(path, "/home/user/rows.svm")
        machines[host].put(package, "/home/user")
    alpha.shell("chmod 711 /home/user")

    print(follow("tutorial.md", machines))
    model = json.loads(alpha.shell("cat model.json", user="user"))
    problem.check(model["training"], model, shards=[0, 1])
    daemons = [(alpha, "daveqn-master"), (beta, "daveqn-worker@beta")]
    for machine, unit, user in (*daemons[0], "daveqn"), (alpha, "daveqn-worker@alpha", "daveqn"), (*daemons[1], "user"):
        assert show(machine, unit, "UnitFileState") == "enabled"
        process = machine.shell(f"cd /proc/{show(machine, unit, 'MainPID')}; cat status mountinfo")
        assert "NoNewPrivs:\t1" in process and f"Uid:\t{machine.shell(f'id -u {user}')}\t" in process
        assert " / ro," in process
    entry = json.loads(alpha.shell("journalctl --unit daveqn-master --output json --grep 'is listening'"))
    assert entry["PRIORITY"] == "6" and entry["MESSAGE"].startswith("daveqn-master")

    check_later_joins(alpha, beta, problem)

    for machine, unit in daemons:
        before = show(machine, unit, "MainPID")
        machine.shell("dpkg --install /home/user/daveqn_*.deb")
        assert show(machine, unit, "MainPID") not in (before, "0"), "an upgrade restarts what is running"

    print(follow("operations.md", machines))
    assert json.loads(alpha.shell("daveqn status 1 --json", user="user"))["status"] == "converged"

    before = show(beta, "daveqn-worker@beta", "MainPID")
    beta.shell("systemctl reload daveqn-worker@beta")
    wait_for(lambda: "reloading" in beta.shell(f"journalctl _PID={before}"), "the worker to reload")
    assert show(beta, "daveqn-worker@beta", "MainPID") == before

    beta.shell("systemctl kill --signal KILL daveqn-worker@beta")
    wait_for_restart(beta, "daveqn-worker@beta")
    [override] = re.findall(r"```ini\n(.*?)```", (TOP / "docs/operations.md").read_text(), re.DOTALL)
    alpha.shell(f"""install -d -o daveqn /srv/daveqn-state
                    mkdir /etc/systemd/system/daveqn-master.service.d; cd $_
                    printf '{override}WatchdogSec=5\nLimitCORE=0\n' >override.conf
                    systemctl daemon-reload; systemctl restart daveqn-master; ls /srv/daveqn-state/lock""")
    fed = show(alpha, "daveqn-master", "WatchdogTimestampMonotonic")
    wait_for(lambda: show(alpha, "daveqn-master", "WatchdogTimestampMonotonic") != fed, "the watchdog to be fed")
    alpha.shell("systemctl kill --signal STOP daveqn-master")
    wait_for_restart(alpha, "daveqn-master")
    assert "Watchdog timeout" in alpha.shell("journalctl --unit daveqn-master")

    beta.shell("apt-get remove -y daveqn")
    assert show(beta, "daveqn-worker@beta", "MainPID") == "0"
